"""The settings that tuning moves, and the procedure at each position of them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from mse.errors import InputError
from mse.files.text import relative_to
from mse.levels import Level, parse_level
from mse.protocols import ManagementProcedure
from mse.settings import Settings, explain
from mse.study import read_procedure

Point = tuple[float, ...]


@dataclass(frozen=True)
class Dial:
    """A setting that moves from `low` to `high`: a number, or the multiple of the level `basis`."""

    path: str
    low: float
    high: float
    basis: str = ""
    whole: bool = False
    decimals: int | None = None  # by default, to a ten-thousandth of the range or so

    def rounded(self, value: float) -> float:
        """So that the value that is printed is the value that was tried."""
        decimals = 4 - math.floor(math.log10(self.high - self.low)) if self.decimals is None else self.decimals
        return float(round(value, 0 if self.whole else decimals))

    def positions(self, count: int) -> list[float]:
        inner = (self.rounded(value) for value in np.linspace(self.low, self.high, count)[1:-1])
        return list(dict.fromkeys([self.low, *inner, self.high]))

    def written(self, value: float) -> float | str:
        """As it stands in a study file."""
        return f"{value:.12g} {self.basis}" if self.basis else int(value) if self.whole else value


def basis_of(level: Level) -> str:
    """What a level is a multiple of, as it is written; empty for a plain number."""
    years = "" if level.years is None else f"{level.years[0]}-{level.years[1]}"
    return f"{level.statistic} {level.name} {years}".strip()


def _is_plug_in(node: Any, key: str) -> bool:
    """Whether the key belongs to a user's function, whose settings are kept apart."""
    return isinstance(node, Settings) and key not in type(node).model_fields and "settings" in type(node).model_fields


def _value_at(node: Any, path: str) -> Any:
    for key in path.split("."):
        node = node.settings if _is_plug_in(node, key) else node
        if isinstance(node, list | tuple):
            node = node[int(key)] if key.isdigit() and int(key) < len(node) else None
        else:
            node = dict(node).get(key) if isinstance(node, Mapping | Settings) else None
    return node


def changed(node: Any, path: str, value: Any) -> Any:
    """A table or a built component with one setting changed. A number in the path is a position in a list."""
    if not path:
        return value
    key, _, rest = path.partition(".")
    if isinstance(node, Mapping) and key not in node:  # a stock's name may hold a dot
        key = next((name for name in node if path.startswith(f"{name}.")), key)
        rest = path[len(key) + 1 :]
    if isinstance(node, list | tuple):
        if not key.isdigit() or int(key) >= len(node):
            raise InputError(f"'{key}' must be a position in the list, from 0 to {len(node) - 1}")
        return [changed(item, rest, value) if at == int(key) else item for at, item in enumerate(node)]
    if _is_plug_in(node, key):
        if key not in node.settings:
            raise InputError(f"give your own code's setting '{key}' a value in the study, so that it can be moved")
        return changed(node, f"settings.{path}", value)
    if isinstance(node, Settings):
        given = {name: getattr(node, name) for name in node.model_fields_set}
        return type(node).model_validate({**given, key: changed(dict(node).get(key), rest, value)})
    table = node if isinstance(node, Mapping) else {} if node is None else {"kind": node}
    return {**table, key: changed(table.get(key), rest, value)}


@dataclass(frozen=True)
class Family:
    """A procedure, as its table in a file in `folder` or as an object, and the dials on it."""

    written: Any
    folder: Path | None
    dials: tuple[Dial, ...] = ()

    def settings(self, point: Point) -> dict[str, float | str]:
        return {dial.path: dial.written(value) for dial, value in zip(self.dials, point, strict=True)}

    def label(self, point: Point) -> str:
        return ", ".join(f"{path} = {value!r}" for path, value in self.settings(point).items()).replace("'", '"')

    def at(self, point: Point) -> ManagementProcedure:
        try:
            with nullcontext() if self.folder is None else relative_to(self.folder):
                node = self.written
                for path, value in self.settings(point).items():
                    node = changed(node, path, value)
                return read_procedure(node)
        except (ValidationError, InputError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else error
            raise InputError(f"with {self.label(point)}: {cause}") from None

    def _takes(self, dial: Dial, value: float) -> bool:
        try:
            replace(self, dials=(dial,)).at((value,))
        except InputError:
            return False
        return True

    def with_dial(self, path: str, span: Sequence[float]) -> "Family":
        """One more dial, which keeps the form that the setting has now."""
        ends = list(span) if isinstance(span, list | tuple) else []
        if len(ends) != 2 or not all(isinstance(e, Real) and math.isfinite(e) for e in ends) or ends[0] >= ends[1]:
            raise InputError(f"vary: {path}: expected the lowest and the highest value, in order, not {span!r:.60}")
        dial, now = Dial(path, float(ends[0]), float(ends[1])), _value_at(replace(self, dials=()).at(()), path)
        if isinstance(now, str):
            try:
                level = parse_level(now)
            except InputError:
                raise InputError(f"vary: {path} is '{now}', which is neither a number nor a level") from None
            dial = replace(dial, basis=basis_of(level))
        elif isinstance(now, bool) or not isinstance(now, Real | None):
            raise InputError(f"vary: {path} is neither a number nor a level; name one of the settings within it")
        elif dial.low.is_integer() and dial.high.is_integer():
            whole, trial = replace(dial, whole=True), dial.low if now is None else float(now)
            if self._takes(whole, trial) and not any(self._takes(dial, trial + step) for step in (-1e-3, 1e-3)):
                dial = whole
        return replace(self, dials=(*self.dials, dial))
