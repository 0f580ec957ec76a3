"""Plain words for the settings that sliders move. A field's own title and description come first."""

from typing import NamedTuple

from mse.levels import Level, spr_of


class Words(NamedTuple):
    label: str
    meaning: str = ""
    unit: str = ""
    percent: bool = False


_RATE = Words("Fishing rate", "How hard the stock is fished when it is healthy: the rule's target F.")

#: By the end of the setting's path; and first by that with what its level measures.
_SETTINGS = {
    "rule.limit biomass": Words("Stop fishing below", "The limit: no fishing is advised when the stock seems smaller."),
    "rule.trigger": Words("Start cutting back below", "The trigger: fishing is eased when the stock seems smaller."),
    "rule.target rate": _RATE,
    "rule.f": Words("Fishing rate", "The fishing mortality (F) that is advised."),
    "rule.catch": Words("Yearly catch", "The TAC that is advised."),
    "rule.target": Words("Target for the indicator", "At this level the full starting catch is advised."),
    "rule.limit": Words("Limit for the indicator", "At this level half of the starting catch is advised."),
    "rule.base": Words("Starting catch", "The catch that the rule scales up or down."),
    "rule.gain": Words("Strength of response", "How far the TAC moves when the indicator does."),
    "rule.recent": Words("Recent values used", "More values give a steadier but slower signal."),
    "rule.earlier": Words("Earlier values used", "What the recent values are compared with."),
    "rule.multiplier": Words("Share of the rule's advice", "Scales the advice up or down.", percent=True),
    "rule.rate": Words("Share of the stock caught", "The harvest rate when the stock is healthy.", percent=True),
    "rule.escapement": Words("Stock left in the water", "Only what is above this may be caught."),
    "rule.share": Words("Share of the surplus caught", percent=True),
    "rule.max_f": Words("Highest fishing rate"),
    "rule.f_abc": _RATE,
    "rule.b_target": Words("Start cutting back below", "Fishing is eased when the stock seems smaller."),
    "rule.alpha": Words("Stop fishing below", "The limit, as a share of the target stock.", "of the target", True),
    "rule.ssb": Words("Stock size"),
    "interval": Words("Assess every", "The TAC stands until the next assessment.", "years"),
    "max_change": Words("Largest change in TAC", "How far the TAC may rise or fall at one time.", percent=True),
    "max_increase": Words("Largest rise in TAC", "How far the TAC may rise at one time.", percent=True),
    "max_decrease": Words("Largest cut in TAC", "How far the TAC may fall at one time.", percent=True),
    "min_tac": Words("Lowest TAC", "The TAC does not go below this."),
    "max_tac": Words("Highest TAC", "The TAC does not go above this."),
    "buffer.p_star": Words("Accepted risk of overfishing", "P*: a lower risk cuts the advice more.", percent=True),
    "buffer.sigma": Words("Uncertainty allowed for", "The log SD on which the buffer rests."),
    "interim.gain": Words("Response between assessments", "How far the TAC follows the index in between."),
    "interim.recent": Words("Values used between assessments"),
    "estimator.cv": Words("Assessment error", "The typical error (CV) in the stock's estimated size.", percent=True),
    "estimator.bias": Words("Assessment sees", "Above 100%, it overstates the stock.", "of the true stock", True),
    "estimator.autocorrelation": Words("Errors carry over", "How much of an error lasts to the next year.", "", True),
}

_POINTS = {
    "b0": "the unfished stock",
    "dynamic_b0": "the stock had there been no fishing",
    "bmsy": "BMSY",
    "msy": "MSY",
    "fmsy": "FMSY",
    "f01": "F0.1",
    "fmax": "Fmax",
}

_TERMS = {
    "bmsy": "BMSY is the stock that gives the largest lasting catch.",
    "msy": "MSY is the largest lasting catch.",
    "fmsy": "FMSY is the rate that gives the largest lasting catch.",
    "f01": "F0.1 is the rate beyond which more fishing adds little catch.",
    "fmax": "Fmax is the rate that gets the most catch from each young fish.",
}


def named(path: str) -> Words:
    """For a setting of which only the name is known."""
    return Words(path.rpartition(".")[2].replace("_", " ").capitalize())


def for_setting(path: str, measures: str | None) -> Words:
    """The words for a path within the procedure of one stock. A position in a list is a point on the rule."""
    start, _, end = path.rpartition(".")
    if end.isdigit():
        words = for_setting(start, measures)
        return Words(f"{words.label} at point {int(end) + 1}")
    return _SETTINGS.get(f"{path} {measures}") or _SETTINGS.get(path) or named(path)


def level_name(level: Level) -> str:
    """What a level is a multiple of."""
    if level.years is None:
        return _POINTS.get(level.name, level.name.upper())
    series = {"ssb": "stock", "f": "rate", "catch": "catch"}[level.name]
    first, last = level.years
    if first == last:
        return f"the {first} {series}"
    statistic = {"min": "lowest", "mean": "average", "max": "highest"}[level.statistic]
    return f"the {statistic} {series} of {first}\N{EN DASH}{last}"


def level_meaning(level: Level) -> str:
    """A sentence on a level whose name is a term of the trade; else empty."""
    if spr := spr_of(level.name):
        return f"{level.name.upper()} is the rate that leaves each young fish {spr:.0%} of its unfished spawning."
    return _TERMS.get(level.name, "")
