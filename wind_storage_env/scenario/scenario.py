"""`Scenario`: the tables of `sections.py` and `outlook.py` put together.

Each table checks its own keys. This file adds the checks that span tables, the merging of
overrides, and saving and loading, whose text is handled by `toml_text.py`.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, Unpack

from wind_storage_env._files import PathLike, check_format, write_atomically
from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario import sections, toml_text
from wind_storage_env.scenario.declarations import Section, positive_field
from wind_storage_env.scenario.keys import ScenarioKeys
from wind_storage_env.scenario.origin import Origin, fitted_span
from wind_storage_env.scenario.outlook import STEP_HOURS, Outlook
from wind_storage_env.scenario.real_time import NO_PREMIUM, RealTime, real_time_step
from wind_storage_env.scenario.sections import BatteryPower, Grid, Penalty, Price, Storage, Wind

if TYPE_CHECKING:
    from wind_storage_env.theory.theorem_conditions import Conditions

_TABLES: dict[str, type[Section]] = {
    "storage": Storage,
    "wind": Wind,
    "price": Price,
    "penalty": Penalty,
    "outlook": Outlook,
    "origin": Origin,
    "grid": Grid,
    "real_time": RealTime,
}
_S = TypeVar("_S", bound=Section)


@dataclass(frozen=True, repr=False)
class Scenario(Section):
    """Every parameter of one problem, checked and frozen.

    The defaults are those of `WindStorage-v0`. A table may be given as its class or as a dict, in
    which case the keys that the dict leaves out keep their defaults. Money is in any one currency.

    Args:
        discount: γ, the weight of the next step's reward against this one's, up to 1. Default 0.99.
        step_hours: Δτ, the hours between commitments. Default 1. A market takes 0.25, 0.5 or 1.
        storage: The store's size, losses and limits. See `Storage`.
        wind: The farm's output. See `Wind`.
        price: The price at which commitments are sold. See `Price`.
        penalty: What a shortfall costs and a surplus earns. See `Penalty`.
        outlook: What is published ahead. With it the scenario is a market, and needs
            `wind.rated_power`. Default None, which is the paper's model. See `Outlook`.
        origin: Which values were fitted, and on what period. Fitting sets it. It changes no
            result, and is ignored when scenarios are compared. Default None.
        grid: A market's connection. By default it exports any power and imports none. See `Grid`.
        real_time: With it, a market is a real-time market, whose steps may be as short as 5
            minutes. Default None. See `RealTime`.

    Raises:
        InputError: A key is unknown, a value is out of range, or two values contradict each other.

    Example:
        >>> from wind_storage_env import Scenario
        >>> scenario = Scenario(storage={"capacity": 20.0})
        >>> scenario.storage.capacity
        20.0
        >>> scenario
        Scenario: discount=0.99, step_hours=1
          storage: capacity=20, charge_efficiency=0.866025, discharge_efficiency=0.866025
          wind: mean=50, std=9, ar=[0.7, -0.1], noise='uniform'
          price: mean=49.9, volatility=8, reversion=0.4182
          penalty: slope=1.6, intercept=67.5
    """

    format: ClassVar[int] = 1

    discount: float = positive_field(0.99, "per step", high=1)
    step_hours: float = positive_field(1.0, "hours between commitments", high=8784)
    storage: Storage = field(default_factory=Storage)
    wind: Wind = field(default_factory=Wind)
    price: Price = field(default_factory=Price)
    penalty: Penalty = field(default_factory=Penalty)
    outlook: Outlook | None = field(default=None, metadata={"optional": True})
    origin: Origin | None = field(default=None, compare=False)
    grid: Grid = field(default=Grid(), metadata={"optional": True})
    real_time: RealTime | None = field(default=None, metadata={"optional": True})

    if TYPE_CHECKING:
        # The constructor also takes a dict for a table, which the fields' own types do not say.
        def __init__(self, **keys: Unpack[ScenarioKeys]) -> None: ...

    def __post_init__(self) -> None:
        """Turn dicts into tables, and check the values that depend on more than one table."""
        super().__post_init__()
        for item in fields(self):
            value, table = getattr(self, item.name), _TABLES.get(item.name)
            if table and not (isinstance(value, table) or value is item.default):
                object.__setattr__(self, item.name, _updated(table(), value))
        if self.real_time is not None:
            self._check_real_time()
        if isinstance(self.grid.import_power, BatteryPower):
            lowest, _ = sections.efficiency_range(self.storage, "charge")
            filling = self.storage.capacity / lowest / self.step_hours
            power = filling if self.storage.charge_power is None else self.storage.charge_power
            object.__setattr__(self, "grid", Grid(BatteryPower(power), self.grid.export_power))
        self._check_market()
        if self.price_persistence <= -1:
            raise InputError(
                f"price.reversion is {self.price.reversion}, at which the price is not stationary; "
                f"it must be below 2 / step_hours, {2 / self.step_hours:g}."
            )
        spike_rate = self.price.spike_up_rate + self.price.spike_down_rate
        if spike_rate * self.step_hours > 1:
            raise InputError(
                f"price.spike_up_rate + price.spike_down_rate is {spike_rate:g}; it must be at "
                f"most one spike a step, {1 / self.step_hours:g} per hour."
            )

    def __repr__(self) -> str:
        """One line for each table, without the keys that are off. `to_toml` gives every digit."""
        values = _plain(self)
        lines = [f"  {name}: {_brief(values.pop(name))}" for name in _TABLES if name in values]
        return "\n".join([f"Scenario: {_brief(values)}", *lines])

    def _check_real_time(self) -> None:
        """Make the step exact, and refuse imbalance prices, which such a market does not have."""
        object.__setattr__(self, "step_hours", real_time_step(self.step_hours))
        if self.outlook is None:
            raise InputError("A scenario with a [real_time] table needs an [outlook] too.")
        if self.penalty not in (Penalty(), NO_PREMIUM):
            raise InputError(
                "A real-time market pays the price itself for all energy, with no imbalance "
                "premium and no day-ahead position. Leave out [penalty] and --adjustment-cost."
            )
        object.__setattr__(self, "penalty", NO_PREMIUM)

    def _check_market(self) -> None:
        """Refuse a market's keys in the paper's model, and a market that lacks what it needs."""
        if self.outlook is None:
            if self.grid != Grid() or self.penalty.adjustment_cost:
                raise InputError(
                    "[grid] and penalty.adjustment_cost (--grid-charging, --export-power, "
                    "--adjustment-cost) are for a market. The paper's model has no prices known "
                    "ahead and no day-ahead sale, and its optimum assumes that the grid takes "
                    "everything. Use WindStorageMarket-v0 or WindStorageMarketReplay-v0."
                )
            return
        if self.step_hours not in STEP_HOURS and self.real_time is None:
            raise InputError(
                f"step_hours is {self.step_hours:g}; in a market it must be 0.25, 0.5 or 1."
            )
        if self.wind.rated_power is None:
            raise InputError("A scenario with an [outlook] needs wind.rated_power, in MW.")

    def fitted_chain(self) -> RealTime:
        """Get `real_time`, to plan or to generate prices with.

        Raises:
            InputError: If its chain was fitted to steps of another length.
        """
        chain = self.real_time
        assert chain is not None
        if chain.move_hours and not math.isclose(chain.move_hours, self.step_hours, rel_tol=0.01):
            raise InputError(
                f"The scenario's price errors were fitted to steps of {60 * chain.move_hours:.0f} "
                f"minutes, so it cannot plan or generate steps of {60 * self.step_hours:.0f}. Fit "
                "it again at this step. A replay with no scenario fits its own."
            )
        return chain

    @property
    def has_wind(self) -> bool:
        """Whether there is a wind farm. A real-time market may have a battery alone."""
        return self.wind.rated_power is None or self.wind.rated_power > sections.NO_WIND

    @property
    def wind_spread(self) -> float:
        """The width in MWh of uniform noise with the wind's variance: β = 2√3 σ_Y Δτ."""
        return math.sqrt(12) * self.wind.std * self.step_hours

    @property
    def price_persistence(self) -> float:
        """The share of the price's distance from its mean that lasts a step: φ = 1 − κ Δτ."""
        return 1 - self.price.reversion * self.step_hours

    @property
    def relative_capacity(self) -> float:
        """The store's size against the wind's uncertainty: c = R_max / (ρ_R β).

        At 1, a surplus of `wind_spread` MWh just fills the empty store.
        """
        return self.storage.capacity / (self.storage.charge_efficiency * self.wind_spread)

    def conditions(self) -> Conditions:
        """Check whether the paper's Theorem 1 holds here, so that the analytic policy is optimal.

        Returns:
            Each condition with its margin. Print it, or read `.holds` for the verdict.
        """
        # The theory is built on scenarios and needs SciPy, so it is imported only when asked for.
        from wind_storage_env.theory.theorem_conditions import conditions

        return conditions(self)

    def replace(self, **overrides: Unpack[ScenarioKeys]) -> Scenario:
        """Make a copy with some keys changed, as in `replace(discount=1, wind={"ar": []})`.

        Args:
            **overrides: Any arguments of `Scenario`. A dict changes only the keys that it names,
                whereas a table such as `Storage(...)` replaces the whole table.

        Returns:
            The new scenario. This one is unchanged.

        Raises:
            InputError: A key is unknown, or the result is not a valid scenario.
        """
        return _updated(self, overrides)

    def with_relative_capacity(self, relative_capacity: float) -> Scenario:
        """Make a copy whose store is sized against the wind's uncertainty, as in the paper.

        Args:
            relative_capacity: c, without a unit. The paper's experiments use 0.5.

        Returns:
            A scenario whose store holds c ρ_R β MWh.

        Raises:
            InputError: `relative_capacity` is negative.
        """
        capacity = relative_capacity * self.storage.charge_efficiency * self.wind_spread
        return self.replace(storage={"capacity": capacity})

    def as_made(self, span: str = "", fitted: Collection[str] = ()) -> Scenario:
        """Make a copy whose `origin` records which values were fitted and which were assumed.

        Code that builds a scenario calls this last, so that `status` can tell later edits apart.

        Args:
            span: The fitted period in UTC, as in "2024-01-01 00:00 to 2024-06-30 23:00". By
                default there is none.
            fitted: The keys that the data gave, such as "penalty.intercept". By default none.

        Returns:
            An equal scenario with a new `origin`.
        """
        return dataclasses.replace(self, origin=Origin.of(self, span, fitted))

    def status(self, key: str) -> str:
        """Say where the value of a key came from.

        Args:
            key: A key of `storage`, `penalty`, `grid` or `outlook`, such as "penalty.intercept".

        Returns:
            "fitted" if data gave it, "given" if a user set it, and otherwise "assumed".
        """
        return (self.origin or Origin()).status(self, key)

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain numbers, lists and dicts, in the layout of the TOML file.

        Returns:
            A dict that JSON can hold. It leaves out `origin`, and optional keys that are off.
        """
        return {"format": self.format, **_plain(self)}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Scenario:
        """Build a scenario from what `to_dict` returns.

        Args:
            values: Keys and tables as in the TOML file. A missing key takes its default.

        Returns:
            The scenario.

        Raises:
            InputError: A key or a value is wrong, or `format` is that of a later release.
        """
        return _updated(cls(), values)

    def to_toml(self, comment: str = "") -> str:
        """Lay the scenario out as TOML, with a comment that explains each key.

        Args:
            comment: Text to put at the top as a comment. By default none.

        Returns:
            The text that `save` writes.
        """
        origin = {"origin": _plain(self.origin)} if self.origin else {}
        values = self.to_dict()
        if isinstance(self.grid.import_power, BatteryPower):
            # As a number, the limit would stay behind when the file is used with another battery.
            values["grid"] = values.get("grid", {}) | {"import_power": "battery"}
        return toml_text.to_toml(self, values | origin, comment)

    def save(self, path: PathLike, comment: str = "") -> None:
        """Write a TOML file that `load`, `gym.make` and the command line read.

        Args:
            path: The file, which is replaced if it exists. Missing folders are created.
            comment: Text to put at the top as a comment. By default none.

        Raises:
            InputError: The file cannot be written.
        """
        write_atomically(path, self.to_toml(comment))

    @classmethod
    def load(cls, path: PathLike, **overrides: Unpack[ScenarioKeys]) -> Scenario:
        """Read a scenario's TOML file. A key that it leaves out takes its default.

        Args:
            path: The file, in any usual encoding.
            **overrides: Changes to make after reading, as for `replace`.

        Returns:
            The scenario.

        Raises:
            InputError: The file cannot be read, or a key or a value is wrong.
        """
        text = toml_text.read_text(path)
        values = toml_text.parse_toml(text, path)
        try:
            scenario = cls.from_dict(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if scenario.origin is None and (span := fitted_span(text)):
            # Files from early fits have no [origin], and name the fitted period in a comment.
            # Which keys were fitted is unknown, so those off their defaults count as given.
            scenario = dataclasses.replace(scenario, origin=Origin.of(cls(), span))
        return scenario.replace(**overrides)


def _updated(section: _S, changes: object) -> _S:
    """A copy of a scenario or a table with a dict of changes merged in, table by table."""
    if not isinstance(changes, Mapping):
        raise InputError(
            f"{section.prefix.rstrip('.') or 'The scenario'} is {changes!r}; it must be a table "
            f"of keys, such as {{{fields(section)[0].name!r}: ...}}."
        )
    names = [item.name for item in fields(section)]
    values = {}
    for key, value in changes.items():
        if key == "format" and isinstance(section, Scenario):
            check_format(value, Scenario.format, "The scenario")
        elif key not in names:
            raise InputError(f"Unknown scenario key '{section.prefix}{key}'. {_hint(key, names)}")
        else:
            current = getattr(section, key)
            merge = isinstance(current, Section) and not isinstance(value, type(current))
            values[key] = _updated(current, value) if merge else value
    return dataclasses.replace(section, **values)


def _hint(key: object, names: list[str]) -> str:
    """Advice on an unknown key: the table that it belongs in, or else the nearest name."""
    homes = [
        f"[{name}]"
        for name, table in _TABLES.items()
        if any(item.name == key for item in fields(table))
    ]
    return f"It belongs in {' or '.join(homes)}." if homes else suggest(key, names)


def _plain(section: Section) -> dict[str, Any]:
    """A scenario or a table as nested dicts.

    Optional keys that are off are left out, so adding such a key changes no file or cache key.
    """
    values: dict[str, Any] = {}
    for item in (item for item in fields(section) if item.compare):
        value = getattr(section, item.name)
        if item.metadata.get("optional") and value == item.default:
            continue
        values[item.name] = _plain(value) if isinstance(value, Section) else _listed(value)
    return values


def _listed(value: object) -> object:
    """A value with lists in place of its tuples, as TOML and JSON have them."""
    return list(map(_listed, value)) if isinstance(value, tuple) else value


def _brief(value: object) -> str:
    """A plain value in a few words. A table stops at its first curve, where the detail begins."""
    if isinstance(value, dict):
        keys = list(itertools.takewhile(lambda key: not key.endswith("_shape"), value))
        rest = [f"and {len(value) - len(keys)} more"] if len(keys) < len(value) else []
        return ", ".join([*(f"{key}={_brief(value[key])}" for key in keys), *rest])
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value[:4]))}{', ...' if value[4:] else ''}]"
    return f"{value:g}" if isinstance(value, float) else repr(value)
