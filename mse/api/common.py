"""What the commands share: messages, reading a study, and folders for results."""

import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mse import plugins, registry, store
from mse.checks import check_study
from mse.errors import InputError, unknown
from mse.files.tables import Table, TableSource, read_table
from mse.files.toml import merge
from mse.fitting.result import FitResult
from mse.result import Result
from mse.settings import explain
from mse.storing.identity import identify
from mse.study import Study, read_study

Changes = Mapping[str, Any] | None
Finished = TypeVar("Finished", Result, FitResult)


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put the name of the file, if there is one, on what is refused."""
    prefix = f"{source}: " if isinstance(source, str | Path) else ""
    try:
        yield
    except ValidationError as error:
        raise InputError(prefix + explain(error)) from None
    except InputError as error:
        raise InputError(f"{prefix}{error}") from error.__cause__


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs: must be at least 1, or -1 for all cores, not {jobs}")


def one_of(what: str, name: str | None, names: Sequence[str]) -> str:
    """The model or procedure that was asked for. It need not be named if it is the only one."""
    if name is None and len(names) > 1:
        raise InputError(f"{what}: say which one: {', '.join(names)}")
    if name is not None and name not in names:
        raise InputError(unknown(what, name, names))
    return name or names[0]


def with_given(changes: Changes, **options: Any) -> dict[str, Any]:
    """`changes`, and those of the options that were given."""
    return {**(changes or {}), **{key: value for key, value in options.items() if value is not None}}


def built_study(source: Study | str | Path, changes: Mapping[str, Any]) -> Study:
    if not isinstance(source, Study):
        return read_study(registry.resolve(source, "study"), changes)
    for key, value in changes.items():
        if "." in key or isinstance(value, Mapping):
            raise InputError(f"set: '{key}' can be changed in a study file, but not in a Study that is already built")
    with about(source):
        return Study.model_validate(merge(dict(source), changes))


def fit_data(source: TableSource) -> Path | Table:
    """The file or bundled fit of that name, or the table in a DataFrame."""
    return registry.resolve(source, "fit") if isinstance(source, str | Path) else read_table(source)


def identified_study(source: Study | str | Path, changes: Mapping[str, Any]) -> tuple[Study, dict[str, Any]]:
    """The study as its files are now, checked, and the manifest of a run of it."""
    if not isinstance(source, Study):
        plugins.forget()
    study = built_study(source, changes)
    with about(source):
        manifest = store.new_manifest(study, [])
        manifest |= identify(study, manifest)  # before any of the user's code runs, and changes what it holds
        return study, manifest | {"caveats": check_study(study)}


def folder_for(out: str | Path | None) -> Path:
    return Path(tempfile.mkdtemp(prefix="mse-") if out is None else out).expanduser().resolve()


@contextmanager
def staged_output(
    out: str | Path | None, manifest: dict[str, Any], contents: tuple[str, ...], overwrite: bool
) -> Iterator[Path | None]:
    """A folder to write in, whose `contents` replace those of `out` once all is written. None if there is no `out`."""
    if out is None:
        yield None
        return
    folder = folder_for(out)
    if not overwrite:
        store.refuse_to_lose(folder, manifest, contents)
    with store.staged(folder, contents) as stage:
        yield stage


def finished(result: Finished, out: str | Path | None) -> Finished:
    if out is None:
        weakref.finalize(result, shutil.rmtree, result.folder, ignore_errors=True)
    for problem in result.manifest.get("problems", []):
        say(f"NOT CONVERGED ({result.manifest['fit']['name']}): {problem}")
    warn(result.manifest["warnings"])
    return result
