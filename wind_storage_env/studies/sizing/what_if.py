"""One battery's gain with one assumption changed at a time."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wind_storage_env.envs.problem import Problem
from wind_storage_env.model.parameters import Array
from wind_storage_env.scenario.sections import Storage, efficiency_range
from wind_storage_env.studies.sizing import battery_runs, search

MOST = 7
_ADJUSTMENT_COST = 3  # per MWh: about an intraday spread in Germany
_USUAL_WEAR = 10
# An ordinary converter, after Notton's inverter curve: factors at shares of full power.
_CONVERTER = ((0.02, 0.76), (0.05, 0.91), (0.1, 0.97), (0.25, 1.005), (0.5, 1.01), (1.0, 1.0))


@dataclass(frozen=True, eq=False)
class WhatIf:
    """What the battery adds in each sample under another assumption, and the flag that sets it."""

    words: str
    flag: str
    gains: Array = dataclasses.field(repr=False)


class Case(NamedTuple):
    """Another assumption, with each period's problem under it.

    With `delayed`, the store in a real-time market acts on the previous step's price.
    """

    words: str
    flag: str
    problems: Sequence[Problem]
    single_price: bool
    delayed: bool = False


def cases(
    problems: Sequence[Problem],
    single_price: bool,
    peak: float,
    remade: Callable[..., Sequence[Problem]] | None,
) -> Iterator[Case]:
    """Yield a case for each assumption, in which it is switched from what the user chose.

    `remade` makes and fits the problems again with some other arguments of `gym.make`, where that
    is possible. A real-time market has no imbalance, position or published price to change, and a
    battery alone has no farm to charge from or to share its connection with.
    """
    scenario, replay = problems[0].scenario, problems[0].replay

    def keyed(words: str, flag: str, **keys: Any) -> Case:
        changed = [dataclasses.replace(p, scenario=p.scenario.replace(**keys)) for p in problems]
        return Case(words, flag, changed, single_price)

    if scenario.grid.export_power:
        words = "The connection has no limit"
        yield keyed(words, "without --export-power", grid={"export_power": None})
    elif scenario.has_wind:
        words, limit = "The connection is limited to the farm's peak", search.rounded(peak, 4)
        yield keyed(words, f"--export-power {limit:.10g}", grid={"export_power": limit})
    if not scenario.grid.import_power:
        words = "The battery may charge from the grid"
        yield keyed(words, "--grid-charging", grid={"import_power": "battery"})
    elif scenario.has_wind:
        words = "The battery charges from the farm alone"
        yield keyed(words, "without --grid-charging", grid={"import_power": 0})
    if scenario.real_time:
        yield Case("It acts on the previous step's price", "", problems, False, delayed=True)
        if remade and scenario.step_hours < 1:
            yield Case("Prices are hourly means", "--step-hours 1", remade(step_hours=1), False)
    elif scenario.penalty.adjustment_cost:
        words = "Moving from the day-ahead sale is free"
        yield keyed(words, "without --adjustment-cost", penalty={"adjustment_cost": 0})
    else:
        cost = _ADJUSTMENT_COST
        words = f"Moving from the day-ahead sale costs {cost} per MWh"
        yield keyed(words, f"--adjustment-cost {cost}", penalty={"adjustment_cost": cost})
    if single_price:
        yield Case("Two imbalance prices settle errors", "without --single-price", problems, False)
    elif battery_runs.one_price_of(problems[0]) is not None:
        yield Case("One imbalance price settles both sides", "--single-price", problems, True)
    if replay and remade and not scenario.real_time:
        words, flag, kind = (
            ("Prices are known a day ahead", "without --real-time-prices", "published")
            if problems[0].real_time
            else ("Prices are not known ahead", "--real-time-prices", "real-time")
        )
        yield Case(words, flag, remade(prices=kind), single_price)
    words, wear = _other_wear(scenario.storage.wear_cost)
    yield keyed(words, f"--wear {wear:.10g}", storage={"wear_cost": wear})
    if scenario.storage.charge_by_power or scenario.storage.discharge_by_power:
        curves = {"charge_by_power": (), "discharge_by_power": ()}
        yield keyed("Losses do not depend on the power", "without curves by power", storage=curves)
    else:
        words = "Losses follow an ordinary converter's curve"
        yield keyed(words, "with curves by power", storage=_converter(scenario.storage))


def _converter(store: Storage) -> dict[str, object]:
    """The keys that add `_CONVERTER` to a store, cut where its efficiency would pass 1."""
    keys: dict[str, object] = {}
    for way in ("charge", "discharge"):
        most = 1 / efficiency_range(store, way)[1]
        keys[f"{way}_by_power"] = [(share, min(factor, most)) for share, factor in _CONVERTER]
        # A curve by power needs a power. Each size replaces this one.
        keys[f"{way}_power"] = 1.0
    return keys


def _other_wear(wear: float) -> tuple[str, float]:
    if not wear:
        return f"Wear costs {_USUAL_WEAR} per MWh", _USUAL_WEAR
    if wear >= 2 * _USUAL_WEAR:
        return "Wear is halved", wear / 2
    return "Wear is doubled", 2 * wear
