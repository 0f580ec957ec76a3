"""N and F at age, with the set's biology and surveys, as a fitted assessment."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.importing import WARNING
from operating_models.importers.fitted import Abundance, AgeSamples, Assessment, Fishery
from operating_models.importers.lowestoft.finding import FileSet
from operating_models.importers.lowestoft.quantities import Q
from operating_models.importers.lowestoft.stock import Stock, span_of
from operating_models.importers.sources import listing
from operating_models.importers.unfitted import SAMPLE_SIZE


def _surveys(stock: Stock, numbers: Floats, z: Floats) -> Iterator[tuple[str, Abundance, AgeSamples | None]]:
    """A survey is the sum of its ages, with their composition. Its selectivity is its mean catchability at age."""
    for name, years, ages, timing, values in stock.surveys():
        kept = np.isin(years, stock.years) & (values.sum(axis=1) > 0)
        if dropped := years[~kept & ~np.isnan(values).all(axis=1)].tolist():
            stock.notes.append(f"Left out: '{name}' in {listing(dropped, 4)}, for gaps, no fish or no N at age.")
        years, values = years[kept], values[kept]
        if kept.any() and ages is None:
            yield name, Abundance(years, values[:, 0], "maturity", timing), None
        elif kept.any() and ages is not None:
            present = (numbers * np.exp(-timing * z))[years - stock.years[0]][:, ages - stock.ages[0]]
            ratios = (values / np.where(present > 1e-100, present, np.inf)).mean(axis=0)
            selectivity = np.zeros(len(stock.ages))
            selectivity[ages - stock.ages[0]] = ratios / max(ratios.max(), 1e-100)
            stock.notes.append("Derived: each survey's selectivity, from the mean ratio of its catch to N at each age.")
            span, plus_group = (int(ages[0]), int(ages[-1])), bool(ages[-1] == stock.ages[-1])
            samples = AgeSamples(name, years, SAMPLE_SIZE, values, span, plus_group) if len(ages) > 1 else None
            yield name, Abundance(years, values.sum(axis=1), selectivity, timing, "numbers"), samples


def _span(found: FileSet) -> Stock:
    """The years with both N and F. The survivors that a VPA lists for one more year follow from them."""
    (counted, ages), (fished, fished_ages) = (span_of(found.held[quantity], quantity) for quantity in (Q.N, Q.F))
    if not np.array_equal(ages, fished_ages) or counted[0] != fished[0] or abs(counted[-1] - fished[-1]) > 1:
        raise InputError(
            f"{found.held[Q.N].path}: N is for {counted[0]}-{counted[-1]} at ages {ages[0]}-{ages[-1]}, but F in "
            f"{found.held[Q.F].path.name} is for {fished[0]}-{fished[-1]} at ages {fished_ages[0]}-{fished_ages[-1]}"
        )
    stock = Stock(found, np.intersect1d(counted, fished), ages)
    if counted[-1] != fished[-1]:
        stock.notes.append(f"Left out: {stock.years[-1] + 1}, which does not have both N and F.")
    catch = next((found.held[part].years for part in stock.parts), None)
    if catch is not None and len(outside := np.setdiff1d(catch, stock.years)):
        start = f"{WARNING} Is the table cut short? " if outside[-1] > stock.years[-1] else ""
        stock.notes.append(f"{start}Left out: the catch of {listing(outside, 4)}, as those years have no N and F.")
    return stock


def to_assessment(found: FileSet) -> Assessment:
    stock = _span(found)
    years, ages = stock.years, stock.ages
    numbers, f = (stock.whole(quantity, stock.values(quantity)) for quantity in (Q.N, Q.F))
    mortality, weight, maturity = map(stock.biology, (Q.M, Q.WEIGHT, Q.MATURITY))
    f_before, m_before = stock.biology(Q.F_BEFORE), stock.biology(Q.M_BEFORE)
    if Q.SSB in found.held:
        ssb = stock.whole(Q.SSB, stock.values(Q.SSB))[:, 0]
    else:
        ssb = (numbers * weight * maturity * np.exp(-f_before * f - m_before * mortality)).sum(axis=1)
        stock.notes.append("Derived: the source's SSB, from its N, F and biology, as it lists none.")
    caught, caught_weight = stock.catch_numbers(), stock.catch_weight()
    reported = stock.catch(caught_weight)
    fishery = Fishery(f[:, None], caught_weight[:, None], reported_catch=None if np.isnan(reported).all() else reported)
    surveys = list(_surveys(stock, numbers, f + mortality))
    samples = [own for _, _, own in surveys if own]
    if caught is not None and (sampled := caught.sum(axis=1) > 0).any():
        samples.insert(0, AgeSamples("fishery", years[sampled], SAMPLE_SIZE, caught[sampled]))
    if samples:
        stock.notes.append(f"Assumed: each age composition is worth {SAMPLE_SIZE:g} fish.")
    if caught is not None and (gaps := years[np.isnan(caught).any(axis=1)].tolist()):
        stock.notes.append(f"Left out: the catch at age in {listing(gaps, 4)}, where some is missing or negative.")
    return Assessment(
        name=stock.name,
        source=str(found.held[Q.N].path),
        years=(int(years[0]), int(years[-1])),
        ages=(int(ages[0]), int(ages[-1])),
        numbers=numbers[:, None],
        natural_mortality=mortality[:, None],
        weight=weight[:, None],
        fleets={"fishery": fishery},
        ssb=ssb,
        maturity=maturity[:, None],
        f_before_spawning=f_before[:, None],
        m_before_spawning=m_before[:, None],
        process_error=True,
        indices={name: index for name, index, _ in surveys},
        samples=samples,
        notes=[stock.files(), *dict.fromkeys(stock.notes)],
    )
