"""An invented stock with known answers, and shortcuts for the tests that write it in other programs' formats."""

import re
from contextlib import suppress

import numpy as np
from hypothesis import strategies as st

import mse
from mse.files.toml import read_toml
from mse.fitting.fit_file import FitSource
from tests.support import command

QUICK = {"peels": 0, "uncertainty": {"kind": "mode", "draws": 20}}

YEARS, AGES = np.arange(2001, 2013), np.arange(1, 5)
SPAWNING_TIME, SURVEY_TIME = 0.25, 0.5
M = np.tile([0.5, 0.3, 0.3, 0.3], (len(YEARS), 1))
WEIGHT = np.outer(1 + 0.01 * np.arange(len(YEARS)), [0.25, 0.75, 1.5, 2.25])
MATURITY = np.tile([0.0, 0.5, 1.0, 1.0], (len(YEARS), 1))
SELECTIVITY = np.array([0.1, 0.5, 0.9, 1.0])
APICAL = np.array([0.02, 0.03, 0.05, 0.2, 0.4, 0.5, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2])
F = np.outer(APICAL, SELECTIVITY)
RECRUITS = 1000 * np.exp(np.random.default_rng(3).normal(0, 0.3, len(YEARS) + 1))


def numbers(mortality=M):
    """(year, age), with a year more than F."""
    rows = [RECRUITS[0] * np.array([1, 0.6, 0.45, 1.28])]
    for z, recruits in zip(mortality + F, RECRUITS[1:], strict=True):
        alive = rows[-1] * np.exp(-z)
        rows.append(np.array([recruits, alive[0], alive[1], alive[2] + alive[3]]))
    return np.array(rows)


N = numbers()[:-1]
CAUGHT = N * F / (F + M) * -np.expm1(-F - M)
CATCH = (CAUGHT * WEIGHT).sum(axis=1)
SSB = (N * WEIGHT * MATURITY * np.exp(-SPAWNING_TIME * (F + M))).sum(axis=1)
PRESENT = N * np.exp(-SURVEY_TIME * (F + M))


def lines(rows, between=" "):
    return "".join(between.join(f"{value:.7g}" for value in row) + "\n" for row in np.atleast_2d(rows))


def write(folder, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def replaced(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def fit_data(path):
    return FitSource(path, None, {}).build().data()


def notes(path):
    return "\n".join(read_toml(path)["notes"])


def imported(capsys, format, path, out):
    """What the command prints."""
    status, printed, errors = command(capsys, "import", format, path, "--out", out)
    assert status == 0, errors
    return printed


def fitted_model(fit, out):
    """The estimates of a fit that has converged, and the model that it wrote."""
    found = mse.fit(fit, out, set=QUICK)
    assert not found.problems
    return found.estimates["estimate"], out / "model.toml"


def finished_run(capsys, model):
    """Run a small study of a model through the command. Returns the first replicate's history, by year."""
    study = f"""format = 1\nyears = 3\nreplicates = 2\n[operating_models.base]\nmodel = "{model.name}"
        [procedures.half]\nestimator = {{ kind = "shortcut" }}\nrule = {{ kind = "constant_f", f = "0.5 fmsy" }}\n"""
    folder = write(model.parent, {"study.toml": study})
    status, _, errors = command(capsys, "run", folder / "study.toml", "--out", folder / "run", "--jobs", 1)
    assert status == 0, errors
    result = mse.load(folder / "run")
    assert len(result.trajectories) == 6 and (result.trajectories[["ssb", "catch"]] > 0).all(axis=None)
    return result.history.query("replicate == 1").set_index("year")


def number_spans(text):
    """Where each number is that stands alone, outside comments."""
    found = re.finditer(r"#.*|(?<![^\s,])(-?[\d.]+(?:e[+-]\d+)?)(?![^\s,])", text)
    return [match.span(1) for match in found if match[1]]


@st.composite
def with_a_bad_number(draw, text, marks=("", "1.2.3", "1O", "1e999")):
    start, end = draw(st.sampled_from(number_spans(text)))
    return text[:start] + draw(st.sampled_from(marks)) + text[end:]


@st.composite
def scrambled(draw, text):
    """With some stretches cut, doubled or overwritten, or some numbers made absurd."""
    for _ in range(draw(st.integers(1, 3))):
        start, end = draw(st.sampled_from(number_spans(text) or [(0, 0)]))
        if draw(st.booleans()):
            end = start + draw(st.integers(0, 80))
        absurd = st.sampled_from(["0", "-1", "1e140", "1e-300", "99999999999", "NA", "0.5", '"', text[start:end] * 2])
        text = text[:start] + draw(absurd | st.text(max_size=4)) + text[end:]
    return text


def survives(read, path):
    """A reader may refuse a file, but not fail in any other way."""
    with suppress(mse.InputError):
        read(path)
