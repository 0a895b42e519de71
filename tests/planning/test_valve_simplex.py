import numpy as np
import pytest
from scipy.optimize import linprog

from headroom.planning.valves.simplex import minimise


def random_programmes(seed, count=30, rows=40, size=4):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(count, rows, size))
    matrix[:, ::5] = matrix[:, 1::5]  # twin rows and idle variables, as networks give
    cost = random.normal(size=(count, size)) * (random.random((count, size)) > 0.2)
    spare = random.random((count, rows)) * (random.random((count, rows)) > 0.1)
    return cost, matrix, spare, -random.random((count, size)), random.random((count, size))


@pytest.mark.parametrize("size", [1, 3, 8])
def test_optimum_and_prices_agree_with_highs(size):
    cost, rows, spare, lower, upper = random_programmes(size, size=size)
    spare += 0.01 * np.random.default_rng(0).random(spare.shape)
    found = minimise(cost, rows, spare, lower, upper)
    for index in range(len(cost)):
        known = linprog(cost[index], -rows[index], spare[index], bounds=list(zip(lower[index], upper[index])))
        prices = np.zeros(rows.shape[1] + 1)
        prices[found.binding[index]] = found.price[index]
        assert cost[index] @ found.x[index] == pytest.approx(known.fun, abs=1e-6)
        assert prices[:-1] == pytest.approx(-known.ineqlin.marginals, abs=1e-5)


def test_degenerate_programmes_end_feasible():
    cost, rows, spare, lower, upper = random_programmes(1, count=300, size=6)
    found = minimise(cost, rows, spare, lower, upper)
    assert (np.einsum("prv,pv->pr", rows, found.x) + spare).min() > -1e-6
    assert found.shortfall.max() < 1e-6


def test_an_impossible_row_is_missed_by_as_little_as_can_be():
    found = minimise(np.array([[1.0]]), np.array([[[1.0]]]), np.array([[-5.0]]), np.array([[0.0]]), np.array([[2.0]]))
    assert (found.x[0, 0], found.shortfall[0]) == pytest.approx((2.0, 3.0))
