"""A real-time market as a source: the store sees each step's price and wind before it acts."""
