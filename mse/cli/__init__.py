"""The `mse` command. Heavy imports wait inside the commands, so that help comes at once."""

import os
import sys

import typer

from mse.cli import assessments, preparing, reporting, starting, studies, workshop
from mse.errors import InputError
from mse.running import ONE_THREAD, StoppedError

app = typer.Typer(
    help="Management strategy evaluation for fisheries. A bundled scenario's name works wherever a file does.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for module in (starting, studies, reporting, workshop, assessments, preparing):
    for name, command in module.COMMANDS.items():
        app.command(name, short_help=command.__doc__)(command)  # or the list of commands would cut it short


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else."""
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)  # the cores go to processes; this must precede NumPy
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows console may lack the characters in a user's names
    try:
        app(prog_name="mse")
    except (InputError, StoppedError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
