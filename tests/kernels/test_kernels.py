"""Seeded properties of the compiled code; .ci/sanitize runs these under AddressSanitizer."""

import contextlib
import warnings
import zlib

import numpy as np
import oracles
import pytest
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf

import ngma
from ngma import models
from ngma._kernels.optimizer import Callback
from ngma.arma.likelihoods import Parameters, Projected, Truncated
from ngma.arma.likelihoods.base import Settings
from ngma.arma.likelihoods.conditional import Conditional
from ngma.arma.likelihoods.exact import Exact
from ngma.arma.likelihoods.gaussian import Gaussian
from ngma.arma.likelihoods.joint import Joint
from ngma.arma.likelihoods.kurtosis import Kurtosis
from ngma.arma.likelihoods.sample import Sample
from ngma.arma.likelihoods.split import Split
from ngma.arma.regression.in_equation import ForcedSample
from ngma.core import sobol
from ngma.distributions import FAMILIES, resolve

NAMES = list(FAMILIES)


@pytest.mark.parametrize("kind", [Exact, Gaussian, Conditional, Joint, Kurtosis])
@pytest.mark.parametrize("seed", range(18))
def test_gradients_are_the_slopes(kind, seed, monkeypatch):
    # Cutting a latent's effect off perturbs the gradient by about as much as the cutoff.
    for name in "base.ROUGH_CUTOFF", "base.ROUGH_CUTOFF_WITH_GAPS", "exact.CUTOFF_WITH_GAPS":
        monkeypatch.setattr(f"ngma.arma.likelihoods.{name}", 1e-12)
    rng = np.random.default_rng(seed)
    split = Split(*(rng.integers(0, [2, 2, 3, 3, 2, 2, 2, 2]) * (rng.random(8) < 0.6)).tolist())
    levels = rng.standard_t(5, size=rng.choice([30, 300]))
    if kind.exact and seed % 2:
        levels[rng.integers(3, 25, size=3)] = np.nan
    pattern = np.array([1.0, -1.0] if seed % 3 == 0 else [1.0])
    sample = Sample.from_levels(levels, rng.normal(size=(len(levels), 2)), pattern)
    dist = resolve("normal" if kind is Gaussian else NAMES[seed % len(NAMES)])
    likelihood = kind(sample, dist, 3, Settings(), dist.free, angles=True)
    x = np.r_[0.1, -0.1, rng.uniform(-0.9, 0.9, sum(split)), 0.7, [0.2] * len(dist.free)]
    x = likelihood.complete(split, x)
    for make in likelihood.rough, likelihood.objective:
        objective, near = make(split, x), x + 0.01 * rng.normal(size=len(x))
        expected = oracles.numerical_gradient(lambda v, f=objective: f.evaluate(v, 0.2)[0], near)
        assert objective.evaluate(near, 0.2)[1] == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["laplace", "t"])
@pytest.mark.parametrize("seed", range(4))
def test_a_leeway_bounds_what_reweighting_adds(name, seed):
    rng, split, dist = np.random.default_rng(seed), Split(0, 0, 2, 2, 0, 0, 0, 0), resolve(name)
    sample = Sample.from_levels(rng.standard_t(5, size=60), np.ones((60, 1)), np.ones(1))
    x = np.r_[0.1, rng.uniform(-0.9, 0.9, 4), 0.0, [0.2] * len(dist.free)]
    near, values = x + 0.1 * rng.normal(size=len(x)), {}
    sampler = Exact(sample, dist, 1, Settings(), dist.free, angles=True).sampler(split, x)
    for leeway in np.inf, 0.0, 0.3:
        start = sampler.draw(x, 0, 1, 128)[0]
        sampler.freeze(0, leeway)
        assert sampler.evaluate(x)[0] == pytest.approx(start)
        values[leeway], gradient = sampler.evaluate(near, 0.2)
        slopes = oracles.numerical_gradient(lambda v: sampler.evaluate(v, 0.2)[0], near)
        assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)
    assert values[0.0] < values[0.3] < values[np.inf]
    assert values[0.3] <= values[0.0] + 0.3 + 1e-9


@pytest.mark.parametrize("kind", [Projected, Conditional, Joint, Truncated])
@pytest.mark.parametrize("seed", range(24))
def test_gradients_with_a_volatility_are_the_slopes(kind, seed):
    rng = np.random.default_rng(seed)
    split = Split(*(rng.integers(0, [2, 2, 3, 3, 2, 2, 2, 2]) * (rng.random(8) < 0.5)).tolist())
    levels, design = rng.standard_t(5, size=200), rng.normal(size=(2, 200))
    volatility = [
        ngma.GARCH(),
        ngma.GARCH(2, 3, asymmetric=True),
        ngma.GARCH(3, 0, asymmetric=True, alpha=[0.1, None, 0.0]),
        ngma.ScaleRegression(None).on(None, 2),
    ][seed % 4]
    pattern = np.array([1.0, -1.0] if seed % 3 == 0 else [1.0])
    if kind.takes_gaps and seed % 5:
        levels[[1, 50, 51, 52, 120, 198]] = np.nan
    sample = Sample.from_levels(levels, rng.normal(size=(200, 1)), pattern, design)
    layout = Parameters(("x",), ((),) * 4, 3, resolve(NAMES[seed // 4 % len(NAMES)]), volatility)
    likelihood = kind.searching(sample, layout, Settings())
    terms = [
        t.to_angle(rng.uniform(-0.3 * ("gamma" in t.name) + 0.05, 0.3)) for t in volatility.free
    ]
    x = np.r_[0.1, rng.uniform(-0.9, 0.9, sum(split)), 0.7, [0.2] * len(layout.dist.free), terms]
    objective, x = likelihood.objective(split, x), likelihood.complete(split, x)
    expected = oracles.numerical_gradient(lambda v: objective.evaluate(v, 0.2)[0], x)
    assert objective.evaluate(x, 0.2)[1] == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("kind", [Exact, Projected])
@pytest.mark.parametrize("seed", range(16))
def test_gradients_in_the_equation_are_the_slopes(kind, seed):
    rng = np.random.default_rng(seed)
    split = Split(*(rng.integers(0, [3, 3, 2, 2, 2, 2, 2, 2]) * (rng.random(8) < 0.7)).tolist())
    levels = rng.standard_t(5, size=90)
    levels[[20, 21, 50, 78][: seed % 5]] = np.nan
    pattern = np.array([1.0, -1.0] if seed % 3 == 0 else [1.0])
    sample = ForcedSample.from_levels(levels, rng.normal(size=(90, 2)), pattern)
    layout = Parameters(("x", "w"), ((),) * 4, 3, resolve("t"))
    likelihood = kind.searching(sample.less(rng.normal(size=len(sample.y))), layout, Settings())
    x = np.r_[0.1, -0.4, rng.uniform(-0.7, 0.7, sum(split)), 0.7, 0.2]
    objective = likelihood.objective(split, x)
    expected = oracles.numerical_gradient(lambda v: objective.evaluate(v)[0], x)
    assert objective.evaluate(x)[1] == pytest.approx(expected, rel=1e-3, abs=2e-3)


@pytest.mark.parametrize("maxiter", [3, 500])
def test_a_failed_line_search_is_not_convergence(maxiter):
    # The gradient has the wrong sign, so every line search fails.
    objective, x = Callback(lambda x, _: (-0.5 * x @ x, x), 2), np.array([2.0, -1.0])
    value, _, converged = objective.maximize(x, np.eye(2), np.full(2, np.inf), 1e-6, maxiter)
    assert converged == (maxiter == 500) == (value > -1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_gaussian_density_when_n_is_near_the_order(seed):
    rng = np.random.default_rng(seed)
    p, q = rng.integers(0, 4), rng.integers(0, 6)
    ar, ma = oracles.random_polynomial(rng, p), oracles.random_polynomial(rng, q)
    n, scale = max(p + rng.integers(0, 4), 1), 10.0 ** rng.integers(-100, 100)
    frequencies = np.exp(2j * np.pi * np.arange(2048) / 2048)
    spectrum = np.abs(np.polyval([1, *ma], frequencies) / np.polyval([1, *ar], frequencies)) ** 2
    covariance = linalg.toeplitz(np.fft.ifft(spectrum).real[:n])
    x = np.linalg.cholesky(covariance) @ rng.normal(size=n)
    expected = stats.multivariate_normal(cov=covariance).logpdf(x) - n * np.log(scale)
    for dist, tolerance in ("normal", 1e-6), (ngma.StudentT(df=1e6), 0.05):
        model = ngma.NGARIMA(x * scale, order=(p, 0, q), trend="n", dist=dist)
        assert model.loglike([*-ar, *ma, scale]) == pytest.approx(expected, abs=tolerance)


def test_innovations_algorithm_is_a_cholesky_factor():
    x = np.random.default_rng(0).normal(size=25)
    factor = np.linalg.cholesky(linalg.toeplitz(arma_acovf([1, -0.6], [1, 0.3, 0.8], 25)))
    results = ngma.NGARIMA(x, order=(1, 0, 2), trend="n", dist="normal").filter([0.6, 0.3, 0.8, 1])
    assert results.standardized_forecasts_error[0] == pytest.approx(np.linalg.solve(factor, x))


@pytest.mark.parametrize("seed", range(60))
def test_extreme_parameters_never_give_nan(seed):
    rng = np.random.default_rng(seed)
    p, q, n = rng.integers(0, 3), rng.integers(0, 4), rng.choice([24, 25, 65, 129])
    kind = rng.choice([models.ExactModel, models.ConditionalModel, models.JointModel])
    dist = rng.choice([ngma.Laplace(), ngma.StudentT(df=2), ngma.GeneralizedError(power=3)])
    model = kind(rng.standard_cauchy(n), order=(p, 0, q), trend="n", dist=dist)
    coefficients = rng.choice([-1e8, -2, -1, -1e-9, 0, 0.5, 1, 1 + 1e-9, 1e4], p + q)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ngma.MonteCarloWarning)
        assert model.loglike([*coefficients, 10.0 ** rng.choice([-150, -8, 0, 8, 150])]) < np.inf


@pytest.mark.parametrize("seed", range(42))
@pytest.mark.slow
def test_the_shortest_fits_are_finite_or_refused(seed):
    rng = np.random.default_rng(seed)
    method = ("exact", "mcem", "conditional", "joint", "truncated", "gaussian", "cumulant")[
        seed % 7
    ]
    p, q = rng.integers(0, 2), rng.integers(0, 3)
    x = rng.laplace(size=p + q + rng.integers(4, 9) + 20 * (method == "truncated"))
    model = ngma.NGARIMA(x, order=(p, 0, q), dist=NAMES[seed % 2])
    with warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.simplefilter("ignore", ngma.NGMAWarning)
        if len(x) - (p if method in ("conditional", "joint", "cumulant") else 0) < 4 + p + q + (
            seed % 2 and method != "gaussian"
        ):
            stack.enter_context(pytest.raises(ValueError, match="too short"))
        results = model.fit(method=method)
        assert np.isfinite([*results.params, *results.innovations, *results.forecast(3)]).all()


# Rounding beside the outlier can spoil the draws, but both densities share them.
@pytest.mark.filterwarnings("ignore::ngma.MonteCarloWarning")
@pytest.mark.parametrize(("df", "outlier"), [(1.5, 1e30), (4.0, 1e30), (4.0, 0.0), (150.0, 0.0)])
def test_a_t_summed_as_a_product_is_the_sum_of_its_rows(df, outlier):
    """An unskewed `SkewT` is the same density, summed row by row."""
    y = ngma.simulate(400, ma=[0.99], seed=0)
    y[5] += outlier
    t, twin = (ngma.NGMA(y, 1, dist, trend="n") for dist in ("t", ngma.SkewT(skew=0.0)))
    params = [0.99, 1.2, df]
    assert t.loglike(params) == pytest.approx(twin.loglike(params), rel=1e-10)
    assert t.score(params) == pytest.approx(twin.score(params), rel=1e-5, abs=1e-6)


def test_the_sobol_points_are_those_of_the_first_release():
    # SciPy scrambles differently under rng= than under seed=, which would move every simulated llf.
    points = sobol.points().astype("<u2")
    assert points[:2, :3].tolist() == [[2966, 16233, 10218], [11001, 6077, 14591]]
    assert zlib.crc32(points.tobytes()) == 1724447447


@pytest.mark.parametrize("ma", [-0.7, -1.6])
def test_a_long_season_is_the_product_of_its_seasons(ma):
    """Without other terms, each season is an MA(1) of its own, whose integral has one dimension."""
    period, years = 120, 5
    seasons = [ngma.simulate(years, ma=[ma], seed=seed) for seed in range(period)]
    expected = sum(ngma.NGMA(y, 1, trend="n").loglike([ma, 1.0]) for y in seasons)
    model = ngma.NGARIMA(np.ravel(seasons, "F"), seasonal_order=(0, 0, 1, period), trend="n")
    results = model.filter([ma, 1.0], cov_type="none")
    assert results.llf_error < 0.05
    assert results.llf == pytest.approx(expected, abs=4 * results.llf_error + 0.02)


@pytest.mark.parametrize("params", [[0.9, 0.4, -0.6], [1.2, -0.5, -1.5], [0.5, 2.0, 0.7]])
def test_seasons_drawn_in_turn_give_the_gaussian_density(params):
    y = np.random.default_rng(0).normal(size=260).cumsum() / 3
    y[[30, 131]] = np.nan
    orders = {"order": (1, 0, 1), "seasonal_order": (0, 0, 1, 52), "trend": "n"}
    expected = ngma.NGARIMA(y, dist="normal", **orders).loglike([*params, 1.0])
    model = ngma.NGARIMA(y, dist=ngma.StudentT(df=1e6), **orders)
    assert model.loglike([*params, 1.0]) == pytest.approx(expected, abs=0.05)


def test_an_ascent_bound_for_a_known_maximum_ends_there():
    objective = Callback(lambda x, _: (-np.cosh(x).sum(), -np.sinh(x)), 2)

    def ascend(known):
        x = np.array([2.0, -1.5])
        return x, *objective.maximize(x, 0.2 * np.eye(2), np.ones(2), 1e-9, 100, known=known)

    x, value, steps, _ = ascend(np.array([[0.0, 0.0, -2.0]]))
    assert (*x, value) == (0.0, 0.0, -2.0)
    assert steps < ascend(None)[2]
    # A maximum as high, but elsewhere, must not capture it.
    assert ascend(np.array([[-6.0, 9.0, -2.0]]))[0] == pytest.approx([0.0, 0.0], abs=1e-4)


def test_resampling_a_chain_of_gaps_is_not_led_astray_by_far_draws():
    """The error must keep falling as draws reach further into the proposal's tails."""
    y = ngma.simulate(300, ma=[-1.55, 4.9], seed=0)
    y[1 + np.random.default_rng(0).choice(298, 75, replace=False)] = np.nan
    point = ngma.NGMA(y, 2, trend="n")._formulation.point(np.array([-1.55, 4.9, 1.0]))
    sampler = point.likelihood.sampler(point.process.split, point.x)
    (few, error), (many, less) = (sampler.draw(point.x, 0, 8, n) for n in (256, 8192))
    assert less < error / 2
    assert many == pytest.approx(few, abs=4 * error)
