"""iSCAM's data as a catch-at-age fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.iscam.controls import Controls
from operating_models.importers.iscam.inputs import IN_NUMBERS, NUMBERS, OF_SPAWNERS, ROE, Inputs, Samples
from operating_models.importers.sources import rounded
from operating_models.importers.unfitted import FitDraft, sample_sizes

#: Without a control file: the log SD of an index of average weight, and M over von Bertalanffy's k (Jensen 1996).
INDEX_SD, M_OVER_K, M_LOG_SD = 0.3, 1.5, 0.4


def _catch(inputs: Inputs) -> dict[str, Floats]:
    """Each gear's, summed over the sexes. A year without a row had none."""
    path, rows = inputs.sheet.path, inputs.catch[np.isin(inputs.catch[:, 0], inputs.years)]
    for unit, what in ((NUMBERS, "a catch in numbers"), (ROE, "a catch of roe")):
        if rows[rows[:, 3] == unit, 4].any():
            raise InputError(f"{path}: has {what}, which this import does not support")
    keys, counts = np.unique(rows[:, :3], axis=0, return_counts=True)
    for year, gear, _ in keys[counts > 1]:
        raise InputError(f"{path}: the catch of gear {gear:g} in {year:g} is repeated")
    catch = np.zeros((inputs.gears, len(inputs.years)))
    np.add.at(catch, (rows[:, 1].astype(int) - 1, rows[:, 0].astype(int) - inputs.years[0]), rows[:, 4])
    return {f"gear_{gear}": values for gear, values in enumerate(catch, start=1) if values.any()}


def _weights(inputs: Inputs) -> Floats:
    """(year, sex, age): as listed, or else from growth. A negative year's also hold in all the years before it."""
    growth = {name: inputs.sheet[name][:, None] for name in ("Linf", "k", "t0", "weight scalar", "weight exponent")}
    with np.errstate(all="ignore"):
        length = np.maximum(growth["Linf"] * -np.expm1(-growth["k"] * (inputs.ages - growth["t0"])), 0)
        weights = np.tile(growth["weight scalar"] * length ** growth["weight exponent"], (len(inputs.years), 1, 1))
    for year, sex, *listed in inputs.weights:
        when = inputs.years <= -year if year < 0 else inputs.years == year
        for each in [int(sex) - 1] if sex else range(inputs.sexes):
            weights[when, each] = np.where(np.array(listed) > 0, listed, weights[when, each])
    if not (np.abs(weights) < 1e100).all():
        raise InputError(f"{inputs.sheet.path}: its growth parameters give no weight at some ages")
    return weights


def _stock(inputs: Inputs, mortality: float, notes: list[str]) -> dict[str, Any]:
    """Males count towards SSB, as in iSCAM, unless maturity is listed by age."""
    sheet, weights = inputs.sheet, _weights(inputs)
    if "maturity" in sheet.parts:
        maturity = np.outer([1, 0], sheet["maturity"])
    else:
        spread = np.maximum(sheet["SD of maturity"][:, None], 1e-9)
        maturity = expit((inputs.ages - sheet["age at maturity"][:, None]) / spread)
    sexes = [
        {"weight": rounded(weights[:, s].mean(axis=0), 6), "maturity": rounded(maturity[s], 6)}
        for s in range(inputs.sexes)
    ]
    if np.ptp(weights, axis=0).any():
        notes.append("Approximated: weight at age is its mean over all years, since the fit holds it constant.")
    male = {"male": sexes[1]} if inputs.sexes == 2 else {}
    return {"ages": inputs.ages[[0, -1]].tolist(), "natural_mortality": mortality, **sexes[0], **male}


def age_samples(inputs: Inputs, notes: list[str]) -> Iterator[tuple[int, Samples, Ints, Floats]]:
    """For each gear in each block: its number, the block, its years, and counts (year, age) with the sexes pooled."""
    for block in inputs.samples:
        for gear in np.unique(block.rows[:, 1]).tolist():
            own = (block.rows[:, 1] == gear) & ~np.isnan(block.counts).any(axis=1)
            if not block.of_ages:
                notes.append(f"Left out: {own.sum()} length samples of gear {gear}.")
                continue
            if gaps := (block.rows[:, 1] == gear).sum() - own.sum():
                notes.append(f"Left out: {gaps} age samples of gear {gear} that have gaps.")
            if len(np.unique(block.rows[own], axis=0)) < own.sum():
                raise InputError(f"{inputs.sheet.path}: gear {gear} has two age samples for one year and sex")
            if inputs.sexes == 2 and block.rows[own, 2].any():
                notes.append(f"Approximated: the age samples of gear {gear} are pooled over the sexes.")
            years, row = np.unique(block.rows[own, 0], return_inverse=True)
            counts = np.zeros((len(years), block.counts.shape[1]))
            np.add.at(counts, row, block.counts[own])
            if counts.any():
                yield gear, block, years, counts


def mean_timing(name: str, timing: Floats, notes: list[str]) -> float:
    if np.ptp(timing):
        notes.append(f"Approximated: '{name}' has its mean timing in every year.")
    return round(float(timing.mean()), 6)


def _add_indices(draft: FitDraft, inputs: Inputs, controls: Controls) -> None:
    """As in iSCAM, a value's log SD is one SD over its weight, where the weights of all the indices average 1."""
    weights = [weight for survey in inputs.surveys if survey.weight is not None for weight in survey.weight]
    if weights and controls.index_sd is None:
        draft.notes.append(f"Assumed: an index value of average weight has a log SD of {INDEX_SD}.")
    for number, survey in enumerate(inputs.surveys, start=1):
        name, values, log_sd = f"index_{number}", survey.values, survey.log_sd
        if not len(values):
            continue
        if survey.weight is not None:
            if unweighted := (survey.weight < 1e-6).sum():
                draft.notes.append(f"Left out: {unweighted} values of '{name}' that have no weight.")
            values = np.where(survey.weight < 1e-6, np.nan, values)
            log_sd = (controls.index_sd or INDEX_SD) * np.mean(weights) / np.maximum(survey.weight, 1e-6)
        assert log_sd is not None
        design = {
            "gear": "maturity" if survey.follows == OF_SPAWNERS else f"gear_{survey.gear}",
            "timing": mean_timing(name, survey.timing, draft.notes),
            "unit": "numbers" if survey.follows == IN_NUMBERS else "biomass",
        }
        draft.add_index(name, survey.years, values, log_sd, **design)


def _mortality(inputs: Inputs, controls: Controls, notes: list[str]) -> tuple[float, dict[str, Any]]:
    """M, and the estimator's settings."""
    if controls.mortality is not None:
        return controls.mortality, dict(controls.estimator)
    stated = inputs.sheet.parts.get("natural mortality")
    median = float(f"{M_OVER_K * inputs.sheet['k'][0] if stated is None else stated:.4g}")
    origin = f"{M_OVER_K} times the growth rate k" if stated is None else "the data file's value"
    notes.append(
        f"Assumed: M is constant, with a lognormal prior of median {median:g} ({origin}) and log SD {M_LOG_SD}. "
        "Put the control file beside the data file to use its priors."
    )
    return median, {"natural_mortality": {"kind": "lognormal", "median": median, "log_sd": M_LOG_SD}}


def to_fit(inputs: Inputs, controls: Controls) -> Bundle:
    sheet = inputs.sheet
    draft = FitDraft(sheet.path.stem, sheet.path, inputs.years, _catch(inputs), notes=list(controls.notes))
    _add_indices(draft, inputs, controls)
    surveyed = {index["gear"]: name for name, index in reversed(draft.indices.items())}
    for number, block, years, counts in age_samples(inputs, draft.notes):
        gear, (first, last) = f"gear_{number}", block.bins
        name = f"{gear}_ages" + f"_{len(draft.compositions) + 1}" * (f"{gear}_ages" in draft.compositions)
        bins, sizes = [*map(str, range(first, last)), f"{last}+"], sample_sizes(counts, block.worth)
        if gear in draft.catch:
            draft.add_samples(name, gear, years, counts, bins, sizes)
        else:  # iSCAM spreads a survey's sampling over the year
            draft.add_samples(name, surveyed.get(gear, gear), years, counts, bins, sizes, timing=0.5)
    for part in ("ageing errors", "mean weights"):
        if sheet.parts.get(part, np.empty(0)).size:
            draft.notes.append(f"Left out: the {part}.")

    mortality, estimator = _mortality(inputs, controls, draft.notes)
    stock, spawn = _stock(inputs, mortality, draft.notes), surveyed.get("maturity")
    stock["spawning_time"] = controls.spawning_time
    if controls.spawning_time is None:
        stock["spawning_time"] = draft.indices[spawn]["timing"] if spawn else 0.0
        draft.notes.append(f"Assumed: spawning is at {'the time of the spawn index' if spawn else 'the new year'}.")
    used = {*draft.catch, *surveyed, *draft.sampled_gears}
    draft.selectivity |= {f"gear_{gear}": curve for gear, curve in controls.curves.items() if f"gear_{gear}" in used}
    priors = {f"index_{number}": prior for number, prior in controls.catchability.items()}
    estimator["catchability"] = {name: priors[name] for name in draft.indices if name in priors}
    return draft.catch_at_age(stock, controls.recruitment, estimator, controls.unfished)
