"""Running an imported model through its history, and comparing it with its source.

The code that projects the model is given the first year's numbers (unless they are unfished), the recruitment
deviations and each fleet's catch. Numbers at age, F and SSB then have to come out right. Where the history is driven by
F instead, the catch has to.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats
from mse.errors import InputError
from mse.files.output import Bundle
from mse.files.toml import read_toml
from mse.fish.reference_points import ReferencePoints
from mse.importing import WARNING, on_trial
from mse.sampler import Sampler
from mse.settings import build_from
from operating_models.age_structured import AgeStructured
from operating_models.importers.fitted.arrays import Arrays
from operating_models.importers.fitted.assessment import Assessment
from operating_models.importers.fitted.translation import translate
from operating_models.importers.sources import no_overflow, rounded
from operating_models.world import AgeStructuredWorld

#: The relative differences above which the user is warned.
SSB, CATCH, SSB0, MSY = 0.02, 0.05, 0.01, 0.05
#: An import whose SSB is further out than this is refused.
REFUSED = 0.1
#: A history driven by catch is kept if its SSB is this close. Heavy fishing can magnify the source's rounding.
CLOSE = 0.005


class Comparison(NamedTuple):
    what: str
    ours: float
    source: float
    miss: float  # relative
    tolerance: float
    cause: str = ""  # of a miss, where it is known

    @property
    def said(self) -> str:
        return f"{self.what} {self.ours:.6g} against {self.source:.6g} ({_percent(self.miss)})"


def _percent(share: float) -> str:
    return "within 0.001%" if abs(share) < 1e-5 else f"{100 * share:+.{3 if abs(share) < 1e-3 else 2}f}%"


@dataclass(frozen=True, eq=False)
class Replay:
    """A written model, and how it compares with its source: SSB first."""

    bundle: Bundle
    comparisons: list[Comparison]
    series: dict[str, Floats]

    @property
    def miss(self) -> float:
        return abs(self.comparisons[0].miss)


def _worst(what: str, arrays: Arrays, ours: Floats, source: Floats, tolerance: float) -> Comparison:
    misses = np.nan_to_num((ours - source) / np.maximum(source, 1e-6 * np.max(source) + 1e-300), nan=np.inf)
    y = int(np.abs(misses).argmax())
    return Comparison(f"{what} in its worst year, {arrays.years[y]},", ours[y], source[y], misses[y], tolerance)


def _yield(points: ReferencePoints, given: Assessment, source: float) -> Comparison:
    spr, greatest = given.msy_spr, points["msy"][0]
    msy = Comparison("MSY", greatest, source, greatest / source - 1, MSY)
    if spr is None or not 0 < spr < 1:
        return msy
    ours = points.at(points.f_at_spr(spr)).catch[0]
    same_f = Comparison(f"yield at SPR {spr:.0%}", ours, source, ours / source - 1, MSY)
    if given.msy_is_proxy:
        return same_f
    stopped_short = msy.miss > 0 and abs(same_f.miss) < MSY / 5
    cause = f" The source's search seems to have stopped short of the peak, since at its F they agree: {same_f.said}."
    return msy._replace(cause=cause * bool(stopped_short))


def _replay(arrays: Arrays, by_catch: bool) -> Replay:
    given, bundle = arrays.given, translate(arrays, by_catch)
    with on_trial(bundle, given.source) as path:
        model = build_from(path, lambda: AgeStructured(**read_toml(path)))
        world = AgeStructuredWorld(model, Sampler(None), None, 1, model.assumptions())
    ssb, catch = world.population.ssb[0, : arrays.past], world.catch[0, : arrays.past]
    their_ssb = arrays.ssb if given.ssb is None else given.ssb
    their_catch = np.sum([arrays.catch(fleet) for fleet in given.fleets], axis=0)
    comparisons = [_worst("SSB", arrays, ssb, their_ssb, SSB), _worst("catch", arrays, catch, their_catch, CATCH)]

    earliest, points = world.timeline.earliest, world.reference_points
    virgin = ReferencePoints(earliest, np.zeros_like(earliest.weight))["b0"][0]
    changed = abs(points["b0"][0] / virgin - 1) > 1e-4
    for what, ours, source, tolerance in (
        ("SSB0 with the first year's biology" if changed else "SSB0", virgin, given.virgin_ssb, SSB0),
        ("SSB0", points["b0"][0], given.ssb0 if changed or not given.virgin_ssb else None, SSB0),
    ):
        comparisons += [Comparison(what, ours, source, ours / source - 1, tolerance)] if source else []
    comparisons += [_yield(points, given, given.msy)] if given.msy else []
    series = {"source_ssb": their_ssb, "ssb": ssb, "source_catch": their_catch, "catch": catch}
    return Replay(bundle, comparisons, series)


def to_model(assessment: Assessment) -> Bundle:
    """The assessment as a model file, whose first notes say how well it replays. A bad replay is refused."""
    with no_overflow(assessment.source):
        arrays = Arrays(assessment)
        best = _replay(arrays, by_catch=True)
        if best.miss > CLOSE and (by_f := _replay(arrays, by_catch=False)).miss < best.miss - CLOSE / 2:
            best = by_f
    if best.miss > REFUSED:
        raise InputError(
            f"{assessment.source}: cannot be replayed, so nothing was imported: {best.comparisons[0].said}. "
            "The file is damaged, or the assessment has a feature that is not modelled here"
        )
    driver = "catches" if "catch" in best.bundle.settings["history"] else "F"
    notes = [f"Replay as imported, from the source's {driver}: {'; '.join(each.said for each in best.comparisons)}."]
    notes += [
        f"{WARNING} The model differs from its source by over {each.tolerance:.0%}: {each.said}.{each.cause}"
        for each in best.comparisons
        if not abs(each.miss) <= each.tolerance
    ]
    notes += sorted(best.bundle.settings["notes"], key=lambda note: not note.startswith(WARNING))
    table = {"year": arrays.years} | {name: rounded(values) for name, values in best.series.items()}
    return Bundle(best.bundle.settings | {"notes": notes}, best.bundle.tables | {"replay.csv": table})
