"""`calibrated`: the paper's formula, with constants that the solver has chosen."""

from wind_storage_env.envs.policy import Policy
from wind_storage_env.errors import InputError
from wind_storage_env.model.parameters import Array
from wind_storage_env.solver.stationary.formula import formula_commitment, spreadsheet
from wind_storage_env.typing import Environment


class CalibratedPolicy(Policy):
    """Commit by a formula for a spreadsheet, whose constants are fitted to the solver's optimum.

    The paper's formula is optimal only for a small store and uniform wind. This one keeps its form,
    and chooses K1 and K2 to make the solver's regret least. Where it does better, three more
    constants add a straight line that says how much of the store to sell at each price.

    It is no learned agent: it rests on the solver, and so knows the scenario. On a replayed history
    it is fitted to the fitted model, and not to the hours that it plays. The same scenario always
    gives the same constants, which are cached with the solution.

    Print the policy to see its formula with this scenario's numbers, as a row of a spreadsheet.

    Args:
        env: The environment to act in: raw or scaled, single or vector, and in any wrappers that
            keep its units.
        simple: Whether to keep to the paper's own form, and fit only K1 and K2. By default the
            form that fits better is used.

    Attributes:
        constants: The fitted "K1" and "K2", and in the form with a line also "a" (the share of the
            store that is sold in a step), "c" (the line's offset) and "d" (its slope in the price).

    Raises:
        InputError: If `env` is a market, or the wind depends on more past values than the solver
            handles, or `env` is not one of this package's, or a wrapper changes its units.

    Example:
        Where the paper's theorem holds, the fit finds the theorem's constants.

        >>> import gymnasium as gym
        >>> from wind_storage_env.baselines import CalibratedPolicy
        >>> policy = CalibratedPolicy(gym.make("WindStorage-v0"), simple=True)
        >>> round(policy.constants["K1"], 2)
        0.62
    """

    name = "calibrated"

    def __init__(self, env: Environment, simple: bool = False) -> None:
        from wind_storage_env.solver.stationary.formula_fit import fitted_constants

        super().__init__(env)
        if self.layout.ahead:
            raise InputError(
                "calibrated does not apply in a market: its formula reads only the latest price "
                "and wind, and not what is published ahead. Use optimal or mpc there."
            )
        self.name = "calibrated-simple" if simple else "calibrated"
        self.constants = fitted_constants(self.scenario, simple=simple)

    def commit(self, states: Array) -> Array:
        """Return the formula's commitment in MWh, for each row of raw observations."""
        return formula_commitment(self.scenario, self.constants, states)

    def __str__(self) -> str:
        constants = ", ".join(f"{name} = {value:g}" for name, value in self.constants.items())
        cells = spreadsheet(self.scenario, self.constants)
        return f"{self.name}, with {constants}. As row 2 of a spreadsheet:\n{cells}"
