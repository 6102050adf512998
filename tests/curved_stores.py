"""The three stores of docs/storage.md, and random ones."""

import numpy as np


def store(capacity, efficiency, wear, by_power=(), charge_by_level=(), discharge_by_level=()):
    return {
        "capacity": capacity,
        "charge_power": 25,
        "discharge_power": 25,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "wear_cost": wear,
        "charge_by_power": by_power,
        "discharge_by_power": by_power,
        "charge_by_level": charge_by_level,
        "discharge_by_level": discharge_by_level,
    }


CONVERTER = [[0.02, 0.76], [0.05, 0.91], [0.1, 0.97], [0.25, 1.005], [0.5, 1.01], [1, 1]]
STEPS = [[0, 0.89], [0.2, 1], [0.9, 0.78]]
COMPRESSOR = [[0.1, 0.48], [0.3, 0.79], [0.6, 0.94], [1, 1]]
PRESSURE = [[0, 1], [0.25, 0.95], [0.5, 0.89], [0.75, 0.82]]
STORES = {
    "converter": store(50, 0.93, 10, CONVERTER),
    "by level": store(50, 0.93, 10, (), STEPS, STEPS),
    "compressed air": store(200, 0.84, 2, COMPRESSOR, PRESSURE),
}


def without_curves(storage):
    return {key: () if "_by_" in key else value for key, value in storage.items()}


def random_store(generator):
    """A store whose curves go up and down at random, and each of which may be missing."""
    storage = {
        "capacity": generator.uniform(10, 120),
        "self_discharge": generator.choice([0, 0.02]),
        "wear_cost": generator.choice([0.0, 8.0]),
    }
    for way, sign in (("charge", 1), ("discharge", -1)):
        count = generator.integers(1, 5)
        shares = np.cumsum(generator.uniform(0.2, 1, count))
        moved = np.cumsum(np.diff(shares, prepend=0) * generator.uniform(0.5, 1.5, count))
        factors = (moved / shares) ** sign
        by_power = np.column_stack([shares / shares[-1], factors / factors.max()])
        levels = np.append(0, np.sort(generator.uniform(0.05, 0.95, count)))
        by_level = np.column_stack([levels, generator.uniform(0.5, 1, count + 1)])
        kept = generator.integers(3)
        storage |= {
            f"{way}_efficiency": generator.uniform(0.7, 1),
            f"{way}_power": generator.uniform(5, 40),
            f"{way}_by_power": by_power if kept != 0 else (),
            f"{way}_by_level": by_level if kept != 1 else (),
        }
    return storage
