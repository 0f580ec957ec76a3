"""What was understood of a model, a fit, a study or a table: its series, and an account of them in plain ASCII."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.arrays import Floats, Ints
from mse.checks import fish_lightly
from mse.data import Biology, Data
from mse.decision import DecisionTable
from mse.files.series import FileColumn, by_year
from mse.files.shapes import holds_remarks
from mse.files.tables import Table
from mse.fitting.fit_file import Fit
from mse.protocols import OperatingModel
from mse.report.wording import number
from mse.stocks import part_of, worlds_of
from mse.streams import Streams
from mse.study import Study

#: A sparkline's marks, from zero to the series' largest value. Any console has them.
_LEVELS, _WIDTH = "_.:-=+*#", 40

#: The names of columns that can be negative.
_SIGNED = re.compile(r"(?<![a-z])(log|ln|dev|resid|diff|minus|anom|coef|temp|sst|lat|lon)(?!book|gline|line)")

_POINTS = ("ssb0", "bmsy", "msy", "fmsy", "f40", "f01", "fmax")


@dataclass(frozen=True, eq=False)
class Series:
    """`values` and `log_sd` are (year,), with NaN for gaps. `origin` says what they are, and where they came from."""

    name: str
    years: Ints
    values: Floats
    unit: str = ""
    origin: str = ""
    log_sd: Floats | None = None


@dataclass(frozen=True, eq=False)
class Overview:
    """Sentences before and after the table of `series`, and the biology by stock."""

    before: list[str]
    series: list[Series]
    after: list[str] = field(default_factory=list)
    biology: dict[str, Biology] = field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join([*self.before, *_table(self.series), *self.after])


def sparkline(series: Series, first: int, last: int) -> str:
    """The series from the year `first` to `last`, with means over several years if it is long, and gaps blank."""
    step, seen = -(-(last - first + 1) // _WIDTH), np.isfinite(series.values)
    places, size = (series.years[seen] - first) // step, (last - first) // step + 1
    counts = np.bincount(places, minlength=size)
    means = np.bincount(places, series.values[seen] - series.values[seen].min(initial=0), size) / np.maximum(counts, 1)
    levels = np.rint(means / (means.max() or 1) * (len(_LEVELS) - 1)).astype(int)
    return "".join(_LEVELS[level] if count else " " for level, count in zip(levels, counts, strict=True))


def _table(series: list[Series]) -> Iterator[str]:
    if not series:
        return
    first, last = min(int(each.years[0]) for each in series), max(int(each.years[-1]) for each in series)
    rows = [["series", "years", "values", "gaps", "range", "unit", "what"]]
    for each in series:
        years, values = each.years[np.isfinite(each.values)], each.values[np.isfinite(each.values)]
        found = ["none", "0", "", ""]
        if len(years):
            gaps, spread = years[-1] - years[0] + 1 - len(years), f"{number(values.min())} to {number(values.max())}"
            found = [f"{years[0]}-{years[-1]}", str(len(years)), str(gaps), spread]
        rows.append([each.name, *found, each.unit or "-", each.origin])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    lines = [sparkline(each, first, last) for each in series]
    yield ""
    yield f"  {'':{widths[0]}}  {first} {last:>{max(len(lines[0]) - len(str(first)) + 1, 1)}}  (low {_LEVELS} high)"
    yield from (f"  {each.name:{widths[0]}}  |{line}|" for each, line in zip(series, lines, strict=True))
    yield ""


def _origin(what: str, table: Table | None, otherwise: str = "simulated") -> str:
    return f"{what}, {otherwise if table is None else table.path.name}"


def _observed(data: Data, count: int, tables: dict[str, Table | None], units: dict[str, str]) -> Iterator[Series]:
    """The indices, samples and records in the first `count` years. `tables` has the source of any real ones."""
    years = data.years[:count]
    for name, values in data.indices.items():
        origin = _origin(f"index of {getattr(data.designs.get(name), 'unit', 'biomass')}", tables.get(name))
        yield Series(name, years, values[0, :count], units.get(name, ""), origin, data.index_sd[name].ravel()[:count])
    for name, shares in data.compositions.items():
        sizes = np.where(np.isnan(shares[0, :count, 0]), np.nan, data.sample_sizes[name].ravel()[:count])
        yield Series(name, years, sizes, "", _origin("sample size", tables.get(name)))
    for name, columns in data.records.items():
        for column, values in columns.items():
            cells = values[0, :count].reshape(count, -1)
            totals = np.where(np.isnan(cells).all(axis=1), np.nan, np.nansum(cells, axis=1))
            yield Series(f"{name}.{column}", years, totals, "", _origin("records", tables.get(name)))


def _unit(table: Table | None, *columns: str) -> str:
    return next((table.units.get(table.key(name), "") for name in columns if name in table), "") if table else ""


def _catches(data: Data, count: int, given: dict[str, Any], unit: str, otherwise: str) -> Iterator[Series]:
    for fleet, values in data.fleet_catch.items():
        source = given.get(fleet)
        table, column = (source.file, source.name([fleet, "catch"])) if isinstance(source, FileColumn) else (None, "")
        origin = _origin("catch", table, otherwise)
        yield Series(fleet, data.years[:count], values[0, :count], _unit(table, column) or unit, origin)


def _stock_series(model: Any, data: Data, count: int) -> Iterator[Series]:
    """Only the built-in kinds of model say where their series came from."""
    given = getattr(getattr(model, "history", None), "catch", None) or {}
    yield from _catches(data, count, given, model.catch_unit(), "in the file" if given else "simulated from F")
    tables = {name: getattr(each, "data", None) for name, each in getattr(model, "observations", {}).items()}
    designs = {"year", "cv", "log_sd", "sample_size", "tows"}
    real = {name: table for name, table in tables.items() if table is not None and table.cells.keys() - designs}
    yield from _observed(data, count, real, {name: _unit(table, "index") for name, table in real.items()})


def of_model(model: OperatingModel) -> Overview:
    """The series are those of the first replicate, as procedures would see them once all have arrived."""
    waiting, first = 5, model.first_projection_year
    world = model.start(Streams(1, np.array([1])), waiting + 1, model.assumptions())
    histories = {stock: part.record(projection=False) for stock, part in worlds_of(world).items()}
    for _ in range(waiting):
        fish_lightly(world)
    observed, points = world.observe(), dict[str, Any](model.reference_points())
    before, series, after, biology = [], [], [], {}
    for stock, history in histories.items():
        data, years, prefix = part_of(observed, stock), history.years, f"{stock}." if stock else ""
        own = getattr(model, "stocks", {})[stock].model if stock else model
        past = f"history {years[0]}-{years[-1]}" if len(years) else "no history"
        before.append(f"Years{f' of {stock}' if stock else ''}: {past}; the projection starts in {first}.")
        if (life := data.assumptions.stock) is not None:
            biology[stock or ""] = life
            before.append(_life_history(life, own.catch_unit()))
        if len(years):
            ssb = Series("ssb", years, history.series["ssb"][0], "", "the truth, in one replicate")
            series += [replace(s, name=prefix + s.name) for s in (*_stock_series(own, data, len(years)), ssb)]
        names = [prefix + name for name in _POINTS if prefix + name in points]
        bounds = points.get("at_bound", [])
        listed = (f"{name} {number(points[name], 4)}{' (at its bound)' * (name in bounds)}" for name in names)
        after.append(f"Reference points, at central values: {', '.join(listed)}.")
    return Overview(before, series, after, biology)


def _life_history(life: Biology, unit: str) -> str:
    low, high = number(life.natural_mortality.min()), number(life.natural_mortality.max())
    sexes = "one sex" if len(life.recruit_share) == 1 else "two sexes"
    mortality = low if low == high else f"{low} to {high}"
    return f"Stock: ages {life.ages[0]} to {life.ages[-1]}+, {sexes}, M {mortality}. Unit: {unit or 'not stated'}."


def of_fit(fit: Fit) -> Overview:
    data = fit.data()
    years, life = data.years, data.assumptions.stock
    tables: dict[str, Table | None] = {name: each.file for name, each in fit.indices.items()}
    tables |= {name: each.file for name, each in fit.compositions.items()} | dict(fit.records)
    units = {name: _unit(each.file, each.name([name, "index"])) for name, each in fit.indices.items()}
    series = [*_catches(data, len(years), fit.catch, fit.unit, ""), *_observed(data, len(years), tables, units)]
    before = [f"Years: {years[0]}-{years[-1]}.", *([] if life is None else [_life_history(life, fit.unit)])]
    return Overview(before, series, ["Reference points come from the fit."], {} if life is None else {"": life})


def of_study(study: Study) -> Overview:
    base, models, procedures = of_model(study.base), study.operating_models, study.procedures
    first, total = study.base.first_projection_year, len(models) * len(procedures) * study.replicates * study.years
    size = [
        f"Operating models ({len(models)}): {', '.join(models)}.",
        f"Procedures ({len(procedures)}): {', '.join(procedures)}.",
        f"Metrics ({len(study.metrics)}): {', '.join(study.metrics)}.",
        f"Size: {study.replicates:,} replicates of {first}-{first + study.years - 1}; {total:,} simulated years.",
    ]
    return replace(
        base, before=[f"The base model, '{next(iter(models))}'", *base.before], after=[*base.after, "", *size]
    )


def of_decision(table: DecisionTable) -> Overview:
    name, first = next(iter(table.hypotheses.items()))
    base = of_model(first.model) if first.fit is None else of_fit(first.fit)
    size = f"Size: {len(table.hypotheses)} hypotheses by {len(table.catches)} catches, to {max(table.years)}."
    return replace(base, before=[f"The first hypothesis, '{name}'", *base.before], after=[*base.after, size])


def of_table(table: Table) -> Overview:
    """Every column of numbers, by year if the table has a row for each. Of any other table, only the layout.

    A repeated year, a year without its catch, and a negative value are refused, unless the column's name allows one.
    """
    numeric = [name for name in table.cells if name != "year" and table.text(name).any()]
    numeric = [name for name in numeric if not holds_remarks(table, name)]
    before = [f"Rows: {len(table):,}. Columns: {', '.join(table.cells)}."]
    keys = table.cells.keys() - {"year", *numeric} or table.cells.keys() & {"age", "month"}
    if "year" not in table or (len(set(table.years(repeats=True))) < len(table) and (keys or "catch" not in table)):
        return Overview([*before, "The table does not have one row for each year, so its values were not checked."], [])
    years = np.arange(table.years().min(), table.years().max() + 1)
    if "catch" in table:
        FileColumn(file=table).in_every_year(["catch"], years, "catch")
    least = {name: -np.inf if _SIGNED.search(name) else 0 for name in numeric}
    series = [Series(n, years, by_year(table, n, years, least[n]), _unit(table, n), "as read") for n in numeric]
    return Overview([*before, f"Years: {years[0]}-{years[-1]}."], series)


def overview(subject: Study | OperatingModel | Fit | DecisionTable | Table) -> Overview:
    if isinstance(subject, Study):
        return of_study(subject)
    if isinstance(subject, Fit):
        return of_fit(subject)
    if isinstance(subject, DecisionTable):
        return of_decision(subject)
    return of_table(subject) if isinstance(subject, Table) else of_model(subject)
