"""The commands that take a study."""

from pathlib import Path
from typing import Annotated, Any

import typer

import mse
from mse.cli.options import Changes, Commands, Jobs, Overwrite, Replicates, Seed
from mse.errors import InputError
from mse.files.toml import parse_changes

Procedure = Annotated[str | None, typer.Option(help="Its name in the study. [default: the only one]")]


def run(
    study: Annotated[str, typer.Argument(help="A study file.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the result. [default: results/STUDY]")] = None,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: Seed = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Simulate on the workers of this Dask scheduler.")
    ] = None,
) -> None:
    """Run a study, and write its tables and report. The same command resumes a run that was stopped."""
    from mse.cli.display import show_result

    result = mse.run(
        study,
        out or Path("results", Path(study).stem),
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        set=parse_changes(changes or []),
        overwrite=overwrite,
        progress=True,
        scheduler=scheduler,
    )
    show_result(result)


def replay(
    result: Annotated[Path, typer.Argument(help="The folder of a finished run.")],
    study: Annotated[str, typer.Argument(help="The study file that it was run from.")],
    procedure: Procedure = None,
    model: Annotated[str | None, typer.Option(help="An operating model of the study. [default: the base]")] = None,
    replicate: Annotated[int | None, typer.Option(help="Its number. [default: the one with the lowest SSB/B0]")] = None,
    lowest: Annotated[str | None, typer.Option(metavar="METRIC", help="The replicate that scores lowest.")] = None,
    highest: Annotated[
        str | None, typer.Option(metavar="METRIC", help="The replicate that scores highest; or fit_failed.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the detail. [default: in RESULT/replays]")] = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Rerun one replicate of a result, with its numbers at age and each year's data, fit, advice and decision."""
    from mse.api.replaying import folder_name, replay, save_replay

    choice: dict[str, Any] = {"procedure": procedure, "model": model, "lowest": lowest, "highest": highest}
    found = replay(result, study, replicate=replicate, set=parse_changes(changes or []), **choice)
    folder = save_replay(found, out or result / "replays" / folder_name(found), overwrite)
    print(found, f"The tables and replay.png are in {folder}", sep="\n")


def _ranges(assignments: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for assignment in assignments:
        key, _, span = assignment.partition("=")
        try:
            low, high = map(float, span.split(":"))
        except ValueError:
            raise InputError(f"--vary {assignment}: expected SETTING=LOW:HIGH, as in rule.target=0.2:1.5") from None
        ranges[key.strip()] = (low, high)
    return ranges


def tune(
    study: Annotated[str, typer.Argument(help="A study file.")],
    vary: Annotated[
        list[str], typer.Option(metavar="SETTING=LOW:HIGH", help="A number, or a level's multiple; repeatable.")
    ],
    procedure: Procedure = None,
    objective: Annotated[str | None, typer.Option(help="A metric with a pass mark. [default: the only one]")] = None,
    catch: Annotated[str | None, typer.Option(help="The metric to get most of. [default: the mean catch]")] = None,
    points: Annotated[int, typer.Option(help="Values of each setting in the first grid.")] = 5,
    out: Annotated[Path | None, typer.Option(help="The folder for the result. [default: results/STUDY-tuning]")] = None,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: Seed = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Move a procedure's settings until an objective is just met."""
    folder = out or Path("results", f"{Path(study).stem}-tuning")
    found = mse.tune(
        study,
        folder,
        vary=_ranges(vary),
        procedure=procedure,
        objective=objective,
        catch=catch,
        points=points,
        replicates=replicates,
        seed=seed,
        jobs=jobs,
        set=parse_changes(changes or []),
        overwrite=overwrite,
        progress=True,
    )
    print(found, f"Every value tried, and the frontier: tuning.csv and tuning.png in {folder.resolve()}", sep="\n")


def advise(
    study: Annotated[str, typer.Argument(help="A study file.")],
    data: Annotated[str, typer.Argument(help="The real series: a table of year, catch and indices, or a fit file.")],
    procedure: Procedure = None,
    last_tac: Annotated[float | None, typer.Option(help="The TAC of the year before the advice.")] = None,
    year: Annotated[int | None, typer.Option(help="The year of advice. [default: the one after the data]")] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the advice and its checks.")] = None,
    replicates: Replicates = None,
    jobs: Jobs = None,
    changes: Changes = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a study's procedure to this year's real data."""
    found = mse.advise(
        study,
        data,
        out,
        procedure=procedure,
        last_tac=last_tac,
        year=year,
        replicates=replicates,
        jobs=jobs,
        set=parse_changes(changes or []),
        overwrite=overwrite,
    )
    print(found, "", *found.manifest["notes"], sep="\n")


COMMANDS: Commands = {"run": run, "replay": replay, "tune": tune, "advise": advise}
