"""Turning another program's files into ours. Readers register in the entry-point group `mse.importers`.

A reader takes the path of a file or a folder, and returns a `Bundle`, or a list of two: a model's and a fit's.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mse import registry, store
from mse.errors import InputError, unknown
from mse.files.output import Bundle
from mse.files.text import as_folder, locate
from mse.fitting.fit_file import FitSource
from mse.study import read_model

#: A note that starts with this is also shown on its own, on standard error.
WARNING = "WARNING:"


def _name(bundle: Bundle) -> str:
    return "fit.toml" if "estimator" in bundle.settings else "model.toml"


@contextmanager
def on_trial(bundle: Bundle, source: object) -> Iterator[Path]:
    """The bundle as a temporary file. Whatever is refused while it is there is put down to the `source`."""
    with tempfile.TemporaryDirectory() as trial:
        path = Path(trial, _name(bundle))
        bundle.write(path)
        try:
            yield path
        except InputError as error:
            cause = str(error).replace(f"{path}: ", "").replace(trial, "...")
            raise InputError(f"{source}: does not make a valid {path.name}: {cause}") from None


def _refuse_to_lose(file: Path, bundle: Bundle, source: Path, overwrite: bool) -> None:
    """A table among the source's own files may be one of them, unless it came with an earlier import."""
    home = source if source.is_dir() else source.parent
    for existing in filter(Path.exists, (file, *(file.parent / name for name in bundle.tables))):
        if existing.samefile(source) or (existing.parent.samefile(home) and not file.exists()):
            raise InputError(f"{existing}: lies among the files to import, and would be lost; choose another folder")
        if not overwrite:
            raise InputError(f"{existing}: is already there; {store.WAY_OUT}")


def import_into(folder: Path, format: str, source: str | Path, overwrite: bool) -> Path:
    """As `write_imported`, returning the model file or, if there is none, the fit file."""
    return write_imported(folder, format, source, overwrite)[0]


def write_imported(folder: Path, format: str, source: str | Path, overwrite: bool) -> list[Path]:
    """Write model.toml, fit.toml or both with their tables, once they are known to be valid, and return their paths."""
    if format not in registry.names("importers"):
        raise InputError(unknown("format", format, registry.names("importers")))
    given = as_folder(source) or locate(source)
    read = registry.find("importers", format)(given)
    bundles = {_name(bundle): bundle for bundle in ([read] if isinstance(read, Bundle) else read)}
    names = [each.casefold() for name, bundle in bundles.items() for each in (name, *bundle.tables)]
    assert len(set(names)) == len(names), "a reader gave two tables one name"
    for name, bundle in bundles.items():
        with on_trial(bundle, source) as path:
            _ = FitSource(path, None, {}).build() if name == "fit.toml" else read_model(path, {})
        _refuse_to_lose(folder / name, bundle, given, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, bundle in bundles.items():
            bundle.write(folder / name)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return [folder / name for name in sorted(bundles, reverse=True)]
