"""The best plan for a known path on which no imbalance pays, in time n log n for any store.

The plan is then a linear program, and a merit order solves it. Pretend that every step discharges
all that it can. The energy for that must come from somewhere, and each step offers some in two
ways: by charging, and by not discharging after all. Each offer costs the revenue that it gives up.
A step takes its energy from the cheapest offers so far, which may be its own. The dearest offers
lapse when the store could not hold them.
"""

import heapq
import math

import numpy as np

from wind_storage_env.model import store
from wind_storage_env.model.dynamics import SettlementInputs, settle
from wind_storage_env.model.parameters import Array, Model


def is_linear(model: Model, steps: Array) -> bool:
    """Whether the merit order is exact for these settlement inputs.

    It needs no buying, position or export limit, no imbalance that pays better than the price,
    and no step in which a surplus must be sold at a loss.
    """
    wind, price, shortfall_price, surplus_price, _ = SettlementInputs(*steps.T)
    if model.dispatched:
        return False
    if model.min_commitment or model.adjustment_cost or model.export_limit < math.inf:
        return False
    worth = np.maximum(price, 0.0)
    fair = (
        (shortfall_price >= worth)
        & (worth >= surplus_price)
        & (np.maximum(price, surplus_price) >= 0.0)
    )
    return bool((fair & (wind >= 0.0) & (wind <= model.max_commitment)).all())


class _Offers:
    """Offers of stored energy. Each is kept in MWh as of its own step, before any later leaks."""

    def __init__(self, retention: float, steps: int) -> None:
        self.accepted = [0.0] * steps
        self.total = 0.0
        self._retention = retention
        self._left: list[float] = []
        # Two heaps of (rank, offer's number, step). The second negates the first two.
        self._cheapest: list[tuple[float, int, int]] = []
        self._dearest: list[tuple[float, int, int]] = []

    def add(self, step: int, amount: float, cost: float) -> None:
        # Leaks make all offers dearer at the same rate, so their order never changes.
        rank = math.log(cost) + step * math.log(self._retention) if cost > 0 else -math.inf
        heapq.heappush(self._cheapest, (rank, len(self._left), step))
        heapq.heappush(self._dearest, (-rank, -len(self._left), step))
        self._left.append(amount)
        self.total += amount

    def remove(self, now: int, amount: float, *, accept: bool) -> None:
        """Accept an amount from the cheapest offers, or let it lapse from the dearest."""
        heap = self._cheapest if accept else self._dearest
        while amount > 0.0 and heap:
            _, signed_offer, step = heap[0]
            offer = abs(signed_offer)
            part, kept = self._left[offer], self._retention ** (now - step)
            if part * kept <= amount:
                heapq.heappop(heap)
            else:
                part = amount / kept
            self._left[offer] -= part
            self.accepted[step] += part * accept
            self.total -= part * kept
            amount = 0.0 if self._left[offer] else amount - part * kept


def plan_by_merit(model: Model, steps: Array) -> Array:
    """Each step's commitment and revenue, from an empty store. The steps must be `is_linear`."""
    rows = [SettlementInputs(*row) for row in steps.tolist()]
    most_in, most_out = store.absorbable(model, 0.0), store.deliverable(model, model.capacity)
    offers, drained = _Offers(model.retention, len(rows)), []
    for step, (wind, price, *_) in enumerate(rows):
        sellable = min(most_out, model.max_commitment - wind)
        drained.append(store.drawn_for(model, sellable) if price > model.wear_cost else 0.0)
        chargeable = store.level_change(model, min(wind, most_in))
        offers.add(step, drained[step], store.discharging_income(model, price))
        offers.add(step, chargeable, store.charging_cost(model, price))
        offers.remove(step, drained[step], accept=True)
        offers.remove(step, offers.total - model.capacity, accept=False)
        offers.total *= model.retention
    plan, level = [], 0.0
    for inputs, accepted, out in zip(rows, offers.accepted, drained, strict=True):
        surplus = store.surplus_for_change(model, accepted - out)
        # At a negative price nothing is committed, so the store may be fuller than planned.
        surplus = min(
            max(surplus, -store.deliverable(model, level)), store.absorbable(model, level)
        )
        wanted = inputs.wind - surplus if inputs.price >= 0 else 0.0
        commitment = min(max(wanted, 0.0), model.max_commitment)
        level, revenue, _, _ = settle(model, level, commitment, *inputs)
        plan.append((commitment, revenue))
    return np.array(plan).reshape(-1, 2)
