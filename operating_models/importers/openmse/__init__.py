"""The Data files of openMSE and DLMtool, in the older layout and the newer.

- Ages run from 0 to the maximum age. Rows that are one value shorter start at age 1.
- The abundance index, its spawning and vulnerable forms, and Index 1, Index 2, ... are indices. A Vuln Index becomes
  the nearest Gaussian curve.
- Rows of CAA and CAL are samples of the catch. Without any, the lengths at first capture and at full selection give the
  selectivity.
- Steepness gets a beta prior with its CV. It is fixed if it has none, or is too near 1 for that.
- Other rows, such as effort, mean length and depletion, are listed as left out.
"""

import re
from pathlib import Path

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.openmse import series
from operating_models.importers.openmse.biology import Biology, fishery_selectivity, lacking, read_biology
from operating_models.importers.openmse.rows import Rows, key
from operating_models.importers.sources import files_beside, listing, opening, the_only, within_range
from operating_models.importers.unfitted import FitDraft

#: Rows that only describe the file, or that mean nothing outside openMSE.
_PASSED_OVER = ("Common Name", "Species", "Region", "nareas", "LHYear", "Last Historical Year", "sep")


def _is_filled(path: Path) -> bool:
    """Whether a file has a row of years."""
    return bool(re.search(r'^[ "]*year[ "]*[,;\t][ "]*\d', opening(path), re.IGNORECASE | re.MULTILINE))


def _in_folder(folder: Path) -> Path:
    files = files_beside(folder)
    filled = [file for file in files if _is_filled(file) and re.search(r'(?im)^[ "]*catch\b', opening(file))]
    tables = [file for file in files if file.suffix.lower() in (".csv", ".xlsx")]
    return the_only(filled or tables, "openMSE Data file", folder)


def _production(draft: FitDraft, rows: Rows) -> Bundle:
    missing = listing(lacking(rows))
    if not draft.indices:
        raise InputError(f"{rows.path}: has no index, and lacks {missing}, so there is nothing that can be fitted")
    draft.notes.append(
        f"Assumed: a Schaefer model that starts unfished, as the file lacks {missing}. Its fit writes no model for a "
        "study. For one, fill those in and import again, or run mse init on this folder, which assumes a life history."
    )
    return draft.bundle({"kind": "surplus_production"})


def _selectivity(draft: FitDraft, rows: Rows, biology: Biology) -> None:
    """The file's own curve, unless there are samples to estimate one from."""
    if not draft.compositions and (schedule := fishery_selectivity(rows, biology)) is not None:
        origin = "the lengths at first capture and at full selection"
        draft.fix_selectivity(series.FLEET, biology.ages, schedule, origin)
    elif draft.compositions and rows.number("Vulnerability at asymptotic length", -1e-9, 1) not in (None, 1):
        draft.selectivity[series.FLEET] = {"kind": "double_gaussian"}
        draft.notes.append("Assumed: the fishery's selectivity is a dome, which is estimated.")


@within_range
def read(path: Path) -> Bundle:
    """A catch-at-age fit where the file has growth and mortality, and otherwise a surplus-production one."""
    rows = Rows(_in_folder(path) if path.is_dir() else path)
    if not {"year", "catch"} <= rows.labels:
        raise InputError(
            f"{rows.path}: has no rows 'Year' and 'Catch'; it is cut short, or is not an openMSE Data file"
        )
    if empty := [f"'{label}'" for label in ("Year", "Catch") if label not in rows]:
        blank = "is a blank template: " * (len(empty) == 2)
        raise InputError(
            f"{rows.path}: {blank}there are no values in {listing(empty)}; fill it in, and import it again"
        )
    years, notes = series.read_years(rows), rows.notes
    fished, catch = series.read_catch(rows, years, notes)
    name = rows.text("Name") or rows.text("Common Name") or rows.path.stem
    rows.used.update(map(key, _PASSED_OVER))
    draft = FitDraft(name, rows.path, fished, {series.FLEET: catch}, rows.text("Units"), notes)
    biology = None if lacking(rows) else read_biology(rows, notes)
    series.add_indices(draft, rows, years, biology)
    if biology is not None:
        series.add_ages(draft, rows, years, biology)
        series.add_lengths(draft, rows, years)
        _selectivity(draft, rows, biology)
    if unused := rows.unused():
        notes.append(f"Left out: the rows {listing(unused, 30)}.")
    if biology is None:
        return _production(draft, rows)
    if len(draft.compositions) == 2:
        biology.estimator["compositions"] = ["fishery_ages"]
        notes.append(
            "Assumed: the lengths are of the aged fish, so are not fitted. Delete estimator.compositions if not."
        )
    draft.variants |= biology.variants
    return draft.catch_at_age(biology.stock, biology.recruitment, biology.estimator)
