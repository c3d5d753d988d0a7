"""Medians, quantiles and resampling, against NumPy's."""

import numpy as np
import pytest

from ngma._kernels import ranks, weights
from ngma._kernels.weights import systematic


@pytest.mark.parametrize("n", [1, 2, 7, 100, 5000])
@pytest.mark.parametrize("shape", ["random", "ascending", "descending", "tied", "constant"])
def test_order_statistics_are_those_of_a_sort(n, shape):
    """Ascending values defeat the bracket, which is read from the first of them."""
    x = np.random.default_rng(n).standard_cauchy(n)
    ordered = {"ascending": np.sort(x), "descending": -np.sort(x)}
    x = ({"random": x, "tied": np.round(x), "constant": np.ones(n)} | ordered)[shape]
    shares = np.array([0, 0.001, 0.025, 0.5, 0.9, 1])
    for some in shares, np.array([0.025, 0.975]), np.array([0.0, 0.9]):
        found = ranks.order_statistics(np.array([x, -x]), some * (n - 1))
        assert found == pytest.approx(np.quantile([x, -x], some, axis=1).T)
    assert ranks.median(np.r_[np.nan, x]) == np.median(x)


def test_medians_of_others_leave_out_their_own_row():
    rows = np.array([[1.0, 5.0], [2.0, np.nan], [9.0, 7.0], [4.0, np.nan]])
    expected = [[5.5, 7.0], [5.0, 6.0], [3.0, np.nan], [5.5, 7.0]]
    np.testing.assert_array_equal(ranks.medians_of_others(rows, 2), expected)


@pytest.mark.parametrize("seed", range(4))
def test_resampling_inverts_the_cumulative_weights(seed):
    rng = np.random.default_rng(seed)
    weights, keys = rng.dirichlet(np.full(300, 0.05)), rng.permutation(300) * 1.0
    order, uniforms = np.argsort(keys), rng.random(2000)
    expected = order[np.searchsorted(np.cumsum(weights[order]), uniforms)]
    np.testing.assert_array_equal(ranks.resampled(weights, uniforms, keys), expected)


@pytest.mark.parametrize("n", [1, 5, 8, 158])
def test_weighted_moments_keep_their_digits_far_from_zero(n):
    rng = np.random.default_rng(n)
    values, shares = rng.normal(size=(3, n)), rng.dirichlet(np.ones(n), 3)
    means = (values * shares).sum(axis=1)
    variances = ((values - means[:, None]) ** 2 * shares).sum(axis=1)
    found = weights.weighted_moments(values + 1e6, shares) - [[1e6], [0]]
    assert found == pytest.approx(np.array([means, variances]), abs=1e-8)


@pytest.mark.parametrize(("count", "start"), [(1, 0.0), (7, 0.5), (1000, 0.999), (333, 0.01)])
def test_systematic_draws_invert_the_cumulative_weights(count, start):
    rng = np.random.default_rng(0)
    weights = rng.exponential(size=200) * (np.arange(200) % 3 != 1)
    expected = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(count) + start) / count)
    np.testing.assert_array_equal(systematic(weights, count, start), expected)
