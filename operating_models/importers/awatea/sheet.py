"""The layout of an Awatea 0.9 input file. A prior is a row of phase, low, high, type, mean, SD and start."""

from pathlib import Path

from operating_models.importers.admb import Reader, Sheet


class _Reader(Reader):
    def priors(self, names: str, rows: int) -> None:
        """A row that is no prior shows that a number is missing or extra before it."""
        for name in names.split(", "):
            for row, (phase, low, high, kind, *_) in enumerate(self.take(name, rows, 7)):
                if phase % 1 or kind not in range(6) or (phase > 0 and low >= high):
                    cause = f"this is not a prior for {name}; is a number missing or extra above?"
                    raise self.fault(self.position - 7 * (rows - row), cause)

    def rows(self, name: str, width: int, year: int | None = None) -> None:
        """`year` is the column that holds one, in the rows that are used."""
        rows = self.take(name, self.whole(f"number of {name}", 0, 100_000), width)
        for row, value in enumerate(() if year is None else rows[:, year]):
            if value % 1 or abs(value) > 9999:
                raise self.fault(self.position - width * (len(rows) - row), f"{value:g} in the {name} is not a year")


def read_sheet(path: Path) -> Sheet:
    read = _Reader(path, "an Awatea input file", '"')
    read.take("debugging switches", 3)
    read.whole("switch for mean deviations", 0, 1)
    read.whole("switch for observed weights", 0, 1)
    read.each("highest harvest rate, its penalty, initial gear, projection gear")
    cpues, surveys = read.whole("number of CPUE series", 1, 100), read.whole("number of survey series", 1, 100)
    first = read.whole("first year", 0, 9999)
    years = read.whole("last year", first, min(first + 999, 9999)) - first + 1
    ages = read.whole("oldest age", 2, 500)
    pooled = read.whole("pooled age", 2, ages)
    read.whole("first age", 1, 1)
    read.each("first length, length step")
    lengths = read.whole("number of lengths", 1, 1000)
    read.take("pooled length")
    fleets, sexes = read.whole("number of gears", 1, 100), read.whole("number of sexes", 1, 2)
    read.take("projection settings", 7 + fleets)

    read.priors("R0, steepness", 1)
    read.priors("M", sexes)
    read.priors("initial deviations, recruitment deviations, initial recruitment", 1)
    read.priors("initial harvest rate, plus group scale", sexes)
    read.priors("fleet peak, fleet shift, fleet left variance, fleet right variance", fleets)
    read.priors("peak deviations, left variance deviations, right variance deviations", fleets)
    read.priors("CPUE catchability, catchability deviations", cpues)
    read.priors("survey catchability, survey peak, survey shift, survey left variance, survey right variance", surveys)
    read.priors("the dummy parameter", 1)

    read.take("CPUE likelihoods", cpues)
    read.each("fleet age likelihoods, fleet length likelihoods", fleets)
    read.each("survey likelihoods, survey units, survey selectivity bases", surveys)
    read.each("unsexed length likelihoods, survey length likelihoods, survey age likelihoods", surveys)
    read.each("weight scalars, weight exponents, Linf, k, t0, length SD bases", sexes)
    read.each("first lengths, last lengths, first length SDs, last length SDs", sexes)
    read.take("maturity", ages)
    read.take("sex shares", sexes)
    read.take("initial selectivity", sexes, ages)
    read.take("ageing error", ages, ages)
    read.rows("weights at age", 2 + ages)

    read.take("catches", fleets, years)
    read.rows("CPUE values", 5, year=2)
    read.rows("survey values", 4, year=1)
    read.rows("fleet age samples", 5 + sexes * pooled, year=1)
    read.rows("survey age samples", 5 + sexes * pooled, year=1)
    read.rows("fleet length samples", 5 + sexes * lengths)
    read.rows("survey length samples", 5 + sexes * lengths)
    read.rows("unsexed length samples", 5 + lengths)

    read.priors("length at age 1, length at the last age, growth rate", sexes)
    read.take("growth likelihoods", sexes)
    read.priors("first length CV, last length CV", sexes)
    read.priors("CPUE power", cpues)
    read.take("fleet curve types", fleets)
    read.each("survey curve type, switch for maturity as selectivity")
    read.take("switches for surveys of spawners", surveys)
    read.take("CPUE timing", 2, cpues)
    read.take("fleet age timing", 2, fleets)
    read.take("survey timing", 2, surveys)
    read.take("seeds", 2)
    read.take("age of the second M", sexes)
    read.priors("second M", sexes)
    if read.position < len(read.words):
        raise read.fault(read.position, "numbers go on past the end of an Awatea 0.9 input file")
    return read.sheet
