"""What the single and the vector environment set up and check in the same way."""

from __future__ import annotations

from collections import deque
from typing import Any

from wind_storage_env.envs.problem import Problem, make_problem
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.model.layout import Layout
from wind_storage_env.scenario import Scenario

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 8}
SEED_MODULUS = 1 << 64
SHOWN_STEPS = 48


class EnvBase:
    """Holds the problem, the optimum when regret is wanted, and recent steps when drawing is."""

    render_mode: str | None

    def __init__(
        self,
        count: int,
        problem: Problem | None,
        regret: bool,
        render_mode: str | None,
        /,
        **settings: Any,
    ) -> None:
        modes = METADATA["render_modes"]
        if render_mode is not None and render_mode not in modes:
            raise InputError(f"render_mode is {render_mode!r}. {suggest(render_mode, modes)}")
        self.render_mode = render_mode
        self.problem = problem or make_problem(**settings)
        self._judge = self.problem.source.judge(count) if regret else None
        self._info_keys = (*self.problem.info_keys, *["regret"] * bool(regret))
        self._trail: deque[Any] | None = deque(maxlen=SHOWN_STEPS) if render_mode else None

    @property
    def scenario(self) -> Scenario:
        """The parameters of the problem."""
        return self.problem.scenario

    @property
    def layout(self) -> Layout:
        """Where an observation's entries lie, as in `observation[env.layout.price]`."""
        return self.problem.layout

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of an observation."""
        return self.layout.names


def bad_action(action: object, wanted: str) -> InputError:
    """The error for an action that cannot be clipped into the space."""
    return InputError(f"The action is {action!r}; it must be {wanted}. The state is unchanged.")
