"""The yearly series and the samples of a Data file."""

import re

import numpy as np

from mse import limits
from mse.arrays import Floats, Ints
from mse.errors import InputError
from mse.streams import log_sd
from operating_models.importers.openmse.biology import Biology
from operating_models.importers.openmse.rows import Rows
from operating_models.importers.sources import listing
from operating_models.importers.unfitted import FitDraft, sample_sizes

#: openMSE's own default for an index without a CV.
INDEX_CV = 0.2

FLEET = "fishery"
_TOTAL, _SPAWNING, _VULNERABLE = 1, 2, 3
_EVERY_AGE = {"kind": "half_gaussian", "peak": 0.0, "left_sd": 1.0}
_INDICES = {"Abundance index": _TOTAL, "Spawning Abundance index": _SPAWNING, "Vulnerable Abundance index": _VULNERABLE}


def read_years(rows: Rows) -> Ints:
    years = rows.numbers("Year")
    if len(years) > 1000 or np.isnan(years).any() or years[0] % 1 or years[0] + len(years) > limits.YEAR + 1:
        raise rows.fault("Year", "should list up to 1,000 whole years, with no gaps")
    for i in np.flatnonzero(np.diff(years) != 1):
        raise rows.fault("Year", f"goes from {years[i]:g} to {years[i + 1]:g}, but must list every year in order")
    return years.astype(np.int64)


def read_catch(rows: Rows, years: Ints, notes: list[str]) -> tuple[Ints, Floats]:
    """Only the years after the last historical one may be without a catch."""
    catch = rows.numbers("Catch", years)
    historical = rows.number("Last Historical Year") or rows.number("LHYear") or years[-1]
    kept = years <= max(historical, years[~np.isnan(catch)][-1])
    for year in years[kept & np.isnan(catch)]:
        raise rows.fault("Catch", f"is missing in {year}; write 0 if there was none")
    if not kept.all():
        notes.append(f"Left out: {listing(years[~kept], 4)}, without a catch.")
    if "CV Catch" in rows:
        notes.append("Approximated: the catches are taken as exact. To use their CV, set estimator.catch_cv.")
    return years[kept], catch[kept]


def _errors(rows: Rows, label: str, years: Ints, values: Floats, notes: list[str]) -> Floats:
    """Log SDs (year,). One CV serves every year."""
    stated = rows.numbers(f"CV {label}")
    cv = np.full(len(years), stated[0]) if len(stated) == 1 else rows.numbers(f"CV {label}", years)
    if (lacking := ~(cv > 0) & (values > 0)).any():
        usual = float(np.mean(cv[cv > 0])) if (cv > 0).any() else INDEX_CV
        notes.append(f"Assumed: a CV of {usual:.3g} for the {lacking.sum()} values of '{label}' that have none.")
        cv[lacking] = usual
    return log_sd(cv)


def _at_age(rows: Rows, label: str, ages: Ints, notes: list[str]) -> tuple[int, Floats]:
    """A row's first age and its values. Before MSEtool 3 there was no age 0."""
    values = rows.numbers(label)
    if len(values) not in (len(ages), len(ages) - 1) or np.isnan(values).any():
        raise rows.fault(
            label, f"has {(~np.isnan(values)).sum()} values, but needs one for each age from 0 to {ages[-1]}"
        )
    if len(values) < len(ages):
        notes.append(f"Assumed: rows with {len(values)} ages start at age 1, as in DLMtool 5.")
    return len(ages) - len(values), values


def _code(rows: Rows, label: str, number: int, allowed: tuple[int, ...]) -> int:
    """An additional index's entry in a row of codes, which is 1 where there is none."""
    codes = np.nan_to_num(np.append(rows.numbers(label), np.ones(number)), nan=1)
    if codes[number - 1] not in allowed:
        raise rows.fault(label, f"is {codes[number - 1]:g} for Index {number}, but should be one of {listing(allowed)}")
    return int(codes[number - 1])


def add_indices(draft: FitDraft, rows: Rows, years: Ints, biology: Biology | None) -> None:
    """openMSE takes each at the start of the year."""
    numbered = {f"Index {name[6:]}": int(name[6:]) for name in rows.rows if re.fullmatch(r"index [1-9]\d{0,2}", name)}
    for label in (label for label in (*_INDICES, *numbered) if label in rows):
        name, values = label.lower().replace(" ", "_"), rows.numbers(label, years)
        follows = _INDICES.get(label) or _code(rows, "AddIndType", numbered[label], (1, 2, 3))
        in_numbers = label in numbered and not _code(rows, "AddIunits", numbered[label], (0, 1))
        design = {"timing": 0.0, "unit": "numbers" if in_numbers else "biomass"}
        if not draft.add_index(name, years, values, _errors(rows, label, years, values, draft.notes), **design):
            continue
        if biology is None:
            continue
        schedule = np.ones(len(biology.ages))
        if f"Vuln {label}" in rows:
            first, listed = _at_age(rows, f"Vuln {label}", biology.ages, draft.notes)
            schedule = np.append(np.zeros(first), listed)
        if np.ptp(schedule) or not schedule.any():
            mature = np.array(biology.stock["maturity"]) if follows == _SPAWNING else 1
            draft.fix_selectivity(
                name, biology.ages, schedule * mature, f"'Vuln {label}'" + " times maturity" * (follows == _SPAWNING)
            )
            if follows == _VULNERABLE:
                draft.notes.append(f"Approximated: '{name}' does not also follow the fishery's selectivity.")
        elif follows == _TOTAL:
            draft.selectivity[name] = _EVERY_AGE
            draft.notes.append(f"Assumed: '{name}' follows all ages alike, as in openMSE.")
        else:
            draft.indices[name]["gear"] = "maturity" if follows == _SPAWNING else FLEET


def _sampled(rows: Rows, kind: str, years: Ints) -> dict[int, str]:
    """The label of each year's row."""
    labels = {int(name[4:]): name for name in rows.rows if re.fullmatch(rf"{kind} \d{{1,9}}", name)}
    for year in (year for year in labels if year not in years):
        raise rows.fault(labels[year], "is not for one of the years in 'Year'")
    if kind in rows:
        raise rows.fault(kind, f"needs its year, as in '{kind.upper()} {years[-1]}'")
    return dict(sorted(labels.items()))


def add_ages(draft: FitDraft, rows: Rows, years: Ints, biology: Biology) -> None:
    labels = _sampled(rows, "caa", years)
    if labels and "Maximum age" not in rows:
        raise InputError(f"{rows.path}: has rows of CAA, so needs a 'Maximum age' to tell their ages")
    samples = [_at_age(rows, label, biology.ages, draft.notes) for label in labels.values()]
    for label, (first, values) in zip(labels.values(), samples, strict=True):
        if first != samples[0][0]:
            raise rows.fault(label, f"has {len(values)} values, but the first row of CAA has {len(samples[0][1])}")
    if samples:
        counts = np.array([values for _, values in samples])
        bins = [*map(str, biology.ages[samples[0][0] : -1]), f"{biology.ages[-1]}+"]
        draft.add_samples("fishery_ages", FLEET, np.array(list(labels)), counts, bins, sample_sizes(counts))


def _edges(rows: Rows) -> Floats | None:
    """The bins' lower edges. CAL_bins also has the last one's upper edge, and CAL_mids has their middles."""
    label = next((label for label in ("CAL_bins", "CAL_mids") if label in rows), None)
    if label is None:
        return None
    listed = rows.numbers(label)
    rows.used.add("cal mids")
    if len(listed) < 3 or not (np.diff(listed) > 0).all() or listed[-1] >= 10_000:
        raise rows.fault(label, "should list three or more rising lengths below 10,000")
    return (
        listed[:-1]
        if label == "CAL_bins"
        else np.maximum(listed - np.diff(listed, append=2 * listed[-1] - listed[-2]) / 2, 0)
    )


def add_lengths(draft: FitDraft, rows: Rows, years: Ints) -> None:
    labels = _sampled(rows, "cal", years)
    if not labels or (edges := _edges(rows)) is None:
        draft.notes += ["Left out: the rows of CAL, as there is neither CAL_bins nor CAL_mids."] * bool(labels)
        return
    samples = [rows.numbers(label) for label in labels.values()]
    for label, values in zip(labels.values(), samples, strict=True):
        if len(values) != len(edges) or np.isnan(values).any():
            raise rows.fault(label, f"has {(~np.isnan(values)).sum()} values, but there are {len(edges)} bins")
    counts, bins = np.array(samples), [np.format_float_positional(edge, 6, trim="-") for edge in edges]
    draft.add_samples("fishery_lengths", FLEET, np.array(list(labels)), counts, bins, sample_sizes(counts), of="length")
