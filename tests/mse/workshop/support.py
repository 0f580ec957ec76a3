"""A small study with awkward names, and shortcuts to the workshop's parts."""

import copy
import pickle
from contextlib import closing, contextmanager

import numpy as np
import tomli_w

from mse.workshop.catalogue import Catalogue
from mse.workshop.futures import simulate
from mse.workshop.pins import Pins
from mse.workshop.source import Source
from tests.support import SMALL

HOSTILE = '=1+1 </script><img src="x" onerror="window.hacked=1">'

RULES = '''
import os
import time
from typing import Annotated

import numpy as np
from pydantic import Field

Gain = Annotated[float, Field(ge=0.1, le=3, title="Boldness")]


def follow(data, estimate, *, index: str, gain: Gain = 1.0, window: int = 2):
    series = data.indices[index]
    return float(data.catch[-1] * (np.mean(series[-window:]) / np.mean(series[-6:])) ** gain)


class Steady:
    def __init__(self, catch=100.0, label="steady", careful=True):
        self.catch = catch

    def advise(self, data, estimate):
        return self.catch


def moody(data, estimate, pause=0.0, crash: int = 0):
    """Fails in even years."""
    time.sleep(pause)
    if crash:
        os._exit(1)
    return 100.0 if data.year % 2 else float("nan")
'''

STUDY = {
    "format": 1,
    "name": HOSTILE,
    "years": 6,
    "replicates": 12,
    "seed": 3,
    "operating_models": {"base": {"model": "models/small.toml"}},
    "procedures": {
        "stick": {"estimator": {"kind": "shortcut"}, "rule": "hockey_stick"},
        HOSTILE: {"rule": {"kind": "rules.py:follow", "index": "survey"}, "max_change": 0.2},
        "moody": "rules.py:moody",
    },
    "metrics": {
        "safe": {"kind": "probability", "of": "ssb > 0.4 bmsy", "over": "worst_year", "at_least": 0.75},
        "full": {"kind": "mean", "of": "ssb / b0", "at_least": 0.3},
        "catch": {"kind": "mean", "of": "catch"},
    },
}


def write_study(folder, **changes):
    """The path of STUDY, with whole keys replaced, beside its model and its plug-ins."""
    model = copy.deepcopy(SMALL)
    model["history"]["f"]["trawl"] = {str(year): f for year, f in model["history"]["f"]["trawl"].items()}
    (folder / "models").mkdir(parents=True, exist_ok=True)
    (folder / "models/small.toml").write_text(tomli_w.dumps({"format": 1, "unit": "t", **model}), encoding="utf-8")
    (folder / "rules.py").write_text(RULES, encoding="utf-8")
    (folder / "study.toml").write_text(tomli_w.dumps(STUDY | changes), encoding="utf-8")
    return folder / "study.toml"


@contextmanager
def catalogue_of(path, pins=None, **changes):
    with closing(Pins(pins or path.with_name("pins.toml"))) as pinned:
        yield Catalogue(Source(path, changes), pinned)


def futures_of(catalogue, name, truth, replicates):
    """What a worker would make of a procedure on each model of the truth, in two blocks, but in this process."""
    found = []
    for job in catalogue.jobs(truth, catalogue.packed(catalogue.table(name)), catalogue.study.seed):
        study, procedure = pickle.loads(job.study), pickle.loads(job.procedure)
        first, rest = (
            simulate(study, procedure, block, lambda: None) for block in np.split(np.arange(1, replicates + 1), [1])
        )
        found.append(first + rest)
    return found
