"""A fit file for data that come without a model, with the assumptions that the importers share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.output import Bundle
from mse.fitting.fit_file import FitSource
from mse.importing import on_trial
from operating_models.importers.sources import listing, rounded

#: Where a file does not say: the SD of log recruitment, and a prior with a mean steepness of 0.7.
SIGMA = 0.6
STEEPNESS = {"kind": "beta", "alpha": 5.0, "beta": 3.0, "low": 0.2, "high": 1.0}

#: The most fish that a sample is worth, before it is reweighted as in Francis (2011).
SAMPLE_SIZE, REWEIGHTINGS = 100.0, 3

#: A fishery was under way before the data if its first catches are above this share of its largest.
ALREADY_FISHED = 0.25
_FIRST_YEARS, _LEAD_IN = 3, 15

_CATCH = "data/catch.csv"


def sample_sizes(counts: Floats, most: float = SAMPLE_SIZE) -> Floats:
    """The fish in each row of `counts` (sample, bin) up to `most`, or `most` where all the rows are proportions."""
    totals = np.nansum(counts, axis=1)
    return np.minimum(totals, most) if totals.max() > 2.5 else np.full(len(totals), most)


def curve_like(ages: Ints, schedule: Floats) -> tuple[dict[str, Any], float]:
    """The Gaussian curve nearest to a schedule (age,), and its largest miss when both peak at 1."""
    target = schedule / schedule.max()
    domed = target[-1] < 0.95

    def miss(x: Floats) -> Floats:
        offset = ages - x[0]
        curve = np.exp(-0.5 * (offset / np.exp(np.where(offset > 0, x[2] if domed else 20, x[1]))) ** 2)
        return curve / max(curve.max(), 1e-300) - target

    bounds = ([ages[0] - 1, -2.5, -2.5], [ages[-1] + 1, 8, 8])
    starts = ([ages[np.argmax(target >= 0.95)], width, width] for width in (-1, 1))
    best = min((least_squares(miss, start, bounds=bounds) for start in starts), key=lambda found: found.cost)
    peak, left, right = rounded(np.append(best.x[0], np.exp(best.x[1:])), 4)
    curve = {"kind": "double_gaussian" if domed else "half_gaussian", "peak": peak, "left_sd": left}
    return curve | ({"right_sd": right} if domed else {}), float(np.abs(best.fun).max())


def contents(
    source: str, tables: Mapping[str, Any], catch: str, indices: Mapping[str, Any], samples: Mapping[str, Any]
) -> str:
    """The note that totals what was read, from a fit's tables and the settings that name them."""

    def rows(series: Mapping[str, Any]) -> int:
        return sum(len(tables[each["file"]]["year"]) for each in series.values())

    years, fleets = tables[catch]["year"], {k: np.sum(v) for k, v in tables[catch].items() if k != "year"}
    shares = f" ({listing(f'{name} {total:.9g}' for name, total in fleets.items())})" * (len(fleets) > 1)
    parts = [f"{len(years)} years of catch, {years[0]}-{years[-1]}, that sum to {sum(fleets.values()):.9g}{shares}"]
    parts.append(f"{rows(indices)} index values in {len(indices)} series")
    for what in ("age", "length"):
        if own := {name: each for name, each in samples.items() if each.get("of", "age") == what}:
            parts.append(f"{rows(own)} {what} samples in {len(own)} series")
    return f"Read from {source}: {'; '.join(parts)}."


@dataclass(eq=False)
class FitDraft:
    """Gathers the series of a fit. `catch` has each fleet's in each of `years`."""

    name: str
    source: Path
    years: Ints
    catch: dict[str, Floats]
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    selectivity: dict[str, Any] = field(default_factory=dict)
    indices: dict[str, Any] = field(default_factory=dict)
    compositions: dict[str, Any] = field(default_factory=dict)
    variants: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not any(values.any() for values in self.catch.values()):
            raise InputError(f"{self.source}: has no catch, so nothing tells the size of the stock")
        self.tables[_CATCH] = {"year": self.years, **self.catch}

    def _table(self, name: str, years: Ints, usable: Any, columns: Mapping[str, Floats]) -> str | None:
        inside = np.isin(years, self.years)
        if outside := years[usable & ~inside].tolist():
            self.notes.append(f"Left out: '{name}' in {listing(outside, 4)}, outside the years of the catch.")
        if not (kept := usable & inside).any():
            return None
        self.tables[f"data/{name}.csv"] = {key: values[kept] for key, values in {"year": years, **columns}.items()}
        return f"data/{name}.csv"

    def add_index(self, name: str, years: Ints, values: Floats, log_sd: Floats, **settings: Any) -> bool:
        """Whether any of the values could be used. Gaps are NaN."""
        if zeros := years[values == 0].tolist():
            self.notes.append(f"Left out: zeros of '{name}' in {listing(zeros, 4)}, as its error is lognormal.")
        if file := self._table(name, years, values > 0, {"index": values, "log_sd": log_sd}):
            self.indices[name] = {"file": file, **settings}
        return file is not None

    def add_samples(
        self, name: str, gear: str, years: Ints, counts: Floats, bins: Sequence[str], sizes: Floats, **settings: Any
    ) -> None:
        """`counts` are (sample, bin) and `sizes` are (sample,). A row with a gap is not used."""
        usable, totals = counts.sum(axis=1) > 0, np.nansum(counts, axis=1)
        if gapped := years[~usable & (totals > 0)].tolist():
            self.notes.append(f"Left out: '{name}' in {listing(gapped, 4)}, where it has gaps.")
        columns = {"sample_size": sizes, **dict(zip(bins, counts.T, strict=True))}
        if gear in self.catch and np.isin(years[usable], self.years[self.catch[gear] == 0]).any():
            settings["timing"] = 0.5  # a year without a catch has no fish to share out
        if file := self._table(name, years, usable, columns):
            self.compositions[name] = {"file": file, "gear": gear, **settings}

    def fix_selectivity(self, gear: str, ages: Ints, schedule: Floats, origin: str) -> None:
        """Give a gear the curve that is nearest to a schedule (age,), which `origin` describes."""
        if not schedule.max() > 1e-9:
            raise InputError(f"{self.source}: {origin} leaves '{gear}' with no fish to select")
        self.selectivity[gear], miss = curve_like(ages, schedule)
        self.notes.append(f"Assumed: the selectivity of '{gear}' is a curve within {miss:.2f} of {origin}.")

    @property
    def sampled_gears(self) -> set[str]:
        gears = (each["gear"] for each in self.compositions.values())
        return {self.indices.get(gear, {}).get("gear", gear) for gear in gears}

    def _lead_in(self) -> str:
        """The table of catch to fit. The estimator starts unfished, so a fishery under way gets some earlier years."""
        total, count = np.sum(list(self.catch.values()), axis=0), int(min(_LEAD_IN, self.years[0]))
        if not count or np.mean(total[:_FIRST_YEARS]) <= ALREADY_FISHED * total.max():
            self.notes.append(f"Assumed: the stock was unfished at the start of {self.years[0]}.")
            return _CATCH
        self.variants["unfished_start"] = {"years": self.years[[0, -1]].tolist()}
        self.tables["data/catch_with_lead_in.csv"] = {
            "year": np.arange(self.years[0] - count, self.years[-1] + 1),
            **{k: np.append(np.full(count, v[:_FIRST_YEARS].mean()), v) for k, v in self.catch.items()},
        }
        self.notes.append(
            f"Assumed: the stock was unfished in {self.years[0] - count}, and gave the mean catch of the first "
            f"{_FIRST_YEARS} years until the data begin in {self.years[0]}. The variant unfished_start does not."
        )
        return "data/catch_with_lead_in.csv"

    def bundle(self, estimator: dict[str, Any], catch: str = _CATCH, **settings: Any) -> Bundle:
        read = contents(self.source.name or str(self.source), self.tables, _CATCH, self.indices, self.compositions)
        header = {"name": self.name, "unit": self.unit, "notes": [read, *dict.fromkeys(self.notes)]}
        series = {"catch": dict.fromkeys(self.catch, catch), "indices": self.indices, "compositions": self.compositions}
        return Bundle({**header, **series, "estimator": estimator, **settings}, self.tables)

    def catch_at_age(
        self, stock: dict[str, Any], recruitment: dict[str, Any], estimator: dict[str, Any], unfished: bool = False
    ) -> Bundle:
        """The fit, with whatever `recruitment` and `estimator` lack assumed. `stock` lists the maturity at age."""
        if not self.indices and not self.compositions:
            raise InputError(
                f"{self.source}: has no index and no age or length samples, so there is nothing to fit; "
                "mse condition makes a model from catches alone"
            )
        ages = np.arange(stock["ages"][0], stock["ages"][1] + 1)
        maturity = np.maximum(stock["maturity"], stock.get("male", stock)["maturity"])
        gears = dict.fromkeys([*self.catch, *(index.get("gear", name) for name, index in self.indices.items())])
        for gear in (gear for gear in gears if gear not in {*self.sampled_gears, *self.selectivity, "maturity"}):
            self.fix_selectivity(gear, ages, maturity, "the maturity at age")
        if free := sorted(self.sampled_gears - self.selectivity.keys()):
            self.selectivity |= {gear: {"kind": "logistic"} for gear in free}
            self.notes.append(f"Assumed: the selectivity of {listing(free)} is logistic, and the same in all years.")
        if "sigma" not in recruitment:
            self.notes.append(f"Assumed: log recruitment has an SD of {SIGMA}.")
        if "steepness" not in estimator:
            self.notes.append("Assumed: a Beverton-Holt curve, whose steepness has a prior of 0.7 with an SD of 0.13.")
        if self.compositions:
            estimator = {"reweight": REWEIGHTINGS, **estimator}
            self.notes.append(
                f"Assumed: the sample sizes in the tables, which start {REWEIGHTINGS} rounds of Francis reweighting."
            )
        catch = _CATCH if unfished else self._lead_in()
        return self.bundle(
            {"kind": "catch_at_age", "steepness": STEEPNESS, **estimator, "selectivity": self.selectivity},
            catch,
            stock=stock,
            recruitment={"sigma": SIGMA, **recruitment},
            **({"variants": self.variants} if self.variants else {}),
        )


def with_fit(model: Bundle, make_fit: Callable[[], Bundle], source: Path) -> list[Bundle]:
    """A fitted assessment's model, and a fit to its data where they make one. If not, the model's notes say why."""
    try:
        fit = make_fit()
        with on_trial(fit, source) as path:
            FitSource(path, None, {}).build()
    except InputError as error:
        cause = str(error).replace(str(source), source.name)
        return [
            Bundle(
                {**model.settings, "notes": [*model.settings["notes"], f"Left out: fit.toml. {cause}."]}, model.tables
            )
        ]
    return [model, fit]
