"""Long chains of gaps, which the sampler resamples, against quadrature."""

import numpy as np
import oracles
import pytest

import ngma

DENSITIES = {
    "laplace": (ngma.Laplace(), lambda z: -np.abs(z) - np.log(2)),
    "t": (ngma.StudentT(df=4), lambda z: np.log(3 / 8) - 2.5 * np.log1p(z * z / 4)),
}


def cut(theta, dist, count, length, seed):
    """Return an MA(1) with a gap after every ``length`` values, and its stretches."""
    rows = ngma.simulate(count * (length + 1), ma=[theta], dist=dist, seed=seed).reshape(count, -1)
    rows[:, -1] = np.nan
    return rows.ravel()[:-1], rows[:, :-1]


@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.parametrize("theta", [0.5, -0.9, 2.0])
@pytest.mark.parametrize(("count", "length"), [(20, 9), (60, 3)])
def test_the_likelihood_of_a_moving_average(name, theta, count, length):
    dist, logpdf = DENSITIES[name]
    x, stretches = cut(theta, dist, count, length, 0)
    expected = oracles.ma1_stretch_loglikes(stretches, theta, logpdf, 1.1).sum()
    results = ngma.NGMA(x, 1, dist, trend="n").filter([theta, 1.1], cov_type="none")
    assert results.llf == pytest.approx(expected, abs=4 * results.llf_error + 0.005)
    assert results.llf_error < 0.05


@pytest.mark.parametrize("phi", [0.7, -0.5, 1.5])
def test_the_likelihood_of_an_autoregression(phi):
    x = ngma.simulate(150, ar=[phi], seed=0)
    x[1 + np.random.default_rng(0).choice(148, 45, replace=False)] = np.nan
    found = ngma.NGARIMA(x, order=(1, 0, 0), trend="n").loglike([phi, 1.0])
    assert found == pytest.approx(oracles.laplace_ar1_loglike(x, phi), abs=0.05)


@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.parametrize("theta", [0.6, -2.0])
@pytest.mark.slow
def test_standard_errors_follow_the_likelihoods_curvature(name, theta):
    dist, logpdf = DENSITIES[name]
    truth, (x, stretches) = np.array([0.0, theta, 1.0]), cut(theta, dist, 400, 5, 0)
    found = ngma.NGMA(x, 1, dist).filter(truth).bse

    def loglike(moves):
        mean, ma, sigma = truth + moves * found
        return oracles.ma1_stretch_loglikes(stretches - mean, ma, logpdf, sigma).sum()

    # Differences over a standard error see past the kinks that remain in a Laplace likelihood.
    hessian = oracles.numerical_gradient(
        lambda v: oracles.numerical_gradient(loglike, v, 1), np.zeros(3), 1
    )
    assert np.sqrt(np.linalg.inv(-hessian).diagonal()) == pytest.approx(1, abs=0.1)
