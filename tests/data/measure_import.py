"""Time and peak memory of the commands on 5-minute rows. Not a test; needs Linux or macOS.

Run it as: python tests/data/measure_import.py [YEARS ...] [--against CHECKOUT]
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = {
    "fit --data, 3 columns": "fit --data history.csv --out farm.toml",
    "import, 12 columns, local time": (
        "import export.csv --column Leistung --timezone Europe/Berlin --out clean.csv"
    ),
}


def write_files(folder, years):
    import numpy as np
    import pandas as pd

    count = round(years * 365.25 * 288)
    times = pd.date_range("2000-01-01", periods=count, freq="5min", tz="Europe/Berlin")
    wind, price = np.random.default_rng(0).uniform(0, 2000, (2, count)).round(2)
    utc = np.datetime_as_string(times.tz_convert(None).to_numpy(), unit="s", timezone="UTC")
    history = pd.DataFrame({"time_utc": utc, "wind_mw": wind, "price_eur_mwh": price})
    history.to_csv(folder / "history.csv", index=False)
    local = np.datetime_as_string(times.tz_localize(None).to_numpy(), unit="m").tolist()
    with (folder / "export.csv").open("w") as file:
        print("Zeit;Leistung [kW]", *(f"Sensor {n}" for n in range(10)), sep=";", file=file)
        for stamp, power, other in zip(local, wind.tolist(), price.tolist(), strict=True):
            numbers = (f";{power}" + f";{other}" * 10).replace(".", ",")
            file.write(f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]}{numbers}\n")


def measure(folder, command, checkout):
    """Seconds, seconds of CPU and megabytes."""
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "wind_storage_env", *command.split()]
    with subprocess.Popen(
        arguments, cwd=folder, env=environment, stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    cpu = usage.ru_utime + usage.ru_stime
    return time.perf_counter() - start, cpu, megabytes


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("years", type=float, nargs="*", default=[1, 10])
    parser.add_argument("--against", type=Path, help="another checkout, to run in turns")
    given = parser.parse_args()
    checkouts = [Path(__file__).parents[2], *filter(None, [given.against])]
    for years in given.years:
        with tempfile.TemporaryDirectory() as name:
            # A child starts with its parent's peak memory, so this process must stay small.
            writer = multiprocessing.Process(target=write_files, args=(Path(name), years))
            writer.start()
            writer.join()
            for label, command in COMMANDS.items():
                runs = [[measure(name, command, one) for one in checkouts] for _ in range(3)]
                best = [list(map(min, *figures)) for figures in zip(*runs, strict=True)]
                texts = ["{:.1f} s, {:.1f} s of CPU, {:.0f} MB".format(*one) for one in best]
                ratio = f"; CPU ratio {best[0][1] / best[1][1]:.2f}" if given.against else ""
                print(f"{years:g} years, {label}: {' against '.join(texts)}{ratio}", flush=True)
