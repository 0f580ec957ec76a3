"""Per-recruit and equilibrium quantities, and the searches for F that define reference points."""

import math
from typing import NamedTuple

import numpy as np

from mse.arrays import Floats
from mse.compiled import inner, kernel, tight
from mse.fish.cells import Cells, by_cell, copy_cells, load, new_cells, new_rows
from mse.fish.depensation import depensatory_recruits
from mse.fish.fishing import eliminate
from mse.fish.mortality import escape, exposure
from mse.fish.recruitment import equilibrium_recruits
from mse.fish.stock import Stock
from mse.lanes import groups, least

#: What a search solves for: the peak of yield, the peak of yield per recruit, a slope of it, or an SPR.
MSY, MAX_YPR, YPR_SLOPE, SPR = 0, 1, 2, 3


class Room(NamedTuple):
    """One replicate's stock and fishery, by cell, and space to work in."""

    cells: Cells
    selectivity: Floats
    bycatch: Floats
    landed: Floats
    survival: Floats  # from everything
    spawning: Floats  # SSB per fish at the start of the year
    caught: Floats  # yield per fish
    numbers: Floats  # (area, sex, age) per recruit
    matrix: Floats  # (area, area)


@kernel
def _new_room(selectivity: Floats) -> Room:
    areas, cells = selectivity.shape[1], selectivity[0].size
    rows, numbers, matrix = new_rows(6, cells), np.empty(selectivity.shape[1:]), np.empty((areas, areas))
    return Room(new_cells(cells), rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], numbers, matrix)


@kernel
def _enter(stock: Stock, selectivity: Floats, r: int, room: Room) -> None:
    """Make `room` replicate `r`'s."""
    load(by_cell(stock), r, room.cells)
    copy_cells(selectivity[r].ravel(), room.selectivity)
    if len(stock.bycatch):
        copy_cells(stock.bycatch[r].ravel(), room.bycatch)
    if len(stock.landed):
        copy_cells(stock.landed[r].ravel(), room.landed)


@inner
def _settle(recruit_share: Floats, movement: Floats, room: Room) -> None:
    """Fill in the numbers per recruit of fish that move. The plus group is a linear system over the areas."""
    numbers, matrix = room.numbers, room.matrix
    areas, sexes, ages = numbers.shape
    for sex in range(sexes):
        for area in range(areas):
            for age in range(ages):
                numbers[area, sex, age] = recruit_share[area, sex] if age == 0 else 0.0
        for age in range(ages):
            for area in range(areas):
                for to in range(areas):
                    arriving = room.survival[(area * sexes + sex) * ages + age] * movement[area, to, age]
                    if age < ages - 1:
                        numbers[to, sex, age + 1] += numbers[area, sex, age] * arriving
                    else:
                        matrix[to, area] = (to == area) - arriving
        eliminate(matrix, numbers[:, sex, ages - 1])


@tight
def _per_recruit(stock: Stock, r: int, f: float, bycatch: float, room: Room) -> tuple[float, float]:
    """SSB and yield per recruit at the managed `f` and `bycatch` (0 or 1) times the stock's. Leaves the numbers."""
    cells, timing, pulse = room.cells, stock.spawning_time[r], stock.pulse
    for c in groups(len(room.selectivity)):
        fishing = managed = f * room.selectivity[c]
        if len(stock.bycatch):
            fishing = least(managed + bycatch * room.bycatch[c], 1.0 if pulse else math.inf)
        exposed = exposure(cells.mortality[c], cells.survival[c], fishing, pulse)[0]
        room.survival[c] = cells.survival[c] * escape(fishing, pulse)
        room.spawning[c] = cells.spawning[c] * (escape(timing * fishing, pulse) if timing > 0.0 else 1.0)
        room.caught[c] = cells.weight[c] * managed * exposed * (room.landed[c] if len(stock.landed) else 1.0)
    ssb = catch = 0.0
    numbers, moving = room.numbers, len(stock.movement) > 0
    areas, sexes, ages = numbers.shape
    if moving:
        _settle(stock.recruit_share, stock.movement[r], room)
    for area in range(areas):
        for sex in range(sexes):
            survivors, youngest = stock.recruit_share[area, sex], max((area * sexes + sex) * ages, 0)
            for age in range(ages):
                if moving:
                    survivors = numbers[area, sex, age]
                elif age == ages - 1:
                    survivors /= 1.0 - room.survival[youngest + age]
                numbers[area, sex, age] = survivors
                ssb += survivors * room.spawning[youngest + age]
                catch += survivors * room.caught[youngest + age]
                survivors *= room.survival[youngest + age]
    return ssb, catch


@inner
def _recruits(stock: Stock, r: int, ssb: float, unfished: float) -> float:
    """R / R0 at this SSB per recruit. Negative where the stock cannot replace itself."""
    spr = ssb / (stock.curve_ssb0[r] / stock.r0[r] if len(stock.curve_ssb0) else unfished)
    if len(stock.depensation) and stock.depensation[r] > 0.0:
        return depensatory_recruits(stock.curve, stock.steepness[r], stock.depensation[r], spr)
    return equilibrium_recruits(stock.curve, stock.steepness[r], spr)


@kernel
def equilibrium(stock: Stock, selectivity: Floats, f: Floats) -> tuple[Floats, Floats]:
    """At `f` (replicate,): rows of SPR, SSB per recruit, yield per recruit and recruits; and numbers per recruit."""
    out = np.empty((4, len(f)))
    numbers, room = np.empty(selectivity.shape), _new_room(selectivity)
    for r in range(len(f)):
        _enter(stock, selectivity, r, room)
        unfished = _per_recruit(stock, r, 0.0, 0.0, room)[0]
        out[1, r], out[2, r] = _per_recruit(stock, r, f[r], 1.0, room)
        copy_cells(room.numbers.ravel(), numbers[r].ravel())
        out[0, r] = out[1, r] / unfished
        out[3, r] = stock.r0[r] * max(_recruits(stock, r, out[1, r], unfished), 0.0)
    return out, numbers


@kernel
def search_f(stock: Stock, selectivity: Floats, goal: int, target: float, top: float) -> Floats:
    """The F (replicate,) that meets `goal`, or `top` where no lower F does.

    A geometric grid brackets it, which finds the higher of two peaks, and the Illinois method refines it.
    `target` is the SPR, or the slope of yield per recruit as a share of its slope at F = 0.
    """
    out, room = np.empty(len(selectivity)), _new_room(selectivity)
    peak, ratio = goal in (MSY, MAX_YPR), 0.7
    for r in range(len(out)):
        _enter(stock, selectivity, r, room)
        curve = (stock, r, goal, _per_recruit(stock, r, 0.0, 0.0, room)[0], room)
        offset = target * _falling(curve, 0.0) if goal == YPR_SLOPE else target
        low, high = 0.0, top
        if peak:
            f = centre = top
            best = -math.inf
            for _ in range(60):
                height = _height(curve, f)
                if height > best:
                    best, centre = height, f
                elif height < 0.1 * best and f < 0.01:
                    break
                f *= ratio
            low, high = centre * ratio, min(centre / ratio, top)
        else:
            high = min(0.01, top)
            while high < top and _falling(curve, high) > offset:
                low, high = high, min(2.0 * high, top)
        at_low, at_high = _falling(curve, low) - offset, _falling(curve, high) - offset
        out[r], moved = high, 0
        if at_high >= 0.0:
            continue
        for _ in range(100):
            previous = out[r]
            out[r] = (low * at_high - high * at_low) / (at_high - at_low) if at_low > 0.0 else low
            value = _falling(curve, out[r]) - offset
            if not abs(out[r] - previous) > 1e-10 * previous:
                break
            if value > 0.0:
                low, at_low, at_high, moved = out[r], value, at_high * (0.5 if moved > 0 else 1.0), 1
            else:
                high, at_high, at_low, moved = out[r], value, at_low * (0.5 if moved < 0 else 1.0), -1
    return out


_Curve = tuple[Stock, int, int, float, Room]


@inner
def _height(curve: _Curve, f: float) -> float:
    """What the goal is about: SPR, yield per recruit, or yield over R0."""
    stock, r, goal, unfished, room = curve
    ssb, catch = _per_recruit(stock, r, f, 1.0, room)
    if goal == SPR:
        return ssb / unfished
    if goal == MSY:
        return catch * _recruits(stock, r, ssb, unfished)
    return catch


@inner
def _falling(curve: _Curve, f: float) -> float:
    """A quantity that falls through the goal as F rises: SPR itself, or the slope of the others."""
    if curve[2] == SPR:
        return _height(curve, f)
    step = 2e-5 * f + 1e-9
    return (_height(curve, f + step) - _height(curve, f - step)) / (2.0 * step)
