"""Stock Synthesis 3.30 (Methot and Wetzel 2013): its Report.sso as an operating model."""

from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.fitted import to_model
from operating_models.importers.sources import files_beside
from operating_models.importers.ss3.report import Report
from operating_models.importers.ss3.translation import describe


def _report_in(folder: Path) -> Path:
    found = [path for path in files_beside(folder) if path.name.lower() in ("report.sso", "report.sso.gz")]
    if len(found) != 1:
        cause = "holds more than one report; name the file" if found else "holds no Report.sso or Report.sso.gz"
        raise InputError(f"{folder}: {cause}")
    return found[0]


def read(path: Path) -> Bundle:
    """The report, or the one in a folder, as a model file."""
    report = Report(_report_in(path) if path.is_dir() else path)
    with np.errstate(all="ignore"):  # what is not a number is refused, by name, in the step after
        assessment = describe(report)
    return to_model(assessment)
