"""The package's errors and warnings, and the checks of input that many modules share.

It imports nothing else from the package, so any module can use it.
"""

import importlib.util
import numbers
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user can correct. The message names the value and the fix.

    It is a `ValueError`. The command line prints its message, without a traceback, and ends with
    status 2.

    Example:
        >>> from wind_storage_env import InputError, Scenario
        >>> try:
        ...     Scenario(discount=2)
        ... except InputError as error:
        ...     print(error)
        discount is 2; it must be a number from 1e-09 to 1.
    """


class UnknownKeyword(InputError, TypeError):
    """A keyword argument that no environment takes.

    It is also a `TypeError`, because some RL libraries pass an argument of their own, catch that
    error, and try again without it.
    """


class TooFewHours(InputError):
    """A history is too short to be fitted."""


class LookAheadWarning(UserWarning):
    """A history seems to show the agent something that could not have been known in time.

    An example is a wind forecast that is too close to the real output. Results on such a history
    may be better than any real trader's.

    Example:
        Make it an error, so that no run goes on with such data:

        >>> import warnings
        >>> from wind_storage_env import LookAheadWarning
        >>> warnings.simplefilter("error", LookAheadWarning)
    """


class TheoremRangeWarning(UserWarning):
    """The paper's formulas are being used where its Theorem 1 does not hold.

    The analytic policy still runs there, but is not optimal. `Scenario.conditions` says why.

    Example:
        Silence it, when the policy is meant as a heuristic:

        >>> import warnings
        >>> from wind_storage_env import TheoremRangeWarning
        >>> warnings.simplefilter("ignore", TheoremRangeWarning)
    """


def suggest(name: object, choices: Iterable[str]) -> str:
    """The end of a message about a mistyped name: the nearest choice, then all the choices."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    guess = f"Did you mean {by_folded[nearest[0]]!r}? " if nearest else ""
    return f"{guess}The choices are: {', '.join(by_folded.values())}."


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise if it is not a whole number in the range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    allowed = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} is {value!r}; it must be a whole number {allowed}.")


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise unless `module` is installed, saying that `purpose` needs it and `extra` brings it."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{purpose} needs {module}, which comes with the {extra!r} extra. Install it with: "
            f"pip install 'wind-storage-env[{extra}]' (in a checkout: pip install '.[{extra}]')."
        )
