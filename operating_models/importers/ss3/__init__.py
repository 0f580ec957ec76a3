"""Stock Synthesis 3.30 (Methot and Wetzel 2013): its Report.sso as an operating model.

- One or two sexes stay so. The female fraction of a single sex is part of `fecundity`.
- Spawning after 1 January sets `spawning_time`. Recruits enter at the first age that is present on 1 January.
- Hybrid and continuous F become Baranov removals, and Pope's approximation a pulse.
- Catch is the weight that the source's model killed, whatever its unit and multipliers. Bycatch fleets get a
  `bycatch_f`, outside MSY.
- Selectivity by length becomes selectivity at age, with each fleet's and survey's own `weight`.
- Time-varying or empirical biology and selectivity become tables by year. The benchmark years give the projection's
  biology, selectivity and `relative_f`.
- Initial F and early deviations become [initial] numbers. The bias-adjustment ramp and regimes are part of the past
  deviations, and future recruitment has the curve as its mean.
- Beverton-Holt (3, 6, 10) and Ricker (2) curves are kept, without the flat top of 6. No curve (4) is a steepness of 1.
  Parameters that change by year get a warning, as does a retrospective run.
- Indices of biomass, numbers, SSB or recruits keep their timing and power.

Where biology changes, Stock Synthesis by default applies R0 and steepness to the benchmark years for its reference
points, and to the first year for its forecast. The model follows the reference points. Where the source's MSY is the
yield at a proxy such as F40%, the replay compares yields at that SPR.
"""

from pathlib import Path

import numpy as np

from mse.errors import InputError
from mse.files.output import Bundle
from operating_models.importers.fitted import to_model
from operating_models.importers.sources import files_beside
from operating_models.importers.ss3.report import Report
from operating_models.importers.ss3.translation import describe


def _report_in(folder: Path) -> Path:
    found = [path for path in files_beside(folder) if path.name.lower() in ("report.sso", "report.sso.gz")]
    if len(found) != 1:
        cause = "holds more than one report; name the file" if found else "holds no Report.sso or Report.sso.gz"
        raise InputError(f"{folder}: {cause}")
    return found[0]


def read(path: Path) -> Bundle:
    """The report, or the one in a folder, as a model file."""
    report = Report(_report_in(path) if path.is_dir() else path)
    with np.errstate(all="ignore"):  # what is not a number is refused, by name, in the step after
        assessment = describe(report)
    return to_model(assessment)
