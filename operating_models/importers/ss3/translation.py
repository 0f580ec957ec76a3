"""From a report to the description of a fitted assessment."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mse.importing import WARNING
from operating_models.importers.fitted import Assessment, StockRecruit
from operating_models.importers.ss3.data import read_indices, read_samples
from operating_models.importers.ss3.fleets import BYCATCH, CATCH, Fleet, read_fisheries, read_fleets
from operating_models.importers.ss3.population import Population, is_time_varying, refuse_features
from operating_models.importers.ss3.report import Report, number

RICKER, BEVERTON_HOLT, NO_CURVE, FLAT_TOPPED, ALPHA_BETA = "2", "3", "4", "6", "10"
_OTHER_CURVES = {"5": "hockey-stick", "7": "survival-based", "8": "Shepherd", "9": "Ricker-power"}


def _curve_option(report: Report) -> str:
    """The number by which the control file chooses its stock-recruit curve."""
    for _, words in report.after("SPAWN_RECRUIT"):
        if "Function:" in words[:-1]:
            option = words[words.index("Function:") + 1]
        elif words[-1] == "SR_Function":
            option = words[0]
        else:
            continue
        if option not in (RICKER, BEVERTON_HOLT, NO_CURVE, FLAT_TOPPED, ALPHA_BETA):
            refuse_features(report, [f"the {_OTHER_CURVES.get(option, 'unknown')} stock-recruit curve ({option:.9})"])
        return option
    raise report.error("SPAWN_RECRUIT: it does not name the stock-recruit function")


def _virgin_curve(stock: Population, option: str) -> StockRecruit:
    report = stock.report
    named = {label: value for label, value in report.parameters.items() if label.startswith("SR_")}
    values, recruits = list(named.values()), report.value("Recr_Virgin") or 0.0
    if "SR_sigmaR" not in named or len(values) < 4 or not recruits > 0:
        raise report.error("PARAMETERS: those of the stock-recruit curve are missing, or Recr_Virgin is")
    steepness = values[1]
    if option == RICKER:
        steepness = 0.2 * math.exp(0.8 * min(values[1], 100))
    elif option == ALPHA_BETA:
        compensation = math.exp(min(values[2], 100)) * stock.virgin_ssb / recruits
        steepness = compensation / (4 + compensation)
    elif option == NO_CURVE:
        steepness = 1.0
        stock.notes.append(
            "Approximated: the source has no stock-recruit curve, so steepness is 1, and its R0 is taken as mean "
            "recruitment. FMSY then does not guard against recruitment overfishing."
        )
    elif option == FLAT_TOPPED:
        stock.notes.append("Approximated: the Beverton-Holt curve goes on rising above SSB0; the source's is level.")
    if any(is_time_varying(label) for label in named if label.startswith("SR_regime")):
        stock.notes.append("Approximated: recruitment regimes are in the past deviations, and none is projected.")
    if any(is_time_varying(label) for label in named if not label.startswith("SR_regime")):
        stock.notes.append(
            f"{WARNING} The source's stock-recruit parameters change by year. The past deviations carry that, but "
            "the projection uses one curve, with the base steepness and sigma and the R0 of the reference points."
        )
    kind: Any = "ricker" if option == RICKER else "beverton_holt"
    return StockRecruit(stock.virgin[:, 0].sum(), steepness, kind, None, named["SR_sigmaR"], named.get("SR_autocorr"))


def _recruitment(stock: Population, option: str) -> dict[str, Any]:
    """The curve that is behind the source's reference points, and its unfished SSB."""
    report, curve = stock.report, _virgin_curve(stock, option)
    ssb0, recruits = report.value("SSB_unfished"), report.value("Recr_unfished")
    if not (stock.has_benchmark and ssb0 and recruits):
        return {"recruitment": curve, "virgin_ssb": stock.virgin_ssb}
    more = recruits / (report.value("Recr_Virgin") or recruits)
    drifts = any(label.startswith("SR_LN(R0)") and is_time_varying(label) for label in report.parameters)
    if abs(ssb0 / stock.virgin_ssb - 1) < 1e-3 or option == ALPHA_BETA or (abs(more - 1) > 1e-5 and not drifts):
        return {"recruitment": curve, "virgin_ssb": stock.virgin_ssb, "ssb0": ssb0}
    stock.notes.append(
        f"Assumed: as in the source's reference points, R0 and steepness refer to its benchmark years, so SSB0 is its "
        f"SSB_unfished ({ssb0:.6g}) and not its SSB_Virgin ({stock.virgin_ssb:.6g}). The source's own forecast keeps "
        "the curve of the first year."
    )
    return {"recruitment": replace(curve, r0=curve.r0 * more, ssb0=ssb0), "ssb0": ssb0}


def _without_bycatch(report: Report, fleets: list[Fleet]) -> float | None:
    """The dead catch at MSY of the fleets that are not bycatch, from the last row for FMSY (6) of the yield curve."""
    if all(fleet.kind != BYCATCH for fleet in fleets) or "SPR/YPR_Profile" not in report:
        return None
    rows = [words for _, words in report.after("SPR/YPR_Profile", or_end=True) if words[0] in ("SPRloop", "6")]
    by_name = dict(zip(rows[0], rows[-1], strict=False)) if rows else {}
    total = sum(number(by_name.get(f"{f.name}({f.number})Dead", "")) for f in fleets if f.kind == CATCH)
    return total if total > 0 else None


def _msy(stock: Population, fleets: list[Fleet]) -> dict[str, Any]:
    report = stock.report
    if not stock.has_benchmark:
        stock.notes.append("Assumed: the projection has the last year's biology and gears. The source has no MSY.")
        return {}
    stock.notes.append("Assumed: the projection has the biology, gears and relative F of the source's benchmark years.")
    msy = _without_bycatch(report, fleets) or report.value("Dead_Catch_MSY", "TotYield_MSY")
    basis, ssb = "".join(report.words("MSY_basis")), report.value("SSB_MSY")
    at_target = ssb in [report.value(label) for label in ("SSB_SPR", "SSB_SPRtgt", "SSB_Btgt", "SSB_F01")]
    if is_proxy := "set_Fmsy" in basis or "MEY" in basis or "profit" in basis or (at_target and not basis):
        stock.notes.append("Derived: MSY is the peak of yield here, whereas the source's is the yield at a proxy F.")
    return {"msy": msy, "msy_spr": report.value("SPR_MSY"), "msy_is_proxy": is_proxy}


def describe(report: Report) -> Assessment:
    """What the report says of the stock, up to its last year before the forecast."""
    stock, option, fleets = Population(report), _curve_option(report), read_fleets(report)
    fisheries = read_fisheries(stock, fleets)
    fecundity, folder = stock.fecundity, report.path.resolve().parent.name
    if not 0.3 < fecundity[0, 0, -1] / stock.weight[0, 0, -1] < 1.5:
        stock.notes.append("Assumed: SSB is the source's spawning output, in its own unit and not in tonnes.")
    if (retro := report.value("Retro_year")) and retro < stock.years[-1]:
        stock.notes.append(f"{WARNING} The source is a retrospective run, which ignores its data after {retro:g}.")
    return Assessment(
        name=f"{folder} (Stock Synthesis)" if folder and folder.isprintable() else "Stock Synthesis",
        source=str(report.path),
        years=(int(stock.years[0]), int(stock.years[-1])),
        ages=(int(stock.ages[0]), int(stock.ages[-1])),
        numbers=np.concatenate([stock.numbers, stock.next_recruits]),
        natural_mortality=stock.mortality,
        weight=stock.weight,
        fleets=fisheries,
        ssb=stock.series.numbers("spawnbio"),
        fecundity=fecundity,
        f_before_spawning=stock.spawning_time,
        m_before_spawning=stock.spawning_time,
        removal="pulse" if stock.is_pulse else "baranov",
        length=stock.length,
        indices=read_indices(stock, fleets, fisheries),
        samples=read_samples(stock, fleets),
        **_recruitment(stock, option),
        **_msy(stock, fleets),
        unit="t",
        notes=stock.notes,
    )
