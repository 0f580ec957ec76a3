"""The stock in a report: its structure, its numbers and its biology."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from mse import limits
from mse.arrays import Floats, Ints
from operating_models.importers.ss3.report import Report, Table, number


def refuse_features(report: Report, features: list[str]) -> None:
    if features:
        raise report.error(f"the assessment has {' and '.join(features)}, which the importer does not model")


def _several(table: Table, **names: str) -> list[str]:
    counts = {name: len(set(table.whole(column).tolist())) for column, name in names.items()}
    return [f"{count} {name}" for name, count in counts.items() if count > 1]


class Population:
    """Arrays are (year, sex, age). Those of biology end with a row for the benchmark, on which MSY rests."""

    def __init__(self, report: Report) -> None:
        self.report, self.notes = report, list[str]()
        series = report.table("TIME_SERIES", "era", "spawnbio")
        changes_sex = any(label.startswith("Herm") for label in report.parameters)
        refuse_features(report, _several(series, seas="seasons", area="areas") + ["hermaphroditism"] * changes_sex)
        self._numbers = report.table("NUMBERS_AT_AGE", "era", "0").where("beg/mid", "B")
        groups = {"bio_pattern": "growth patterns", "platoon": "platoons", "settlement": "settlement events"}
        refuse_features(report, _several(self._numbers, **groups))

        self.series = series.where("era", "TIME")
        self.series.require_full_rows()
        self.years = self.series.whole("yr")
        stated = [report.value(key) for key in ("Start_year", "End_year")]
        if not len(self.years) or (np.diff(self.years) != 1).any() or not 0 <= self.years[0] < limits.YEAR - 1000:
            raise series.error("it needs one row for each year")
        if None not in stated and stated != self.years[[0, -1]].tolist():
            raise series.error(f"its years are not {stated[0]:g} to {stated[1]:g}, as DEFINITIONS has them")
        limits.check_count(len(self.years), 1000, "years", report.path)
        self.benchmark = int(self.years[0]) - 3  # the year under which Stock Synthesis lists its averages
        self.sexes = 2 if "2" in self._numbers.text("sex") else 1
        self.ages = np.arange(self._numbers.oldest + 1)
        self.ages = self.ages[self._first_age() :]
        self.numbers = self.each_year(self._numbers)
        self.virgin = self.each_year(self._numbers, self.years[:1] - 2)[0]
        self.is_pulse = any(word.startswith("Pope") for word in report.words("TIME_SERIES"))
        self.selex = report.table("AGE_SELEX", "factor", "0", labelled=True).split("factor")
        self.spawning_time, self.fecundity = self._spawning()

    def _first_age(self) -> int:
        """The first that is there on 1 January. Fish that are spawned or settle later in the year start at the next."""
        present = (self.each_year(self._numbers).sum(axis=1) > 0).all(axis=0)
        if not present[:-1].any():
            raise self._numbers.error("there is a year with no recruits")
        if first := int(present.argmax()):
            self.notes.append(f"Derived: recruits enter at age {first}, the first that is present on 1 January.")
        return first

    def by_year(self, table: Table, ages: Ints | None = None) -> dict[tuple[int, int], Floats]:
        """Values (age,) by (year, sex). A table with no years is under year 0."""
        years = table.whole("yr").tolist() if "yr" in table else [0] * len(table)
        sexes = (table.whole("sex" if "sex" in table else "morph") - 1).tolist()
        keys, found = zip(years, sexes, strict=True), {}
        for key, values, row in zip(keys, table.at_age(self.ages if ages is None else ages), table.rows, strict=True):
            if key in found or not 0 <= key[1] < self.sexes:
                raise table.error(f"the row of year {key[0]} and sex {key[1] + 1} is repeated or out of place", row[0])
            found[key] = values
        return found

    def each_year(self, table: Table, years: Ints | None = None, sexes: int = 0, ages: Ints | None = None) -> Floats:
        """The values of a table that must have each of these years, by default the history's."""
        years = self.years if years is None else years
        found = self.by_year(table.only(np.isin(table.whole("yr"), years)) if "yr" in table else table, ages)
        try:
            return np.array([[found[year, sex] for sex in range(sexes or self.sexes)] for year in years.tolist()])
        except KeyError as missing:
            year, sex = missing.args[0]
            raise table.error(f"a row is missing for sex {sex + 1}{f' in {year}' if year else ''}") from None

    def with_benchmark(self, table: Table, history: Floats) -> Floats:
        """The `history`, and then the table's benchmark rows or, where none were worked out, its last year again."""
        rows = table.where("yr", self.benchmark)
        used = len(rows) and self.has_benchmark and all(number(w) >= 0 for _, row in rows.rows for w in row[-2:])
        last = self.each_year(rows, np.array([self.benchmark]), history.shape[1]) if used else history[-1:]
        return np.concatenate([history, last if last.any() else history[-1:]])

    @cached_property
    def has_benchmark(self) -> bool:
        return bool(self.report.value("SSB_MSY"))

    def factor(self, name: str, fleet: int | None = None) -> Table:
        """Some of the rows of AGE_SELEX."""
        if name not in self.selex:
            raise self.report.error(f"AGE_SELEX: there are no rows of {name}")
        return self.selex[name] if fleet is None else self.selex[name].where("fleet", fleet)

    def yearly(self, name: str, fleet: int | None = None, sexes: int = 0) -> Floats:
        table = self.factor(name, fleet)
        return self.with_benchmark(table, self.each_year(table, sexes=sexes))

    @cached_property
    def next_recruits(self) -> Floats:
        """Numbers (0 or 1, sex, age) in the year after the history, if its recruits were born in the history."""
        year = self.years[-1:] + 1
        known = self.ages[0] > 0 and len(self._numbers.where("yr", year[0]))
        return self.each_year(self._numbers, year) if known else self.numbers[:0]

    @cached_property
    def mortality(self) -> Floats:
        report, timeless = self.report, np.zeros(1, np.int64)
        if "Natural_Mortality_endyr" not in report:
            table = report.table("Natural_Mortality", "yr", "0").where("area", 1)  # area 0 leaves out predators
            return self.with_benchmark(table, self.each_year(table))

        # Before 3.30.20 only the run with no fishing has M by year, and not at the two oldest ages.
        last = self.each_year(report.table("Natural_Mortality_endyr", "sex", "0"), timeless)
        history = np.repeat(last, len(self.years), axis=0)
        if "Z_AT_AGE_Annual_1" in report and len(self.ages) > 2:
            unfished = self.each_year(report.table("Z_AT_AGE_Annual_1", "yr", "0"), ages=self.ages[:-2])
            history[..., :-2] = unfished
            history[..., -2:] *= unfished[..., -1:] / last[..., -3:-2]
        elif any(label.startswith("NatM") and is_time_varying(label) for label in report.parameters):
            raise report.error("M changes by year, and the report lacks Dynamic_Bzero, which has its values")
        if self.has_benchmark and "Natural_Mortality_Bmark" in report:
            last = self.each_year(report.table("Natural_Mortality_Bmark", "sex", "0"), timeless)
        return np.concatenate([history, last if last.all() else history[-1:]])

    @cached_property
    def weight(self) -> Floats:
        """On 1 January."""
        keyword = "MEAN_BODY_WT(Begin)"
        if keyword not in self.report and not self.report.promises(keyword) and "BIOMASS_AT_AGE" in self.report:
            biomass = self.each_year(self.report.table("BIOMASS_AT_AGE", "era", "0").where("beg/mid", "B"))
            history = np.divide(biomass, self.numbers, out=np.zeros_like(biomass), where=self.numbers > 0)
            return np.concatenate([history, history[-1:]])
        table = self.report.table(keyword, "morph", "0")
        listed = np.intersect1d(self.years, table.whole("yr"))  # some releases list only the years of a change
        listed = np.union1d(listed, self.years[:1])
        values = self.each_year(table, listed)
        return self.with_benchmark(table, values[np.searchsorted(listed, self.years, side="right") - 1])

    @cached_property
    def length(self) -> Floats | None:
        """(sex, age) on 1 January of the last year, unless weights were given in place of growth."""
        keyword = next((key for key in _BIOLOGY if key in self.report), None)
        if keyword is None or self._has_given_weights:
            return None
        table = self.report.table(keyword, "len_beg")
        lengths = table.only(np.isin(table.whole("int_age"), self.ages)).numbers("len_beg")
        if len(lengths) != self.sexes * len(self.ages):
            raise table.error("it needs one row for each sex and age")
        return np.maximum(lengths, 0.0).reshape(self.sexes, -1)

    @property
    def _has_given_weights(self) -> bool:
        stated, title = map(self.report.words, ("Empirical_wt_at_age", "MEAN_BODY_WT(Begin)"))
        return stated[-1:] == ["1"] or "wtatage.ss" in title

    @cached_property
    def virgin_ssb(self) -> float:
        if not (ssb := self.report.value("SSB_Virgin", "SPB_Virgin") or 0.0) > 0:
            raise self.report.error("DERIVED_QUANTITIES: SSB_Virgin is missing, or not above 0")
        return ssb

    def _spawning(self) -> tuple[float, Floats]:
        """The part of the year that has passed at spawning, and SSB per female or, with one sex, per fish."""
        fecundity = self.yearly("Fecund", sexes=1)
        for year in np.flatnonzero(~fecundity[1:].any(axis=(1, 2))):  # early releases fill in only years of a change
            fecundity[year + 1] = fecundity[year]

        def excess(time: float) -> float:
            return (self.virgin[0] * fecundity[0, 0] * np.exp(-time * self.mortality[0, 0])).sum() / self.virgin_ssb - 1

        stated = self.report.words("Spawn_timing_in_season") or self.report.words("spawntiming")
        time = number(stated[-1]) if stated else 0.0
        if not stated and math.isfinite(excess(0)) and excess(0) > 1e-4 and excess(1) < 0:
            time = round(brentq(excess, 0, 1), 4)
            self.notes.append(f"Derived: spawning time ({time:g} of the year), from SSB_Virgin; it is not stated.")
        if not 0 <= time <= 1:
            raise self.report.error("DEFINITIONS: the time of spawning is not a part of the year")
        share = next((value for label, value in self.report.parameters.items() if label.startswith("FracFemale")), 1.0)
        if self.sexes == 1 and abs((excess(time) + 1) * share - 1) < abs(excess(time)):
            self.notes.append(f"Derived: as in the source, SSB counts the female share ({share:g}) of its one sex.")
            return time, fecundity * share
        return time, fecundity


_BIOLOGY = ("Biology_at_age_in_endyr", "Biology_at_age_in_endyr_with_CV")


def is_time_varying(label: str) -> bool:
    """Whether a parameter is a block, a trend, a deviation or a covariate of another."""
    return any(mark in label for mark in ("_BLK", "_Trend", "_DEV", "_dev_", "_ENV"))
