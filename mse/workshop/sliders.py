"""Sliders, declared from the settings of a procedure's own components: their values, types and limits."""

import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args, get_type_hints

from pydantic.fields import FieldInfo

from mse.errors import InputError, unknown
from mse.levels import Level, LevelOf, parse_level
from mse.settings import Settings
from mse.study import read_procedure
from mse.tuning.dials import Dial, basis_of, changed
from mse.workshop import glossary
from mse.workshop.source import Source, Written

#: Settings that describe the data or the calendar, and are no choice of management.
_NOT_CHOICES = {"initial_tac", "catchability", "reopen_after", "min_length", "f_ofl", "ofl_from"}
_NOT_CHOICES |= {"years", "reference_years", "year_classes", "fallback", "areas", "fleets"}

#: Limits that can be switched off, and what they measure. Only the first is offered where it is off already.
_OPTIONAL = {"max_change": None, "max_increase": None, "max_decrease": None, "min_tac": "catch", "max_tac": "catch"}

#: The reference point that sets the range of a level that is written as a plain number.
_SCALES = {"biomass": ("ssb0", 1), "catch": ("msy", 2), "rate": ("fmsy", 2)}

#: How far the sliders of some familiar settings go at least, however small their values are now.
_REACH = {"gain": 2.0, "multiplier": 2.0, "cv": 0.6, "rate": 0.3}
_REACH |= dict.fromkeys(["max_change", "max_increase", "max_decrease", "alpha", "p_star"], 0.5)


@dataclass(frozen=True)
class Slider:
    """A dial with its words. `value` is where it stands at first, and None is a limit that is switched off."""

    dial: Dial
    value: float | None
    step: float
    label: str
    unit: str = ""
    meaning: str = ""
    percent: bool = False
    optional: bool = False
    stock: str | None = None

    def written(self, value: float | None) -> float | str | None:
        """A value from the browser as a study file takes it. Anything out of bounds is refused."""
        dial = self.dial
        if value is None and self.optional:
            return None
        if value is None or not dial.low <= value <= dial.high or (dial.whole and value % 1):
            kind = "a whole number" if dial.whole else "a number"
            raise InputError(f"{self.label}: must be {kind} from {dial.low:g} to {dial.high:g}")
        return dial.written(float(value))

    def said(self, value: float | None) -> str:
        """The setting in words."""
        amount = "no limit" if value is None else f"{value * 100:.6g}%" if self.percent else f"{value:,.10g}"
        unit = "" if value is None else "year" if (value, self.unit) == (1, "years") else self.unit
        return f"{self.label}{f' ({self.stock})' if self.stock else ''}: {amount} {unit}".strip()


def moved(sliders: Mapping[str, Slider], values: Mapping[str, float | None]) -> dict[str, float | None]:
    """Those of the browser's values that differ from where their sliders start, in the sliders' order."""
    for path, value in values.items():
        if path not in sliders:
            raise InputError(unknown("setting", path[:60], sliders))
        if value != sliders[path].value:
            sliders[path].written(value)
    return {path: values[path] for path, slider in sliders.items() if values.get(path, slider.value) != slider.value}


def with_values(table: Written, sliders: Mapping[str, Slider], values: Mapping[str, float | None]) -> Written:
    """A procedure's table with its sliders at these values."""
    for path, value in moved(sliders, values).items():
        table = changed(table, path, sliders[path].written(value))
    return table


class _Setting(NamedTuple):
    path: str
    value: Any
    marks: list[Any]  # its types, and all that they are annotated with
    own: bool = False  # of a user's function or class, whose names may mean anything


def _marks(annotation: Any) -> Iterator[Any]:
    yield annotation
    is_field = isinstance(annotation, FieldInfo)
    for part in (annotation.annotation, *annotation.metadata) if is_field else get_args(annotation):
        yield from _marks(part)


def _own_settings(code: Any, written: Any, prefix: str) -> Iterator[_Setting]:
    """The arguments of a user's function, or of a class's constructor."""
    call = code if inspect.isroutine(code) else type(code)
    try:
        hints = get_type_hints(call if inspect.isroutine(call) else call.__init__, include_extras=True)
    except (NameError, TypeError):
        hints = {}
    defaults = {name: parameter.default for name, parameter in inspect.signature(call).parameters.items()}
    for name, value in (defaults | (written if isinstance(written, dict) else {})).items():
        if name != "kind":
            yield _Setting(prefix + name, value, list(_marks(hints.get(name, type(value)))), own=True)


def _settings(component: Any, written: Any, prefix: str = "") -> Iterator[_Setting]:
    """Every setting that might move. Those of a fitted assessment are the analyst's, and are left out."""
    if {"code", "settings"} <= type(component).model_fields.keys():
        yield from _own_settings(component.code, written, prefix)
        return
    fields = type(component).model_fields
    for name in sorted(fields.keys() - _NOT_CHOICES, key=lambda key: (key == "estimator", list(fields).index(key))):
        value, marks = getattr(component, name), list(_marks(fields[name]))
        if isinstance(value, Settings):
            if name != "estimator" or component.sees_truth or hasattr(value, "code"):
                yield from _settings(
                    value, written.get(name) if isinstance(written, dict) else None, f"{prefix}{name}."
                )
        elif isinstance(value, tuple):
            yield from (_Setting(f"{prefix}{name}.{at}", item, marks) for at, item in enumerate(value))
        else:
            yield _Setting(prefix + name, value, marks)


def _level(value: Any) -> Level | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        level = parse_level(value)
    except InputError:
        return None
    return level if math.isfinite(level.multiple) and (level.name or not isinstance(value, str)) else None


def _round_up(value: float) -> float:
    size = 10.0 ** math.floor(math.log10(value))
    return next(
        float(f"{nice * size:.3g}") for nice in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if nice * size >= value * 0.99999
    )


def _range(setting: _Setting, level: Level, scale: float | None, whole: bool) -> tuple[float, float, float]:
    """The lowest value, the highest and the step: twice the value or so, within the limits that it declares."""
    value = level.multiple
    if level.name:
        reach = max(1.0 if "b0" in level.name else 2.0, 1.5 * value)
    elif scale:
        reach = max(scale, 1.5 * value) if value < 100 * scale else scale  # a vast TAC stands for no limit
    else:
        reach = max(2 * abs(value), 10.0 if whole else 0.0) or 1.0

    def limit(*names: str) -> float | None:
        found = (getattr(mark, name, None) for mark in setting.marks for name in names)
        return next((float(each) for each in found if isinstance(each, int | float)), None)

    least, most = limit("ge", "gt"), limit("le", "lt")
    if setting.own and least is not None and most is not None and math.isfinite(most - least):
        low, high = least, most
    else:
        reach = _round_up(max(reach, _REACH.get(setting.path.rpartition(".")[2], 0.0)))
        floor = 1.0 if whole and value >= 1 else 0.0
        low = max(-reach, least or -reach) if value < 0 else floor if least is None else max(least, 0.0)
        high = reach if most is None else min(most, reach)
    step = 1.0 if whole else 10.0 ** math.floor(math.log10(max(high - low, 1e-300) / 48))
    return round(low + step * (low == limit("gt")), 12), round(high - step * (high == limit("lt")), 12), step


def _slider(setting: _Setting, points: Mapping[str, Any], unit: str) -> Slider | None:
    is_off = setting.value is None and setting.path == "max_change"
    level = Level(0.25) if is_off else _level(setting.value)
    if level is None:
        return None
    declared = (mark.func.measures for mark in setting.marks if isinstance(getattr(mark, "func", None), LevelOf))
    measures = level.measures or next(declared, _OPTIONAL.get(setting.path))
    point, times = _SCALES.get(measures or "", ("", 0))
    whole = int in setting.marks and float not in setting.marks and not level.name
    low, high, step = _range(setting, level, times * points.get(point, 0), whole)
    if low >= high:
        return None
    words = glossary.named(setting.path) if setting.own else glossary.for_setting(setting.path, measures)
    fields = [mark for mark in setting.marks if isinstance(mark, FieldInfo)]
    meaning = next((field.description for field in fields if field.description), words.meaning)
    plain_unit = unit if measures in ("biomass", "catch") else words.unit
    return Slider(
        Dial(setting.path, low, high, basis_of(level), whole, -round(math.log10(step))),
        None if is_off else level.multiple,
        step,
        next((field.title for field in fields if field.title), words.label),
        f"of {glossary.level_name(level)}" if level.name else plain_unit,
        f"{meaning} {glossary.level_meaning(level)}".strip(),
        percent=bool(level.name) or words.percent,
        optional=setting.path in _OPTIONAL,
    )


def accepts(source: Source, table: Written, dial: Dial, value: float) -> bool:
    """Whether the procedure can be built with the dial there."""
    try:
        source.build(read_procedure, changed(table, dial.path, dial.written(value)))
    except InputError:
        return False
    return True


def sliders_of(source: Source, table: Written, points: Mapping[str, Any]) -> dict[str, Slider]:
    """A procedure's sliders by path. `points` are the base model's reference points, which give some their ranges."""
    procedure: Any = source.build(read_procedure, table)
    parts = {None: (procedure, table)}
    if procedure.stock_names:
        parts = {stock: (each, table["stocks"][stock]) for stock, each in procedure.stocks.items()}
    sliders = {}
    for stock, (part, written) in parts.items():
        own_points = {key.removeprefix(f"{stock}."): value for key, value in points.items()}
        for setting in _settings(part, written):
            if slider := _slider(setting, own_points, source.study.base.catch_unit()):
                dial = replace(slider.dial, path=setting.path if stock is None else f"stocks.{stock}.{setting.path}")
                if any(accepts(source, table, dial, end) for end in {dial.low, dial.high} - {slider.value}):
                    sliders[dial.path] = replace(slider, dial=dial, stock=stock)
    return sliders
