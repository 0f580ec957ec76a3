"""Writing a study file that gives the workshop's numbers: anywhere on this computer, or beside the study on any."""

import copy
import re
from collections.abc import Callable, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import tomli_w

from mse import registry
from mse.errors import InputError
from mse.files.toml import FORMAT
from mse.metrics.kinds import read_metric
from mse.study import Trial, read_procedure
from mse.workshop.source import Source, Written, texts


def _scalar(value: Any) -> str:
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _scalar(key)


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_inline(value)}" for key, value in table.items() if value is not None]


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list | tuple) else _scalar(value)


def toml_text(top: Mapping[str, Any], sections: Mapping[str, Mapping[str, Written]]) -> str:
    """A file with a [SECTION.NAME] for each entry.

    Keys keep their order, which decides between two changes of one setting. tomli_w would put sub-tables last.
    """
    lines = _pairs({"format": FORMAT, **top})
    for section, entries in sections.items():
        for name, table in entries.items():
            lines += ["", f"[{section}.{_key(name)}]"]
            for key, value in table.items():
                is_changes = key == "set" and isinstance(value, Mapping) and value
                lines += [f"set.{pair}" for pair in _pairs(value)] if is_changes else _pairs({key: value})
    return "\n".join(lines) + "\n"


def _with(table: Written, place: tuple[Any, ...], text: str) -> Written:
    table = copy.deepcopy(table)
    reduce(getitem, place[:-1], table)[place[-1]] = text
    return table


def _builds(source: Source, read: Callable[[Any], object], table: Written) -> bool:
    try:
        source.build(read, table)
    except InputError:
        return False
    return True


def _follows_model_file(table: Written, place: tuple[Any, ...]) -> bool:
    """Paths in the `set` of a model file start at that file, and so move with it."""
    holders = (reduce(getitem, place[:depth], table) for depth, key in enumerate(place) if key == "set")
    return any(isinstance(holder.get("model"), str) for holder in holders)


def _anchored(source: Source, read: Callable[[Any], object], table: Written, portable: bool) -> Written:
    """The table with a bundled model by name, and its other paths in full or, if `portable`, as the study has them.

    A text is a path if it names a file, and the table cannot be built once it names none.
    """
    bundled = {
        each.files["model"].resolve(): name for name, each in registry.scenarios().items() if "model" in each.files
    }
    source.build(read, table)
    for place, text in list(texts(table)):
        file = source.file_in(text)
        if file is None or _follows_model_file(table, place):
            continue
        full = text if portable else (source.folder / Path(text.replace("\\", "/"))).as_posix()
        if place == ("model",):
            table = _with(table, place, bundled.get(file.resolve(), full))
        elif not _builds(source, read, _with(table, place, f"no such folder/{text}")):
            moved = _with(table, place, full)
            table = moved if _builds(source, read, moved) else table
    return table


def study_text(
    source: Source,
    models: Mapping[str, Written],
    procedures: Mapping[str, Written],
    replicates: int,
    note: str,
    portable: bool = False,
) -> str:
    """The study with these models and procedures, and the `note` added to its description."""
    metrics, portable = source.written.get("metrics", {}), portable and not source.is_bundled
    parts: dict[str, tuple[Callable[[Any], object], Mapping[str, Written]]] = {
        "operating_models": (Trial.model_validate, models),
        "procedures": (read_procedure, procedures),
        "metrics": (read_metric, {name: m if isinstance(m, dict) else {"kind": m} for name, m in metrics.items()}),
    }
    sections = {
        section: {name: _anchored(source, read, table, portable) for name, table in entries.items()}
        for section, (read, entries) in parts.items()
    }
    top = {key: value for key, value in source.written.items() if key not in sections}
    description = f"{source.study.description} {note}".strip()
    return toml_text({**top, "description": description, "replicates": replicates, "seed": source.study.seed}, sections)
