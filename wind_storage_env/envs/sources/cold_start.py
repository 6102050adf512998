"""Running a loop in plain Python at first, and compiled once there is enough work.

Importing Numba takes most of a second, which a script with a few episodes should not have to wait
for. Both forms of a loop give the same bits.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wind_storage_env.model.units import Units

# In Python these take about as long as importing Numba and loading what it has compiled.
_ROWS_BEFORE_COMPILING = 2000
_rows_so_far = 0


def run_loop(loop: Callable[..., None], rows: int, units: Units, *rest: Any) -> None:
    """Call `loop(units.records, *rest)`, which works on this many rows of a step table."""
    global _rows_so_far
    _rows_so_far += rows
    if _rows_so_far > _ROWS_BEFORE_COMPILING:
        from wind_storage_env.model.compiled import compiled_without_allocation

        compiled_without_allocation(loop)(units.records, *rest)
    else:
        # Hashes wrap around on purpose, and a record's fields are slow to read in Python.
        with np.errstate(over="ignore"):
            loop([units.model], *rest)
