"""Each likelihood against brute force, statsmodels and its own derivatives."""

import numpy as np
import oracles
import pytest
from scipy import integrate, optimize, special, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tsa.arima.model import ARIMA

import ngma
from ngma import models
from ngma.arma.likelihoods import edges
from ngma.arma.likelihoods.base import Value

CLASSES = [
    models.ExactModel,
    models.ConditionalModel,
    models.JointModel,
    models.TruncatedModel,
    models.GaussianModel,
]
DENSITIES = [
    ngma.Laplace(),
    ngma.StudentT(df=3),
    ngma.GeneralizedError(power=4),
    ngma.SkewT(df=5, skew=0.5),
    ngma.NormalMixture(weight=0.2, ratio=2, offset=1.5),
]


@pytest.mark.parametrize("dist", DENSITIES, ids=repr)
@pytest.mark.parametrize("ma", [[0.6], [-1.0], [-2.5], [-1.75, 0.625], [0.4, -1.8]], ids=str)
def test_exact_is_the_integral_over_the_shocks(dist, ma):
    x = ngma.simulate(10, ma=ma, dist=dist, sigma=1.3, seed=1)
    found = ngma.NGMA(x, len(ma), dist, trend="n").loglike([*ma, 1.3])
    assert found == pytest.approx(oracles.ma_loglike(x, ma, dist.logpdf, 1.3), abs=0.02)


def test_scipy_density_is_centred_on_its_mean():
    source = stats.gumbel_r(2.0)
    x = ngma.simulate(12, ma=[-2.0], dist=source, seed=0)
    expected = oracles.ma_loglike(x, [-2.0], lambda z: source.logpdf(z + source.mean()))
    found = ngma.NGMA(x, 1, source, trend="n").loglike([-2.0, 1.0])
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("theta", [0.5, 2.0])
def test_an_outlier_at_the_edge_has_several_modes(theta):
    x = ngma.simulate(15, ma=[theta], dist=ngma.StudentT(df=3), seed=2)
    x[[0, -1]] += 25
    expected = oracles.shock_posterior(x, [theta], stats.t(3).logpdf, reach=120)[2]
    found = ngma.NGMA(x, 1, ngma.StudentT(df=3), trend="n").loglike([theta, 1.0])
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("phi", [0.3, 0.8, -0.9, 1.25, -3.0])
def test_cauchy_autoregression(phi):
    dist = ngma.StudentT(df=1)
    for seed in range(4):
        x = ngma.simulate(60, ar=[phi], dist=dist, seed=seed)
        model = ngma.NGARIMA(x, order=(1, 0, 0), trend="n", dist=dist)
        expected = oracles.cauchy_ar1_loglike(x, phi)
        assert model.loglike([phi, 1.0]) == pytest.approx(expected, abs=0.05)


def test_a_cauchy_autoregression_near_a_unit_root_is_exact():
    x = np.array([3.0, 2.5, 4.0])
    model = ngma.NGARIMA(x, order=(1, 0, 0), trend="n", dist=ngma.StudentT(df=1))
    expected = oracles.cauchy_ar1_loglike(x, 0.995)
    assert model.loglike([0.995, 1.0]) == pytest.approx(expected, abs=0.02)


GAUSSIAN_CASES = [
    ({"order": (0, 0, 2)}, [-1.3, 0.4], 0),
    ({"order": (2, 0, 2)}, [0.5, -0.3, 0.4, 0.2], 0),
    ({"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}, [-0.4, -0.56], 0),
    ({"order": (1, 0, 0), "seasonal_order": (1, 0, 1, 4)}, [0.5, 0.3, 0.4], 0),
    ({"order": (0, 0, 2)}, [-1.3, 0.4], 7),
    ({"order": (1, 1, 1)}, [0.6, 0.3], 7),
]


@pytest.mark.parametrize(("orders", "coefficients", "missing"), GAUSSIAN_CASES)
def test_gaussian_limit_matches_statsmodels(orders, coefficients, missing):
    rng = np.random.default_rng(0)
    x = np.convolve(rng.normal(size=145), [1, -0.5], "valid")
    x[rng.choice(np.arange(15, 140), missing, replace=False)] = np.nan
    theirs = ARIMA(x, trend="n", **orders)
    # A finite prior variance for the level leaves an error of about its reciprocal.
    theirs.ssm.initial_variance, theirs.ssm.tolerance = 1e8, 0
    theirs.initialize_default(1e8)
    expected = theirs.loglike([*coefficients, 1.21])
    for dist, tolerance in ("normal", 1e-6), (ngma.StudentT(df=1e6), 0.05):
        found = ngma.NGARIMA(x, trend="n", dist=dist, **orders).loglike([*coefficients, 1.1])
        assert found == pytest.approx(expected, abs=tolerance)


def test_gaussian_is_blind_to_phase(y):
    model = ngma.NGARIMA(y - 3, order=(1, 0, 1), trend="n", dist="normal")
    assert model.loglike([2.0, 4.0, 0.5]) == pytest.approx(
        model.loglike([0.5, 0.25, 1.0]), abs=1e-8
    )


@pytest.mark.parametrize("seed", range(8))
def test_time_reversal(seed):
    rng = np.random.default_rng(seed)
    ar, ma = (np.r_[1, oracles.random_polynomial(rng, k)] for k in (seed % 2, 1 + seed % 3))
    x = ngma.simulate(80, ar=-ar[1:], ma=ma[1:], seed=seed)
    order = len(ar) - 1, 0, len(ma) - 1
    forward = ngma.NGARIMA(x, order=order, trend="n").loglike([*-ar[1:], *ma[1:], 1.0])
    mirrored = [*-ar[-2::-1] / ar[-1], *ma[-2::-1] / ma[-1], abs(ma[-1] / ar[-1])]
    backward = ngma.NGARIMA(x[::-1], order=order, trend="n").loglike(mirrored)
    assert forward == pytest.approx(backward, abs=0.04)


def test_clustered_roots_on_both_sides():
    roots = np.r_[0.85 * np.exp([0.3j, 0.4j, 0.5j]), 1.2 * np.exp([0.35j, 0.45j, 0.55j])]
    ma = np.poly(np.r_[roots, roots.conj()]).real
    x = ngma.simulate(600, ma=ma[1:], seed=0)
    forward = ngma.NGMA(x, 12, trend="n").loglike([*ma[1:], 1.0])
    backward = ngma.NGMA(x[::-1], 12, trend="n").loglike([*ma[-2::-1] / ma[-1], ma[-1]])
    assert forward == pytest.approx(backward, abs=0.05)


def test_lost_precision_is_said():
    ma = np.poly([0.9] * 14)[1:]
    with pytest.warns(ngma.ConvergenceWarning, match="double precision"):
        ngma.NGMA(ngma.simulate(500, ma=ma, seed=0), 14, "normal", trend="n").loglike([*ma, 1.0])


def test_conditional_is_a_plain_recursion(y):
    z = oracles.forward_residuals(y - 3, np.array([-1.3, 0.4]))
    found = models.ConditionalModel(y, order=(0, 0, 2)).loglikeobs([3, -1.3, 0.4, 1.5])
    assert found == pytest.approx(stats.laplace.logpdf(z, scale=1.5))


def test_conditional_runs_backwards_when_noninvertible(y):
    model = models.ConditionalModel(y, order=(0, 0, 1), trend="n")
    z = oracles.forward_residuals(y[::-1], np.array([0.5]))
    assert model.loglike([2.0, 1.5]) == pytest.approx(stats.laplace.logpdf(z, scale=3).sum())


def test_truncated_drops_both_ends(y):
    z = oracles.forward_residuals(y, np.array([0.5]))
    found = models.TruncatedModel(y, order=(0, 0, 1), trend="n").loglike([0.5, 2.0])
    assert found == pytest.approx(stats.laplace.logpdf(z[10:-10], scale=2).sum())


def test_joint_maximises_over_the_first_shock(y):
    logpdf, x = stats.t(4).logpdf, y[:30] - 3

    def negative(first):
        z = oracles.forward_residuals(np.r_[first, x], np.array([0.5]))
        return logpdf(0) - logpdf(z).sum()

    expected = -optimize.brute(negative, [(-10, 10)], Ns=200, full_output=True)[1]
    model = models.JointModel(x, order=(0, 0, 1), trend="n", dist=ngma.StudentT(df=4))
    assert model.loglike([0.5, 1.0]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("coefficients", [[0.5, -1.75, 0.625], [-1.6, 0.3, 0.4]])
def test_terms_and_score(kind, coefficients, y):
    model = kind(y[:60], order=(1, 0, 2), dist="t")
    params = np.array([2.8, *coefficients, 1.4, 5.0][: model.k_params])
    assert isinstance(model, GenericLikelihoodModel)
    assert model.loglike(params) == model.loglike(params)
    assert model.loglikeobs(params).shape == (60,)
    if kind is not models.ExactModel:
        # Only simulated terms are shifted to their sum; they have a test of their own.
        assert model.loglikeobs(params).sum() == pytest.approx(model.loglike(params), abs=1e-7)
    step, tolerance = (1e-3, 0.25) if kind is models.ExactModel else (1e-5, 1e-4)
    expected = oracles.numerical_gradient(model.loglike, params, step)
    assert model.score(params) == pytest.approx(expected, abs=tolerance, rel=tolerance / 10)


@pytest.mark.parametrize("dist", ["laplace", ngma.StudentT(df=4)])
@pytest.mark.parametrize(("ar", "ma"), [([], [2.0]), ([0.5], [-1.75, 0.625]), ([-1.6], [0.4])])
def test_simulated_terms_sum_to_the_likelihood_before_any_shift(dist, ar, ma):
    x = ngma.simulate(80, ar=ar, ma=ma, dist=dist, seed=0)
    x[[20, 50]] = np.nan
    model = ngma.NGARIMA(x, order=(len(ar), 0, len(ma)), trend="n", dist=dist)
    results = model.filter([*ar, *ma, 1.0])
    raw = np.nan_to_num(results._fit.filtered.engine.log_densities(range(80)))
    assert raw.sum() == pytest.approx(results.llf, abs=0.25)
    assert results.llf_obs == pytest.approx(raw, abs=0.005)


def test_terms_that_miss_the_likelihood_are_reported(y):
    fit = ngma.NGMA(y[:30]).filter([3.0, 2.0, 1.0])._fit
    with pytest.warns(ngma.MonteCarloWarning, match="missed the log-likelihood"):
        fit.filtered.engine.terms(0, Value(fit.llf + 2))


@pytest.mark.parametrize("method", ["conditional", "joint"])
def test_the_printed_terms_sum_to_the_printed_objective(method):
    results = ngma.NGMA(ngma.simulate(300, ma=[2.0], seed=0)).fit(method=method, normalize=False)
    assert results.llf_obs.sum() == pytest.approx(results.llf, abs=1e-7)


def test_exact_terms_are_one_step_densities():
    x = ngma.simulate(8, ma=[2.0], seed=0)
    totals = [oracles.ma_loglike(x[:n], [2.0], stats.laplace.logpdf) for n in range(1, 9)]
    found = ngma.NGMA(x, trend="n").loglikeobs([2.0, 1.0])
    assert found == pytest.approx(np.diff(totals, prepend=0), abs=0.02)


def test_hessian(y):
    model, params = ngma.NGMA(y, 2, "normal"), np.array([3.1, -1.2, 0.35, 1.9])
    expected = oracles.numerical_gradient(model.score, params, 1e-4)
    assert model.hessian(params) == pytest.approx(expected, rel=1e-4, abs=1e-2)
    with pytest.raises(ValueError, match="kink"):
        ngma.NGMA(y, 2).hessian(params)


def test_reported_error_is_the_spread_over_seeds():
    x = ngma.simulate(60, ar=[0.8], ma=[-2.0], seed=0)
    model, start = ngma.NGARIMA(x, order=(1, 0, 1), trend="n"), [0.8, -2.0, 1.0]
    with pytest.warns(ngma.ConvergenceWarning):
        fits = [model.fit(start, maxiter=0, seed=seed) for seed in range(30)]
    ratio = np.std([fit.llf for fit in fits]) / np.mean([fit.llf_error for fit in fits])
    assert 0.5 < ratio < 2


def test_an_ar_unit_root_has_no_density(y):
    assert ngma.NGARIMA(y, order=(1, 0, 0)).loglike([3.0, 1.0, 1.0]) == -np.inf


@pytest.mark.parametrize("ratio", [0.3, -0.8, 0.99])
@pytest.mark.parametrize("df", [1.0, 1.5, 2.0, 6.0])
def test_a_sum_of_t_shocks_has_the_inverse_of_its_transform(df, ratio):
    weights = np.sqrt(1 - ratio**2) * abs(ratio) ** np.arange(-12 / np.log(abs(ratio)))
    law = edges.geometric(ngma.StudentT(df), 1.0, ratio)
    t = np.linspace(1e-9, 40, 801) / law.width
    u = np.sqrt(df) * np.outer(t, weights)
    transform = np.prod(2 * special.kv(df / 2, u) * (u / 2) ** (df / 2) / special.gamma(df / 2), 1)
    x = law.width * np.array([0.0, 0.7, 2.0, 3.5])
    expected = integrate.simpson(transform * np.cos(np.outer(x, t)), x=t) / np.pi
    assert law.density.evaluate(x)[0] == pytest.approx(np.log(expected), abs=0.02)


@pytest.mark.parametrize("phi", [0.3, -0.9, 0.97])
@pytest.mark.parametrize(
    "dist",
    [ngma.Laplace(), ngma.GeneralizedError(11), ngma.SkewT(3, 0.6), ngma.NormalMixture(0.2, 3, 2)],
    ids=repr,
)
def test_the_first_value_of_an_autoregression_has_the_stationary_density(dist, phi):
    x = ngma.simulate(6, ar=[phi], dist=dist, seed=2)
    rng = np.random.default_rng(0)
    past = sum(phi**j * dist.rvs(60_000, rng) for j in range(1, int(-4 / np.log(abs(phi))) + 2))
    expected = dist.logpdf(x[1:] - phi * x[:-1]).sum() + np.log(dist.pdf(x[0] - past).mean())
    for series, params in (x, [phi, 1.0]), (x[::-1] * -np.sign(phi), [1 / phi, 1 / abs(phi)]):
        model = ngma.NGARIMA(series, order=(1, 0, 0), dist=dist, trend="n")
        assert model.loglike(params) == pytest.approx(expected, abs=0.04)
