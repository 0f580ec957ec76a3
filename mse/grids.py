"""Factorial grids: one table in a study file that stands for a model or a procedure at each combination of values."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from mse import limits
from mse.errors import InputError, unknown
from mse.files.toml import merge


def _lists(table: Any, place: str, path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each dotted path of a nested table, with its list."""
    if isinstance(table, Mapping) and table:
        for key, value in table.items():
            yield from _lists(value, place, f"{path}.{key}" if path else str(key))
    elif not path:
        raise InputError(f"{place}: expected settings with a list of values each, such as {{ interval = [1, 3] }}")
    elif isinstance(table, list | tuple) and table:
        yield path, list(table)
    else:
        raise InputError(f"{place}.{path}: expected a list of values, not {table!r:.60}")


def short_names(paths: Sequence[str]) -> list[str]:
    """The last part of each path, or as many parts as tell it from the others."""

    def shortest(path: str) -> str:
        parts = path.split(".")
        endings = (".".join(parts[-count:]) for count in range(1, len(parts) + 1))
        alone = (end for end in endings if sum(f".{other}".endswith(f".{end}") for other in paths) == 1)
        return next((end for end in alone if end != "kind" and not end.isdigit()), path)

    return [shortest(path) for path in paths]


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return str(value.get("kind", ""))
    if isinstance(value, list | tuple):
        return "/".join(map(_label, value)) if len(value) <= 3 else ""
    return str(value).lower() if isinstance(value, bool) else str(getattr(value, "__name__", value))


def _labels(values: list[Any], place: str) -> list[str]:
    """A value's own text or, where that is missing or shared, its position in the list."""
    for position, value in enumerate(values):
        if value in values[:position]:
            raise InputError(f"{place}: {value!r:.60} is listed twice")
    labels = [_label(value) for value in values]
    uses = Counter(labels)
    return [text if text and uses[text] == 1 else f"{text} #{n}".strip() for n, text in enumerate(labels, 1)]


def _weights(weight: Any, factors: Mapping[str, list[Any]]) -> dict[str, list[float]]:
    """The weight of each value of the settings that `weight` lists."""
    weights = dict(_lists(weight, "weight"))
    for path, values in weights.items():
        if path not in factors:
            raise InputError(f"weight: {unknown('setting of the grid', path, factors)}")
        if len(values) != len(factors[path]) or not all(type(w) in (int, float) and w > 0 for w in values):
            raise InputError(f"weight.{path}: expected {len(factors[path])} numbers above 0, one for each value")
    return weights


def changed(settings: Mapping[str, Any], path: str, value: Any) -> dict[str, Any]:
    """A component's table with one setting changed. A bare kind on the way becomes a table."""
    key, dot, rest = path.partition(".")
    old = settings.get(key)
    if dot and (isinstance(old, str | Mapping) or callable(old)) and rest != "kind":
        return {**settings, key: changed(old if isinstance(old, Mapping) else {"kind": old}, rest, value)}
    return merge(settings, {path: value}, nested=True)


def _cells(name: str, entry: Mapping[str, Any], is_model: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    shared = dict(entry)
    factors = dict(_lists(shared.pop("grid"), "grid"))
    limits.check_count(math.prod(map(len, factors.values())), limits.GRID, "combinations", "grid")
    weights = _weights(shared.pop("weight"), factors) if is_model and isinstance(shared.get("weight"), Mapping) else {}
    labels = [_labels(values, f"grid.{path}") for path, values in factors.items()]
    for positions in product(*(range(len(values)) for values in factors.values())):
        cell, chosen = dict(shared), dict(zip(factors, positions, strict=True))
        for path, position in chosen.items():
            value, changes = factors[path][position], cell.get("set", {})
            if not is_model:
                cell = changed(cell, path, value)
            elif path == "model":
                cell["model"] = value
            elif isinstance(changes, Mapping):  # the grid's value goes last, so that it wins
                cell["set"] = {**{key: old for key, old in changes.items() if key != path}, path: value}
        if weights:
            cell["weight"] = math.prod(values[chosen[path]] for path, values in weights.items())
        parts = zip(short_names(list(factors)), labels, positions, strict=True)
        yield f"{name} ({', '.join(f'{key}={texts[position]}' for key, texts, position in parts)})", cell


def expand(entries: Any, is_model: bool) -> Any:
    """A study's models or procedures by name, with each grid replaced by its combinations."""
    if not isinstance(entries, Mapping):
        return entries
    expanded = {}
    for name, entry in entries.items():
        try:
            is_grid = isinstance(entry, Mapping) and "grid" in entry
            cells = list(_cells(name, entry, is_model)) if is_grid else [(name, entry)]
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        for cell, settings in cells:
            if cell in expanded:
                raise InputError(f"'{cell}' is also the name of one of a grid's combinations")
            expanded[cell] = settings
    return expanded
