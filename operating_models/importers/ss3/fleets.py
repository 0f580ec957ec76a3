"""The fleets in a report: who they are, and what they killed."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats
from operating_models.importers.fitted import Fishery
from operating_models.importers.sources import quoted
from operating_models.importers.ss3.population import Population
from operating_models.importers.ss3.report import Report

CATCH, BYCATCH, SURVEY, PREDATOR = "1234"


class Fleet(NamedTuple):
    number: int
    name: str
    kind: str


def read_fleets(report: Report) -> list[Fleet]:
    """Fisheries, surveys and predators alike."""
    listed, below_header = [], False
    for _, words in report.after("DEFINITIONS"):
        if len(words) > 3 and words[-2].startswith("Fleet:_"):  # before 3.30.12
            listed.append((words[-2].removeprefix("Fleet:_").strip("_"), words[-1], words[0]))
        elif below_header and len(words) > 3:
            listed.append((words[0], words[-1], words[1]))
        below_header |= words[:2] == ["Fleet", "fleet_type"]
    fleets: list[Fleet] = []
    for position, (number, name, kind) in enumerate(listed, start=1):
        if number != str(position) or kind not in (CATCH, BYCATCH, SURVEY, PREDATOR):
            raise report.error(f"DEFINITIONS: the row of fleet {position} is missing or damaged")
        taken = name == "maturity" or any(name == fleet.name for fleet in fleets)
        fleets.append(Fleet(position, f"{name}_{position}" if taken else name, kind))
    if not fleets:
        raise report.error("DEFINITIONS: there is no list of fleets")
    return fleets


def _ratio(top: Floats, bottom: Floats, otherwise: float = 1.0) -> Floats:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0)


def _exposed(stock: Population, killed: Floats) -> Floats:
    """The numbers (year, sex, age) that die per unit of F at age, given those `killed` by all fleets."""
    mortality = stock.mortality[:-1]
    if stock.is_pulse:
        return stock.numbers * np.exp(-mortality / 2)
    share, f = _ratio(killed, stock.numbers, 0.0), np.zeros_like(killed)
    for _ in range(60):  # Newton's method on the catch equation, which is concave, rises steadily to its root
        z = np.maximum(mortality + f, 1e-9)
        per_f = -np.expm1(-z) / z
        f = np.clip(f + (share - f * per_f) / (per_f + f * (np.exp(-z) - per_f) / z), 0.0, 100.0)
    return stock.numbers * per_f


def _of_the_dead(stock: Population, fleet: Fleet) -> tuple[Floats, Floats]:
    """The share (sex, age) of the fish caught that die, and their weight over that of all, as in the forecast."""

    def factor(name: str) -> Floats:
        table = stock.factor(name, fleet.number)
        return stock.each_year(table, table.whole("yr")[:1] if len(table) else None)[0]

    dying = _ratio(factor("dead_nums"), factor("sel_nums"))
    return dying, _ratio(factor("dead*wt"), factor("sel*wt") * dying)


def _benchmark_f(stock: Population, fleet: Fleet, selectivity: Floats) -> float:
    """The fleet's F at the source's MSY, or NaN if that is not listed."""
    if not stock.has_benchmark or "F" not in stock.selex:
        return math.nan
    rows = stock.factor("F", fleet.number).where("yr", stock.benchmark)
    return float(_ratio(rows.at_age(stock.ages).max(), selectivity.max(), 0.0)) if len(rows) else math.nan


def read_fisheries(stock: Population, fleets: list[Fleet]) -> dict[str, Fishery]:
    """Each takes all that it kills as its catch."""
    fishing = [fleet for fleet in fleets if fleet.kind in (CATCH, BYCATCH)]
    at_age = stock.report.table("CATCH_AT_AGE", "fleet", "0")
    at_age = at_age.where("type", "dead") if "type" in at_age else at_age
    killed = {fleet: stock.each_year(at_age.where("fleet", fleet.number)) for fleet in fishing}
    exposed = _exposed(stock, sum(killed.values(), np.zeros_like(stock.numbers)))
    selectivity = {fleet: stock.yearly("Asel2", fleet.number) for fleet in fishing}
    rates = {f: stock.series.numbers(f"{'hrate' if stock.is_pulse else 'f'}:_{f.number}") for f in fishing}

    future = {fleet: _benchmark_f(stock, fleet, selectivity[fleet][-1]) for fleet in fishing}
    if not sum(future[fleet] for fleet in fishing if fleet.kind == CATCH) > 0:
        future = {fleet: rates[fleet][-1] for fleet in fishing}
        if len(fishing) > 1:
            stock.notes.append("Assumed: the fleets' relative F is the last year's; the report lists none for its MSY.")

    fisheries, discarding = {}, []
    for fleet in fishing:
        caught, dead, kept = (stock.series.numbers(f"{part}(b):_{fleet.number}") for part in ("sel", "dead", "retain"))
        f = np.append(rates[fleet], future[fleet])[:, None, None] * selectivity[fleet]
        weight = stock.yearly("bodywt", fleet.number)
        if (kept < dead * (1 - 1e-4)).any():
            discarding.append(fleet.name)
        if (dead < caught * (1 - 1e-4)).any():
            dying, heavier = _of_the_dead(stock, fleet)
            f = np.concatenate([_ratio(killed[fleet], exposed, 0.0), f[-1:] * dying])
            weight = weight * heavier
            weight[:-1] *= _ratio(dead, (killed[fleet] * weight[:-1]).sum(axis=(1, 2)))[:, None, None]
        fisheries[fleet.name] = Fishery(f, weight, dead, bycatch=fleet.kind == BYCATCH)
    if discarding:
        stock.notes.append(
            f"Approximated: the dead discards of {quoted(discarding)} are part of their catch. Catch, the TAC and "
            "MSY count them, and selectivity is that of all the fish that die."
        )
    if bycatch := [fleet.name for fleet in fishing if fleet.kind == BYCATCH]:
        stock.notes.append(f"Assumed: the bycatch of {quoted(bycatch)} goes on at a fixed F, and MSY leaves it out.")
    if predators := [fleet.name for fleet in fleets if fleet.kind == PREDATOR]:
        stock.notes.append(f"Approximated: predation by {quoted(predators)} is part of natural mortality.")
    return fisheries
