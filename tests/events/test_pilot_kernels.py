"""The pilot's compiled algebra is that of dense matrices."""

import numpy as np
import pytest

from ngma._kernels.pilot import Covariance, LeastSquares
from ngma.events.filters import BOUNDS, Form, dense

FORMS = [Form(), Form(season=4), Form(leads=1, noninvertible=True), Form(season=3, leads=2)]
N, PAD, VARIANCE, FILTER_PRECISION = 25, 7.0, 1.7, 3.0


def filter_matrix(taps, size):
    coefficients = dense(taps)[::-1]
    return np.array([np.r_[np.zeros(t), coefficients, np.zeros(size - 1 - t)] for t in range(size)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pressed", [False, True])
def test_least_squares_are_those_of_dense_matrices(form, pressed):
    rng = np.random.default_rng(0)
    x, size = np.array([0.5, -0.2, 0.4, -0.6]), N - form.season
    shocks, errors = rng.uniform(0.5, 2, N + 1), 50.0 * (np.arange(N) % 9 == 5)
    rows, precision, pull = rng.normal(size=(3, N)), np.array([0.1, 2.0]), rng.normal(size=2)
    covariance = Covariance(form, x, shocks, errors, PAD)
    fit = LeastSquares(covariance, rows, VARIANCE, precision, pull)

    ma, ar = filter_matrix(covariance.ma, size), filter_matrix(covariance.whole, size)
    inverse = np.linalg.inv(ma * shocks @ ma.T + ar * covariance.errors @ ar.T)
    w = covariance.differenced(rows)
    assert w[:, 2:-2] == pytest.approx((rows @ ar[:, covariance.inside].T)[:, 2:-2])
    assert covariance.pulls(w) == pytest.approx(w @ covariance.differenced(np.eye(N)).T)
    information = w[:2] @ inverse @ w[:2].T / VARIANCE + np.diag(precision)
    step = np.linalg.solve(information, w[:2] @ inverse @ w[2] / VARIANCE + pull)
    left, moved = w[2] - step @ w[:2], rows[2] - step @ rows[:2]
    wrong = covariance.errors * (ar.T @ inverse @ left)
    assert fit.information == pytest.approx(information) and fit.step == pytest.approx(step)
    assert fit.shocks == pytest.approx(shocks * (ma.T @ inverse @ left))
    assert fit.levels == pytest.approx(moved - wrong[covariance.inside])
    assert fit.error_squares == pytest.approx(wrong @ ar.T @ inverse @ left)

    def unexplained(x):
        other = Covariance(form, x, shocks, errors, PAD)
        latent = (
            filter_matrix(other.ma, size) @ fit.shocks + filter_matrix(other.whole, size) @ wrong
        )
        return latent - other.differenced(moved[None])[0]

    slopes = np.array([unexplained(x + unit) - unexplained(x) for unit in np.eye(4)])
    design, priors = np.vstack([w[:2], slopes]), np.r_[precision, [FILTER_PRECISION] * 4]
    whole = design @ inverse @ design.T / VARIANCE + np.diag(priors)
    # With this push on the first term, its bound holds it.
    pushes = np.array([-1e3 * pressed, 0.0, 0.3, -0.2])
    bounds, free = np.r_[0.5 if pressed else 1.0, BOUNDS[1:]], slice(int(pressed), None)
    own = np.linalg.inv(np.linalg.inv(whole)[2:, 2:])[free, free]
    expected = np.linalg.solve(own, (slopes @ inverse @ left / VARIANCE - pushes)[free])
    move, half_log_determinant, spent = fit.filter_step(FILTER_PRECISION, pushes, bounds)
    assert move == pytest.approx(np.r_[[0.0] * pressed, expected])
    assert half_log_determinant == pytest.approx(np.linalg.slogdet(whole)[1] / 2)
    assert spent == pytest.approx(6 - np.diag(np.linalg.inv(whole)) @ priors)
