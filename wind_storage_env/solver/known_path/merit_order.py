"""The best plan for known hours in which no imbalance pays, in time n log n for any store.

The plan is then a linear program, and a merit order solves it. Every hour offers energy for the
store in two ways: by charging, and by not discharging. Each hour discharges all that it can, and
takes that energy from the cheapest offers so far, which may be its own. The dearest offers lapse
when the store could not hold them.
"""

import heapq
import math

import numpy as np

from wind_storage_env.model.dynamics import absorbable, deliverable, settle
from wind_storage_env.model.parameters import Array, Model


def is_linear(model: Model, hours: Array) -> bool:
    """Whether the grid is plain, no imbalance pays, and no excess is forced to lose money."""
    wind, price, penalty, surplus_price = hours.T[:4]
    if model.min_commitment or model.adjustment_cost or model.export_limit < math.inf:
        return False
    worth = np.maximum(price, 0.0)
    fair = (penalty >= worth) & (worth >= surplus_price) & (np.maximum(price, surplus_price) >= 0.0)
    return bool((fair & (wind >= 0.0) & (wind <= model.max_commitment)).all())


class _Offers:
    """Amounts of stored energy, each in the MWh of its own hour. They shrink as the store leaks."""

    def __init__(self, retention: float, steps: int) -> None:
        self.accepted = [0.0] * steps
        self.total = 0.0
        self._retention = retention
        self._left: list[float] = []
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
            offer, step = abs(heap[0][1]), heap[0][2]
            part, kept = self._left[offer], self._retention ** (now - step)
            if part * kept <= amount:
                heapq.heappop(heap)
            else:
                part = amount / kept
            self._left[offer] -= part
            self.accepted[step] += part * accept
            self.total -= part * kept
            amount = 0.0 if self._left[offer] else amount - part * kept


def plan_by_merit(model: Model, hours: Array) -> Array:
    """Each hour's commitment and revenue, from an empty store. The hours must be `is_linear`."""
    rows, into, out_of = hours.tolist(), model.charge_efficiency, model.discharge_efficiency
    offers, drained = _Offers(model.retention, len(rows)), []
    for step, (wind, price, *_) in enumerate(rows):
        most_out = min(deliverable(model, model.capacity), model.max_commitment - wind)
        drained.append(most_out / out_of if price > model.wear_cost else 0.0)
        offers.add(step, drained[step], (price - model.wear_cost) * out_of)
        offers.add(step, min(wind, absorbable(model, 0.0)) * into, price / into)
        offers.remove(step, drained[step], accept=True)
        offers.remove(step, offers.total - model.capacity, accept=False)
        offers.total *= model.retention
    plan, level = [], 0.0
    for hour, accepted, out in zip(rows, offers.accepted, drained, strict=True):
        change = accepted - out
        surplus = change / into if change > 0 else change * out_of
        # At a negative price nothing is committed, so the store may be fuller than planned.
        surplus = min(max(surplus, -deliverable(model, level)), absorbable(model, level))
        commitment = min(max(hour[0] - surplus, 0.0), model.max_commitment) if hour[1] >= 0 else 0.0
        level, revenue, _, _ = settle(model, level, commitment, *hour)
        plan.append((commitment, revenue))
    return np.array(plan).reshape(-1, 2)
