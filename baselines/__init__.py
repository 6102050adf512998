"""Policies that do not learn, to compare others with.

Each is built from an environment, and has Stable-Baselines3's `predict`, which takes one
observation or a batch. Subclass `Policy` to write your own.
"""

from wind_storage_env.envs.policy import Policy

from .analytic import AnalyticPolicy
from .calibrated import CalibratedPolicy
from .forecast import ForecastPolicy
from .mpc import MpcPolicy
from .newsvendor import NewsvendorPolicy
from .optimal import OptimalPolicy
from .riskless import RisklessPolicy
from .uniform_random import RandomPolicy

__all__ = [
    "AnalyticPolicy",
    "CalibratedPolicy",
    "ForecastPolicy",
    "MpcPolicy",
    "NewsvendorPolicy",
    "OptimalPolicy",
    "Policy",
    "RandomPolicy",
    "RisklessPolicy",
]
