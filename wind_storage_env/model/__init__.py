"""The mathematics of one step, shared by the environments, the baselines and the solver."""
