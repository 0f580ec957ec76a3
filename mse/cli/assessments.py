"""The commands that work on assessments."""

from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli.options import Changes, Commands, Overwrite
from mse.files.toml import parse_changes, read_toml


def import_assessment(
    format: Annotated[str, typer.Argument(help="Whose files they are: ss3, iscam, awatea, lowestoft or openmse.")],
    path: Annotated[str, typer.Argument(help="The file, or the folder that holds the files.")],
    out: Annotated[Path, typer.Option(help="The folder for the new files.")],
    overwrite: Overwrite = False,
) -> None:
    """Turn another program's files into an editable model or fit file, and list what was approximated."""
    from mse.api.common import folder_for, say
    from mse.compiled import announce_compilation
    from mse.importing import WARNING, write_imported

    with announce_compilation(say):
        files = write_imported(folder_for(out), format, path, overwrite)
    notes = {file: read_toml(file).get("notes", []) for file in files}
    for file, sentences in notes.items():
        print(f"Wrote {file}", *(f"- {note}" for note in sentences), sep="\n", flush=True)
    for warning in (note for sentences in notes.values() for note in sentences if note.startswith(WARNING)):
        say(warning)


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


COMMANDS: Commands = {
    "import": import_assessment,
    "fit": fit,
    "decide": decide,
    "condition": condition,
    "reproduce": reproduce,
}
