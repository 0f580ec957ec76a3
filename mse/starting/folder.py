"""`mse init`: a first study's folder. It is built aside, and moved into place only once the study is known to work."""

import filecmp
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mse import registry, store
from mse.checks import check_study
from mse.errors import InputError
from mse.files.shapes import yearly
from mse.files.tables import TableSource, read_table
from mse.files.text import as_folder
from mse.files.toml import read_toml
from mse.fitting.analysis import analyse
from mse.fitting.fit_file import FitSource
from mse.fitting.result import write_fit
from mse.starting import records
from mse.starting.copying import copy_with_tables, is_contained, named_files
from mse.starting.design import study_design
from mse.starting.priors import CONDITIONED, INPUTS, PRIORS, condition, conditioned_on
from mse.starting.schemas import write_schemas
from mse.starting.writing import render
from mse.study import read_model, read_study

STUDY, MODEL, FIT, FITTED = "study.toml", "model.toml", "fit.toml", "fitted"


@dataclass
class Started:
    """What was done, for the command to tell."""

    study: Path
    #: The operating model's file, from the study's folder.
    model: str = MODEL
    #: The file in which the user's knowledge of the stock belongs.
    editable: str = MODEL
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _settings_file(source: TableSource) -> Path | None:
    """The model, priors or fit file that a source stands for; None if it is a table."""
    if not isinstance(source, str | Path):
        return None
    if (path := as_folder(source)) is None:
        path = registry.resolve(source, "model", "fit")
        return path.resolve() if path.suffix.lower() == ".toml" else None
    for file in (path / name for name in (MODEL, PRIORS, FIT)):
        if file.is_file():
            return file.resolve()
    if (path / store.MANIFEST).is_file() and store.read_manifest(path).get("kind") == "fit":
        raise InputError(f"{path}: this fit made no operating model; give --from the table or fit file that it fitted")
    raise InputError(f"{path}: holds no {MODEL} or {FIT}; name a table, or first use mse import on another's files")


@dataclass
class _Builder:
    """Writes in `stage` what will go to `folder`."""

    folder: Path
    stage: Path
    overwrite: bool
    say: Callable[[str], None]
    started: Started
    inputs: list[Path] = field(default_factory=list)

    def claim(self, names: Iterable[str | Path]) -> None:
        """The inputs are never replaced, and anything else only on request."""
        for target in (self.folder / name for name in names):
            if any(path.resolve().is_relative_to(target) for path in self.inputs):
                raise InputError(f"{target}: is an input, and would be replaced; choose another folder")
            if target.exists() and not self.overwrite:
                raise InputError(f"{target}: is already there; {store.WAY_OUT}")

    def new_files(self) -> list[Path]:
        files = [path.relative_to(self.stage) for path in sorted(self.stage.rglob("*")) if path.is_file()]
        same = filecmp.cmpfiles(self.stage, self.folder, files, shallow=False)[0]
        return [file for file in files if file not in same]

    def bring(self, path: Path, name: str, schema: str) -> Path:
        """A settings file as the study will have it: where it lies, if that is in the folder, or else a copy."""
        self.inputs += [path, *(file for file, _ in named_files(path).values())]
        if is_contained(path, self.folder):
            self.started.editable = path.relative_to(self.folder).as_posix()
            return path
        name = f"study_{name}" if path == self.folder / name else name
        copy_with_tables(path, self.stage / name, schema)
        self.claim(self.new_files())
        self.started.editable = name
        return self.stage / name

    def from_records(self, found: records.Records) -> Path:
        self.claim([PRIORS, f"{INPUTS}/catch.csv", CONDITIONED])
        series = ", ".join(["catch", *found.indices])
        self.say(f"Conditioning an assumed life history on {series} ({found.years[0]}-{found.years[-1]}).")
        self.started.warnings += conditioned_on(found, self.folder.name, self.stage).warnings
        self.started.editable = PRIORS
        return self.stage / CONDITIONED / MODEL

    def from_fit(self, path: Path) -> Path:
        source = FitSource(path, None, {})
        fit = source.build()
        if fit.stock is None or not hasattr(fit.estimator, "selectivity"):
            return self.from_records(records.from_fit(fit, path))
        self.claim([FITTED])
        self.bring(path, FIT, "fit")
        self.say(f"Fitting {path.name}, whose draws will be the operating model.")
        (self.stage / FITTED).mkdir()
        manifest = write_fit(analyse(source), self.stage / FITTED, report=True)
        if not (self.stage / FITTED / MODEL).is_file():
            return self.from_records(records.from_fit(fit, path))
        self.started.warnings += [*(f"NOT CONVERGED: {each}" for each in manifest["problems"]), *manifest["warnings"]]
        return self.stage / FITTED / MODEL

    def from_file(self, path: Path) -> Path:
        self.inputs.append(path)
        keys = read_toml(path).keys()
        if keys & {"operating_models", "hypotheses"}:
            raise InputError(f"{path}: is a study or a decision file already; start from a model, a fit or a table")
        if "estimator" in keys:
            return self.from_fit(path)
        if read_model(path, {}, passed_over="conditioning").stock_names:
            raise InputError(f"{path}: the model has several stocks; start from the model of one")
        if "conditioning" not in keys:
            return self.bring(path, MODEL, "model")
        self.claim([CONDITIONED])
        priors = self.bring(path, PRIORS, "model")
        self.say(f"Conditioning {path.name} on its catches and indices.")
        self.started.warnings += condition(priors, self.stage).warnings
        return self.stage / CONDITIONED / MODEL

    def model(self, sources: Sequence[TableSource], catch: Sequence[str], index: Sequence[str]) -> Path:
        """The operating model's file, in the stage or the folder."""
        files = [file for file in map(_settings_file, sources) if file]
        if files and len(sources) > 1:
            raise InputError(f"{files[0]}: a model or a fit must be the only source; only tables can be several")
        if (catch or index) and (files or not sources):
            raise InputError("catch and index name the columns of a table, and none was given")
        if files:
            return self.from_file(files[0])
        if sources:
            tables = [yearly(read_table(source)) for source in sources]
            self.inputs += [table.path for table in tables]
            return self.from_records(records.from_tables(tables, catch, index))
        render(MODEL, self.stage)
        return self.stage / MODEL

    def study(self, path: Path) -> None:
        """Write the study round a model, and try it."""
        model = read_model(path, {})
        design, name = study_design(model), f"A first study: {getattr(model, 'name', self.folder.name)}"
        render(STUDY, self.stage, model=path.as_posix(), name=name, **design)
        check_study(read_study(self.stage / STUDY, {}))
        self.started.model = path.relative_to(self.stage if path.is_relative_to(self.stage) else self.folder).as_posix()
        self.started.notes = list(getattr(model, "notes", ()))
        render(STUDY, self.stage, model=self.started.model, name=name, **design)

    def finish(self) -> None:
        """The study arrives last, so that a folder that has it is whole."""
        files = sorted(self.new_files(), key=lambda file: file == Path(STUDY))
        self.claim(files)
        for file in files:
            (self.folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.stage / file, self.folder / file)


def start(
    folder: Path,
    sources: Sequence[TableSource],
    *,
    catch: Sequence[str],
    index: Sequence[str],
    overwrite: bool,
    say: Callable[[str], None],
) -> Started:
    """Write a study in `folder`. With no `sources`, it is of the folder's model or fit, or an invented stock."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder}: is a file, or under one; name a folder for the study, and give data with --from")
    if not sources and any((folder / name).is_file() for name in (MODEL, PRIORS, FIT)):
        sources = [folder]
    with tempfile.TemporaryDirectory() as temporary:
        builder = _Builder(folder, Path(temporary).resolve(), overwrite, say, Started(folder / STUDY))
        try:
            builder.claim([STUDY])
            write_schemas(builder.stage / "schemas")
            builder.claim(builder.new_files())
            builder.study(builder.model(sources, catch, index))
            builder.finish()
        except InputError as error:
            raise InputError(str(error).replace(str(builder.stage), str(folder))) from None
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return builder.started
