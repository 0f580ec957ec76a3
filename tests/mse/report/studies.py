"""The study that the report's tests share."""

import mse
from tests.support import SMALL, effort, fixed_catch

HOSTILE = "=1+1 </script><img src=x onerror=alert(1)> <b>%{x}</b> $a$"
SHORTCUT = {"kind": "shortcut", "cv": 0.3}
FAILURES = {"factor": 0.3, "in_years": [2023, 2024, 2025]}


def last_catch(outcomes):
    """The catch of the last year."""
    return outcomes["catch"][-1]


METRICS = {
    "safe": {"kind": "probability", "of": "ssb > 0.8 bmsy", "at_least": 0.8},
    "risk": {"kind": "probability", "of": "ssb < bmsy", "over": "worst_year", "at_most": 0.6},
    "catch": {"kind": "mean"},
    "swing": {"kind": "aav"},
    "last": last_catch,
}


def study(weights=(3, 1), replicates=40, **settings):
    """The two reference models have their worst years at different ends of the projection."""
    models = {
        "base": {"model": SMALL, "weight": weights[0]},
        "poor": {"model": SMALL, "weight": weights[1], "set": {"recruitment.failures": FAILURES}},
        "wild": {"model": SMALL, "role": "robustness", "set": {"recruitment.sigma": 0.9}},
    }
    procedures = {
        "careful": {"estimator": SHORTCUT, "rule": {"kind": "hockey_stick", "target": "0.4 fmsy"}},
        "steady": effort(0.18),
        HOSTILE: fixed_catch(260),
    }
    parts = {"operating_models": models, "procedures": procedures, "metrics": METRICS, "name": HOSTILE}
    return mse.Study(**{"years": 8, "replicates": replicates, **parts, **settings})
