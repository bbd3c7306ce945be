import numpy as np
import pytest
import scipy.linalg

from workbench.kernels import dense
from workbench.kernels.lanes import workspace


def dirty(matrix):
    """The matrix in a workspace whose padding is NaN, which must never reach a result."""
    space = workspace(40, 40)
    space[:] = np.nan
    space[: matrix.shape[0], : matrix.shape[1]] = matrix
    return space


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 5, 8), (9, 9, 9), (5, 0, 3), (13, 7, 17), (33, 20, 25)])
def test_products_match_numpy(shape):
    m, k, n = shape
    random = np.random.default_rng(m)
    a, b, c = random.normal(size=(m, k)), random.normal(size=(k, n)), random.normal(size=(m, n))
    out = dirty(c)
    dense.accumulate(out, -2.0, dirty(a), dirty(b), m, k, n)
    np.testing.assert_allclose(out[:m, :n], c - 2 * a @ b, atol=1e-13)
    dense.product_t(out, dirty(a.T), dirty(b), m, k, n)
    np.testing.assert_allclose(out[:m, :n], a @ b, atol=1e-13)
    assert dense.inner(dirty(c), out, m, n) == pytest.approx(np.sum(c * (a @ b)))


@pytest.mark.parametrize("n", [1, 7, 8, 9, 16, 17, 30])
@pytest.mark.parametrize("flip", [False, True])
def test_solve_matches_lapack(n, flip):
    random = np.random.default_rng(n)
    a, b, pivots = random.normal(size=(n, n)), random.normal(size=(n, 11)), np.zeros(n, dtype=np.int64)
    factors, solution = dirty(a), dirty(b)
    assert dense.factor(factors, pivots, n, True) > 0
    dense.solve(solution, factors, pivots, n, 11, flip)
    np.testing.assert_allclose(solution[:n, :11], np.linalg.solve(a.T if flip else a, b), atol=1e-10)


def test_stein_matches_scipy_and_refuses_a_unit_root():
    a = np.random.default_rng(0).normal(size=(10, 10))
    a /= np.abs(np.linalg.eigvals(a)).max()
    x, power = dirty(np.eye(10)), dirty(0.99 * a.T)
    assert dense.stein(x, power, power, dirty(a), 10, 10, 20)
    np.testing.assert_allclose(x[:10, :10], scipy.linalg.solve_discrete_lyapunov(0.99 * a, np.eye(10)), atol=1e-9)
    power = dirty(a.T)
    assert not dense.stein(x, power, power, dirty(a), 10, 10, 20)


def test_a_lyapunov_equation_keeps_its_digits_where_huge_entries_cancel():
    """The transition is u v', with v'u = 0.25, and the noise is u. All entries are exact in binary."""
    u, v = np.array([70.0, 1.0, -2.0]), np.array([-113.0, 7910.25, 0.0])
    work = workspace(3, 3, 3)
    work[0, :3, :3], work[1, :3, :3] = np.outer(u, u) / 3, np.outer(v, u)
    assert dense.stein(work[0], work[1], work[1], work[2], 3, 3, 30)
    solution = work[0, :3, :3]
    assert (solution + solution.T) / 2 == pytest.approx(np.outer(u, u) / 3 / (1 - 0.25**2), rel=1e-5)
