"""iSCAM and its groundfish and herring versions: a report as a model, and data as a fit.

The model keeps M, weights and selectivity by year, the stock-recruit curve and the spawning time, and takes its age
samples from the data file. A report whose N, Z, SSB and catch do not follow from one another is refused. The fit takes
steepness, M, the variances, the spawning time, fixed selectivities and priors on catchability from the control file.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.fitted import to_model
from operating_models.importers.iscam.controls import Controls, read_controls
from operating_models.importers.iscam.fit import to_fit
from operating_models.importers.iscam.inputs import Inputs, read_inputs
from operating_models.importers.iscam.model import to_assessment
from operating_models.importers.iscam.report import Report, UnsupportedError
from operating_models.importers.sources import files_beside, listing, opening, the_only, to_number, within_range
from operating_models.importers.unfitted import with_fit


def _words(path: Path) -> list[str]:
    return [word for line in opening(path).split("\n") for word in line.partition("#")[0].replace(",", " ").split()]


def _is_report(path: Path) -> bool:
    return path.name.lower() == "iscam.rep" or {"ro", "sbo", "kappa"} <= set(_words(path))


def _is_data(path: Path) -> bool:
    """Whether a file opens with a first and a last year, perhaps after the numbers of areas, groups and sexes."""
    numbers = [to_number(word) or 0 for word in _words(path)[:8]]
    whole = len(numbers) == 8 and not any(number % 1 for number in numbers[:5])
    return whole and any(100 < numbers[i] < numbers[i + 1] and numbers[i + 2] < 100 for i in (0, 3))


def _named(words: Iterable[str], suffix: str, files: list[Path]) -> list[Path]:
    """The files that a report or a run file names, in any letter case."""
    names = {re.split(r"[/\\]", word)[-1].lower() for word in words if word.lower().endswith(suffix)}
    return [file for file in files if file.name.lower() in names]


def _belong(inputs: Inputs, report: Report) -> bool:
    """Whether a report is of a run on these data. A retrospective run's years stop short of theirs."""
    catch, indices = report.matrix("dCatchData"), report.matrix("d3_survey_data")
    ours = np.concatenate([inputs.catch[:, 4], *(survey.values for survey in inputs.surveys)])
    theirs = np.append(catch[:, 6:7], indices[:, 1:2])
    same = len(theirs) == len(ours) and np.allclose(theirs, ours, 1e-4)
    return same and np.array_equal(inputs.ages, report.ages) and np.isin(report.years, inputs.years).all().item()


def _fit(inputs: Inputs, files: list[Path]) -> Bundle:
    """With the control file that is named together with the data file, or has its name, or is the only one."""
    path, controls = inputs.sheet.path, [file for file in files if file.suffix.lower() == ".ctl"]
    lists = [_words(file) for file in files if file.suffix.lower() in (".dat", ".rep")]
    paired = {file for words in lists if _named(words, ".dat", [path]) for file in _named(words, ".ctl", controls)}
    found = sorted(paired) or [file for file in controls if file.stem.lower() == path.stem.lower()]
    found = found or (controls if sum(map(_is_data, files)) == 1 else [])
    if len(found) == 1:
        return to_fit(inputs, read_controls(found[0], inputs))
    note = f"Left out: {listing(file.name for file in controls)}; give the right control file the data file's name."
    return to_fit(inputs, Controls(notes=[note] if controls else []))


def _both(report: Report, inputs: Inputs | None, files: list[Path]) -> list[Bundle]:
    model = to_model(to_assessment(report, inputs))
    return [model] if inputs is None else with_fit(model, lambda: _fit(inputs, files), inputs.sheet.path)


def _from_report(path: Path, files: list[Path]) -> list[Bundle]:
    """With the data file that it names or, if that has another name now, any that it belongs to."""
    report = Report(path)
    named = _named(_words(path), ".dat", files)
    for file in named or filter(_is_data, files):
        try:
            inputs = read_inputs(file)
        except InputError as error:
            if named:
                raise InputError(f"{error}. To import the report alone, move it to a folder of its own") from None
        else:
            if _belong(inputs, report):
                return _both(report, inputs, files)
    return _both(report, None, files)


def _from_data(path: Path, reports: list[Path], files: list[Path]) -> list[Bundle]:
    inputs, unused = read_inputs(path), []
    for file in reports:
        try:
            if _belong(inputs, report := Report(file)):
                return _both(report, inputs, files)
            unused.append(f"Left out: {file.name}, which is the report of a run on other data.")
        except UnsupportedError as error:
            unused.append(f"Left out: the report. {str(error).replace(str(file), file.name)}.")
    fit = _fit(inputs, files)
    fit.settings["notes"] += unused
    return [fit]


@within_range
def read(path: Path) -> list[Bundle]:
    """From a run's folder, or from its report, data, control or run file."""
    files = files_beside(path)
    reports = [file for file in files if _is_report(file)]
    reports = [file for file in reports if file.suffix.lower() == ".rep"] or reports  # not those of early phases
    if not path.is_dir() and (path.suffix.lower() == ".rep" or _is_report(path)):
        return _from_report(path, files)
    if not path.is_dir() and path.suffix.lower() not in (".ctl", ".pfc"):
        listed = _named(_words(path)[:1], ".dat", files)
        return _from_data(listed[0] if listed else path, reports, files)
    folder = path if path.is_dir() else path.parent
    if reports:
        return _from_report(the_only(reports, "iSCAM report", folder), files)
    return _from_data(the_only(list(filter(_is_data, files)), "iSCAM data file or report", folder), [], files)
