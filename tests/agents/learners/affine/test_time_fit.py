import numpy as np
import pytest
from numpy.testing import assert_allclose

from rsbench_agents.learners.affine.time_fit import TimeFit

TIME = np.arange(10)[:, None, None]


@pytest.mark.parametrize("functions", [None, 3])
def test_coefficients_that_are_quadratic_in_time_are_recovered(functions):
    rng = np.random.default_rng(0)
    true = rng.standard_normal((2, 4)) + TIME**2 * rng.standard_normal((2, 4))
    features = rng.standard_normal((10, 6, 4))
    assert_allclose(TimeFit(10, functions).regress(features, features @ true.mT), true, atol=1e-9)


@pytest.mark.parametrize("functions", [None, 2])
def test_the_onward_term_sums_what_is_still_to_come(functions):
    ones = np.ones((10, 1, 1))
    assert_allclose(TimeFit(10, functions, vanishing=True).solve(ones, ones, ones), 10 - TIME)
