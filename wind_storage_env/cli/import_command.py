"""`wind-storage import`, the command line of `import_series`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wind_storage_env.cli import import_options as shared
from wind_storage_env.cli.options import StepHours, read_step_hours


@shared.with_file_options()
def import_file(
    context: typer.Context,
    file: Annotated[list[Path], typer.Argument()],
    out: Annotated[Path | None, typer.Option(metavar="CSV")] = None,
    step_hours: StepHours = "1",
    **keywords: Any,
) -> None:
    """Convert a market's or a wind farm's export to a clean file of time_utc,value rows.

    Prices come out per MWh, and hourly wind in MWh. In shorter rows wind is in MW, in the column
    value_mw. Run it without options first. If the file leaves something unclear, the command stops
    and lists the choices.

    Examples:

    wind-storage import prices.csv --column SpotPriceEUR --where PriceArea=DK1 --out clean.csv

    wind-storage import scada.xlsx --column Power --timezone UTC+1 --stamps end --out clean.csv

    wind-storage import 2023.zip 2024.zip --sum Turbine --out clean.csv

    wind-storage import mast.csv --column "speed at 100m" --rated-power 50 --out clean.csv

    wind-storage import real_time_prices.csv --step-hours 5min --out clean.csv

    Args:
        file: The file as you downloaded it: CSV, XLSX, JSON or Parquet, perhaps zipped. Several
            files of one series, such as a month each, are joined.
        out: The file to write. Without it, the command only prints what it read.
        step_hours: The length of a row in the result: 0.25, 0.5 or 1 hours, or 5min, 10min, 15min,
            20min or 30min. "own" takes the finest of those that the file has throughout.
    """
    from wind_storage_env.data.importer.dialogue import Dialogue
    from wind_storage_env.data.importer.pipeline import read_series

    files = shared.files_named(file)
    shared.check_outputs([out], [*files, keywords["power_curve"]])
    user = Dialogue(flag_prefix="--", real_time=True, **shared.given_options(context.params))
    with shared.with_command_to_paste(context):
        series = read_series(files, user, step_hours=read_step_hours(step_hours or "1"))
    # Saved first, so that a closed pipe or a console that cannot show a name loses nothing.
    outcome = f"Wrote {series.save(out)}" if out else "Nothing was written; --out FILE does that."
    shared.say_all([series.summary(), outcome])
