"""A generated market as a source, and the yardstick that measures regret in it."""
