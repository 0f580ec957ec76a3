"""A profile, or a posterior grid, over chosen parameters."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from mse.errors import InputError
from mse.fitting.methods import Method, Sample, Vary
from mse.fitting.posterior import Mode, Posterior

MOST_NODES = 10_000

#: A grid is too narrow if more than this share of the probability lies on the edges of one of its axes.
MOST_ON_EDGE = 0.05


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


class Grid(Method):
    """Fix settings of the estimator at each node, refit the rest, and weight the node by its profile likelihood.

    `over` gives the values of each setting, as in { natural_mortality = [0.08, 0.1, 0.12] }. Nodes have equal prior
    weight, and each draw is a node's mode: these are normalised profiles, not marginal posteriors.
    """

    over: dict[str, tuple[float, ...]] = Field(min_length=1)
    draws: int = Field(default=1000, ge=1, le=100_000)

    @model_validator(mode="before")
    @classmethod
    def _dotted_keys(cls, settings: Any) -> Any:
        nested = isinstance(settings, Mapping) and isinstance(settings.get("over"), Mapping)
        return {**settings, "over": _flat(settings["over"])} if nested else settings

    @model_validator(mode="after")
    def _of_usable_size(self) -> Self:
        if min(len(set(values)) for values in self.over.values()) < 2:
            raise InputError("over: each setting needs two or more different values")
        if math.prod(map(len, self.over.values())) > MOST_NODES:
            raise InputError(f"over: a grid can have at most {MOST_NODES:,} nodes")
        return self

    def sample(self, posterior: Posterior, mode: Mode, random: np.random.Generator, vary: Vary) -> Sample:
        table = pd.DataFrame(product(*self.over.values()), columns=list(self.over))
        nodes = [vary(changes) for changes in table.to_dict("records")]
        modes = [node.mode() for node in nodes]
        # What an objective leaves out differs between nodes where the grid is over an error or a prior.
        constants = np.array([node.left_out() for node in nodes])
        objective = np.array([found.value for found in modes]) - (constants - constants[0])
        table["objective"] = np.where(np.isfinite(objective), objective, np.inf)
        likelihood = np.exp(table["objective"].min() - table["objective"])
        table["probability"], table["failure"] = likelihood / likelihood.sum(), [found.failure for found in modes]

        problems = []
        if failed := int((table["failure"] != "").sum()):
            problems.append(f"{failed} of {len(table)} nodes did not converge, and are weighted as they stood.")
        for key, values in self.over.items():
            edge = table.loc[table[key].isin([min(values), max(values)]), "probability"].sum()
            if edge > MOST_ON_EDGE:
                problems.append(f"{edge:.0%} of the probability is at the ends of {key}: widen the grid.")
        evenly = (np.arange(self.draws) + 0.5) / self.draws
        chosen = random.permutation(np.searchsorted(np.cumsum(table["probability"]), evenly))
        return Sample(
            f"a grid of {len(table)} refits over {' and '.join(self.over)}",
            np.array([modes[node].x for node in chosen]),
            problems=tuple(problems),
            posteriors=[nodes[node] for node in chosen],
            tables={"grid": table},
        )
