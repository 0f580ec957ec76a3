"""A procedure's shares of the TAC among areas and fleets, for a block of replicates.

Shares are renewed at each assessment and for each committed catch. If a rule's own do not sum to 1 or use an unknown
name, the rule has failed, and the fallback applies with the procedure's shares or else the last ones.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat

from mse.arrays import Floats, Values, dense
from mse.data import Data
from mse.errors import InputError, unknown
from mse.settings import Settings, of_kind
from procedures.apportionment import WEIGHTS
from procedures.rules.series import ratio, recency, require_index, weighted_mean

#: Shares may miss a sum of 1 by this much, as thirds written to six places do.
SLACK = 1e-5


def share_table(shares: Mapping[str, Values], names: Sequence[str], what: str, count: int) -> Floats:
    """Shares by name as (replicate, name), with 0 for the names left out."""
    for name in shares:
        if name not in names:
            raise InputError(unknown(what, name, names))
    return np.stack([dense(shares.get(name, 0.0), (count,)) for name in names] or [np.zeros(count)], axis=1)


def share_faults(table: Floats, what: str) -> Values:
    """For each replicate, why its shares cannot be used, or ""."""
    total = table.sum(axis=1)
    faults = [~(table >= 0).all(axis=1), total > 1 + SLACK, total < 1 - SLACK]
    causes = ["include NaN or a negative number", "sum to more than 100%", "sum to less than 100%"]
    return np.select(faults, [f"the rule's shares among {what} {cause}" for cause in causes], "").astype(object)


def _whole(shares: dict[str, float]) -> dict[str, float]:
    if abs((total := sum(shares.values())) - 1) > SLACK:
        raise InputError(f"the shares sum to {100 * total:.7g}%, and must sum to 1 (100%)")
    return shares


def _some_weight(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise InputError("expected a list of numbers, newest first, not all 0")
    return weights


Shares = Annotated[dict[str, NonNegativeFloat], AfterValidator(_whole)]


class Apportionment(Settings):
    """A way to share the TAC among areas."""

    def among_areas(self, data: Data) -> Floats:
        """(replicate, area), with a row of NaN where the data do not yet tell. Raises InputError for a wrong name."""
        raise NotImplementedError

    def caveats(self) -> list[str]:
        return []


class Fixed(Apportionment):
    """The same `shares` every year. Areas left out get nothing."""

    shares: Shares

    def among_areas(self, data: Data) -> Floats:
        return share_table(self.shares, data.areas, "area", len(data.catch))


def _by_area(data: Data, names: Sequence[str] | None, key: str) -> Floats:
    """One index for each area, (replicate, area, year): those named, or else all that belong to an area."""
    area_of = {name: getattr(data.designs.get(name), "area", None) for name in data.indices}
    for name in names or ():
        require_index(data, name, key)
        if area_of[name] is None:
            raise InputError(f"{key}: the index '{name}' covers the whole stock, not one area")
    series = []
    for area in data.areas:
        found = [name for name in (area_of if names is None else names) if area_of[name] == area]
        if len(found) != 1:
            problem = f"{' and '.join(found)}; list one for each area" if found else "no index"
            raise InputError(f"{key}: the area '{area}' has {problem}")
        series.append(data.indices[found[0]])
    return np.stack(series, axis=1)


class BySurvey(Apportionment):
    """In proportion to a weighted mean of each area's latest values of its `survey`. `weights` run from the newest.

    With `proportions`, each year's values are first divided by their total, so only years that cover every area count.
    """

    survey: tuple[str, ...] | None = None
    weights: Annotated[tuple[NonNegativeFloat, ...], AfterValidator(_some_weight)] = WEIGHTS
    proportions: bool = False

    def _smoothed(self, index: Floats) -> Floats:
        if self.proportions:
            index = ratio(index, sum(index[:, [area]] for area in range(index.shape[1])))
        by_recency = np.array([0.0, *self.weights, 0.0])
        means = weighted_mean(index, by_recency[np.minimum(recency(index), len(by_recency) - 1)])
        return ratio(means, means.sum(axis=1, keepdims=True))

    def among_areas(self, data: Data) -> Floats:
        return self._smoothed(_by_area(data, self.survey, "survey"))

    def caveats(self) -> list[str]:
        return [
            "Assumed: indices that apportion the TAC have the same catchability in every area. Until every area has a "
            "value, the model's own shares apply."
        ]


class Combined(BySurvey):
    """`survey_weight` times the survey's shares, plus the rest times the `fishery`'s, once every area has a CPUE."""

    survey: tuple[str, ...]
    fishery: tuple[str, ...]
    survey_weight: float = Field(default=2 / 3, ge=0, le=1)

    def among_areas(self, data: Data) -> Floats:
        survey, fishery = super().among_areas(data), self._smoothed(_by_area(data, self.fishery, "fishery"))
        return np.where(np.isnan(fishery), survey, self.survey_weight * survey + (1 - self.survey_weight) * fishery)


def read_apportionment(value: Any) -> Apportionment:
    return of_kind(value, {"fixed": Fixed, "survey": BySurvey, "combined": Combined})
