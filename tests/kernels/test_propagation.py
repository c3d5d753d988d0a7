"""Expectation propagation, against dense algebra and enumeration."""

import itertools

import numpy as np
import pytest
from scipy import linalg, special, stats

from ngma._kernels.propagation import Propagation


def settled(y, taps, noise, weights, variances, runs=None):
    sites = np.zeros((3, len(y) + len(taps) - 1))
    sites[0] = 1.0
    runs = np.array(runs or [[0, len(y)]], dtype=np.intp)
    kernel = Propagation(y, runs, taps, noise, np.array(weights), np.array(variances), sites)
    kernel.run(500, 1e-11, 0.7, 1e-3)
    return kernel


def operator(taps, n):
    return linalg.convolution_matrix(taps[::-1], n + len(taps) - 1, "valid")


@pytest.mark.parametrize("width", [1, 2, 16, 17, 18, 33, 70])
def test_normal_shocks_are_exact(width):
    rng = np.random.default_rng(width)
    taps, y, seen = rng.normal(size=width), rng.normal(size=150), np.r_[2:50, 53, 60:150]
    kernel = settled(y, taps, 0.3, [1.0], [2.0], [[2, 50], [53, 54], [60, 150]])
    rows = operator(taps, 150)[seen]
    covariance = 2 * rows @ rows.T + 0.3 * np.eye(len(seen))
    expected = stats.multivariate_normal(cov=covariance).logpdf(y[seen])
    assert kernel.scored()[0].sum() == pytest.approx(expected, abs=1e-7)
    gain, colour = 2 * np.linalg.solve(covariance, rows).T, np.array([0.6, 1.0])[:width]
    tint = operator(colour, rows.shape[1] - len(colour) + 1)
    spread = 2 * (np.eye(len(gain)) - gain @ rows)
    mean, variance = kernel.moments(colour)
    assert mean == pytest.approx(tint @ gain @ y[seen], abs=1e-7)
    assert variance == pytest.approx(np.diag(tint @ spread @ tint.T), abs=1e-7)


def test_the_gradient_is_the_slope():
    rng = np.random.default_rng(0)
    y = rng.uniform(-1, 1, 80)

    def at(x):
        weights, variances = np.exp(x[7:]).reshape(2, 2)
        kernel = settled(y - x[6], x[:5], np.exp(2 * x[5]), weights, variances, [[0, 30], [33, 80]])
        terms, gradient = kernel.scored()
        return terms.sum(), gradient

    x = np.r_[rng.normal(size=5), -0.5, 0.1, np.log([0.7, 0.3, 0.5, 2.0])]
    slopes = [(at(x + step)[0] - at(x - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(x))]
    assert at(x)[1] == pytest.approx(slopes, abs=1e-4)


def test_short_traces_agree_with_enumeration():
    weights, variances, errors = np.array([0.8, 0.2]), np.array([0.2, 4.0]), []
    choices = np.array([*itertools.product(range(2), repeat=10)])
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows = operator(taps := rng.normal(size=3), 8)
        y = rows @ rng.normal(0, np.sqrt(rng.choice(variances, 10, p=weights))) + rng.normal(
            0, 0.3, 8
        )
        covariances = (rows * variances[choices][:, None]) @ rows.T + 0.09 * np.eye(8)
        squares = np.linalg.inv(covariances) @ y @ y
        logs = -0.5 * (np.linalg.slogdet(2 * np.pi * covariances)[1] + squares)
        exact = special.logsumexp(logs + np.log(weights)[choices].sum(axis=1))
        errors.append(settled(y, taps, 0.09, weights, variances).scored()[0].sum() - exact)
    assert np.median(np.abs(errors)) < 0.05


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="within the trace"):
        settled(np.ones(5), np.ones(2), 1.0, [1.0], [1.0], [[0, 6]])
    with pytest.raises(ValueError, match="a weight and a variance"):
        settled(np.ones(5), np.ones(2), 1.0, [1.0], [1.0, 2.0])


def test_values_with_taps_of_their_own():
    rng, times = np.random.default_rng(0), np.array([0, 1, 20, 39], dtype=np.intp)
    taps, y, own = rng.normal(size=19), rng.normal(size=40), rng.normal(size=(4, 19))
    runs, one = np.array([[2, 18], [21, 39]], dtype=np.intp), np.ones(1)

    def at(rows):
        sites = np.zeros((3, 58))
        sites[0] = 1.0
        kernel = Propagation(y, runs, taps, 0.3, one, one, sites, times, rows)
        kernel.run(5, 1e-11, 1.0, 1e-3)
        return kernel.scored()[0].sum(), kernel.row_slopes()

    matrix, seen = operator(taps, 40), np.r_[:18, 20:40]
    for t, row in zip(times, own, strict=True):
        matrix[t, t : t + 19] = row
    covariance = matrix[seen] @ matrix[seen].T + 0.3 * np.eye(38)
    assert at(own)[0] == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(y[seen]))
    step = 1e-6 * rng.normal(size=own.shape)
    change = (at(own + step)[0] - at(own - step)[0]) / 2
    assert np.sum(at(own)[1] * step) == pytest.approx(change, rel=1e-5)
    with pytest.raises(ValueError, match="a row of taps"):
        at(own[:2])
