"""The commands, as functions."""

from mse.api.assessments import condition, decide, fit, import_assessment, reproduce
from mse.api.management import advise, tune
from mse.api.reading import check, load, refpoints, scenarios
from mse.api.replaying import replay
from mse.api.starting import init
from mse.api.studies import run

__all__ = [
    "advise",
    "check",
    "condition",
    "decide",
    "fit",
    "import_assessment",
    "init",
    "load",
    "refpoints",
    "replay",
    "reproduce",
    "run",
    "scenarios",
    "tune",
]
