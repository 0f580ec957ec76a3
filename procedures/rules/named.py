"""Rules on the estimated spawning biomass that agencies and the literature know by name.

DFO: the defaults are the guidance values of the Sustainable Fisheries Framework's "A fishery decision-making framework
incorporating the precautionary approach" (Marentette, Kronlund and Cogliati 2021, DFO Can. Sci. Advis. Sec. Res. Doc.
2021/057, abstract). This is the status-based rule of Kronlund, Holt, Shelton and Rice (2013, Res. Doc. 2013/080,
abstract), and not the one on the risk of decline.

40-10: a hockey stick in F through the same points gives less catch. The forecast file of Stock Synthesis 3.30 draws the
same distinction between its control rules 3 and 4. The Pacific council's ABC also has a P* buffer.

ICES: as in its 2018 advice on seabass in divisions 8.a-b, doi:10.17895/ices.pub.4591. MSY Btrigger is set for each
stock, and so has no default.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from mse.data import Data
from mse.estimate import Advice, Estimate
from mse.levels import Biomass, Rate
from procedures.rules.base import Rule
from procedures.rules.hockey_stick import HockeyStick, ramp


class DfoPrecautionary(HockeyStick):
    """Canada's rule. `limit` is the limit reference point, `trigger` the upper stock reference, and `target` the
    removal reference. F is 0 in the critical zone, and rises on a straight line through the cautious zone.
    """


class FortyTen(HockeyStick):
    """The Pacific council's rule. Above `trigger`, the catch at the F of `target`. Below it, the catch (and not F)
    falls on a straight line to 0 at `limit`.
    """

    limit: Biomass = "0.1 b0"
    trigger: Biomass = "0.4 b0"
    target: Rate = "f45"

    def advise(self, data: Data, estimate: Estimate) -> Advice:
        trigger = estimate.level(self.trigger)
        share = ramp(estimate.ssb, estimate.level(self.limit), trigger)
        up_to_trigger = np.maximum(trigger / np.maximum(estimate.ssb, 1e-100), 1)
        return Advice(catch=share * up_to_trigger * estimate.catch_at(estimate.level(self.target)))


class Ices(HockeyStick):
    """The ICES advice rule. Fish at `target` above `trigger` (MSY Btrigger), in proportion to SSB below it, and not at
    all below `limit` (Blim).
    """

    limit: Biomass = 0.0
    trigger: Biomass

    def advise(self, data: Data, estimate: Estimate) -> Advice:
        is_open = np.heaviside(estimate.ssb - estimate.level(self.limit), 1.0)
        share = ramp(estimate.ssb, 0.0, estimate.level(self.trigger))
        return Advice(f=is_open * share * estimate.level(self.target))


class ConstantEscapement(Rule):
    """Catch `share` of the spawning biomass above `escapement`, but no more than `max_f` would take."""

    vectorized: ClassVar[bool] = True
    needs_estimate: ClassVar[bool] = True
    escapement: Biomass = "bmsy"
    share: float = Field(default=1.0, ge=0, le=1)
    max_f: Rate | None = None

    def advise(self, data: Data, estimate: Estimate) -> Advice:
        catch = self.share * np.maximum(estimate.ssb - estimate.level(self.escapement), 0)
        if self.max_f is not None:
            catch = np.minimum(catch, estimate.catch_at(estimate.level(self.max_f)))
        return Advice(catch=catch)
