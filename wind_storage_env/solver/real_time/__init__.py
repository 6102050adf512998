"""Planning in a real-time market: the chain of price errors, `optimal` and `mpc`."""
