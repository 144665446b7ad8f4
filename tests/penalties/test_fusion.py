import math

import numpy as np
import pytest

import cvxvar as cv
from tests.reference import chain

TRUTH = chain(k=40, n_times=100)


@pytest.mark.parametrize("l1_ratio", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize("within", [0, 1, 3, math.inf])
def test_the_prox_gives_the_coefficients_and_zeros_of_osqp(within, l1_ratio):
    penalty = cv.FusedNeighbours(within, l1_ratio=l1_ratio)
    problem = cv.VARProblem(TRUTH.series, TRUTH.space, radius=12, penalty=penalty)
    problem = problem.replace(equations=[3, 20])
    found, exact = (problem.replace(solver=s).path([2, 0.2, 0.01, 0]) for s in ("auto", "cvxpy"))
    assert found.solver == "proximal"
    found, exact = found.values.toarray(), exact.values.toarray()
    np.testing.assert_allclose(found, exact, atol=1e-6)
    np.testing.assert_array_equal(found != 0, exact != 0)
