"""An iSCAM report as a fitted assessment."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize_scalar

from mse.arrays import Floats
from mse.errors import InputError
from mse.importing import WARNING
from operating_models.importers.fitted import Abundance, AgeSamples, Assessment, Fishery, StockRecruit
from operating_models.importers.iscam.fit import age_samples, mean_timing
from operating_models.importers.iscam.inputs import IN_BIOMASS, IN_NUMBERS, OF_SPAWNERS, ROE, WEIGHT, Inputs
from operating_models.importers.iscam.report import Report
from operating_models.importers.sources import listing
from operating_models.importers.unfitted import sample_sizes

#: The projection's mix of gears is the mean of this many last years.
RECENT = 5

#: Just under the most that a model can have. Fewer than one fish in 10,000 survives it.
HIGHEST_F = 9.5


class _Run:
    """The report's arrays (year, sex, age), each checked against the others."""

    def __init__(self, report: Report) -> None:
        self.report, self.notes, years = report, list[str](), report.years
        sexes, gears = np.arange(1, report.sexes + 1), np.arange(1, report.gears + 1)
        self.catch = report.matrix("dCatchData")
        if self.catch.shape[1] < 7:
            raise report.fault("dCatchData", "should have seven columns")
        if self.catch[self.catch[:, 5] == ROE, 6].any():
            raise InputError(f"{report.path}: has a catch of roe, which this import does not support")
        self.mortality, self.z = report.at_age("M"), report.at_age("Z")
        self.weight = report.labelled("d3_wt_avg", 4, {0: years, 3: sexes})
        self.fecundity = report.at_age("d3_wt_mat", 1)[:-1]
        log_selectivity = report.labelled("log_sel", 3, {0: gears, 2: years, 1: sexes}, signed=True)
        self.selectivity = np.exp(np.minimum(log_selectivity, 100))  # (gear, year, sex, age)
        rates = report.matrix("ft", report.sexes * report.gears, len(years)).reshape(report.sexes, report.gears, -1)
        self.f = rates.transpose(1, 2, 0)[..., None] * self.selectivity
        self.ssb = report.matrix("sbt", 1, len(years) + 1)[0, :-1]
        numbers = report.at_age("N", 1)
        self.numbers = numbers[:-1]

        report.require("Z", self.mortality + self.f.sum(axis=0), self.z, "M and the gears' F")
        survivors = self.numbers * np.exp(-self.z)
        survivors[..., -2] += survivors[..., -1]
        report.require("N", survivors[..., :-1], numbers[1:, :, 1:], "the year before")
        self.spawning_time = self._spawning_time()
        report.require("sbt", self.spawners(self.spawning_time).sum(axis=(1, 2)), self.ssb, "N, Z and the weights")

    def spawners(self, time: float) -> Floats:
        return self.numbers * self.fecundity * np.exp(-time * self.z)

    def _spawning_time(self) -> float:
        """The share of Z before spawning, which the report does not print."""

        def misfit(time: float) -> float:
            return float(np.abs(self.spawners(time).sum(axis=(1, 2)) - self.ssb).sum())

        return round(minimize_scalar(misfit, bounds=(0, 1), options={"xatol": 1e-6}).x.item(), 4)

    def female_fecundity(self) -> Floats:
        """(year, 1, age). Where iSCAM counts males in SSB, each female carries her share of them."""
        spawners, females = (
            self.spawners(self.spawning_time),
            self.numbers[:, :1] * np.exp(-self.spawning_time * self.z[:, :1]),
        )
        if spawners[:, 1:].sum() <= 1e-6 * spawners.sum():
            return self.fecundity[:, :1]
        self.notes.append("Approximated: iSCAM counts males in SSB, so their part is added to each female's fecundity.")
        return spawners.sum(axis=1, keepdims=True) / np.maximum(females, 1e-100)

    def projected_biology(self) -> list[str]:
        """A note on the step from the last year's M and weights to their means, with ages weighed by biomass."""
        biomass, changing = self.numbers[-1] * self.weight[-1], (self.mortality, self.weight)
        if not any(np.ptp(values, axis=0).any() for values in changing):
            return []
        m, weight = ((biomass * each.mean(axis=0)).sum() / (biomass * each[-1]).sum() for each in changing)
        note = (
            "The projection and the reference points take the mean M and weights of all years, as iSCAM's sbo does: "
            f"{m:.2f} and {weight:.2f} times those of {self.report.years[-1]}."
        )
        if max(abs(m - 1), abs(weight - 1)) < 0.1:
            return [f"Assumed: t{note[1:]}"]
        return [f"{WARNING} {note} SSB will step with them. Try recent values too, under [changes]."]

    def fleets(self) -> Iterator[tuple[str, Fishery]]:
        years, taken = self.report.years, self.numbers * self.weight * -np.expm1(-self.z) / np.maximum(self.z, 1e-100)
        predicted = np.concatenate(self.report.rows("ct"))
        if len(predicted) != len(self.catch):
            raise self.report.fault("ct", f"has {len(predicted)} values for {len(self.catch)} catches")
        cut = HIGHEST_F / np.maximum(self.f.sum(axis=0), HIGHEST_F)
        if extreme := years[(cut < 1).any(axis=(1, 2))].tolist():
            self.notes.append(f"Approximated: F at age is cut to {HIGHEST_F} in {listing(extreme)}.")
        for gear, f in enumerate(self.f, start=1):
            own = (self.catch[:, 1] == gear) & np.isin(self.catch[:, 0], years)
            if not self.catch[own, 6].any():
                continue
            row, catch, reported = self.catch[own, 0].astype(int) - years[0], None, None
            if (self.catch[own, 5] == WEIGHT).all():
                catch, reported = (
                    np.bincount(row, v[own], len(years)).astype(float) for v in (predicted, self.catch[:, 6])
                )
                self.report.require("ct", (f * taken).sum(axis=(1, 2)), catch, "N, F and the weights")
            ahead = np.concatenate([f * cut, (f * cut)[-RECENT:].mean(axis=0, keepdims=True)])
            yield f"gear_{gear}", Fishery(ahead, catch=catch, reported_catch=reported)

    def _follows(self, rows: Floats, expected: Floats) -> int | None:
        """The type of an index, which the report does not print: the one that gives its expected values over q."""
        year, gear = rows[:, 0].astype(int) - self.report.years[0], int(rows[0, 2]) - 1
        alive, selected = (
            self.numbers[year] * np.exp(-rows[:, -1, None, None] * self.z[year]),
            self.selectivity[gear, year],
        )
        kinds = {OF_SPAWNERS: self.fecundity[year], IN_BIOMASS: selected * self.weight[year], IN_NUMBERS: selected}
        matching = (k for k, each in kinds.items() if np.allclose((alive * each).sum(axis=(1, 2)), expected, 1e-3, 0))
        return next(matching, None)

    def indices(self, fleets: list[str]) -> Iterator[tuple[str, int, Abundance]]:
        """With each index, its gear."""
        report = self.report
        data, fitted = report.matrix("d3_survey_data"), report.rows("it_hat")
        if (
            sum(map(len, fitted)) != len(data)
            or data.shape[1] < 8
            or not np.isin(data[:, 2] - 1, range(report.gears)).all()
        ):
            raise report.fault("d3_survey_data", "does not match 'it_hat' and the gears")
        drifts = report.rows("qt")
        if list(map(len, drifts)) != list(map(len, fitted)):
            raise report.fault("qt", "does not match 'it_hat'")
        series = zip(
            np.split(data, np.cumsum([len(each) for each in fitted])),
            fitted,
            report.matrix("q", 1, len(fitted))[0],
            strict=False,
        )
        for number, (rows, expected, q) in enumerate(series):
            name, drifting = f"index_{number + 1}", drifts[number].any()
            scale = drifts[number] if drifting else np.full(len(rows), q)
            weight = rows[:, 6] if data.shape[1] == 8 else np.ones(len(rows))
            kept = np.isin(rows[:, 0], report.years) & (rows[:, 1] > 0) & (weight > 0) & (scale > 0)
            if not kept.all():
                self.notes.append(f"Left out: {(~kept).sum()} values of '{name}' that the assessment did not fit.")
            if not kept.any():
                continue
            rows, gear = rows[kept], int(rows[0, 2])
            if (follows := self._follows(rows, expected[kept] / scale[kept])) is None:
                raise report.fault("it_hat", "follows neither the numbers, the biomass nor the spawners", number)
            if drifting:
                self.notes.append(f"Approximated: the catchability of '{name}' drifts in iSCAM, and is constant here.")
            own = f"gear_{gear}" if f"gear_{gear}" in fleets else self.selectivity[gear - 1]
            log_sd = rows[:, 6] if data.shape[1] > 8 else report.number("sig") * data[:, 6].mean() / weight[kept]
            index = Abundance(
                years=rows[:, 0].astype(np.int64),
                values=rows[:, 1],
                selectivity="maturity" if follows == OF_SPAWNERS else own,
                timing=mean_timing(name, rows[:, -1], self.notes),
                unit="numbers" if follows == IN_NUMBERS else "biomass",
                log_sd=log_sd,
                expected=None if drifting else expected[kept],
            )
            yield name, gear, index


def _recruitment(report: Report) -> StockRecruit:
    ricker, ratio = report.whole("rectype", 1, 2) == 2, report.number("kappa")
    sigma = report.number("tau" if "tau" in report.sections else "sigma_r")
    if ratio <= 1 or not report.number("ro") or not report.number("sbo"):
        raise report.fault("kappa", "must be above 1, and 'ro' and 'sbo' above 0")
    steepness = 0.2 * ratio**0.8 if ricker else ratio / (4 + ratio)
    kind = "ricker" if ricker else "beverton_holt"
    return StockRecruit(report.number("ro"), steepness, kind, report.number("sbo"), sigma)  # type: ignore[arg-type]


def _samples(inputs: Inputs, owners: dict[int, str], notes: list[str]) -> Iterator[AgeSamples]:
    for gear, block, years, counts in age_samples(inputs, notes):
        kept = np.isin(years, inputs.years) & counts.any(axis=1)
        if gear not in owners:
            notes.append(f"Left out: the age samples of gear {gear}, which has neither a catch nor an index.")
        elif kept.any():
            notes.append(f"Assumed: an age sample is worth at most {block.worth:g} fish.")
            yield AgeSamples(
                owners[gear], years[kept], sample_sizes(counts[kept], block.worth), counts[kept], block.bins
            )


def to_assessment(report: Report, inputs: Inputs | None) -> Assessment:
    run = _Run(report)
    fleets = dict(run.fleets())
    if not fleets:
        raise report.fault("dCatchData", "holds no catch")
    indices = list(run.indices(list(fleets)))
    owners = {gear: name for name, gear, _ in reversed(indices)} | {int(name[5:]): name for name in fleets}
    samples = list(_samples(inputs, owners, run.notes)) if inputs else []
    if inputs is None:
        run.notes.append("Left out: the age samples, as the report's data file is not beside it.")

    def with_mean(values: Floats) -> Floats:
        return np.concatenate([values, values.mean(axis=0, keepdims=True)])

    recruitment, fecundity = _recruitment(report), run.female_fecundity()
    run.notes += run.projected_biology()
    if len(fleets) > 1:
        run.notes.append(
            f"Assumed: the gears keep their shares of F over the last {RECENT} years, not iSCAM's allocations."
        )
    return Assessment(
        name=(inputs.sheet.path if inputs else report.path).stem,
        source=str(report.path),
        years=(int(report.years[0]), int(report.years[-1])),
        ages=(int(report.ages[0]), int(report.ages[-1])),
        numbers=run.numbers,
        natural_mortality=with_mean(run.mortality),
        weight=with_mean(run.weight),
        fleets=fleets,
        ssb=run.ssb,
        fecundity=with_mean(fecundity),
        f_before_spawning=run.spawning_time,
        m_before_spawning=run.spawning_time,
        recruitment=recruitment,
        indices={name: index for name, _, index in indices},
        samples=samples,
        ssb0=recruitment.ssb0,
        notes=list(dict.fromkeys(run.notes)),
    )
