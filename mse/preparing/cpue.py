"""Standardising catch per unit of effort.

The index of each model, with year effects b:

- lognormal: L = exp(b - mean b). These canonical effects give every year an error.
- binomial: B, the canonical odds of a catch, under a logit link.
- combined: L / (1 - P0 (1 - 1 / B)), scaled to a geometric mean of 1. With a base year, P0 is that year's share of
  zeros, as in Holt et al. (2016).
- sqrt: the square of the fitted value at each factor's first level, in order of number and then of letter.
  `marginal_mean` averages the fitted value over the levels.

`se` is on the scale of the model, by the delta method. `arithmetic` is the sum of catch over the sum of effort. R
squared is the share of deviance explained, and an interaction can enter only after both of its terms. A term that is
aliased with others does no harm, but one that cannot be told apart from the year is refused. In the binomial model, a
level that always or never has a catch is set aside, which leaves the other estimates as they are.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse import extras
from mse.arrays import Floats
from mse.errors import InputError, at_place
from mse.preparing import design, figures, year_effects
from mse.preparing.design import Term
from mse.preparing.glm import Model, fit_binomial, fit_normal
from mse.preparing.records import Product, Records, Source, listed, require_choice, require_level, some
from mse.preparing.result import Prepared
from mse.preparing.selection import add_terms
from mse.preparing.year_effects import Effects

MODELS = ("lognormal", "binomial", "combined", "sqrt")
MOST_COEFFICIENTS = 5000

Names = str | Sequence[str]


class _Analysis:
    """The usable records, the terms that may explain them, and what has been fitted so far."""

    def __init__(self, rows: pd.DataFrame, terms: list[Term], stepwise: float | None, level: float) -> None:
        self.rate, self.terms, self.stepwise = rows["rate"].to_numpy(), {term.name: term for term in terms}, stepwise
        self.years, year = np.unique(rows["year"], return_inverse=True)
        self.observed = np.bincount(year, self.rate > 0) / np.bincount(year)
        regions = rows["region"].cat.remove_unused_categories()
        names = list(regions.cat.categories)
        cells, cell = np.unique(year * len(names) + regions.cat.codes.to_numpy(), return_inverse=True)
        self.cell_year, self.cell_region = np.divmod(cells, len(names))
        self.first = design.factor("year" if len(names) == 1 else "year:region", pd.Categorical(cell))
        self.z = ndtri((1 + level) / 2)
        self.notes: list[str] = []
        self.steps: dict[str, pd.DataFrame] = {}
        self.models: dict[str, Model] = {}

    def _select(self, part: str, fit: Callable[[list[Term]], Model]) -> Model:
        needs = {name: term.needs for name, term in self.terms.items()}
        terms = {self.first.name: self.first, **self.terms}
        model, steps = add_terms(self.first.name, needs, lambda names: fit([terms[n] for n in names]), self.stepwise)
        self.steps[part], self.models[part] = steps, model
        accepted = steps[steps["accepted"]]
        rejected = [name for name in self.terms if name not in set(accepted["term"])]
        self.notes.append(
            f"The {part} model is {' + '.join(accepted['term'])}, with R squared {model.r_squared:.3f}"
            + f" and a residual SD of {model.dispersion**0.5:.3g}" * (part != "binomial")
            + f". Not selected: {', '.join(rejected)}" * bool(rejected)
            + "."
        )
        for term, added in zip(model.terms[1:], np.diff(accepted["parameters"]), strict=True):
            expected = len(np.unique(term.columns[model.rows])) - term.is_factor
            if added < max(expected, 1) and not term.needs:
                self.notes.append(
                    f"In the {part} model, {term.name} is aliased with earlier terms, or constant: it adds {added} "
                    f"of {expected} parameters. The year effects do not depend on which are dropped."
                )
        return model

    def _normal(self, part: str, response: Floats, used: Any) -> Model:
        if not used.any():
            raise InputError("no record has a catch above 0")
        model = self._select(part, partial(fit_normal, response=response, rows=np.flatnonzero(used)))
        if model.parameters >= len(model.rows):
            raise InputError(f"{len(model.rows):,} records cannot give {model.parameters:,} parameters and an error")
        return model

    def lognormal(self) -> Effects:
        caught = self.rate > 0
        model = self._normal("lognormal", np.log(np.where(caught, self.rate, 1)), caught)
        if not caught.all():
            self.notes.append(f"The lognormal model leaves out the {(~caught).sum():,} records with no catch.")
        cells = year_effects.at_mean_conditions(model, self.cell_region)
        return year_effects.mean_of_regions(cells, self.cell_year, self.cell_region)

    def binomial(self) -> Effects:
        def fit(terms: list[Term]) -> Model:
            model = fit_binomial(terms, (self.rate > 0).astype(float))
            if model is None:
                raise InputError(
                    f"whether a record has a catch follows wholly from {' and '.join(term.name for term in terms)}, "
                    "so there is no binomial effect to estimate; if all have a catch, use the lognormal model"
                )
            return model

        model = self._select("binomial", fit)
        effects = year_effects.at_mean_conditions(model, self.cell_region)
        year_effects.refuse_runaway(effects, self.years)
        if aside := len(self.rate) - len(model.rows):
            self.notes.append(
                f"The binomial model sets aside {aside:,} records, of years or levels that always or never have a "
                "catch: they say nothing about the other effects."
            )
        if (always := effects.values == np.inf).any():
            self.notes.append(f"The chance of a catch is 1, with no error, in {some(self.years[always])}.")
        if not model.finite:
            self.notes.append("The terms predict some records' presence perfectly (separation); use fewer if you can.")
        return effects

    def zero_share(self, presence: Effects, base_year: int | None) -> float:
        if base_year is None:
            share = year_effects.matching_zero_share(presence.canonical().values, self.observed)
            self.notes.append(f"P0 is {share:.4f}, with which the yearly chances of a catch average those observed.")
            return share
        share = 1 - dict(zip(self.years.tolist(), self.observed, strict=True)).get(base_year, np.nan)
        if not 0 < share < 1:
            raise InputError(f"base_year: {base_year} must have records both with and without a catch")
        self.notes.append(f"P0 is {share:.4f}, the share of records with no catch in {base_year}.")
        return float(share)

    def canonical(self, effects: Effects) -> dict[str, Floats]:
        relative = effects.canonical()
        if ((se := relative.se) > year_effects.HOPELESS_SE).any():
            raise InputError("the records barely determine the year effects; use fewer terms")
        index = np.exp(np.where(np.isfinite(relative.values), relative.values, np.nan))
        if np.isfinite(index).sum() < 2:
            raise InputError("an index needs two or more years with an estimate")
        limits = {"lower": index * np.exp(-self.z * se), "upper": index * np.exp(self.z * se)}
        return {"index": index, "cv": np.sqrt(np.expm1(se**2)), **limits, "se": se}

    def square_root(self) -> dict[str, Floats]:
        model = self._normal("sqrt", np.sqrt(self.rate), np.full(len(self.rate), self.rate.any()))
        year_effects.at_mean_conditions(model, self.cell_region)  # refuses terms that are confounded with the year
        first, even = (year_effects.at_levels(model, which) for which in ("first", "even"))
        if first is None:
            raise InputError("the factors are aliased, so there is no estimate at their first levels; leave one out")
        if reference := [f"{term.name} {term.labels[0]}" for term in model.terms[1:] if term.is_factor]:
            self.notes.append(
                f"The index is the square of the fitted value at {', '.join(reference)}. Its trend would differ at "
                "other levels; marginal_mean is the fitted value averaged over them all."
            )
        root, se = np.where((first.values > 0) & (self.observed > 0), first.values, np.nan), first.se
        limits = {"lower": np.maximum(root - self.z * se, 0) ** 2, "upper": (root + self.z * se) ** 2}
        marginal = {"marginal_mean": even.values, "marginal_se": even.se} if even else {}
        return {
            "index": root**2,
            "cv": 2 * se / root,
            **limits,
            "se": se,
            "effect": first.values - first.values[0],
        } | marginal

    def index(self, model: str, base_year: int | None) -> dict[str, Floats]:
        if model == "sqrt":
            return self.square_root()
        if model == "lognormal":
            return self.canonical(self.lognormal())
        presence = self.binomial()
        share = self.zero_share(presence, base_year)
        if model == "binomial":
            return self.canonical(presence) | {"chance": year_effects.combined(presence, presence, share)[1]}
        positive = self.lognormal()
        joint, chance = year_effects.combined(positive, presence, share)
        odds = presence.canonical().values
        parts = {"lognormal": np.exp(positive.canonical().values), "binomial": np.exp(odds)}
        parts["binomial"][~np.isfinite(odds)] = np.nan
        return self.canonical(joint) | parts | {"chance": chance}


def _terms(records: Records, factors: list[str], cubics: list[str], pairs: list[str]) -> Callable[[], list[Term]]:
    """Reads the columns. The terms can be made once it is known which records are used."""
    names = [name.strip().lower() for name in (*factors, *cubics)]
    for name in names:
        if name == "year" or names.count(name) > 1:
            raise InputError(f"'{name}' would be in the model twice; year is always in it")
    labels = {name: records.labels(name) for name in factors}
    covariates = {name: records.numbers(name, minimum=-np.inf) for name in cubics}
    crossed = {f"{a}:{b}": (a, b) for a in (*factors, *cubics) for b in (*factors, *cubics) if a != b}
    for pair in pairs:
        require_choice("interaction of two of the factors and cubic terms", pair, list(crossed))

    def make() -> list[Term]:
        terms = {name: design.factor(name, values[records.kept]) for name, values in labels.items()}
        terms |= {name: design.cubic(name, values[records.kept]) for name, values in covariates.items()}
        widths = {name: len(term.labels) for name, term in terms.items()}
        widths |= {pair: widths[crossed[pair][0]] * widths[crossed[pair][1]] for pair in pairs}
        if sum(widths.values()) > MOST_COEFFICIENTS:
            widest = max(widths, key=widths.__getitem__)
            raise records.error(
                f"the terms have {sum(widths.values()):,} coefficients, and the most is {MOST_COEFFICIENTS:,}; "
                f"{widest} has {widths[widest]:,}: put it in bands, or make it a cubic term"
            )
        return [*terms.values(), *(design.interaction(*(terms[name] for name in crossed[pair])) for pair in pairs)]

    return make


def _nominal(rows: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(rows["rate"].where(rows["rate"] > 0))
    years = rows.assign(log=logs).groupby("year")
    rates = {"arithmetic": years["catch"].sum() / years["effort"].sum(), "geometric": np.exp(years["log"].mean())}
    return pd.DataFrame(rates | {"records": years.size(), "positive_records": years["log"].count()})


def standardise_cpue(
    records: Source,
    *,
    model: str = "lognormal",
    catch: str = "catch",
    effort: Product = "effort",
    factors: Names = (),
    cubics: Names = (),
    interactions: Names = (),
    region: str | None = None,
    stepwise: float | None = None,
    base_year: int | None = None,
    level: float = 0.95,
) -> Prepared:
    """A yearly index of catch / effort, freed of the effects of `factors` and of `cubics` in continuous columns.

    `model` is "lognormal" (records with a catch), "binomial" (whether there was one), "combined" or "sqrt". An
    interaction is written "day:area". With a `region`, each has its own year effects, and the index is their mean.
    Year goes in first, and then every term; or with `stepwise`, the best by AIC for as long as it gains that much in
    R squared. The combined index takes its share of zeros from `base_year`, if there is one.
    """
    require_choice("model", model, MODELS)
    require_level(level)
    if stepwise is not None and (isinstance(stepwise, bool) or not 0 <= stepwise < 1):
        raise InputError(f"stepwise: is the least gain in R squared, such as 0.01, not {stepwise}")
    if region is not None and model != "lognormal":
        raise InputError("region: only the lognormal model has year effects by region")
    if base_year is not None and model not in ("binomial", "combined"):
        raise InputError("base_year: only the binomial and combined models have one")
    extras.require("indices", "Standardising CPUE")

    source = Records(records)
    years, caught, spent = source.table.years(repeats=True), source.numbers(catch), source.effort(effort)
    regions = source.labels(region)
    make_terms = _terms(source, listed(factors), listed(cubics), listed(interactions))
    rows = source.used(year=years, catch=caught, effort=spent, region=regions)
    rows["rate"] = rows["catch"] / rows["effort"]
    analysis = _Analysis(rows, make_terms(), stepwise, level)
    if len(analysis.first.labels) > MOST_COEFFICIENTS:
        raise source.error(f"there are more than {MOST_COEFFICIENTS:,} year effects")
    with at_place(source.table.where):
        table = pd.DataFrame({"year": analysis.years, **analysis.index(model, base_year)})
    table = table.join(_nominal(rows), on="year")

    notes = [*source.notes(), *analysis.notes]
    if model in ("lognormal", "combined"):
        scale = np.exp(np.log(table.loc[table["index"].notna(), "arithmetic"]).mean())
        notes.append(f"The index has a geometric mean of 1; times {scale:.5g}, it has that of the arithmetic CPUE.")
    if len(gaps := table.loc[table["index"].isna(), "year"]):
        causes = {"binomial": "all or none of the records have a catch", "sqrt": "the catch or its fit is not above 0"}
        causes["combined"] = "no usable record has a catch, or the terms alone tell which have"
        cause = causes.get(model, "no usable record has a catch" + " in some region" * (region is not None))
        notes.append(f"The index is a gap in {some(gaps, 30)}, where {cause}.")
    notes.append(
        f"Limits are {100 * level:g}%. They and cv hold the error of the regression alone, and none for changes in "
        "catchability: give a larger cv where you use the index."
    )
    steps = pd.concat(analysis.steps, names=["model"]).reset_index(0).reset_index(drop=True)
    last = list(analysis.models.values())[-1]
    residuals = None if model == "binomial" else figures.quantiles(last.residuals / (last.dispersion**0.5 or 1))
    draw = partial(figures.cpue, model=model, residuals=residuals)
    return Prepared("cpue", table, {"steps": steps}, tuple(notes), draw, source.files)
