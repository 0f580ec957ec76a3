"""From raw records (tows, logbooks, sampled fish) to the indices, compositions and settings of a model or a fit."""

from mse.preparing.ages import age_composition
from mse.preparing.cpue import standardise_cpue
from mse.preparing.growth import fit_growth, fit_length_weight
from mse.preparing.maturity import fit_maturity
from mse.preparing.result import Prepared
from mse.preparing.survey import swept_area

__all__ = [
    "Prepared",
    "age_composition",
    "fit_growth",
    "fit_length_weight",
    "fit_maturity",
    "standardise_cpue",
    "swept_area",
]
