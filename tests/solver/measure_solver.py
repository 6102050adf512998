"""Measures the solver for docs/solver.md: python tests/solver/measure_solver.py --help"""

import argparse
import os
import resource
import tempfile
import time

import gymnasium as gym
import numpy as np

from wind_storage_env import Scenario, solve
from wind_storage_env.envs.registry import EPISODE_STEPS
from wind_storage_env.model.building import build_model
from wind_storage_env.model.dynamics import shortfall_price
from wind_storage_env.scenario.presets import large_scenario, paper_scenario, spiky_scenario
from wind_storage_env.solver.known_path.hindsight import hindsight_plans

REGISTERED = {
    "WindStorage-v0": Scenario(),
    "WindStoragePaper-v0": paper_scenario(),
    "WindStorageLarge-v0": large_scenario(),
    "WindStorageSpiky-v0": spiky_scenario(),
}
FARM = Scenario(
    wind={"mean": 40, "std": 7, "ar": [1.3, -0.33], "noise": "gaussian", "rated_power": 100},
    price={"mean": 76, "volatility": 18, "reversion": 0.068},
    penalty={"intercept": 103},
    storage={"capacity": 200, "charge_power": 50, "discharge_power": 50},
)
# What `wind-storage fit` makes of the Syddjurs history, with a smaller store.
SYDDJURS = Scenario(
    wind={"mean": 3.868, "std": 0.8243, "ar": [1.2936, -0.3265], "noise": "gaussian"},
    price={"mean": 76.40, "volatility": 18.28, "reversion": 0.06777},
    penalty={"intercept": 103.35},
    storage={"capacity": 0.317},
)
NAMED = {
    "200 MWh": FARM,
    "400 MWh, γ = 0.999": FARM.replace(storage={"capacity": 400}, discount=0.999),
    "Syddjurs, 0.317 MWh": SYDDJURS,
}


def random_scenario(seed):
    """A 100 MW farm with a battery of 15 minutes to 8 hours. Each feature is drawn on its own."""
    generator = np.random.default_rng(seed)
    uniform, choice = generator.uniform, generator.choice

    def log_uniform(low, high):
        return float(np.exp(uniform(np.log(low), np.log(high))))

    def sometimes(chance, **keys):
        return keys if uniform() < chance else {}

    step = choice([1.0, 0.25])
    power, efficiency, mean_price = log_uniform(10, 100), uniform(0.85, 0.97), uniform(40, 100)
    # The wind's two roots. The slow one is per hour, so that short steps are more persistent.
    slow, fast = uniform(0.8, 0.98) ** step, choice([0.0, uniform(-0.1, 0.4)], p=[0.25, 0.75])
    return Scenario(
        discount=choice([0.99, 0.999, 1.0]),
        step_hours=step,
        storage={
            "capacity": power * choice([0.25, 0.5, 1, 2, 4, 8], p=[0.2, 0.1, 0.1, 0.15, 0.2, 0.25]),
            "charge_power": power,
            "discharge_power": power,
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
            **sometimes(0.3, self_discharge=log_uniform(1e-4, 1e-2)),
            **sometimes(0.5, wear_cost=uniform(2, 25)),
        },
        wind={
            "mean": uniform(25, 50),
            "std": uniform(4, 12) * step**0.5,
            "ar": [slow + fast, -slow * fast],
            "noise": str(choice(["gaussian", "uniform"], p=[0.8, 0.2])),
            **sometimes(0.85, rated_power=100),
        },
        price={
            "mean": mean_price,
            "volatility": uniform(5, 25) * step**0.5,
            "reversion": log_uniform(0.01, 0.4),
            **sometimes(0.4, floor=uniform(-100, 0), cap=uniform(500, 3000)),
            **sometimes(0.3, spike_up_rate=0.01, spike_up_size=uniform(50, 200)),
            **sometimes(0.2, spike_down_rate=0.01, spike_down_size=uniform(20, 80)),
        },
        penalty={
            "slope": uniform(1, 1.8),
            "intercept": mean_price * uniform(0.2, 1.5),
            **sometimes(0.4, surplus_slope=uniform(0.5, 1), surplus_intercept=-uniform(5, 30)),
        },
    )


def timed(function, *arguments, **keywords):
    """The result, the wall seconds and the CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - wall, time.process_time() - cpu


def measure_solves(title, scenarios, bound):
    print(f"\n{title}")
    rows = []
    for name, scenario in scenarios.items():
        solution, wall, cpu = timed(solve, scenario)
        accuracy = solution.accuracy
        line = (
            f"{name:>20}: {wall:4.1f} s, {cpu:4.1f} CPU s, {accuracy.sweeps:2} sweeps on "
            f"{accuracy.grid}, residual {accuracy.residual_mean:.1e}"
        )
        if bound:
            solution, *times = timed(solve, scenario, bound=True)
            line += "; ε = {:.2g} in {:.0f} s, {:.0f} CPU s".format(
                solution.accuracy.bound or np.nan, *times
            )
        print(line if accuracy.converged else f"{line}; NOT CONVERGED", flush=True)
        rows.append((wall, cpu, accuracy.sweeps, accuracy.converged))
    if rows:
        walls, cpus, sweeps, converged = np.transpose(rows)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        print(
            f"{converged.sum():.0f} of {len(rows)} converged. Median {np.median(walls):.1f} s. "
            f"Worst {walls.max():.1f} s, {cpus.max():.1f} CPU s, {sweeps.max():.0f} sweeps. "
            f"This process has used at most {peak:.0f} MB."
        )


def measure_hindsight():
    print("\nHindsight on WindStorageSpiky-v0 with 100,000 MWh")
    scenario = spiky_scenario().replace(storage={"capacity": 1e5})
    model, env = build_model(scenario), gym.make("WindStorage-v0", scenario=scenario).unwrapped
    env.reset(seed=0)
    wind, price = np.array([env.step([0.0])[0][[1, -1]] for _ in range(16_000)], float).T
    path = np.column_stack([wind, price, shortfall_price(model, price)])[None]
    for steps in (1000, 2000, 4000, 8000, 16_000):
        cpu = min(timed(hindsight_plans, model.as_record(), path[:, :steps])[2] for _ in range(3))
        print(f"{steps:20,}: {cpu:.3f} CPU s")


def measure_regret():
    print("\nThe time of regret_of, as a share of a step of Pendulum-v1")
    pendulum = gym.make("Pendulum-v1")

    def swing(action):
        for _ in range(10):
            pendulum.reset()
            for _ in range(EPISODE_STEPS):
                pendulum.step(action)

    def yardstick(solution, states):
        for state in states:
            solution.regret_of(state, state[1])

    for name, scenario in REGISTERED.items():
        envs = gym.make_vec(name, 10 * EPISODE_STEPS)
        envs.reset(seed=0)
        states, action = envs.states, pendulum.action_space.sample()
        states[:, 0] = np.linspace(0, scenario.storage.capacity, len(states))
        case = solve(scenario), states.tolist()
        shares = [timed(yardstick, *case)[2] / timed(swing, action)[2] for _ in range(9)]
        print(f"{name:>20}: {np.median(shares):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Times leave out compilation.")
    parser.add_argument("count", type=int, nargs="?", default=40, help="random scenarios")
    parser.add_argument(
        "--bound",
        nargs="*",
        default=["registered"],
        choices=["registered", "named", "random"],
        help="the groups whose ε is computed too (default: registered)",
    )
    arguments = parser.parse_args()
    groups = {
        "registered": REGISTERED,
        "named": NAMED,
        "random": {f"seed {seed}": random_scenario(seed) for seed in range(arguments.count)},
    }
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["WIND_STORAGE_CACHE"] = scratch
        solve(Scenario(wind={"ar": []}), bound=bool(arguments.bound))
        for group, scenarios in groups.items():
            measure_solves(f"The {group} scenarios", scenarios, group in arguments.bound)
        measure_hindsight()
        measure_regret()
