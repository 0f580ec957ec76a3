"""A compiled quasi-Newton minimiser whose curvature can be carried from one assessment to the next."""

import math
from collections.abc import Callable
from typing import Any

from mse.arrays import Floats
from mse.compiled import inner, template

#: No parameter moves further than this in one step, on its unbounded scale.
LONGEST_STEP = 1.5

#: Curvature below this, on that scale, is no guide to a search.
NEGLIGIBLE = 0.1


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def _largest(values: Floats) -> float:
    """The largest absolute value; infinity if any is NaN."""
    largest = 0.0
    for value in values:
        largest = math.inf if math.isnan(value) else max(largest, abs(value))
    return largest


@inner
def _times(symmetric: Floats, vector: Floats, scale: float, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(out)):
        factor = scale * vector[i]
        for j in range(len(out)):
            out[j] += symmetric[i, j] * factor


@inner
def _update(inverse_hessian: Floats, step: Floats, change: Floats, scratch: Floats) -> None:
    """The BFGS update, from a step and the change in gradient along it. Skipped unless the function curved upwards."""
    curvature = _dot(step, change)
    if not curvature > 1e-10 * math.sqrt(_dot(step, step) * _dot(change, change)):
        return
    _times(inverse_hessian, change, 1.0 / curvature, scratch)
    along = 0.5 * (1.0 + _dot(change, scratch)) / curvature
    for i in range(len(step)):
        scratch[i] = along * step[i] - scratch[i]
    for i in range(len(step)):
        mine, other = step[i], scratch[i]
        for j in range(len(step)):
            inverse_hessian[i, j] += mine * scratch[j] + other * step[j]


@inner
def sharpen(inverse_hessian: Floats, start: int, information: Floats, room: Floats) -> None:
    """Add `information`, an upper triangle, to the Hessian of the parameters from `start` on. It is left as zeros.

    Each row of its Cholesky factor is one Sherman-Morrison update of the inverse.
    """
    size, moved = len(information), room[len(room) - 1]
    for i in range(size):
        row = information[i]
        if NEGLIGIBLE < row[i] < math.inf:
            scale, spread = 1.0 / math.sqrt(row[i]), 1.0
            for k in range(len(moved)):
                moved[k] = 0.0
            for j in range(i, size):
                factor = scale * row[j]
                for k in range(len(moved)):
                    moved[k] += factor * inverse_hessian[start + j, k]
                for k in range(j, size if j > i else 0):
                    information[j, k] -= factor * scale * row[k]
            for j in range(i, size):
                spread += scale * row[j] * moved[start + j]
            for k in range(len(moved)):
                moved[k] /= math.sqrt(spread)
            for j in range(len(moved)):
                factor = moved[j]
                for k in range(len(moved)):
                    inverse_hessian[j, k] -= factor * moved[k]
        for j in range(i, size):
            row[j] = 0.0


@template
def minimise(
    objective: Callable[[Any, Floats, Floats], float],
    problem: Any,
    x: Floats,
    inverse_hessian: Floats,
    tolerance: float,
    most_evaluations: int,
    room: Floats,
) -> tuple[float, float, int]:
    """Move `x` and `inverse_hessian` in place until no element of the gradient exceeds `tolerance`.

    `objective(problem, x, gradient)` fills the gradient and returns the value. `room` is (5, len(x)), and
    is left with the gradient in its first row.
    Returns the value, the gradient's largest element and the number of evaluations.
    """
    value = objective(problem, x, room[0])
    return descend(objective, problem, x, value, inverse_hessian, tolerance, most_evaluations, room)


@template
def descend(
    objective: Callable[[Any, Floats, Floats], float],
    problem: Any,
    x: Floats,
    value: float,
    inverse_hessian: Floats,
    tolerance: float,
    most_evaluations: int,
    room: Floats,
) -> tuple[float, float, int]:
    """The rest of `minimise`, once the `value` at `x` is known and the gradient is in `room`."""
    n, gradient, direction, trial, trial_gradient, scratch = len(x), room[0], room[1], room[2], room[3], room[4]
    evaluations = 1
    while math.isfinite(value) and tolerance < _largest(gradient) < math.inf and evaluations < most_evaluations:
        _times(inverse_hessian, gradient, -1.0, direction)
        slope, longest = _dot(direction, gradient), LONGEST_STEP / _largest(direction)
        if not slope < 0.0:
            break
        length, accepted, shortened, trial_value = min(1.0, longest), False, False, value
        for _ in range(40):
            for i in range(n):
                trial[i] = x[i] + length * direction[i]
            trial_value = objective(problem, trial, trial_gradient)
            evaluations += 1
            trial_slope, rise = _dot(direction, trial_gradient), trial_value - value
            # Near the optimum the fall is lost in rounding, and only the slope can tell a good step.
            level = rise <= 1e-11 * (1.0 + abs(value)) and trial_slope <= -0.8 * slope
            accepted = math.isfinite(trial_slope) and (rise <= 1e-4 * length * slope or level)
            if not accepted:
                best = -0.5 * slope * length / (rise - slope * length) if math.isfinite(rise + trial_slope) else 0.0
                length, shortened = length * min(max(best, 0.1), 0.5), True
            elif trial_slope < 0.9 * slope and length < longest and not shortened:
                length = min(4.0 * length, longest)
            else:
                break
        if not accepted:
            break
        for i in range(n):
            direction[i], x[i] = trial[i] - x[i], trial[i]
            trial[i], gradient[i] = trial_gradient[i] - gradient[i], trial_gradient[i]
        value = trial_value
        _update(inverse_hessian, direction, trial, scratch)
    return value, _largest(gradient) if math.isfinite(value) else math.inf, evaluations
