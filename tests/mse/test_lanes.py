import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mse.lanes import WIDTH, add_up, fused, group, groups, largest, least, log, most, pad, sqrt


def mixture(values, out):
    total = highest = 0.0
    for c in groups(len(values)):
        out[0, c] = log(values[c])
        out[1, c] = fused(least(sqrt(values[c]), 3.0), 2.0, 1.0) / values[c]
        total += -values[c] + 0.5 * values[c]
        highest = most(values[c], highest)
    out[2, group(0)] = largest(highest)
    return add_up(total)


compiled = numba.njit(mixture)


@given(arrays(float, st.integers(1, 40), elements=st.floats(1e-300, 1e300) | st.floats(0.5, 2)))
def test_a_kernel_gives_what_numpy_gives(values):
    values = pad(values, 1.0)
    ours, plain = np.zeros((2, 3, len(values)))
    assert compiled(values, ours) == pytest.approx(-values.sum() / 2, rel=1e-14)
    assert mixture(values, plain) == pytest.approx(-values.sum() / 2, rel=1e-14)
    np.testing.assert_allclose(ours, plain, rtol=1e-15)
    assert ours[2, 0] == values.max()


def test_the_logarithm_of_what_is_not_positive_is_not_a_number():
    values, out = pad([0.0, -1.0, np.nan], 1.0), np.zeros((3, WIDTH))
    compiled(values, out)
    assert np.isnan(out[0]).tolist() == [True] * 3 + [False] * (WIDTH - 3)
