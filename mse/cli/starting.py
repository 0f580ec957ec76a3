"""The commands that start a study, and check its files."""

import json
from pathlib import Path
from typing import Annotated

import typer

import mse
from mse.cli.options import Changes, Commands
from mse.errors import InputError
from mse.files.toml import parse_changes


def _typed(path: Path) -> str:
    """A path as it is typed in any shell."""
    return str(path) if all(mark.isalnum() or mark in "/\\._-:" for mark in str(path)) else f'"{path}"'


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder. It may hold an import already.")],
    sources: Annotated[
        list[str] | None,
        typer.Option(
            "--from",
            metavar="SOURCE",
            help="A table of year, catch and any indices (repeatable), a model or fit file, or the folder of one.",
        ),
    ] = None,
    catch: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The table's catch; repeat it to add up several.")
    ] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="An index to use; repeatable. [default: all]")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same names.")] = False,
) -> None:
    """Write a small commented study that runs as it is, round your own table, model or fit if you have one."""
    from mse.api.starting import started

    done = started(folder, sources or [], catch or [], index or [], overwrite)
    study, editable, made = (
        _typed(folder / name) for name in (done.study.name, done.editable, Path(done.model).parent)
    )
    print(f"Wrote {study}, a study of {_typed(folder / done.model)}", *(f"- {note}" for note in done.notes), sep="\n")
    print(f"\nNext:\n  mse check {study}\n  mse run {study} --out {_typed(folder / 'results')}")
    if done.editable != done.model:
        command = "fit" if Path(done.model).parent.name == "fitted" else "condition"
        print(f"\nWhat is assumed is in {editable}. After editing it:")
        print(f"  mse {command} {editable} --out {made} --overwrite")


def check(
    file: Annotated[str, typer.Argument(help="A model, study, fit or decision file, or a table.")],
    changes: Changes = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also plot the inputs, as .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Validate a file and all that it refers to, and show what was understood and what it assumes."""
    from mse.api.common import about, say, warn
    from mse.api.reading import checked
    from mse.compiled import announce_compilation
    from mse.files.output import make_room_for
    from mse.starting.overview import overview
    from mse.starting.priors import stale_priors
    from mse.starting.timing import run_time
    from mse.study import Study

    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf")
    subject, caveats = checked(file, parse_changes(changes or []))
    print(f"{file}: valid", *(f"- {caveat}" for caveat in caveats), sep="\n", flush=True)
    if subject is None:
        return
    with announce_compilation(say), about(file):
        found = overview(subject)
    print(f"\n{str(found).rstrip()}", flush=True)
    if isinstance(subject, Study):
        print(*run_time(subject), sep="\n")
        warn(stale_priors(Path(file).parent))
    if plot is not None:
        from mse.starting.figure import save_inputs

        make_room_for(plot)
        save_inputs(found, plot)
        print(f"Wrote {plot}")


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


def list_scenarios() -> None:
    """List the bundled scenarios."""
    from mse.registry import scenarios

    found = scenarios()
    for name, scenario in found.items():
        offers = ", ".join([*scenario.files, *(["targets"] if scenario.targets else [])])
        print(f"{name:<{max(map(len, found))}}  {scenario.description} ({offers})")


def schemas(
    out: Annotated[Path, typer.Option(help="The folder for the schemas.")] = Path("schemas"),
) -> None:
    """Write the JSON Schemas with which an editor completes and checks model, study, fit and decision files."""
    from mse.starting.schemas import write_schemas

    try:
        print(*(f"Wrote {path}" for path in write_schemas(out)), sep="\n")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None


COMMANDS: Commands = {"init": init, "check": check, "refpoints": refpoints, "list": list_scenarios, "schemas": schemas}
