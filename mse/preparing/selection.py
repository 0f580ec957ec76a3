"""Adding terms to a model one at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd


def add_terms(
    first: str, needs: Mapping[str, Sequence[str]], fit: Callable[[list[str]], Any], least_gain: float | None
) -> tuple[Any, pd.DataFrame]:
    """The final fit, and a row for each model that was tried.

    `needs` has each candidate, with the terms that must come before it. `fit` gives a model's aic, r_squared, deviance
    and parameters. Each step takes the candidate with the lowest AIC, until that one gains less than `least_gain` in
    R squared. If that is None, all go in, in their order.
    """

    def row(step: int, term: str, model: Any, accepted: bool) -> dict[str, Any]:
        scores = {name: getattr(model, name) for name in ("parameters", "deviance", "aic", "r_squared")}
        return {"step": step, "term": term, **scores, "accepted": accepted}

    chosen, current = [first], fit([first])
    rows = [row(1, first, current, True)]
    while ready := [name for name in needs if name not in chosen and set(needs[name]) <= set(chosen)]:
        tried, best = [], None
        for name in ready[:1] if least_gain is None else ready:
            model = fit([*chosen, name])
            tried.append(row(len(chosen) + 1, name, model, False))
            if best is None or model.aic < best[1].aic:
                best = tried[-1], model
        rows += tried
        assert best is not None
        if least_gain is not None and best[1].r_squared - current.r_squared < least_gain:
            break
        best[0]["accepted"] = True
        chosen, current = [*chosen, best[0]["term"]], best[1]
    return current, pd.DataFrame(rows)
