"""A stock's reference points, each worked out when it is first asked for."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats, Values, dense
from mse.fish import equilibrium as kernels
from mse.fish.stock import Stock, sum_cells
from mse.levels import spr_of

#: Per-recruit reference points are sought up to this F under Baranov, and up to 1 under a pulse.
HIGHEST_F = 10.0


class Equilibrium(NamedTuple):
    """A stock after many years at one F with no recruitment deviations. Each is (replicate,) but `numbers`."""

    spr: Floats
    yield_per_recruit: Floats
    recruits: Floats
    ssb: Floats
    catch: Floats
    numbers: Floats  # (replicate, area, sex, age) at the start of the year


class LazyPoints(Mapping[str, Floats]):
    """Reference points (replicate,) by name, each worked out once.

    Besides the `NAMES`, "f35" and the like give the F at that percentage of SPR.
    """

    NAMES: tuple[str, ...]

    def __init__(self) -> None:
        self._known: dict[str, Floats] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self.NAMES)

    def __len__(self) -> int:
        return len(self.NAMES)

    def __contains__(self, name: object) -> bool:
        return name in self.NAMES or spr_of(str(name)) is not None

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            self._known[name] = self._work_out(name)
        return self._known[name]

    def _work_out(self, name: str) -> Floats:
        raise NotImplementedError


class ReferencePoints(LazyPoints):
    """An age-structured stock's, under a selectivity (replicate, area, sex, age) that peaks at 1.

    Where the stock has bycatch, each F is on top of it and yield leaves it out. B0 and SPR always refer to no fishing
    of any kind.
    """

    NAMES = ("r0", "b0", "bmsy", "msy", "fmsy", "f01", "fmax", "generation_time", "fmsy_at_bound")

    def __init__(self, stock: Stock, selectivity: Floats) -> None:
        super().__init__()
        self.stock = stock
        self._arguments = (stock, selectivity)

    def at(self, f: Values) -> Equilibrium:
        """The equilibrium at an apical F."""
        (spr, ssb, catch, recruits), numbers = kernels.equilibrium(*self._arguments, dense(f, self.stock.r0.shape))
        with np.errstate(over="ignore", invalid="ignore"):  # a fit that the data do not bound can have an infinite R0
            return Equilibrium(
                spr, catch, recruits, recruits * ssb, recruits * catch, recruits[:, None, None, None] * numbers
            )

    def unfished(self) -> Equilibrium:
        """The equilibrium with no fishing, not even bycatch."""
        stock = self.stock._replace(bycatch=self.stock.bycatch[:0])
        return ReferencePoints(stock, self._arguments[1]).at(0.0)

    def bound(self, name: str) -> float:
        """The highest value that the search for an F can return. FMSY is limited to what the fleets can exert."""
        return self.stock.max_f if name == "fmsy" else 1.0 if self.stock.pulse else HIGHEST_F

    def _work_out(self, name: str) -> Floats:
        if name == "r0":
            return self.unfished().recruits if len(self.stock.curve_ssb0) else self.stock.r0
        if name == "b0":
            return self.unfished().ssb
        if name in ("bmsy", "msy"):
            best = self.at(self["fmsy"])
            return best.ssb if name == "bmsy" else best.catch
        if name == "fmsy_at_bound":
            return dense(self["fmsy"] >= self.bound("fmsy"))
        if name == "generation_time":
            return self._generation_time()
        goals = {"fmsy": (kernels.MSY, 0.0), "fmax": (kernels.MAX_YPR, 0.0), "f01": (kernels.YPR_SLOPE, 0.1)}
        if (spr := spr_of(name)) is not None:
            return self.f_at_spr(spr)
        return kernels.search_f(*self._arguments, *goals[name], self.bound(name))

    def f_at_spr(self, spr: float) -> Floats:
        """The apical F that leaves this share of the unfished SSB per recruit."""
        return kernels.search_f(*self._arguments, kernels.SPR, spr, self.bound("spr"))

    def _generation_time(self) -> Floats:
        """The mean age of unfished spawners, weighted by their spawning biomass, in years."""
        stock = self.stock._replace(curve_ssb0=self.stock.curve_ssb0[:0])  # which may leave no spawners to average
        timing = stock.spawning_time[:, None, None, None]
        numbers = ReferencePoints(stock, self._arguments[1]).unfished().numbers
        spawners = numbers * stock.fecundity * np.exp(-timing * stock.natural_mortality)
        ages = dense(stock.first_age + np.arange(spawners.shape[-1]), spawners.shape)
        ages[..., -1] += 1 / np.expm1(stock.natural_mortality[..., -1])  # the mean age within the plus group
        return sum_cells(spawners * ages) / sum_cells(spawners)
