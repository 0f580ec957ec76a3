"""The indices and the age samples in a report."""

import numpy as np

from mse.arrays import Floats
from mse.streams import log_sd
from operating_models.importers.fitted import Abundance, AgeSamples, Fishery
from operating_models.importers.sources import quoted
from operating_models.importers.ss3.fleets import Fleet
from operating_models.importers.ss3.population import Population
from operating_models.importers.ss3.report import Table, number

NUMBERS, BIOMASS, SPAWNERS, RECRUITS = 0, 1, 30, 33
#: What the other kinds of index measure.
_OTHER_UNITS = {
    2: "effort",
    31: "recruitment deviations",
    32: "pre-recruits",
    33: "recruits before they enter",
    34: "depletion",
    35: "a parameter's deviations",
    36: "recruitment deviations",
}
_NORMAL = -1


def _one_a_year(stock: Population, fleet: Fleet, rows: Table) -> Table:
    """Of several values in a year, that nearest to the usual time."""
    years, times = rows.whole("yr"), rows.numbers("time") % 1
    order = np.lexsort((np.abs(times - np.median(times)), years))
    kept = order[np.unique(years[order], return_index=True)[1]]
    if len(kept) < len(rows):
        stock.notes.append(f"Left out: {len(rows) - len(kept)} values of '{fleet.name}' in years that have another.")
    return rows.only(np.isin(np.arange(len(rows)), kept))


def _index(stock: Population, fleet: Fleet, rows: Table, units: int, normal: bool, fishes: bool) -> Abundance:
    values, sd, years = rows.numbers("obs"), rows.numbers("se"), rows.whole("yr")
    times = rows.numbers("time") - years
    for row in np.flatnonzero((times < 0) | (times > 1) | (sd < 0)):
        raise rows.error("its time is not in its year, or its SE is negative", rows.rows[row][0])
    timing = float(np.median(times))
    selectivity: Floats | str = fleet.name
    weight = None
    if units == SPAWNERS:
        selectivity, timing = "maturity", stock.spawning_time
    elif units == RECRUITS:
        selectivity, timing = (stock.ages == 0).astype(float), 0.0
    elif not fishes:
        selectivity = stock.each_year(stock.factor("Asel2", fleet.number))
        weight = stock.each_year(stock.factor("bodywt", fleet.number)) if units == BIOMASS else None
    if units in (NUMBERS, BIOMASS) and np.ptp(times) > 0.1:
        stock.notes.append(f"Approximated: '{fleet.name}' is always taken at its usual time, {timing:.2g} of the year.")
    if normal:
        stock.notes.append(f"Approximated: the errors of '{fleet.name}' are lognormal, where the source's are normal.")
    labels = (f"Q_power_{fleet.name}({fleet.number})", f"Q_power_{fleet.number}_{fleet.name}")
    power = sum(stock.report.parameters.get(label, 0.0) for label in labels)
    return Abundance(
        years,
        values,
        selectivity,
        timing,
        "numbers" if units in (NUMBERS, RECRUITS) else "biomass",
        log_sd(sd / values) if normal else sd,
        rows.numbers("exp"),
        weight,
        1 + power if power > -1 else 1.0,
    )


def read_indices(stock: Population, fleets: list[Fleet], fisheries: dict[str, Fishery]) -> dict[str, Abundance]:
    """Those that measure abundance, with the values that the source fitted."""
    report, indices = stock.report, {}
    if "INDEX_2" not in report and "INDEX_1" not in report:
        return {}
    designs = report.table("INDEX_1", "fleet", "err_type")
    if "INDEX_2" not in report and not len(designs):
        return {}
    table = report.table("INDEX_2", "obs", "exp")
    table.require_full_rows()
    for row in np.flatnonzero(~np.isin(table.whole("fleet"), [fleet.number for fleet in fleets])):
        raise table.error("there is no such fleet", table.rows[row][0])
    for fleet in fleets:
        rows, design = table.where("fleet", fleet.number), designs.where("fleet", fleet.number)
        if len(design) != bool(len(rows)) or (len(rows) and design.whole("n")[0] != len(rows)):
            raise table.error(f"the values of '{fleet.name}' are not as many as INDEX_1 says")
        if not len(rows):
            continue
        units = int(design.whole("num=0/bio=1")[0])
        if units not in (NUMBERS, BIOMASS, SPAWNERS) and not (units == RECRUITS and stock.ages[0] == 0):
            measured = _OTHER_UNITS.get(units, f"units {units}")
            stock.notes.append(f"Left out: the index '{fleet.name}', which measures {measured} and not abundance.")
            continue
        rows = rows.only((rows.numbers("use") > 0) & np.isin(rows.whole("yr"), stock.years))
        positive = rows.only((rows.numbers("obs") > 0) & (rows.numbers("exp") > 0))
        if len(positive) < len(rows):
            stock.notes.append(f"Left out: {len(rows) - len(positive)} values of '{fleet.name}' that are not above 0.")
        if not len(positive):
            stock.notes.append(f"Left out: the index '{fleet.name}', of which the source fitted no value.")
            continue
        fishes = fleet.name in fisheries and bool(fisheries[fleet.name].f.any())
        normal = design.numbers("err_type")[0] == _NORMAL
        indices[fleet.name] = _index(stock, fleet, _one_a_year(stock, fleet, positive), units, normal, fishes)
    return indices


def read_samples(stock: Population, fleets: list[Fleet]) -> list[AgeSamples]:
    """The years and sizes of the samples of ages. Their counts are not in this file."""
    report, samples = stock.report, []
    if "FIT_LEN_COMPS" in report and len(report.table("FIT_LEN_COMPS", "fleet")):
        stock.notes.append("Left out: the length compositions. Selectivity by length is carried as its effect at age.")
    if "FIT_AGE_COMPS" not in report or not len(table := report.table("FIT_AGE_COMPS", "fleet")):
        return []
    table = table.only(["skip" not in words for _, words in table.rows])
    table = table.only((table.whole("part") != 1) & np.isin(table.whole("yr"), stock.years))  # 1 is the discards
    if not len(table):
        return []
    low, high = table.numbers("lbin_lo"), table.numbers("lbin_hi")
    of_all_lengths = high - low > (high.max() - low.min()) / 2
    sizes = table.numbers("nsamp_adj" if "nsamp_adj" in table else "nsamp")
    if "nsamp_dm" in table:
        weighed = np.array([number(word) for word in table.text("nsamp_dm")])
        sizes = np.where(weighed > 0, weighed, sizes)
    numbers, years, conditional = table.whole("fleet"), table.whole("yr"), []
    for fleet in fleets:
        own = (numbers == fleet.number) & (sizes > 0)
        if (own & ~of_all_lengths).any():
            conditional.append(fleet.name)
        if (own := own & of_all_lengths).any():
            listed, year = np.unique(years[own], return_inverse=True)
            samples.append(AgeSamples(fleet.name, listed, np.bincount(year, sizes[own])))
    if conditional:
        stock.notes.append(f"Left out: the samples of age at length of {quoted(conditional)}.")
    if samples:
        stock.notes.append(
            "Approximated: age compositions are simulated, at the source's years and weighted sample sizes, with no "
            "ageing error. The report does not hold the real ones."
        )
    return samples
