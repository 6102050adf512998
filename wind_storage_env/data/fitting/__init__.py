"""Estimating a scenario from a history.

`paper_fit.py` fits the paper's model, and `diagnostics.py` says how well it suits the data.
`market_fit.py` and `generator_fit.py` fit a market, which `studies/calibration/` then refines by
simulation.
"""
