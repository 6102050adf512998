"""Numbers, units, the choice of a series, and the way to hours."""

import numpy as np
import pandas as pd
import pytest

from wind_storage_env import InputError

NAN = float("nan")
FIRST = "2024-01-31"


def lines(name, cells, minutes=60, separator=";"):
    times = pd.date_range(FIRST, periods=len(cells), freq=f"{minutes}min")
    rows = (
        f"{t}{separator}{cell}" for t, cell in zip(times, cells, strict=True) if cell is not None
    )
    return [f"time_utc{separator}{name}", *rows]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234", "-0,5"], [1234.5, 1234, -0.5]),
        (["1,234.5", "1,234", ".5"], [1234.5, 1234, 0.5]),
        (["1\u00a0234,5", "1'234,5", "1 234"], [1234.5, 1234.5, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["12,34,567.5", "+3"], [1234567.5, 3]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1234.567", "1.234"], [1234.567, 1.234]),
        (["1,5E+03", "2e-1"], [1500, 0.2]),
        (["−5.5", "(6.5)", "7.5-", "１２"], [-5.5, -6.5, -7.5, 12]),
        (["€5.5", "-€6.5", "7.5 EUR", "(€8.5)"], [5.5, -6.5, 7.5, -8.5]),
        (["1", "-", "n/e", "N/A", "#DIV/0!", "NaN", "", "8"], [1, *[NAN] * 6, 8]),
        (["40", "-9999", "-999"], [40, NAN, -999]),
    ],
)
def test_spellings_of_numbers(read, assert_hours, cells, values):
    assert_hours(read(lines("EUR/MWh", cells)), FIRST, values)


def test_a_mark_that_could_be_either_needs_a_choice(read, assert_hours):
    doubtful = lines("MW", ["1.234", "2.500"])
    with pytest.raises(InputError, match=r"'1\.234' .line 2.*decimal='\.' or decimal=','"):
        read(doubtful)
    assert_hours(read(doubtful, decimal=","), FIRST, [1234, 2500])
    assert_hours(read(lines("MW;Other", ["1.234;0,5"]), column="MW"), FIRST, [1234])
    assert_hours(read(lines("MW", ["1.234", "2.500"], separator=",")), FIRST, [1.234, 2.5])
    for cells in (['"1,234"', "987"], ["1.234", "987"]):
        with pytest.raises(InputError, match="decimals or thousands"):
            read(lines("MW", cells, separator=","))
    with pytest.raises(InputError, match="contradicts"):
        read(lines("MW", ["1.5"]), decimal=",")


@pytest.mark.parametrize(
    "cell", ["inf", "-Infinity", "1e999", "2e9", "about 5", "1.2.3", "5%", "5¹"]
)
def test_cells_that_are_not_plain_numbers_are_refused(read, cell):
    with pytest.raises(InputError, match="line 3, column 'MW'"):
        read(lines("MW", ["1", cell, "3", "4"]))


@pytest.mark.parametrize(
    ("name", "hourly"),
    [
        ("wind_mw", 20),
        ("Power (kW)", 0.02),
        ("Power [W]", 2e-5),
        ("WIND GW", 20_000),
        ("Wind MWh/h", 20),
        ("OnshoreWindMWh", 40),
        ("Offshore100MW_MWh", 40),
        ("Farm 50 MW (kWh)", 0.04),
        ("energy_gwh", 40_000),
        ("LMP ($/MWHr)", 20),
        ("Price (MWh)", 20),
        ("SpotPriceDKK", 20),
        ("price_eur_kwh", 20_000),
        ("Preis [ct/kWh]", 200),
        ("Spotpris (öre/kWh)", 200),
        ("Price (p/kWh)", 200),
        ("price_cents_per_kwh", 200),
        ("Speed (m/s)", 14_000),
        ("Speed (km/h)", 14_000 / 3.6**3),
    ],
)
def test_power_and_prices_are_averaged_and_energy_is_summed(read, assert_hours, name, hourly):
    assert_hours(read(lines(name, [10, 30], minutes=30)), FIRST, [hourly])


def test_units_are_not_guessed(read, assert_hours):
    with pytest.raises(InputError, match="does not say its unit"):
        read(lines("Wind", [1, 2]))
    with pytest.raises(InputError, match="may be per kWh"):
        read(lines("Price", [0.08, 0.11]))
    with pytest.raises(InputError, match="may be per kWh"):
        read(lines("Price (cents)", [8, 11]))
    with pytest.raises(InputError, match="mixes units"):
        read(lines("Wind", ["900 kW", "1 MW"]))
    with pytest.raises(InputError, match="unit is 'horses'"):
        read(lines("Wind", [1, 2]), unit="horses")
    assert_hours(read(lines("Price", [0.08]), unit="EUR/kWh"), FIRST, [80])
    assert "although the file says MW" in read(lines("MW", [1, 2]), unit="kW").summary()


def test_gaps_stay_gaps_and_partial_hours_are_reported(read, assert_hours):
    cells = [1, 1, 1, 1, *[None] * 4, 2, None, 2, 2, 3, "-", None, None, 4, 4, 4, 4]
    series = read(lines("MWh", cells, minutes=15))
    assert_hours(series, FIRST, [4, NAN, 8, NAN, 16])
    for phrase in ("2 hours in 2 gaps", "1 hour with rows missing", "1 hour less than half"):
        assert phrase in series.summary()


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("steps", [(60, 15), (5, 30)])
def test_the_resolution_may_change_along_the_file(read, assert_hours, stamps, steps):
    lengths = np.repeat(steps, [6 * 60 // step for step in steps])
    minutes = np.cumsum(lengths) - lengths * (stamps == "start")
    times = pd.Timestamp(FIRST) + pd.to_timedelta(minutes, unit="min")
    rows = (f"{time}Z,{length}" for time, length in zip(times, lengths, strict=True))
    assert_hours(read(["time,MWh", *rows], stamps=stamps), FIRST, [60] * 12)


def test_a_logger_whose_clock_wobbles(read):
    wobble = pd.to_timedelta(np.random.default_rng(0).integers(-3, 4, 24), unit="s")
    times = pd.date_range(FIRST, periods=24, freq="10min") + wobble
    series = read(
        ["time_utc,kWh", *(f"{time},{1000 * (1 + n // 6)}" for n, time in enumerate(times))]
    )
    np.testing.assert_allclose(series.values, [6, 12, 18, 24])


@pytest.mark.parametrize("minutes", [45, 180, 1440])
def test_rows_that_do_not_make_hours_are_refused(read, minutes):
    with pytest.raises(InputError, match="apart"):
        read(lines("MW", [1, 2, 3, 4], minutes))


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ([5, 6, *[0] * 30], "The last 30 hours"),
        ([5, *[2] * 80, 6], "stays at 2 for 80 hours"),
        (list(range(100)), "running total"),
    ],
)
def test_suspicious_stretches_are_kept_with_a_warning(read, assert_hours, cells, warning):
    series = read(lines("MWh", cells))
    assert_hours(series, FIRST, cells)
    assert warning in series.summary()


def test_choosing_a_column(read, assert_hours):
    table = lines("Wind  Onshore [MW];Wind Offshore [MW];Tidal [MW];Site ID", ["1;2;n/e;7"])
    with pytest.raises(InputError, match=r"Onshore \[MW\]', 'Wind Offshore \[MW\]'\. Choose"):
        read(table)
    assert_hours(read(table, column="wind onshore"), FIRST, [1])
    for name, cause in [("wind", "fits several"), ("sun", "not a column"), ("tidal", "no numbers")]:
        with pytest.raises(InputError, match=cause):
            read(table, column=name)


@pytest.mark.parametrize("labels", [("DK1", "DK2"), (706, 707)])
def test_long_tables_need_a_filter(read, assert_hours, labels):
    one, other = labels
    table = lines("Area;MW", [f"{one};{n}" for n in range(4)])
    table += lines("", [f"{other};{n + 5}" for n in range(4)])[1:]
    with pytest.raises(InputError, match=f"'Area' has '{one}', '{other}'"):
        read(table)
    assert_hours(read(table, where={"area": other}), FIRST, [5, 6, 7, 8])
    with pytest.raises(InputError, match=f"No row has 'DK3'.*'{one}', '{other}'"):
        read(table, where={"Area": "DK3"})


def test_wind_speed_through_a_curve(read, write, assert_hours):
    speeds = lines("wind speed (m/s)", [2, 4, 10, 12, 26, "-"])
    curve = write(["speed (m/s),power (kW)", "3,0", "5,400", "12,1800", "25,1800"], "curve.csv")
    megawatts = np.array([0, 0.2, 1.4, 1.8, 0, NAN])
    assert_hours(read(speeds, power_curve=curve), FIRST, megawatts)
    assert_hours(read(speeds, power_curve=curve, rated_power=18), FIRST, 10 * megawatts)
    assert_hours(read(speeds, rated_power=1701), FIRST, [0, 37, 973, 1701, 0, NAN])
    with pytest.raises(InputError, match="names its unit"):
        read(speeds, power_curve=write(["v,p", "3,0", "12,1"], "shares.csv"))
    with pytest.raises(InputError, match="are for wind speeds"):
        read(lines("MW", [1]), rated_power=5)
    with pytest.raises(InputError, match="MW above 0"):
        read(speeds, rated_power=NAN)


@pytest.mark.parametrize(
    ("name", "hourly"),
    [
        ("Wind (MWh per hour)", 20),
        ("Energy (MW*h)", 40),
        ("energy_kw_h", 0.04),
        ("Wind (megawatthours)", 40),
        ("DollarsPerMegawattHour", 20),
        ("Turbine 3.6 MW power kW", 0.02),
        ("Turbine 7 kW", 0.02),
        ("Power (k W)", 0.02),
        ("Wind [MWh/10min]", 40),
        ("Cena (gr/kWh)", 200),
        ("SMP (KRW/kWh)", 20_000),
        ("Speed (meters/second)", 14_000),
    ],
)
def test_other_spellings_of_units(read, assert_hours, name, hourly):
    assert_hours(read(lines(name, [10, 30], minutes=30)), FIRST, [hourly])


@pytest.mark.parametrize(
    "name",
    [
        "Energy (1000 kWh)",
        "Power (x100 kW)",
        "Wind (thousand MWh)",
        "風力(万kW)",
        "Speed (0.1 m/s)",
        "Price (kEUR/MWh)",
        "Yield (kWh/kW)",
        "Output of 25 MW farm (%)",
    ],
)
def test_multiples_and_shares_of_a_unit_need_their_factor(read, assert_hours, name):
    with pytest.raises(InputError, match="multiples or shares"):
        read(lines(name, [10, 30]))
    assert_hours(read(lines(name, [10, 30]), unit="0.25 MW"), FIRST, [2.5, 7.5])


@pytest.mark.parametrize("mark", ".,")
def test_many_groups_of_three_beside_whole_hundreds_are_thousands(read, assert_hours, mark):
    values = range(900, 3000, 13)
    cells = [f"{value:,}".replace(",", mark) for value in values]
    assert_hours(read(lines("MW", cells)), FIRST, values)


def test_an_encoding_that_is_not_a_name_is_refused(read):
    with pytest.raises(InputError, match="encoding is 8"):
        read(lines("MW", [1, 2]), encoding=8)
