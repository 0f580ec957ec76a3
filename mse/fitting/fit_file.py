"""A fit: real data, assumed biology, an estimator, and a way to find its uncertainty."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from mse import plugins, registry
from mse.arrays import Ints
from mse.data import Assumptions, Data, Gear, IndexDesign, Series
from mse.errors import InputError, at_place, unknown
from mse.files.roles import catch_column, catch_notes, index_columns
from mse.files.series import FileColumn, catch_unit_warnings, check_index
from mse.files.shapes import holds_remarks, yearly
from mse.files.tables import Table, TableSource, read_table
from mse.files.toml import merge, read_toml
from mse.fish.life_history import LifeHistory
from mse.fitting.inputs import CatchSeries, CompositionSeries, IndexSeries, read_records
from mse.fitting.methods import Method
from mse.fitting.posterior import Fittable, Posterior
from mse.sampler import Sampler
from mse.settings import Name, Settings, Span, YearlyFile, build_from, split_kind, table_notes


def _component(group: str, base: type[Settings], value: Any) -> Any:
    if isinstance(value, base):
        return value
    kind, settings = split_kind(value)
    found = plugins.load(kind) if plugins.is_reference(kind) else registry.find(group, str(kind))
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"'{kind}' cannot be fitted to real data")
    return found.model_validate(settings)


class AssumedRecruitment(Settings):
    """The curve, and the values that the estimator takes unless it is told to estimate them.

    A steepness of 1, the default, means no stock-recruit curve: recruits vary about one mean.
    """

    kind: Literal["beverton_holt", "ricker"] = "beverton_holt"
    steepness: float = Field(default=1.0, gt=0.2)
    sigma: float = Field(gt=0, le=5)
    autocorrelation: float = Field(default=0.0, gt=-1, lt=1)


class Fit(Settings):
    """What a fit file holds. `years` default to those of the catch."""

    name: str = "Fit"
    unit: str = ""
    notes: tuple[str, ...] = ()
    years: Span | None = None
    seed: int = Field(default=1, ge=0)
    peels: int = Field(default=5, ge=0, le=100)
    stock: LifeHistory | None = None
    recruitment: AssumedRecruitment | None = None
    catch: dict[Name, CatchSeries] = Field(default_factory=dict)
    indices: dict[Name, IndexSeries] = Field(default_factory=dict)
    compositions: dict[Name, CompositionSeries] = Field(default_factory=dict)
    records: dict[Name, YearlyFile] = Field(default_factory=dict)
    estimator: Annotated[Fittable, PlainValidator(lambda value: _component("estimators", Fittable, value))]
    uncertainty: Annotated[Method, PlainValidator(lambda value: _component("uncertainty", Method, value))] = Field(
        "mode"
    )  # type: ignore[assignment]

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.recruitment is not None and self.stock is None:
            raise InputError("recruitment: goes with a [stock] table")
        data = self.data()
        with at_place("estimator"):
            self.estimator.posterior(data)
        return self

    def _tables(self) -> list[Table]:
        series: list[FileColumn | CompositionSeries] = [*self.indices.values(), *self.compositions.values()]
        return [*(each.file for each in series), *self.records.values()]

    @property
    def calendar(self) -> Ints:
        if self.years is not None:
            return np.arange(self.years[0], self.years[1] + 1)
        tables = [series.file for series in self.catch.values()] or self._tables()
        if not tables:
            raise InputError("there are no data: add [catch] and [indices]")
        listed = np.concatenate([table.years(repeats=True) for table in tables])
        return np.arange(int(listed.min()), int(listed.max()) + 1)

    def data(self) -> Data:
        """The real data, as a block of one replicate."""
        years, recruitment = self.calendar, self.recruitment
        biology = None
        if self.stock is not None:
            assumed = recruitment.model_dump().values() if recruitment else ("beverton_holt", 1.0, np.nan, 0.0)
            biology = self.stock.biology(Sampler(None), *assumed)
        catch, indices, index_sd, compositions, sizes = (Series() for _ in range(5))
        index_designs: dict[str, IndexDesign] = {}
        designs: dict[str, Any] = {}
        for name, fleet in self.catch.items():
            with at_place(f"catch.{name}"):
                catch[name] = fleet.in_every_year(
                    [name, "catch"][: 2 if len(self.catch) == 1 or name not in fleet.file else 1], years, "catch"
                )[None]
        for name, index in self.indices.items():
            with at_place(f"indices.{name}"):
                values, index_sd[name], index_designs[name] = index.read(name, years)
                indices[name] = values[None]
        for name, sample in self.compositions.items():
            with at_place(f"compositions.{name}"):
                if name in indices:
                    raise InputError("an index has the same name")
                if (catch or indices) and sample.gear not in (*catch, *indices) and sample.timing is None:
                    raise InputError(f"gear: {unknown('fleet or index', sample.gear, [*catch, *indices])}")
                values, sizes[name], designs[name] = sample.read(years, biology, index_designs)
                compositions[name] = values[None]
        nothing = np.full((1, len(years)), np.nan)
        return Data(
            year=int(years[-1]) + 1,
            years=years,
            replicate=np.ones(1, np.int64),
            catch=np.asarray(sum(catch.values())) if catch else nothing,
            fleet_catch=catch,
            tac=nothing,
            assumptions=Assumptions(
                biology, {} if biology is None else {"maturity": Gear(selectivity=biology.maturity)}
            ),
            indices=indices,
            index_sd=index_sd,
            compositions=compositions,
            sample_sizes=sizes,
            records={
                name: Series({column: values[None] for column, values in read_records(table, years).items()})
                for name, table in self.records.items()
            },
            designs=index_designs | designs,
        )

    def posterior(self) -> Posterior:
        return self.estimator.posterior(self.data())

    def warnings(self) -> list[str]:
        """What looks like a mistake in the data."""
        catch = self.catch["catch"].file if "catch" in self.catch else None
        doubtful = [
            name
            for name, index in self.indices.items()
            if index.file is catch and index.column
            if np.isfinite(index.file.numbers(index.column)).sum() == 1  # a misspelt series?
        ]
        return [
            *catch_unit_warnings(self.catch, self.unit),
            *(
                f"'{name}' is fitted as an index of abundance; if it is none, set indices.{name}=false."
                for name in doubtful
            ),
        ]

    def caveats(self) -> list[str]:
        """The notes, how the tables were read, and any data that the years leave out."""
        years, caveats = self.calendar, [*self.warnings(), *self.notes, *table_notes(self)]
        for table in self._tables():
            listed = table.numbers("year")
            if outside := int(((listed < years[0]) | (listed > years[-1])).sum()):
                caveats.append(f"Left out: {outside} rows of {table.path.name}, outside {years[0]}-{years[-1]}.")
        return list(dict.fromkeys(caveats))


def _index_names(table: Table) -> dict[str, str]:
    """In plain text with a bare year and catch, an index keeps its unit, as cpue_(kg/h): users' scripts name it so."""
    renamed = {name: whole for whole, name in table.aliases.items() if len(whole) > len(name) or name == "year"}
    is_plain = table.delimiter in (",", ";", "\t") and not (table.turned or table.options)
    return renamed if is_plain and "catch" in table.cells and not renamed.keys() & {"year", "catch"} else {}


def _from_table(table: Table, estimator: str, asked: Collection[str]) -> dict[str, Any]:
    """The catch and the indices are known by their names. Those `asked` for are indices, whatever their names."""
    usual = catch_column(table) or "catch"
    catch, file = table.key(usual), table.path.name
    owners = {f"{name}_{end}": name for name in (*table.aliases, *table.cells) if name in table for end in ("cv", "sd")}
    errors = {table.key(error): owner for error, owner in owners.items() if error in table}
    taken = {*errors, "cv", "log_sd", table.key("year"), catch}
    others = [column for column in table.cells if column not in taken]
    unused = [column for column in others if holds_remarks(table, column) or not table.text(column).any()]
    if unused == others:
        for column in unused:
            check_index(table, column)
        raise InputError(f"{table.where}: needs the columns year and catch, and one for each index")
    with_error, renamed = {table.key(index): index for index in errors.values()}, _index_names(table)
    columns = {column: with_error.get(column, column) for column in others if column not in unused}
    names = {column: renamed.get(spelt, spelt) for column, spelt in columns.items()}
    found = index_columns(table, taken, table.numbers(catch)[np.argsort(table.years())])
    indices = {names[each]: spelt for each, spelt in columns.items() if each in found or names[each] in asked}
    notes = [f"Left out: the column {column} of {file}, which has no numbers." for column in unused]
    if rest := [name for name in names.values() if name not in indices]:
        cause = f"by name or by sum, no index of abundance: {', '.join(rest)}. To fit one, set indices.{rest[0]}=true"
        if not indices:
            raise InputError(f"{table.where}: needs an index, and its other columns are, {cause}")
        notes.append(f"Left out: these columns of {file}, which are, {cause}.")
    table = replace(table, layout_notes=(*table.layout_notes, *catch_notes(table, [catch]), *notes))
    return {
        "unit": table.units.get(catch, ""),
        "catch": {"catch": {"file": table} | ({} if usual == "catch" else {"column": catch})},
        "indices": {name: {"file": table, "column": column} for name, column in indices.items()},
        "estimator": {"kind": estimator},
    }


def _changed(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A key that a fit file does not have is the estimator's. `false` leaves a series out, and `true` keeps it."""
    base = {
        key: {"kind": value} if key in ("estimator", "uncertainty") and isinstance(value, str) else value
        for key, value in settings.items()
    }
    placed = {
        key if key.partition(".")[0] in Fit.model_fields else f"estimator.{key}": value
        for key, value in changes.items()
    }
    merged = merge({"fit": base}, {"fit": placed})["fit"]
    for group in ("catch", "indices", "compositions", "records"):
        if isinstance(merged.get(group), Mapping):
            known = base.get(group, {})
            for name in (name for name, value in merged[group].items() if isinstance(value, bool)):
                if name not in known:
                    raise InputError(f"{group}: {unknown('series', name, known)}")
            kept = {name: value for name, value in merged[group].items() if value is not False}
            merged[group] = {name: known[name] if value is True else value for name, value in kept.items()}
    return merged


class FitSource:
    """A fit file or a table, with a variant and other changes laid over it."""

    def __init__(
        self, source: TableSource, variant: str | None, changes: Mapping[str, Any], estimator: str | None = None
    ) -> None:
        source = source if isinstance(source, Path) else read_table(source)
        self.path = path = source if isinstance(source, Path) else source.path
        if path.suffix.lower() == ".toml":
            settings = read_toml(path)
            changes = ({} if estimator is None else {"estimator": {"kind": estimator}}) | dict(changes)
        elif estimator is None:
            raise InputError(f"{path}: say which estimator to fit to a table, as in --estimator surplus_production")
        else:
            table = yearly(read_table(source))
            self.path = path = table.path
            asked = build_from(path, lambda: merge({"fit": {}}, {"fit": changes}))["fit"].get("indices")
            settings = _from_table(table, estimator, asked if isinstance(asked, Mapping) else ())
        self.variants = settings.pop("variants", {})
        if not isinstance(self.variants, Mapping) or not all(isinstance(v, Mapping) for v in self.variants.values()):
            raise InputError(f"{path}: variants: expected tables such as [variants.NAME]")
        settings = {"name": path.stem, "uncertainty": "mode", **settings}
        if variant is not None:
            if variant not in self.variants:
                raise InputError(f"{path}: {unknown('variant', variant, self.variants)}")
            settings = build_from(
                path, lambda: _changed({**settings, "name": f"{settings['name']}, {variant}"}, self.variants[variant])
            )
        self.settings = build_from(path, lambda: _changed(settings, changes))

    def build(self, changes: Mapping[str, Any] | None = None) -> Fit:
        return build_from(self.path, lambda: Fit.model_validate(_changed(self.settings, changes or {})))
