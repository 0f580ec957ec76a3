"""The shape of a procedure's rule, found by asking the rule itself for advice over a range of inputs.

Rules are rebuilt from their description in a manifest, and only from registered classes: no user's file is run.
"""

from collections.abc import Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numpy as np

from mse import registry
from mse.arrays import Floats, dense
from mse.estimate import Advice, Estimate
from mse.metrics.outcomes import Outcomes
from mse.report.summaries import Summary
from mse.report.terms import with_unit

POINTS = 241
MOST_DOTS = 400


def _rebuilt(described: Mapping[str, Any]) -> Any:
    for kind in registry.names("rules"):
        rule = registry.find("rules", kind)
        if getattr(rule, "__name__", None) == described["class"] and getattr(rule, "vectorized", False):
            return rule.model_validate({key: value for key, value in described.items() if key != "class"})
    raise LookupError(described["class"])


def _on_biomass(rule: Any, outcomes: Outcomes, unit: str, ssb_unit: str) -> Summary:
    """Advice against estimated SSB, with every reference level at its true median."""
    points = {name: np.median(values) for name, values in outcomes.reference_points.items()}
    ssb, notes = np.linspace(0, points["b0"], POINTS), {}

    def forecast(f: Floats) -> Floats:
        notes["Drawn as if the catch at an F were F times spawning biomass."] = True
        return f * ssb

    history = {name: np.median(values, axis=0) for name, values in outcomes.history.items()}
    estimate = Estimate(ssb, points | {"dynamic_b0": points["b0"]}, history, forecast, years=outcomes.history_years)
    data = SimpleNamespace(years=outcomes.history_years, year=int(outcomes.years[0]))
    if getattr(rule, "b_target", 0) is None:  # it rests on R0, which a result does not hold
        data.assumptions = SimpleNamespace(biology=SimpleNamespace(ages=[0]))
        rule, history["recruits"] = rule.model_copy(update={"year_classes": None}), np.ones(len(data.years))
        estimate.reference_points["r0"] = 1.0  # type: ignore[index]
        notes["Drawn as if mean recruitment were the unfished one."] = True
    advice = (
        Advice(rule.catch_from(ssb, data, estimate)) if hasattr(rule, "catch_from") else rule.advise(data, estimate)
    )
    label = with_unit("Catch advised", unit) if advice.f is None else "F advised (per year)"
    return {
        "x": ssb,
        "y": dense(advice.catch if advice.f is None else advice.f, ssb.shape),
        "across": with_unit("Estimated spawning biomass", ssb_unit),
        "up": label,
        "note": " ".join(notes),
    }


def _on_series(rule: Any, unit: str) -> Summary:
    """Advice against the level of the series that the rule follows or, if only its changes matter, its trend."""
    data, ones = SimpleNamespace(years=np.arange(60)), np.ones(60)
    name = getattr(rule, "index", None) or "series followed"
    if not hasattr(rule, "multiplier"):
        x = np.linspace(0, 2 * float(rule.trigger or rule.limit or 500) * (rule.catchability or 1), POINTS)
        y = rule.catch_from(np.outer(x, ones), data, Estimate())
        return {"x": x, "y": y, "across": f"Recent {name}", "up": with_unit("Catch advised", unit), "note": ""}
    if hasattr(rule, "target"):
        x = np.linspace(0, 2 * rule.target, POINTS)[1:]
        across = f"Recent {name}" + " / its reference mean" * bool(getattr(rule, "reference_years", None))
        rule, series = rule.model_copy(update={"reference_years": None}), np.outer(x, ones)
    else:
        x, across = np.linspace(-30, 30, POINTS), f"Trend in {name} (% a year)"
        series = (1 + x[:, None] / 100) ** data.years
    base = {"tac": "last TAC", "catch": "last catch"}.get(rule.base, "base catch")
    y = np.maximum(rule.multiplier(series, data, Estimate()), 0)
    return {"x": x, "y": y, "across": across, "up": f"Catch advised / {base}", "note": ""}


def _as_practised(outcomes: Outcomes, unit: str, ssb_unit: str) -> Summary:
    replicates = max(MOST_DOTS // len(outcomes.years), 1)
    return {
        "x": outcomes["ssb"][:replicates].flatten(),
        "y": outcomes["catch"][:replicates].flatten(),
        "across": with_unit("True spawning biomass", ssb_unit),
        "up": with_unit("Catch taken", unit),
        "note": "This rule has no fixed curve. Each dot is a year of one of the first replicates.",
        "dots": True,
    }


def _terms(procedure: Mapping[str, Any]) -> str:
    """The timing and the limits that act on the rule's advice."""
    interval = procedure.get("interval")
    terms = [] if interval is None else ["Advice every year." if interval == 1 else f"Advice every {interval} years."]
    for key, verb in (("max_change", "changes"), ("max_increase", "rises"), ("max_decrease", "falls")):
        if procedure.get(key) is not None:
            terms.append(f"The TAC {verb} by at most {100 * procedure[key]:.3g}%.")
    for key, words in (("min_tac", "at least"), ("max_tac", "at most")):
        if procedure.get(key) is not None:
            terms.append(f"The TAC is {words} {procedure[key]:,.10g}.")
    return " ".join([*terms, *["A buffer cuts the advice."] * bool(procedure.get("buffer"))])


def rule_shape(procedure: Mapping[str, Any], outcomes: Outcomes, unit: str, ssb_unit: str) -> Summary:
    """x, y, the labels `across` and `up`, and a note, for one stock's procedure as `describe` gives it.

    A rule that needs more than one number to advise, as a user's own may, is shown by what it did, as `dots`.
    """
    shape = _as_practised(outcomes, unit, ssb_unit)
    with suppress(Exception), np.errstate(all="ignore"):  # another package's rule may refuse these stand-ins in any way
        rule = _rebuilt(procedure["rule"])
        follows = hasattr(rule, "series") and (hasattr(rule, "multiplier") or getattr(rule, "index", None))
        curve = _on_series(rule, unit) if follows else _on_biomass(rule, outcomes, unit, ssb_unit)
        if np.isfinite(curve["y"]).all():
            shape = curve | {"dots": False}
    return shape | {"note": f"{_terms(procedure)} {shape['note']}".strip()}


def procedure_for(study: Mapping[str, Any], name: str, stock: str | None) -> Mapping[str, Any]:
    """One stock's procedure, from the description of a study."""
    return study["procedures"][name].get("stocks", {}).get(stock, study["procedures"][name])
