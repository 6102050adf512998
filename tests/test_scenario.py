import dataclasses
import math
import re
import typing

import gymnasium as gym
import numpy as np
import pytest

from wind_storage_env import InputError, Scenario
from wind_storage_env.scenario import Grid, Outlook, Penalty, Price, Storage, Wind, keys
from wind_storage_env.scenario.markets import market_scenario
from wind_storage_env.scenario.origin import Origin
from wind_storage_env.scenario.presets import paper_scenario, spiky_scenario
from wind_storage_env.scenario.sites import SITES

TEXT = """format = 1
discount = 0.95 # café
[storage]
capacity = 20
[wind]
ar = [0.5, -0.1, 0.05]
noise = "gaussian"
"""
EXPECTED = Scenario(
    discount=0.95, storage={"capacity": 20}, wind={"ar": [0.5, -0.1, 0.05], "noise": "gaussian"}
)


@pytest.mark.parametrize("scenario", [Scenario(), paper_scenario(3), spiky_scenario(), EXPECTED])
def test_a_file_round_trips(scenario, tmp_path):
    scenario.save(tmp_path / "farm.toml", comment="two\nlines = [")
    assert Scenario.load(tmp_path / "farm.toml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_resaved_file_reads_the_same(encoding, line_end, tmp_path):
    (tmp_path / "farm.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert Scenario.load(tmp_path / "farm.toml") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("discount = 0,95", "decimal point"),
        ("", "no scenario keys"),
        ("format = 2", "Upgrade"),
        ("[storage]\ncapacity = nan", "farm.toml: storage.capacity"),
        ("[wind]\nar = [0,7]", "not stationary"),
    ],
)
def test_a_bad_file_names_the_cause(text, message, tmp_path):
    (tmp_path / "farm.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Scenario.load(tmp_path / "farm.toml")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"storage": {"capacty": 1}}, "storage.capacty.*Did you mean 'capacity'"),
        ({"discont": 1}, "Did you mean 'discount'"),
        ({"capacity": 1}, r"belongs in \[storage\]"),
        ({"storage": 5}, "storage is 5"),
        ({"storage": {"charge_efficiency": 1.1}}, "storage.charge_efficiency is 1.1"),
        ({"storage": {"capacity": -1}}, "storage.capacity is -1"),
        ({"storage": {"capacity": "13"}}, "storage.capacity is '13'"),
        ({"storage": {"capacity": None}}, "storage.capacity is None"),
        ({"price": {"mean": math.nan}}, "price.mean is nan"),
        ({"price": {"reversion": 2.5}}, "price.reversion"),
        ({"price": {"floor": 60}}, "price.floor"),
        ({"price": {"spike_up_rate": 2}}, "spike_up_rate"),
        ({"wind": {"ar": [1.0]}}, "wind.ar.*not stationary"),
        ({"wind": {"ar": [0.5, math.inf]}}, r"wind.ar\[1\]"),
        ({"wind": {"ar": [0.0] * 200}}, "limit"),
        ({"wind": {"noise": "gausian"}}, "Did you mean 'gaussian'"),
        ({"wind": {"rated_power": 10}}, "wind.rated_power"),
        ({"discount": 0}, "discount is 0"),
    ],
)
def test_a_bad_value_names_its_field(overrides, message):
    with pytest.raises(InputError, match=message):
        gym.make("WindStorage-v0", **overrides)


def test_overrides_leave_the_rest_and_the_value_is_frozen():
    scenario = gym.make("WindStoragePaper-v0", storage={"capacity": 20.0}).unwrapped.scenario
    assert scenario.storage.capacity == 20
    assert scenario.wind == paper_scenario().wind
    assert hash(scenario) == hash(scenario.replace(wind={"ar": np.array([1.1, -0.3])}))
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.storage.capacity = 1


def test_the_sites_are_the_papers(shared_data):
    table = np.loadtxt(shared_data.parent / "paper_sites.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 1:], SITES)


def test_each_site_sets_the_wind_and_the_store():
    for number, site in enumerate(SITES):
        scenario = gym.make("WindStoragePaper-v0", site=number).unwrapped.scenario
        assert (scenario.wind.mean, scenario.wind_spread) == pytest.approx((site.mean, site.spread))
        assert scenario.storage.capacity == pytest.approx(0.5 * 0.75**0.5 * site.spread)
    with pytest.raises(InputError, match="site is 22"):
        gym.make("WindStoragePaper-v0", site=22)


@pytest.mark.parametrize("table", [Scenario, Storage, Wind, Price, Penalty, Grid, Outlook, Origin])
def test_the_typed_keys_and_the_docstring_follow_the_fields(table):
    names = [item.name for item in dataclasses.fields(table)]
    typed = typing.get_type_hints(getattr(keys, f"{table.__name__}Keys"))
    assert list(typed) == names
    for name, kind in typing.get_type_hints(table).items():
        if name in names and typing.get_origin(kind) is not tuple and name != "noise":
            assert kind | typed[name] == typed[name] | typed[name], name
    assert re.findall(r"^ +([a-z_]+): ", table.__doc__.partition("Raises:")[0], re.M) == names


def test_a_market_prints_in_a_few_lines():
    lines = repr(market_scenario().replace(grid={"export_power": 80})).splitlines()
    assert len(lines) == 7
    assert max(map(len, lines)) < 200
    assert "capacity=50, " in lines[1]
    assert lines[5].startswith("  outlook: timezone='Europe/Berlin', price_hour=13")
    assert lines[6] == "  grid: export_power=80"
    assert "ar=[0.1, 0.1, 0.1, 0.1, ...]" in str(Scenario(wind={"ar": [0.1] * 9}))
