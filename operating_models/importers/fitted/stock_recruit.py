"""The stock-recruit curve of an imported model, and the deviations from it that give the source's recruits."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from mse.arrays import Floats
from mse.errors import InputError
from mse.fish.recruitment import CURVES, relative_recruits
from mse.importing import WARNING
from operating_models.importers.fitted.arrays import Arrays
from operating_models.importers.fitted.assessment import StockRecruit
from operating_models.importers.fitted.draft import ModelDraft
from operating_models.importers.sources import rounded

#: The range in which a steepness is fitted, and the fewest pairs of spawners and recruits to fit it to.
STEEPNESS = (0.3, 0.99)
FEWEST_PAIRS = 5


def _on_curve(curve: StockRecruit, ssb: Floats) -> Floats:
    assert curve.ssb0 is not None
    return curve.r0 * np.array([relative_recruits(CURVES[curve.kind], curve.steepness, s / curve.ssb0)[0] for s in ssb])


def _fitted(draft: ModelDraft, ssb: Floats, recruits: Floats) -> StockRecruit:
    """Beverton-Holt, by least squares on logarithms, and raised from the median of recruitment to its mean.

    Pairs that lie on a straight line would give an endless stock, so the curve must be half-way up by the highest SSB.
    """
    if len(ssb) < FEWEST_PAIRS:
        raise InputError(
            f"{draft.arrays.given.source}: a stock-recruit curve needs at least {FEWEST_PAIRS} years of spawners "
            f"with their recruits, not {len(ssb)}"
        )
    per_recruit = draft.arrays.ssb_per_recruit(-1)

    def given_half(log_half: float) -> tuple[float, float, float]:
        """For R = top * SSB / (half + SSB): the variance of the residuals, the steepness and the top."""
        logs = np.log(recruits * (1 + np.exp(log_half) / ssb))
        top = np.exp(logs.mean() + logs.var() / 2)
        compensation = per_recruit * top / np.exp(log_half)
        return logs.var(), compensation / (4 + compensation), top

    grid = np.log(ssb.max()) + np.linspace(-14, 0, 281)
    variance, steepness, _ = np.array([given_half(log_half) for log_half in grid]).T
    allowed = np.flatnonzero((steepness >= STEEPNESS[0]) & (steepness <= STEEPNESS[1]))
    if not len(allowed):
        raise InputError(f"{draft.arrays.given.source}: the recruits are too few for the stock to replace itself")
    best = allowed[variance[allowed].argmin()]
    log_half, at_end = grid[best], best in (allowed[0], allowed[-1])
    if not at_end:
        log_half = minimize_scalar(lambda x: given_half(x)[0], bounds=grid[[best - 1, best + 1]], method="bounded").x
    _, h, top = given_half(log_half)
    r0 = top - np.exp(log_half) / per_recruit
    draft.notes.append(
        f"Derived: the source has no stock-recruit curve, so a Beverton-Holt curve was fitted to its {len(ssb)} pairs "
        f"of spawners and recruits (steepness {h:.3g}). SSB0, MSY and future recruitment all rest on it."
    )
    doubts = ["the pairs do not settle its shape, which is at the end of the range tried"] * at_end
    if (beyond := r0 * per_recruit / ssb.max()) > 5:
        doubts.append(f"its SSB0 is {beyond:.3g} times the highest SSB ever estimated")
    if doubts:
        draft.notes.append(f"{WARNING} The fitted curve is doubtful: {', and '.join(doubts)}. Try others as well.")
    return StockRecruit(r0, h, ssb0=r0 * per_recruit)


def _under_recent_biology(draft: ModelDraft, curve: StockRecruit) -> StockRecruit:
    """The same curve, in the R0 and steepness that it has with the projection's biology, as a model file needs."""
    arrays, h = draft.arrays, curve.steepness
    if not (curve.r0 > 0 and 0.2 < h <= (20 if curve.kind == "ricker" else 1)):
        raise InputError(f"{arrays.given.source}: R0 {curve.r0:g} and steepness {h:g} make no stock-recruit curve")
    per_recruit = arrays.ssb_per_recruit(-1)
    ratio = per_recruit / (arrays.ssb_per_recruit(0) if curve.ssb0 is None else curve.ssb0 / curve.r0)
    if abs(ratio - 1) < 1e-4:
        return replace(curve, ssb0=curve.r0 * per_recruit)
    if curve.kind == "ricker":
        steepness = h * ratio**0.8
        r0 = curve.r0 * np.log(5 * steepness) / np.log(5 * h) / ratio
    else:
        steepness = h * ratio / (1 - h + h * ratio)
        r0 = curve.r0 * (4 * h - (1 - h) / ratio) / (5 * h - 1)
    if steepness <= 0.2:
        raise InputError(f"{arrays.given.source}: with its recent biology, the stock dies out even with no fishing")
    draft.notes.append(
        f"Derived: the source's stock-recruit curve (R0 {curve.r0:.6g}, steepness {h:.3g}) is kept. With the biology "
        f"of the projection, that curve has R0 {r0:.6g} and steepness {steepness:.3g}."
    )
    return replace(curve, r0=r0, steepness=steepness, ssb0=r0 * per_recruit)


def _parents(arrays: Arrays, unfished_ssb: float | None) -> Floats:
    """The SSB that the model takes to have spawned each year's recruits."""
    alive = arrays.numbers[0, 0] * np.exp(-arrays.spawning_time * arrays.mortality[0, 0])
    earlier = (alive * arrays.fecundity[0, 0]).sum() if unfished_ssb is None else unfished_ssb
    parents = np.append(np.full(arrays.ages[0], earlier), arrays.ssb)[: len(arrays.numbers)]
    if not (parents > 0).all():
        raise InputError(f"{arrays.given.source}: there is a year with no spawners")
    return np.append(earlier, parents[1:])


def _starts_unfished(arrays: Arrays) -> bool:
    curve = arrays.given.recruitment
    if curve is None or (curve.ssb0 is not None and abs(curve.ssb0 / curve.r0 / arrays.ssb_per_recruit(0) - 1) > 1e-4):
        return False
    return np.allclose(arrays.numbers[0, :, 1:], curve.r0 * arrays.unfished(0)[:, 1:], rtol=2e-4, atol=1e-9 * curve.r0)


def recruitment(draft: ModelDraft) -> tuple[dict[str, Any], str, bool]:
    """The [recruitment] table, the file of deviations, and whether the stock starts unfished."""
    arrays, given, unfished = draft.arrays, draft.arrays.given.recruitment, _starts_unfished(draft.arrays)
    parents = _parents(arrays, given.r0 * arrays.ssb_per_recruit(0) if given and unfished else None)
    recruits = arrays.numbers[: len(parents), :, 0].sum(axis=1)
    recruits = recruits if recruits[-1] > 0 else recruits[:-1]
    parents, born = parents[: len(recruits)], slice(arrays.ages[0], arrays.past)
    curve = _fitted(draft, parents[born], recruits[born]) if given is None else _under_recent_biology(draft, given)
    deviations = np.log(recruits / _on_curve(curve, parents))

    spread = deviations[born] - deviations[born].mean() if len(deviations[born]) > 2 else np.zeros(2)
    derived = {
        "sigma": np.sqrt((spread**2).sum() / (len(spread) - 1)),
        "autocorrelation": np.clip((spread[1:] * spread[:-1]).sum() / max((spread**2).sum(), 1e-12), -0.95, 0.95),
    }
    derived = {key: rounded(value, 3) for key, value in derived.items() if getattr(curve, key) is None}
    if derived:
        figures = " and ".join(f"{key} ({value:g})" for key, value in derived.items())
        draft.notes.append(f"Derived: the {figures} of recruitment, from the deviations about the curve.")
    settings = {key: getattr(curve, key) for key in ("r0", "steepness", "sigma", "autocorrelation")} | derived
    table = {"year": arrays.years[0] + np.arange(len(deviations)), "deviation": np.round(deviations, 9)}
    settings = {"kind": curve.kind} | {key: rounded(value) for key, value in settings.items()}
    return settings, draft.table("recruitment_deviations", table), unfished
