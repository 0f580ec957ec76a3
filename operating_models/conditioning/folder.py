"""The folder of a conditioned model, which holds all that the model needs."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from mse import store
from mse.arrays import Floats
from mse.errors import InputError
from mse.files.output import write_csv, write_toml
from mse.files.text import locate, relative_to, split_options
from mse.settings import Settings, tables_in
from operating_models.conditioning.summary import Summary
from operating_models.conditioning.trials import Trials

MODEL, DRAWS, ACCOUNT, DATA = CONTENTS = ("model.toml", "draws.csv", "conditioning.txt", "model_data")


def _tables(model: Settings) -> Iterator[Path]:
    return (table.path.resolve() for table in tables_in(model))


def refuse_to_lose(folder: Path, source: Path, trials: Trials, overwrite: bool) -> None:
    """The inputs are never replaced, and anything else only on request."""
    for target in (folder / name for name in CONTENTS):
        if any(path.is_relative_to(target.resolve()) for path in (source.resolve(), *_tables(trials.model))):
            raise InputError(f"{target}: is an input, and would be replaced; choose another folder")
    for target in (folder / name for name in CONTENTS):
        if target.exists() and not overwrite:
            raise InputError(f"{target}: is already there; {store.WAY_OUT}")


def _moved(value: Any, origin: Path, copies: Mapping[Path, str]) -> Any:
    """Settings that name the copies of their files."""
    if isinstance(value, Mapping):
        return {str(key): _moved(item, origin, copies) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_moved(item, origin, copies) for item in value]
    if isinstance(value, str | Path):
        with suppress(InputError), relative_to(origin):
            file, options = split_options(locate(value))
            if copy := copies.get(Path(file).resolve()):
                return copy + options
        return str(value)
    return value


def write(stage: Path, source: Path, trials: Trials, values: Floats, summary: Summary) -> None:
    """`values` are the resampled trials (row, column)."""
    copies: dict[Path, str] = {}
    for number, file in enumerate(dict.fromkeys(_tables(trials.model)), start=1):
        copies[file] = f"{DATA}/{number}_{file.name}"
        (stage / DATA).mkdir(exist_ok=True)
        shutil.copyfile(file, stage / copies[file])
    columns = {
        name: [float(f"{value:.5f}" if name.startswith("deviation_") else f"{value:.8g}") for value in column]
        for name, column in zip(trials.columns, values.T, strict=True)
    }
    write_csv(pd.DataFrame(columns), stage / DRAWS)
    derived = (
        f"Derived: each replicate is a draw from priors that can take the real catches, weighted by the real indices "
        f"({', '.join(trials.indices) or 'none'}) and the prior on depletion ({trials.options.depletion_in_words()}). "
        f"No ages or lengths were used. The effective sample size is {summary.effective_size:.0f}."
    )
    notes = [*trials.model.notes, derived, *summary.warnings]
    write_toml({**_moved(trials.settings, source.parent, copies), "draws": DRAWS, "notes": notes}, stage / MODEL)
    (stage / ACCOUNT).write_text(f"{summary}\n", encoding="utf-8")
