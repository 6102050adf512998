"""The tables of a scenario: the store, the wind, the price, the penalty and the connection."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from wind_storage_env.errors import InputError, suggest
from wind_storage_env.scenario.declarations import (
    MAX_MAGNITUDE,
    Section,
    checked_list,
    number_field,
    pairs_field,
    positive_field,
    word_field,
)

MAX_AR_ORDER = 168
# The least `wind.rated_power`, in MW, which stands for a battery that has no farm.
NO_WIND = 1 / MAX_MAGNITUDE
NOISE_KINDS = ("uniform", "gaussian")
MAX_PAIRS = 32  # in one of the store's curves
CURVE_KEYS = ("charge_by_power", "discharge_by_power", "charge_by_level", "discharge_by_level")

# A share and a factor on the efficiency, in one of the store's curves.
Pair = tuple[float, float]


@dataclass(frozen=True)
class Storage(Section):
    """A scenario's `storage` table: the store's size, losses and limits.

    The last four keys are *curves*, for losses that depend on the power or on the level. Each
    lists up to 32 pairs of a share and a factor on the constant efficiency, with the shares rising.
    A factor may exceed 1, but efficiency × power factor × level factor may not.

    Args:
        capacity: R_max, the most MWh that it holds. Default 13. At 0 there is no store.
        charge_efficiency: ρ_R, the MWh stored for each MWh taken in, up to 1. Default √0.75.
        discharge_efficiency: ρ_E, the MWh delivered for each MWh drawn, up to 1. Default √0.75.
        charge_power: The most MW taken in, before losses. Default None, for no limit.
        discharge_power: The most MW delivered, after losses. Default None, for no limit.
        self_discharge: The share of the stored energy lost per hour, up to 0.5. Default 0.
        wear_cost: The cost of each MWh that the store delivers. Default 0.
        charge_by_power: Factors at shares of `charge_power`, of which the last is 1. Between the
            pairs, and from zero to the first, the energy stored is linear in the energy taken.
            More power must move more energy. Default (), for a factor of 1.
        discharge_by_power: The same for discharging, at shares of `discharge_power`.
        charge_by_level: Factors at shares of `capacity`, of which the first is 0. Each holds from
            its level up to the next pair's. Default (), for a factor of 1.
        discharge_by_level: The same for discharging.

    Raises:
        InputError: A value is out of range, or a curve breaks one of these rules.

    Example:
        >>> from wind_storage_env.scenario import Storage
        >>> Storage(capacity=50, charge_efficiency=0.9, discharge_efficiency=0.9).round_trip
        0.81
        >>> Storage(charge_by_level=[[0, 1], [0.9, 0.8]]).has_curves  # the top tenth loses more
        True
    """

    prefix: ClassVar[str] = "storage."

    capacity: float = number_field(13.0, "MWh", low=0)
    charge_efficiency: float = positive_field(math.sqrt(0.75), "MWh stored per MWh taken", high=1)
    discharge_efficiency: float = positive_field(
        math.sqrt(0.75), "MWh delivered per MWh stored", high=1
    )
    charge_power: float | None = number_field(None, "most MW taken", low=0, optional=True)
    discharge_power: float | None = number_field(None, "most MW delivered", low=0, optional=True)
    self_discharge: float = number_field(
        0.0, "share of the level lost per hour", low=0, high=0.5, optional=True
    )
    wear_cost: float = number_field(0.0, "per MWh that the store delivers", low=0, optional=True)
    charge_by_power: tuple[Pair, ...] = pairs_field("charging power")
    discharge_by_power: tuple[Pair, ...] = pairs_field("discharging power")
    charge_by_level: tuple[Pair, ...] = pairs_field("capacity")
    discharge_by_level: tuple[Pair, ...] = pairs_field("capacity")

    def __post_init__(self) -> None:
        """Check each curve, and then that no combination of them creates energy."""
        super().__post_init__()
        for key in CURVE_KEYS:
            object.__setattr__(self, key, _checked_pairs(self.prefix + key, getattr(self, key)))
        for way in ("charge", "discharge"):
            _check_curves(self, way)

    @property
    def has_curves(self) -> bool:
        """Whether the losses depend on the power or on the level."""
        return any(getattr(self, key) for key in CURVE_KEYS)

    @property
    def round_trip(self) -> float:
        """The share of the energy taken in that is delivered again, before curves: η = ρ_R ρ_E."""
        return self.charge_efficiency * self.discharge_efficiency


def efficiency_range(storage: Storage, way: str) -> tuple[float, float]:
    """The lowest and the highest efficiency with which a store can "charge" or "discharge"."""
    low = high = getattr(storage, f"{way}_efficiency")
    for key in (f"{way}_by_power", f"{way}_by_level"):
        factors = [factor for _, factor in getattr(storage, key)] or [1.0]
        low, high = low * min(factors), high * max(factors)
    return low, high


def _checked_pairs(name: str, value: Any) -> tuple[Pair, ...]:
    """A curve as pairs of floats, whose shares rise and begin or end where they must."""
    rows = value.tolist() if isinstance(value, np.ndarray) else () if value is None else value
    if not isinstance(rows, list | tuple) or len(rows) > MAX_PAIRS:
        raise InputError(
            f"{name} is {value!r}; it must be a list of at most {MAX_PAIRS} pairs [share, factor]."
        )
    by_power, pairs = name.endswith("power"), list[Pair]()
    for at, row in enumerate(rows):
        pair = checked_list(f"{name}[{at}]", row, "[share, factor]", 0, MAX_MAGNITUDE, least=2)
        share, factor, is_last = *pair[:2], at == len(rows) - 1
        faults = {
            "write two numbers, a share and a factor": len(pair) > 2,
            f"a share is at most 1, so write {share:g}% as {share / 100:g}": share > 1,
            "the factor must be above 0": factor < 1 / MAX_MAGNITUDE,
            "each share must be above the one before": at and share <= pairs[-1][0],
            "leave it out, since no power moves no energy": by_power and share == 0,
            "the last share must be 1, for full power": by_power and is_last and share < 1,
            "the first share must be 0, for an empty store": not (by_power or at) and share > 0,
            "leave it out, since a factor holds from its level up": not by_power and share == 1,
        }
        if fault := next(filter(faults.get, faults), None):
            raise InputError(f"{name} has the pair {list(pair)}; {fault}.")
        pairs.append((share, factor))
    return tuple(pairs)


def _check_curves(storage: Storage, way: str) -> None:
    """Check the two curves of "charge" or of "discharge" against the store's other keys."""
    name = storage.prefix + way
    curves = {kind: getattr(storage, f"{way}_by_{kind}") for kind in ("power", "level")}
    if curves["power"] and getattr(storage, f"{way}_power") is None:
        raise InputError(f"{name}_by_power lists shares of {name}_power, so set that too, in MW.")
    if (highest := efficiency_range(storage, way)[1]) > 1 + 1e-12:
        tops = {kind: max(pairs, key=lambda p: p[1]) for kind, pairs in curves.items() if pairs}
        named = (f"{name}_by_{kind} has the pair {list(top)}" for kind, top in tops.items())
        factor = max(factor for _, factor in tops.values())
        hint = f" If {factor:g} is a percentage, write {factor / 100:g}." if factor > 2 else ""
        raise InputError(
            f"{' and '.join(named)}, so with {name}_efficiency the store's efficiency reaches "
            f"{highest:.6g}; it must be at most 1.{hint}"
        )
    moved = [share * (f if way == "charge" else 1 / f) for share, f in curves["power"]]
    for at in range(1, len(moved)):
        if moved[at] <= moved[at - 1]:
            raise InputError(
                f"{name}_by_power has the pair {list(curves['power'][at])}, at which the level "
                "changes no more than at the lower power before it; more power must move more "
                "energy. Bring the two factors closer together."
            )


@dataclass(frozen=True)
class Wind(Section):
    """A scenario's `wind` table: the farm's output, as the autoregression of the paper's (1).

    In a market, `std` and `ar` describe the error of the weather forecast instead.

    Args:
        mean: μ_Y, the mean output in MW. Default 50.
        std: σ_Y, the standard deviation in MW of the error of a forecast one step ahead. Default 9.
        ar: α, the weights of past steps' distances from the mean, latest first. There may be 0
            to 168 of them, and the process must be stationary. Default (0.7, -0.1).
        noise: The error's distribution, "uniform" (the default) or "gaussian".
        rated_power: The most MW produced, at least `mean`. Default None, for no limit.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> from wind_storage_env.scenario import Wind
        >>> wind = Wind(mean=40, ar=(0.9, 0.0), rated_power=100)
        >>> wind.order, wind.persistence
        (1, 0.9)
    """

    prefix: ClassVar[str] = "wind."

    mean: float = number_field(50.0, "MW", low=0)
    std: float = positive_field(9.0, "MW, of the one-step forecast error")
    ar: tuple[float, ...] = field(
        default=(0.7, -0.1), metadata={"meaning": "autoregressive coefficients, latest first"}
    )
    noise: str = word_field("uniform", '"uniform" or "gaussian"')
    rated_power: float | None = number_field(
        None, "most MW produced", low=1 / MAX_MAGNITUDE, optional=True
    )

    def __post_init__(self) -> None:
        """Check the coefficients, the kind of noise and the rated power."""
        super().__post_init__()
        object.__setattr__(self, "ar", _checked_coefficients(self.ar))
        if self.noise not in NOISE_KINDS:
            raise InputError(f"wind.noise is {self.noise!r}. {suggest(self.noise, NOISE_KINDS)}")
        if self.persistence >= 1 - 1e-7:
            raise InputError(
                f"wind.ar is {list(self.ar)}, which is not stationary: its largest root has size "
                f"{self.persistence:.4f}, and must be below 1. Use smaller coefficients."
            )
        if self.rated_power is not None and self.rated_power < self.mean:
            raise InputError(
                f"wind.rated_power is {self.rated_power}; it must be at least wind.mean, "
                f"{self.mean}."
            )

    @property
    def persistence(self) -> float:
        """The factor by which a shock's effect shrinks per step, in the long run."""
        roots = np.roots([1.0, *(-weight for weight in self.ar)])
        return float(np.abs(roots).max(initial=0.0))

    @property
    def order(self) -> int:
        """How many past steps the forecast depends on. Zeros at the end of `ar` do not count."""
        return max((lag + 1 for lag, weight in enumerate(self.ar) if weight), default=0)


def _checked_coefficients(value: Any) -> tuple[float, ...]:
    example = "such as [0.7, -0.1] or []"
    weights = checked_list("wind.ar", value, example, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    if len(weights) > MAX_AR_ORDER:
        raise InputError(f"wind.ar has {len(weights)} coefficients; the limit is {MAX_AR_ORDER}.")
    return weights


@dataclass(frozen=True)
class Price(Section):
    """A scenario's `price` table: the mean-reverting price of the paper's (31).

    Spikes and limits are additions to the paper. A spike fades as any other shock does. In a
    market, `volatility`, `reversion` and the spikes describe the noise around the daily shape.

    Args:
        mean: μ_p, the price per MWh that it reverts to. Default 49.9.
        volatility: σ_p, the standard deviation of one step's shock, per MWh. Default 8.
        reversion: κ, the share of the distance to the mean that is closed per hour. At 0 the price
            is a random walk. Default 0.4182.
        floor: The lowest price per MWh, below `mean`. Default None, for no limit.
        cap: The highest price per MWh, above `mean`. Default None, for no limit.
        spike_up_rate: Upward spikes per hour. Default 0.
        spike_up_size: Their mean size per MWh. Sizes are exponentially distributed. Default 0.
        spike_down_rate: Downward spikes per hour. Default 0.
        spike_down_size: Their mean size per MWh, as a positive number. Default 0.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> from wind_storage_env.scenario import Price, Scenario
        >>> spiky = Price(spike_up_rate=0.01, spike_up_size=150, cap=1000)
        >>> Scenario(price=spiky).price.cap
        1000.0
    """

    prefix: ClassVar[str] = "price."

    mean: float = number_field(49.9, "per MWh, the level that the price reverts to")
    volatility: float = number_field(8.0, "per MWh, of the one-step price change", low=0)
    reversion: float = number_field(0.4182, "per hour; 0 is a random walk", low=0)
    floor: float | None = number_field(None, "lowest price", optional=True)
    cap: float | None = number_field(None, "highest price", optional=True)
    spike_up_rate: float = number_field(0.0, "upward spikes per hour", low=0, optional=True)
    spike_up_size: float = number_field(0.0, "their mean size", low=0, optional=True)
    spike_down_rate: float = number_field(0.0, "downward spikes per hour", low=0, optional=True)
    spike_down_size: float = number_field(0.0, "their mean size", low=0, optional=True)

    def __post_init__(self) -> None:
        """Check that the mean lies between the floor and the cap."""
        super().__post_init__()
        if self.floor is not None and self.floor >= self.mean:
            raise InputError(
                f"price.floor is {self.floor}; it must be below price.mean, {self.mean}."
            )
        if self.cap is not None and self.cap <= self.mean:
            raise InputError(f"price.cap is {self.cap}; it must be above price.mean, {self.mean}.")


@dataclass(frozen=True)
class Penalty(Section):
    """A scenario's `penalty` table: what it costs to deliver less or more than was committed.

    At a price p, each MWh of shortfall costs `slope * p + intercept`. Each MWh of surplus that
    the store does not take earns `surplus_slope * p + surplus_intercept`, or is spilled if that
    is not above zero.

    Args:
        slope: m, the shortfall price's factor on the price. Default 1.6.
        intercept: b, what is added to it, per MWh. Default 67.5.
        surplus_slope: m_s, the surplus price's factor on the price. Default 0.
        surplus_intercept: b_s, what is added to it, per MWh. Default 0.
        adjustment_cost: In a market, the cost of each MWh by which a commitment differs from what
            was sold a day ahead. Default 0.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> from wind_storage_env.scenario import Penalty
        >>> Penalty().pays_surplus
        False
        >>> Penalty(slope=1, intercept=15, surplus_slope=1, surplus_intercept=-15).pays_surplus
        True
    """

    prefix: ClassVar[str] = "penalty."

    slope: float = number_field(1.6, "a shortfall costs slope * price + intercept", low=0)
    intercept: float = number_field(67.5, "per MWh")
    surplus_slope: float = number_field(
        0.0, "a surplus earns slope * price + intercept, if above 0", low=0, optional=True
    )
    surplus_intercept: float = number_field(0.0, "per MWh", optional=True)
    adjustment_cost: float = number_field(
        0.0, "per MWh of moving from the day-ahead position", low=0, optional=True
    )

    @property
    def pays_surplus(self) -> bool:
        """Whether there is some price at which a surplus is sold."""
        return self.surplus_slope > 0 or self.surplus_intercept > 0


class BatteryPower(float):
    """An import limit that was given as "battery".

    The type marks the number, so that a scenario sets it anew whenever the store's power changes.
    """


@dataclass(frozen=True)
class Grid(Section):
    """A market's `grid` table: how much power its connection carries each way.

    Args:
        import_power: The most MW bought to charge the store. Default 0, so that it charges from
            the farm alone. In a dict or a file, "battery" keeps it equal to the store's charging
            power.
        export_power: The most MW sold. Default None, for no limit.

    Raises:
        InputError: A value is out of range.

    Example:
        >>> import gymnasium as gym
        >>> import wind_storage_env
        >>> grid = {"import_power": "battery", "export_power": 80}
        >>> gym.make("WindStorageMarket-v0", grid=grid).unwrapped.scenario.grid
        Grid(import_power=25.0, export_power=80.0)
    """

    prefix: ClassVar[str] = "grid."

    import_power: float = number_field(0.0, "most MW bought for the store", low=0, optional=True)
    export_power: float | None = number_field(None, "most MW sold", low=1e-3, optional=True)

    def __post_init__(self) -> None:
        """Accept "battery", and keep its mark, which the check of numbers would drop."""
        given: Any = self.import_power
        if isinstance(given, str) and given == "battery":
            object.__setattr__(self, "import_power", given := BatteryPower())
        super().__post_init__()
        if isinstance(given, BatteryPower):
            object.__setattr__(self, "import_power", given)
