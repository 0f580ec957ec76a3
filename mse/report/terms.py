"""The shorthand of study files, in words for readers who are not modellers."""

import re
from collections.abc import Mapping
from typing import Any

_SERIES = {
    "ssb": "spawning biomass",
    "f": "F",
    "tac": "TAC",
    "shortfall": "uncaught TAC",
    "dynamic_b0": "dynamic B0",
}
_SIGNS = {">=": "is at least", "<=": "is at most", ">": "is above", "<": "is below", "/": "relative to"}
_STATISTICS = {"min": "lowest", "mean": "mean", "max": "highest"}
_PHRASES = {
    r"\bcatch\s*<=\s*0(?![.\d]| [a-z]*(?:msy|catch))": "the fishery is closed",
    r"\bshortfall\s*>\s*0(?![.\d]| [a-z]*(?:msy|catch))": "the TAC cannot all be caught",
    r"\bchoke\s*>\s*0(?![.\d])": "the stock's quota stops the fleet",
}


def level_in_words(text: str) -> str:
    """ "0.4 bmsy" as "0.4 BMSY", and "min ssb 1966-2005" as "the lowest spawning biomass of 1966-2005"."""
    text = re.sub(r"\b(min|mean|max) (ssb|f|catch) (?=\d)", lambda m: f"the {_STATISTICS[m[1]]} {m[2]} of ", text)
    text = re.sub(r"\b(ssb|f|catch) (?=\d)", r"the \1 of ", text)
    text = re.sub(r"(?<=\d) the\b", " times the", text)
    text = re.sub(r"\b(?:(?:ss)?b(?:msy|0)|f?msy|fmax|f\d[\d.]*)\b", lambda match: match[0].upper(), text)
    return re.sub(rf"\b(?:{'|'.join(_SERIES)})\b", lambda match: _SERIES[match[0]], text)


def expression_in_words(text: str) -> str:
    """A metric's `of`: "ssb > 0.4 bmsy" as "spawning biomass is above 0.4 BMSY"."""
    text = text.lower()
    for pattern, phrase in _PHRASES.items():
        text = re.sub(pattern, phrase, text)
    return level_in_words(re.sub(r"\s*([<>]=?|/)\s*", lambda match: f" {_SIGNS[match[1]]} ", text))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def ssb_unit(described: Any, unit: str) -> str:
    """The `unit` of catch, or none if a described model has a fecundity: its SSB may then be in eggs."""
    if not isinstance(described, Mapping):
        return unit
    is_weight = described.get("fecundity") is None and all(ssb_unit(part, unit) for part in described.values())
    return unit if is_weight else ""
