"""The report's CPUE model. Its tows were never published, so these are simulated with its index as the truth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.preparing import standardise_cpue
from mse.reproduction import Target
from scenarios import simulated
from scenarios.bocaccio import FOLDER

#: A year's positive tows: enough for errors near the report's 0.025.
TOWS = 1000


def targets(quick: bool) -> Iterator[Target]:
    if simulated.can_standardise("bocaccio"):
        index = pd.read_csv(FOLDER / "indices" / "trawl_cpue.csv", comment="#", index_col="year")["index"]
        tows = simulated.logbook(index, None, TOWS, np.random.default_rng(1))
        fit = standardise_cpue(tows, factors=["vessel", "month"], cubics="depth", stepwise=0.01)
        yield simulated.year_effects("tows: lognormal CPUE", index, fit.table["index"], simulated.LOG_SD / TOWS**0.5)
        yield from simulated.selection("tows", fit.details["steps"])
