"""The formulas of Kim and Powell (2011), each as a function of a `Scenario`.

Equation numbers are the paper's. Its constants K1 and K2 are corrected here, and `printed=True`
gives them as printed. The manual's page on the model derives the correction. The symbols are:

- R is the store's level in MWh and R_max its capacity. ρ_R and ρ_E are its efficiencies in and
  out, and η is their product.
- f is the next step's expected wind in MWh. Uniform wind lies between θ = f − β/2 and θ + β.
  μ_Y and σ_Y are `wind.mean` and `wind.std`, and c = R_max / (ρ_R β) is the store's relative size.
- p is the last price, p̂ the next one's expected value, and μ_p the mean. σ_p and κ are
  `price.volatility` and `price.reversion`, and φ = 1 − κ Δτ.
- A shortfall costs m p + b per MWh. γ is the discount, and Δτ the step in hours.
- Z is the share of the uncertain β MWh that the policy commits, and so its chance of a shortfall.
"""

from wind_storage_env.model.expectations import expected_reward
from wind_storage_env.theory.commitment import (
    analytic_commitment,
    commitment_fraction,
    marginal_value,
    policy_constants,
    riskless_commitment,
)
from wind_storage_env.theory.long_run import (
    StorageDistribution,
    fraction_moments,
    mean_level,
    mean_revenue,
    stationary_price,
    storage_distribution,
    storage_value,
)
from wind_storage_env.theory.theorem_conditions import (
    Condition,
    Conditions,
    capacity_bound,
    conditions,
    small_storage_bound,
    step_bounds,
)

__all__ = [
    "Condition",
    "Conditions",
    "StorageDistribution",
    "analytic_commitment",
    "capacity_bound",
    "commitment_fraction",
    "conditions",
    "expected_reward",
    "fraction_moments",
    "marginal_value",
    "mean_level",
    "mean_revenue",
    "policy_constants",
    "riskless_commitment",
    "small_storage_bound",
    "stationary_price",
    "step_bounds",
    "storage_distribution",
    "storage_value",
]
