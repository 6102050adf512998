"""The `wind-storage` command, which hands its arguments to one subcommand.

Each subcommand lives in a file of its own here (`train` and `budget` are in `agents/`). It parses
its options, calls one library function and prints the result with `console.py`.
"""

import pkgutil
import sys
import warnings

import typer

from wind_storage_env._version import __version__
from wind_storage_env.cli.console import allow_any_text, plain_warnings, print_error
from wind_storage_env.data.real_time_checks import CURTAILED
from wind_storage_env.errors import InputError, LookAheadWarning

# Each is imported by name when it is needed, so that the core never imports the agents.
_COMMANDS = {
    "benchmark": "wind_storage_env.cli.benchmark_command:benchmark",
    "report": "wind_storage_env.cli.benchmark_command:report",
    "train": "wind_storage_env.agents.train_command:train",
    "budget": "wind_storage_env.agents.train_command:budget",
    "size": "wind_storage_env.cli.study_commands:size",
    "reproduce": "wind_storage_env.cli.study_commands:reproduce",
    "speed": "wind_storage_env.cli.study_commands:speed",
    "import": "wind_storage_env.cli.import_command:import_file",
    "fit": "wind_storage_env.cli.fit_command:fit",
}
# These commands warn of look-ahead and curtailment in their own notes, so Python's are silenced.
_WITH_NOTES = ("benchmark", "size", "fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Wind energy commitments with storage: benchmark policies against the optimum.

    Start with: wind-storage benchmark
    """


def build_app(only: str = "") -> typer.Typer:
    """Build the Typer application, with every subcommand or with the one named `only`.

    Loading one subcommand is quicker, since the others' modules are not imported.
    """
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in [only] if only in _COMMANDS else _COMMANDS:
        app.command(name)(pkgutil.resolve_name(_COMMANDS[name]))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in a message and status 2, never a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    command = arguments[0] if arguments else ""
    allow_any_text()
    try:
        with plain_warnings():
            if command in _WITH_NOTES:
                warnings.simplefilter("ignore", LookAheadWarning)
                warnings.filterwarnings("ignore", CURTAILED)
            # Commands get their own arguments as `obj`, to quote in a report.
            build_app(command)(arguments, prog_name="wind-storage", obj=arguments)
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
