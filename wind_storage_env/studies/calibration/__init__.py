"""The part of fitting a market that needs simulation.

`matching.py` has `fit_market`, and `resemblance.py` compares the result with the history. They use
the environments and the solver, which `data/fitting/` may not import.
"""
