"""Lowestoft input sets, and plain tables at age: N and F as a model, and catches and surveys as a fit."""

from pathlib import Path

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.fitted import to_model
from operating_models.importers.lowestoft.finding import find_set
from operating_models.importers.lowestoft.fit import to_fit
from operating_models.importers.lowestoft.model import to_assessment
from operating_models.importers.lowestoft.quantities import Q
from operating_models.importers.lowestoft.stock import catch_parts
from operating_models.importers.sources import within_range
from operating_models.importers.unfitted import with_fit


@within_range
def read(path: Path) -> list[Bundle]:
    """From a set's folder, or from any of its files."""
    found = find_set(path)
    results = [quantity for quantity in (Q.N, Q.F) if quantity in found.held]
    if len(results) == 2:
        model = to_model(to_assessment(found))
        return with_fit(model, lambda: to_fit(found), path) if catch_parts(found) else [model]
    for quantity in results:
        lacking = "a model also needs a table of " + ("F, such as f.csv" if quantity is Q.N else "N, such as n.csv")
        if not catch_parts(found) or found.held[quantity].path == path:
            raise InputError(f"{found.held[quantity].path}: has {quantity}, but {lacking}")
        found.notes.append(f"Left out: the {quantity}, as {lacking}.")
    return [to_fit(found)]
