"""This year's advice from a study's procedure, and whether the real data are like those that it was tested on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse import store
from mse.advising.real import Alignment, held_back, read_aligned, spans, too_new
from mse.advising.simulated import CENTRAL, Key, Spread, design_of, simulate_spreads, summaries
from mse.arrays import Ints
from mse.data import Data
from mse.errors import InputError
from mse.estimate import Decision
from mse.files.output import read_csv, write_csv
from mse.files.tables import Table
from mse.protocols import ManagementProcedure
from mse.report.wording import number
from mse.streams import Streams
from mse.study import Study

CONTENTS = (store.MANIFEST, "advice.csv", "circumstances.csv")
_FIGURES = ("year", "tac", "f", "last_tac", "ssb_estimate", "assessed", "fallback", "exceptional")


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The outcome of `advise`. Printing it gives the advice in words."""

    year: int
    tac: float  # NaN where effort is controlled
    f: float  # NaN where there is a TAC
    last_tac: float  # NaN if none was given
    ssb_estimate: float  # NaN where no estimate was made
    assessed: bool  # false between assessments, when the advice follows from the last
    fallback: str  # why the fallback set this advice, or ""
    exceptional: bool  # whether anything in `circumstances` is not within the simulated range
    #: series, year, value, lower, upper, share_below, verdict: the real data against the simulated.
    circumstances: pd.DataFrame
    #: With the `finding`, `warnings` and `notes`, and the advice's `shares` among areas and fleets.
    manifest: dict[str, Any]

    def __repr__(self) -> str:
        return "\n".join(self.manifest["finding"])

    def write(self, folder: Path) -> None:
        figures = {name: getattr(self, name) for name in _FIGURES}
        write_csv(pd.DataFrame([figures | self.manifest["shares"]]), folder / "advice.csv")
        write_csv(self.circumstances, folder / "circumstances.csv")
        store.write_manifest(folder, self.manifest)

    @classmethod
    def read(cls, folder: Path, manifest: dict[str, Any]) -> "Recommendation":
        row = read_csv(folder / "advice.csv")[list(_FIGURES)].to_dict("records")[0]
        row["fallback"] = "" if pd.isna(row["fallback"]) else row["fallback"]
        return cls(**row, circumstances=read_csv(folder / "circumstances.csv"), manifest=manifest)


def _replay(
    procedure: ManagementProcedure, streams: Streams, years: Ints, data: Data, lags: Mapping[Key, int]
) -> list[Decision]:
    """Each year's decision from the start of the projection, so that the manager remembers what it would in the loop.

    Where the real TAC is known, it takes the place of the procedure's own. Elsewhere its own goes on the record.
    While an F is in force there is no TAC to replace.
    """
    manager, data = procedure.start(streams, years), replace(data, tac=data.tac.copy())
    decisions: list[Decision] = []
    for year in range(years[0], data.year + 1):
        known = held_back(data.peeled(data.year - year), lags)
        by_effort = bool(decisions) and not np.isnan(decisions[-1].f[0])
        if len(known.years) and not np.isnan(known.tac[0, -1]) and not by_effort:
            manager.tac = known.tac[:, -1].copy()
        if manager.is_due(year):
            estimate = manager.estimate(known, None)
            decisions.append(manager.decide(known, estimate, manager.advise(known, estimate)))
        else:
            decisions.append(manager.carry_on(year))
        data.tac[(data.years == year) & np.isnan(data.tac)] = decisions[-1].tac[0]
    return decisions


def _circumstances(spreads: Mapping[str, Spread], data: Data, tac: float, first: int) -> tuple[pd.DataFrame, list[str]]:
    """The projection's years against their simulated range, and warnings on a history unlike the model's."""
    real = {name: dict(zip(data.years.tolist(), values[0], strict=True)) for name, values in summaries(data).items()}
    rows, warnings = [], []
    for name, spread in spreads.items():
        values = {data.year: tac} if name == "advised TAC" else real.get(name, {})
        for year in range(first, data.year + 1):
            if found := spread.compare(year, values.get(year, np.nan)):
                rows.append((name, year, values.get(year, np.nan), *found))
        past = [spread.compare(year, value) for year, value in values.items() if year < first and not np.isnan(value)]
        verdicts = [found[-1] for found in past if found]
        if (unlike := len(verdicts) - verdicts.count("within")) > len(verdicts) / 2:
            warnings.append(
                f"In {unlike} of {len(verdicts)} historical years the real {name} is outside the study's range. "
                "Check its units, and that the model describes this stock."
            )
    return pd.DataFrame(rows, columns=["series", "year", "value", "lower", "upper", "share_below", "verdict"]), warnings


def _finding(procedure: str, year: int, decision: Decision, unit: str, table: pd.DataFrame) -> list[str]:
    tac, f, ssb = decision.tac[0], decision.f[0], decision.ssb_estimate[0]
    advised = f"an F of {number(f, 4)}" if np.isnan(tac) else f"a TAC of {number(tac, 5)} {unit}".strip()
    lines = [f"For {year}, '{procedure}' gives {advised}."]
    if decision.failure[0]:
        lines.append(f"This is the procedure's FALLBACK, not its rule's advice: {decision.failure[0]}.")
    if not decision.assessed:
        why = "this year's catch is committed" if decision.committed else "this follows from the last one"
        lines.append(f"No assessment is due in {year}: {why}.")
    if not np.isnan(ssb):
        lines.append(f"Estimated spawning biomass: {number(ssb, 5)} {unit}".strip() + ".")
    odd = table[table["verdict"] != "within"]
    if len(odd):
        chance = (1 - CENTRAL) * (table["verdict"] != "missing").sum()
        lines.append(
            f"EXCEPTIONAL CIRCUMSTANCES: {len(odd)} of {len(table)} values are missing or outside the central "
            f"{CENTRAL:.0%} of those simulated (chance alone would put about {chance:.1f} outside). "
            "Review them before using this advice."
        )
    elif (table["year"] < year).any():
        lines.append(f"All {len(table)} values are within the central {CENTRAL:.0%} of those simulated.")
    else:
        lines.append("There are no data from the projection's years yet to compare with those simulated.")
    for name, rows in odd[odd["verdict"] == "missing"].groupby("series", sort=False):
        lines.append(f"- {name}: missing in {spans(rows['year'].to_numpy())}")
    for row in odd[odd["verdict"] != "missing"].itertuples():
        span = f"{number(row.lower, 4)} to {number(row.upper, 4)}"
        lines.append(f"- {row.series} in {row.year}: {number(row.value, 4)} is {row.verdict} {span}")
    return lines


def _shares(decision: Decision, data: Data) -> dict[str, float]:
    """How the advice is split, where the procedure says."""
    parts = (("area", data.areas, decision.area_shares), ("fleet", data.fleet_catch, decision.fleet_shares))
    return {
        f"share_of_{kind}_{name}": float(share)
        for kind, names, shares in parts
        if shares is not None and not np.isnan(shares).any()
        for name, share in zip(names, shares[0], strict=True)
    }


def _real_data(study: Study, source: Path | Table, year: int | None, years: Ints) -> tuple[Alignment, dict[Key, int]]:
    aligned = read_aligned(source, design_of(study, years[0])[0], study.base.catch_unit())
    year = aligned.real.year if year is None else year
    if year not in years:
        cure = "lengthen the study's years" if year > years[-1] else "the data must reach the end of the history"
        raise InputError(f"advice for {year} is outside the study's projection, {years[0]}-{years[-1]}: {cure}")
    aligned.form, lags = design_of(study, year)
    return aligned, lags


def recommend(
    study: Study, name: str, source: Path | Table, year: int | None, last_tac: float | None, jobs: int | None
) -> Recommendation:
    """Apply the study's procedure `name` to the data in a table or a fit file."""
    procedure, years = study.procedures[name], study.base.first_projection_year + np.arange(study.years)
    if procedure.stock_names:
        raise InputError("advice is for one stock at a time: use a study of that stock's own model and procedure")
    if procedure.sees_truth:
        raise InputError(f"procedures.{name}: its estimator looks at the true stock, which real data do not show")
    if last_tac is not None and not 0 <= last_tac < np.inf:
        raise InputError(f"last_tac: must be a number of at least 0, not {last_tac}")
    aligned, lags = _real_data(study, source, year, years)
    path = source if isinstance(source, Path) else source.path
    data, notes, warnings = aligned.data(), aligned.notes, aligned.warnings
    listed = float(data.tac[0, -1]) if len(data.years) else np.nan
    if last_tac is not None and not (np.isnan(listed) or np.isclose(listed, last_tac)):
        raise InputError(f"last_tac is {last_tac:g}, but {path.name} has a TAC of {listed:g} in {data.year - 1}")
    last_tac = listed if last_tac is None else last_tac
    data = replace(data, tac=np.where(data.years == data.year - 1, last_tac, data.tac))
    notes += too_new(data, lags)
    seen = held_back(data, lags)
    try:
        procedure.check(held_back(data.peeled(data.year - years[0]), lags), years)
    except InputError as error:
        raise InputError(f"procedures.{name}, on the data in {path.name}: {error}") from None

    *earlier, decision = decisions = _replay(procedure, Streams(study.seed, np.array([1])), years, data, lags)
    if len(gaps := data.years[np.isnan(seen.catch[0]) & ~np.isnan(aligned.form.catch[0])]):
        if any(each.failure[0] or not np.isnan(each.ssb_estimate[0]) for each in decisions):
            raise InputError(f"{path.name}: no catch for {spans(gaps)}, which the study had; write 0 if there was none")
        warnings.append(f"The data have no catch for {spans(gaps)}, which the study's procedures had.")
    if np.isnan(last_tac) and earlier and not np.isnan(earlier[-1].tac[0]):
        raise InputError(f"give the TAC of {data.year - 1}, with --last-tac (last_tac in Python) or a tac column")
    if np.isnan(last_tac) and not earlier:
        notes.append("Assumed: there was no earlier TAC, so the procedure starts as it does in the study.")
    if earlier:
        notes.append(
            f"Derived: what the procedure remembers, by running it on these data in each year from {years[0]}."
        )
    for past, each in zip(years, earlier, strict=False):
        if each.failure[0]:
            warnings.append(f"On the data of {past} the procedure used its fallback: {each.failure[0]}.")
        own, real = each.tac[0], data.tac[0, past - data.years[0]]
        if abs(own - real) > 0.005 * real:
            notes.append(f"In {past} the real TAC was {number(real)}; on these data the procedure gives {number(own)}.")
    notes += ["Assumed: the biology and the design of each series are the base model's.", *procedure.caveats(seen)]

    table, doubts = _circumstances(simulate_spreads(study, name, data.year, jobs), seen, decision.tac[0], years[0])
    if study.replicates < 100:
        doubts.append(f"The simulated range is rough with only {study.replicates} replicates; use 100 or more.")
    shares = _shares(decision, data)
    finding = _finding(name, data.year, decision, study.base.catch_unit(), table)
    finding[1:1] = [f"The {key.replace('_', ' ', 3)} is {share:.1%}." for key, share in shares.items()]
    return Recommendation(
        year=data.year,
        tac=float(decision.tac[0]),
        f=float(decision.f[0]),
        last_tac=last_tac,
        ssb_estimate=float(decision.ssb_estimate[0]),
        assessed=decision.assessed,
        fallback=str(decision.failure[0]),
        exceptional=bool((table["verdict"] != "within").any()),
        circumstances=table,
        manifest={"finding": finding, "warnings": warnings + doubts, "notes": notes, "shares": shares},
    )
