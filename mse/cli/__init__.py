"""The `mse` command. Heavy imports wait inside the commands, so that help comes at once."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli import importing, preparing, reporting, starting, studies, workshop
from mse.cli.options import Changes, Overwrite
from mse.errors import InputError
from mse.files.toml import parse_changes
from mse.running import ONE_THREAD

app = typer.Typer(
    help="Management strategy evaluation for fisheries. A bundled scenario's name works wherever a file does.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for module in (starting, importing, studies, reporting, workshop, preparing):
    for name, command in module.COMMANDS.items():
        app.command(name)(command)


@app.command()
def fit(
    source: Annotated[str, typer.Argument(metavar="FIT", help="A fit file, or a table of year, catch and indices.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the result. [default: results/FIT-fit]")] = None,
    variant: Annotated[str | None, typer.Option(help="One of the file's [variants].")] = None,
    estimator: Annotated[str | None, typer.Option(help="The kind of estimator, for a table.")] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit an estimator to real data, and write its estimates, draws and report."""
    from mse.cli.display import show_fit

    folder = out or Path("results", "-".join(filter(None, [Path(source.partition("#")[0]).stem, "fit", variant])))
    settings = parse_changes(changes or [])
    show_fit(mse.fit(source, folder, variant=variant, estimator=estimator, set=settings, overwrite=overwrite))


@app.command()
def decide(
    source: Annotated[str, typer.Argument(metavar="FILE", help="A decision file.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the result. [default: results/FILE-decision]")
    ] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Work out a decision table: constant catches by horizon by reference point."""
    from mse.cli.display import show_decision

    folder = out or Path("results", f"{Path(source).stem}-decision")
    show_decision(mse.decide(source, folder, set=parse_changes(changes or []), overwrite=overwrite), folder)


@app.command()
def condition(
    model: Annotated[str, typer.Argument(help="A model file with priors, real catches and indices.")],
    out: Annotated[Path, typer.Option(help="The folder for the conditioned model.")],
    draws: Annotated[int, typer.Option(help="The number of draws to keep.")] = 200,
    seed: Annotated[int, typer.Option(help="The seed of the draws.")] = 1,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Condition a model on catches and indices alone, and report the draws that were rejected."""
    print(mse.condition(model, out, draws=draws, seed=seed, set=parse_changes(changes or []), overwrite=overwrite))


@app.command()
def reproduce(
    scenario: Annotated[str | None, typer.Argument(help="A scenario, or the start of its name. [default: all]")] = None,
    out: Annotated[Path | None, typer.Option(help="A CSV file for the table.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only the targets that take seconds.")] = False,
) -> None:
    """Recompute the published results of the bundled assessments."""
    from mse.cli.display import show_reproduction
    from mse.files.output import make_room_for, write_csv

    if out is not None:
        make_room_for(out)
    table = mse.reproduce(scenario, quick=quick)
    show_reproduction(table)
    if out is not None:
        write_csv(table.assign(within=table["within"].map({True: "true", False: "false"})), out)


@app.command()
def refpoints(
    model: Annotated[str, typer.Argument(help="A model file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    changes: Changes = None,
) -> None:
    """Show a model's reference points, at the central values of its parameters."""
    from mse.cli.display import show_reference_points

    points = mse.refpoints(model, set=parse_changes(changes or []))
    if as_json:
        print(json.dumps(points, indent=2))
    else:
        show_reference_points(points)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from mse.registry import scenarios

    found = scenarios()
    for name, scenario in found.items():
        offers = ", ".join([*scenario.files, *(["targets"] if scenario.targets else [])])
        print(f"{name:<{max(map(len, found))}}  {scenario.description} ({offers})")


def main() -> None:
    """Exit with 0 when done, 2 for bad input and 1 for anything else."""
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)  # the cores go to processes; this must precede NumPy
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows console may lack the characters in a user's names
    try:
        app(prog_name="mse")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
