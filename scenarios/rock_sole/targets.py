"""The published results for one area, and ours."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

import mse
from mse.arrays import Floats
from mse.fitting.fit_file import FitSource
from mse.preparing.year_effects import combined_index
from mse.reproduction import Target, relative, worst
from procedures import CatchAtAge
from procedures.estimators.catch_at_age.assembly import Assembly
from procedures.estimators.catch_at_age.fitting import fit
from procedures.estimators.catch_at_age.state import state_of_fit
from scenarios.rock_sole import FOLDER
from scenarios.rock_sole.published import ZERO_SHARE, decision_gaps, estimates, table

TARGET_YEARS = {"5AB": (1977, 1985), "5CD": (1971, 1980)}

#: Tolerances in 5AB and 5CD: a share of the published value for a biomass or a catch, and otherwise absolute.
AT_MODE = {"b0": (0.002, 0.05), "b2014_over_b0": (0.05, 0.05), "b2014": (0.1, 0.1)}
AT_MEDIANS = {
    **{"b0": (0.005, 0.02), "v0": (0.01, 0.02), "msy": (0.03, 0.03), "b_msy": (0.03, 0.03), "v_msy": (0.03, 0.03)},
    **{"u_msy": (0.01, 0.01), "b_msy_over_b0": (0.005, 0.005), "b_lim": (0.06, 0.06), "b_tar": (0.06, 0.06)},
    **{"u_tar": (0.01, 0.01), "v2014": (0.15, 0.15), "b2014_over_b0": (0.04, 0.1)},
}


def _file(role: str, area: str) -> Path:
    return FOLDER / f"{role}_{area.lower()}.toml"


def _recruitment_only(values: dict[str, float]) -> CatchAtAge:
    """Only the deviations are fitted; all else, catchability too, is at `values`."""

    def by_series(prefix: str) -> dict[str, Any]:
        return {name.partition(".")[2]: value for name, value in values.items() if name.startswith(f"{prefix}.")}

    curves = {
        g: {"kind": "half_gaussian", "peak": peak, "left_sd": values[f"left_sd.{g}"]}
        for g, peak in by_series("peak").items()
    }
    fixed = {name: values[name] for name in ("r0", "natural_mortality", "steepness")}
    return CatchAtAge.model_validate(
        {**fixed, "selectivity": curves, "catchability": by_series("catchability"), "deviations": "mean_one"}
    )


def _at_published_parameters(area: str, column: str) -> dict[str, float]:
    data = FitSource(_file("fit", area), None, {}).build().data()
    assembly = Assembly(_recruitment_only(estimates(area, column)), data)
    found = fit(assembly, 0, None)
    if found.failure:
        raise RuntimeError(f"{area} at the published {column}: {found.failure}")
    state = state_of_fit(assembly, found)
    points, ssb, f = state.reference_points, found.optimum.ssb, found.optimum.apical_f

    def vulnerable(numbers: Floats) -> float:
        return (numbers * state.selectivity * points.stock.weight * np.exp(-points.stock.natural_mortality / 2)).sum()

    def within(first: int, last: int) -> slice:
        return slice(first - data.years[0], last - data.years[0] + 1)

    b0, b_msy, b2014 = points["b0"][0], points["bmsy"][0], state.estimate().ssb[0]
    return {
        **{"b0": b0, "b2014": b2014, "b2014_over_b0": b2014 / b0, "b_msy": b_msy, "b_msy_over_b0": b_msy / b0},
        **{"msy": points["msy"][0], "u_msy": points["fmsy"][0], "v2014": vulnerable(state.numbers)},
        **{"v0": vulnerable(points.at(0).numbers), "v_msy": vulnerable(points.at(points["fmsy"]).numbers)},
        **{"b_lim": ssb[within(1966, 2005)].min(), "b_tar": ssb[within(*TARGET_YEARS[area])].mean()},
        "u_tar": f[within(1966, 2005)].mean(),
    }


def _dynamics(area: str) -> Iterator[Target]:
    for column, label, tolerances in (("mode", "mode", AT_MODE), ("p50", "medians", AT_MEDIANS)):
        published, ours = estimates(area, column), _at_published_parameters(area, column)
        for name, by_area in tolerances.items():
            target = Target if published[name] < 1 else relative
            yield target(f"{name}, at the published {label}", published[name], ours[name], by_area[area == "5CD"])


def _unanchored_mode() -> Iterator[Target]:
    found = mse.fit(_file("fit", "5CD"), variant="unanchored", set={"peels": 0, "uncertainty.draws": 1})
    ours, published = found.estimates["estimate"], estimates("5CD", "mode")
    yield relative("b0, mode without ages", published["b0"], ours["ssb0"], 0.08)
    yield Target("b2014_over_b0, mode without ages", published["b2014_over_b0"], ours["depletion"], 0.08)
    yield Target("M, mode without ages", published["natural_mortality"], ours["natural_mortality"], 0.02)


def _anchored_posterior(area: str) -> Iterator[Target]:
    published, (first, last) = estimates(area, "p50"), TARGET_YEARS[area]
    with tempfile.TemporaryDirectory() as folder:
        found = mse.fit(_file("fit", area), folder, set={"peels": 0})
        depletion, label = (
            found.estimates.loc["depletion", "estimate"],
            "anchored posterior" + " (not converged)" * bool(found.problems),
        )
        model = str(Path(folder, "model.toml"))
        decided = mse.decide(_file("decision", area), set={"hypotheses.posterior.model": model})
        rested = {"years": 1, "replicates": 4000, "operating_models": {"posterior": model}}
        result = mse.run(
            mse.Study.model_validate(
                {**rested, "procedures": {"none": {"rule": {"kind": "constant_catch", "catch": 0}}}}
            ),
            jobs=1,
        )
    target = result.history[result.history["year"].between(first, last)].groupby("replicate")["ssb"].mean()
    ratio = np.median(result.trajectories["ssb"].to_numpy() / target.to_numpy())
    yield Target(f"median b2014_over_b0, {label}", published["b2014_over_b0"], depletion, 0.06)
    yield relative(f"median b2014_over_b_tar, {label}", published["b2014_over_b_tar"], float(ratio), 0.1)
    gap, tolerance = decision_gaps(area, decided).mean(skipna=False), 0.08 if area == "5AB" else 0.03
    yield Target(f"decision tables, mean absolute error, {label}", 0, gap, tolerance)


def _data_preparation(area: str) -> Iterator[Target]:
    """Equations A.8 to A.11, and B.4."""
    rows, discards, zeros = table("catch_inputs", area), {"5AB": 0.139, "5CD": 0.148}[area], ZERO_SHARE[area]
    female = rows["female_weighted"].where(rows["samples"] >= 4, rows["female_unweighted"])
    ours = (
        rows["total_catch"] * female.fillna(female.median()) * np.where(rows["year"] < 1996, 1 + discards, 1)
    ).to_numpy()
    printed = FitSource(_file("fit", area), None, {}).build().data().catch[0]
    yield worst("female catch, worst year ({cell})", pd.Series(printed, rows["year"]), ours, 3)

    cpue = table("cpue_parts", area).set_index("year")
    combined = pd.Series(combined_index(cpue["lognormal"], cpue["binomial"], zeros))
    combined /= gmean(combined)
    yield worst("combined CPUE, worst year ({cell})", cpue["combined"], combined, 0.003)


def targets(area: str, quick: bool) -> Iterator[Target]:
    yield from _dynamics(area)
    if area == "5CD":
        yield from _unanchored_mode()
    if not quick:
        yield from _anchored_posterior(area)
    yield from _data_preparation(area)
