"""Management strategy evaluation for fisheries.

    import mse

    result = mse.run("study.toml", out="results")
    print(result.performance)

The names in `__all__` are the public interface. They load on first use, which keeps the command quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.advising.advice import Recommendation
    from mse.api import (
        advise,
        check,
        condition,
        decide,
        fit,
        import_assessment,
        init,
        load,
        refpoints,
        replay,
        reproduce,
        run,
        scenarios,
        tune,
    )
    from mse.data import Data
    from mse.errors import InputError
    from mse.estimate import Advice, Estimate
    from mse.fitting.result import FitResult
    from mse.preparing import (
        Prepared,
        age_composition,
        fit_growth,
        fit_length_weight,
        fit_maturity,
        standardise_cpue,
        swept_area,
    )
    from mse.replaying.detail import Replay
    from mse.result import Result
    from mse.study import Study
    from mse.tuning.result import Tuning

__all__ = [
    "Advice",
    "Data",
    "Estimate",
    "FitResult",
    "InputError",
    "Prepared",
    "Recommendation",
    "Replay",
    "Result",
    "Study",
    "Tuning",
    "advise",
    "age_composition",
    "check",
    "condition",
    "decide",
    "fit",
    "fit_growth",
    "fit_length_weight",
    "fit_maturity",
    "import_assessment",
    "init",
    "load",
    "refpoints",
    "replay",
    "reproduce",
    "run",
    "scenarios",
    "standardise_cpue",
    "swept_area",
    "tune",
]

_HOMES = {"Advice": "estimate", "Estimate": "estimate", "Data": "data", "InputError": "errors"}
_HOMES |= {"FitResult": "fitting.result", "Result": "result", "Study": "study"}
_HOMES |= {"Recommendation": "advising.advice", "Tuning": "tuning.result", "Replay": "replaying.detail"}
_HOMES |= dict.fromkeys(["Prepared", "age_composition", "standardise_cpue", "swept_area"], "preparing")
_HOMES |= dict.fromkeys(["fit_growth", "fit_length_weight", "fit_maturity"], "preparing")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mse' has no attribute '{name}'")
    return getattr(import_module(f"mse.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return list(__all__)
