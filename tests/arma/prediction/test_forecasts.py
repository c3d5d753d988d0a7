"""Non-Gaussian predictions against brute force."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import ngma

T3 = ngma.StudentT(df=3)
SKEWED = ngma.SkewT(df=5, skew=0.6)


def at(x, ar=(), ma=(), dist="laplace", d=0):
    model = ngma.NGARIMA(x, order=(len(ar), d, len(ma)), trend="n", dist=dist)
    return model.filter([*ar, *ma, 1.0], cov_type="none")


@pytest.mark.parametrize("dist", [ngma.Laplace(), SKEWED], ids=repr)
@pytest.mark.parametrize("ma", [[0.7], [-2.0], [-1.75, 0.625]], ids=str)
def test_innovations_and_the_predictive_distribution(ma, dist):
    x = ngma.simulate(10, ma=ma, dist=dist, seed=3)
    z, weights, _ = oracles.shock_posterior(x, ma, dist.logpdf)
    results, known = at(x, ma=ma, dist=dist), z[:, -len(ma) :] @ ma[::-1]
    assert results.innovations == pytest.approx(weights @ z[:, len(ma) :], abs=0.02)
    forecast = results.get_forecast(1)
    assert forecast.predicted_mean[0] == pytest.approx(weights @ known, abs=0.02)
    variance = np.cov(known, aweights=weights, ddof=0) + dist.var()
    assert forecast.var_pred_mean[0] == pytest.approx(variance, rel=0.03)
    levels = [weights @ dist.cdf(limit - known) for limit in forecast.conf_int(alpha=0.1)[0]]
    assert levels == pytest.approx([0.05, 0.95], abs=0.005)


def test_fitted_values_use_only_the_past():
    x = ngma.simulate(12, ma=[2.0], dist=T3, seed=0)
    results = at(x, ma=[2.0], dist=T3)
    for t in range(1, 12):
        z, weights, _ = oracles.shock_posterior(x[:t], [2.0], T3.logpdf, reach=60)
        assert results.fittedvalues[t] == pytest.approx(2 * weights @ z[:, -1], abs=0.05)
    assert results.fittedvalues + results.resid == pytest.approx(x)


@pytest.mark.parametrize("theta", [0.5, 2.0])
def test_interpolation(theta):
    x = ngma.simulate(12, ma=[theta], seed=0)
    x[5] = np.nan
    z, weights, _ = oracles.shock_posterior(x, [theta], stats.laplace.logpdf)
    values = z[:, 6] + theta * z[:, 5]
    expected = [weights @ values, np.cov(values, aweights=weights, ddof=0) ** 0.5]
    assert at(x, ma=[theta]).interpolate().loc[5].tolist() == pytest.approx(expected, abs=0.02)


def test_differenced_forecasts_are_sums(y):
    changes = at(y, ma=[2.0]).forecast(4)
    levels = at(np.r_[0, y].cumsum(), ma=[2.0], d=1).forecast(4)
    assert levels == pytest.approx(y.sum() + changes.cumsum(), abs=0.02)


def test_dynamic_predictions_are_forecasts_from_their_origin(y):
    dynamic = at(y - 3, [0.5], [2.0]).predict(150, 159, dynamic=True)
    assert dynamic == pytest.approx(at(y[:150] - 3, [0.5], [2.0]).forecast(10), abs=0.02)


@pytest.mark.parametrize("last", [0.5, 40.0])
def test_a_cauchy_bubble_goes_on_or_bursts(last):
    # Given the present, the next value has the marginal density times the backward step's.
    x = np.r_[ngma.simulate(30, ar=[1.25], dist=ngma.StudentT(df=1), seed=0), last]
    grid = np.tan(np.linspace(-1.5705, 1.5705, 400_001))
    density = stats.cauchy.pdf(grid, scale=4) * stats.cauchy.pdf(grid - 1.25 * last)
    cdf = np.cumsum(density * np.gradient(grid))
    forecast = at(x, ar=[1.25], dist=ngma.StudentT(df=1)).get_forecast(1)
    levels = [0.05, 0.15, 0.5, 0.9]
    found = np.interp(forecast.quantile(levels)[0], grid, cdf / cdf[-1])
    assert found == pytest.approx(levels, abs=0.02)
    below = np.mean(forecast.draws(20_000) < last / 2)
    assert below == pytest.approx(np.interp(last / 2, grid, cdf / cdf[-1]), abs=0.02)


@pytest.mark.parametrize(("ar", "ma"), [([1.25], []), ([-2.0], [2.0])])
def test_distant_forecasts_reach_the_stationary_distribution(ar, ma):
    x = ngma.simulate(200_000, ar=ar, ma=ma, dist=SKEWED, seed=0)
    limits = at(x[:50], ar, ma, SKEWED).get_forecast(60).quantile([0.05, 0.5, 0.95])[-1]
    assert [np.mean(x < limit) for limit in limits] == pytest.approx([0.05, 0.5, 0.95], abs=0.015)


def test_the_best_forecast_beats_the_linear_one():
    x = ngma.simulate(4000, ma=[2.0], dist=T3, seed=0)
    linear = ngma.NGMA(x, 1, "normal", trend="n").filter([0.5, 1.0])
    assert at(x, ma=[2.0], dist=T3).mse < 0.97 * linear.mse


def test_extend_continues_where_append_would(dated):
    results = ngma.NGMA(dated[:190], 2).fit()
    appended, extended = results.append(dated[190:]), results.extend(dated[190:])
    assert extended.llf == pytest.approx(appended.llf - results.llf, abs=0.02)
    assert (extended.forecast(3) - appended.forecast(3)).abs().max() < 1e-9
    assert (extended.resid - appended.resid[190:]).abs().max() < 1e-9
    with pytest.raises(ValueError, match="continue"):
        results.append(dated[192:])


def test_simulations_from_the_end_average_to_the_forecast(dated):
    results = ngma.NGMA(dated, 2).fit()
    paths = results.simulate(3, anchor="end", repetitions=20_000, rng=0)
    assert (paths.mean(axis=1) - results.forecast(3)).abs().max() < 0.1
    assert paths.equals(results.simulate(3, anchor="end", repetitions=20_000, rng=0))


@pytest.mark.parametrize(
    ("ar", "ma", "d"), [([2.0, -0.75], [], 0), ([1.5], [0.4], 0), ([1.5], [2.0], 1)], ids=str
)
def test_the_draws_of_a_model_with_a_lead_have_the_forecasts_quantiles(ar, ma, d):
    x = ngma.simulate(60, ar=ar, ma=ma, dist=T3, seed=0)
    results = at(x.cumsum() if d else x, ar, ma, T3, d)
    forecast = results.get_forecast(4)
    low, high = forecast.conf_int(alpha=0.2).T
    simulated = results.simulate(4, anchor="end", repetitions=10_000, random_state=0)
    for paths in forecast.draws(10_000), np.reshape(simulated, (4, -1)):
        assert np.mean(paths < low[:, None], axis=1) == pytest.approx(0.1, abs=0.02)
        assert np.mean(paths > high[:, None], axis=1) == pytest.approx(0.1, abs=0.02)


def test_a_noncausal_model_responds_before_the_shock(y):
    response = at(y, [2.0], [0.5]).impulse_responses(2, leads=20)
    assert response[1:] - 2 * response[:-1] == pytest.approx([0] * 19 + [1, 0.5, 0], abs=1e-9)
    assert abs(response[0]) < 1e-5


def test_a_wrong_phase_shows_in_the_squares():
    x = ngma.simulate(3000, ma=[2.0], dist=ngma.StudentT(df=5), seed=0)
    right, wrong = (ngma.NGMA(x, 1, "t", noninvertible=k).fit().diagnostics() for k in (1, 0))
    assert wrong.pvalue["ljung_box_squares"] < 1e-6
    assert right.pvalue["jarque_bera"] < 1e-6
    assert right.pvalue.drop("jarque_bera").min() > 1e-3
    assert ngma.NGMA(x, 1, "normal").fit().test_density()[0, 1] < 0.01


@pytest.mark.parametrize(
    ("ar", "ma", "volatility"),
    [([], [2.0], None), ([1.25], [0.5], None), ([0.5], [], ngma.GARCH(alpha=0.1, beta=0.85))],
)
def test_extend_forgets_only_what_does_not_matter(ar, ma, volatility):
    x = ngma.simulate(3003, ar=ar, ma=ma, volatility=volatility, seed=0)
    model = ngma.NGARIMA(x[:3000], order=(len(ar), 0, len(ma)), trend="n", volatility=volatility)
    results = model.filter([*ar, *ma, 1.0], cov_type="none")
    extended, appended = results.extend(x[3000:]), results.append(x[3000:])
    assert len(extended._fit.history.errors) < 700
    assert extended.llf == pytest.approx(appended.llf - results.llf, abs=0.02)
    assert extended.forecast(3) == pytest.approx(appended.forecast(3), abs=1e-6)
    assert extended.fittedvalues == pytest.approx(appended.predict(3000, 3002), abs=1e-6)


@pytest.mark.parametrize("dist", [ngma.Laplace(), SKEWED], ids=repr)
@pytest.mark.parametrize(
    ("ar", "ma"),
    [([], [-0.99]), ([], [-1.75, 0.625]), ([-1.5], []), ([1.25], [-2.0]), ([3.25, -2.5], [0.5])],
    ids=str,
)
def test_the_filter_agrees_with_a_forecast_from_each_value(ar, ma, dist):
    x = ngma.simulate(70, ar=ar, ma=ma, dist=dist, seed=1).cumsum()
    x[[30, 31, 50]] = np.nan
    results = at(x, ar, ma, dist, d=1)
    times = [5, 31, 32, 33, 49, 51, 52, 69]
    integrals = [results.get_prediction(t, t, dynamic=True) for t in times]
    means, spreads = np.array([[f.predicted_mean[0], f.se_mean[0]] for f in integrals]).T
    found = results.get_prediction()
    assert np.abs((found.predicted_mean[times] - means) / spreads).max() < 0.06
    assert found.se_mean[times] == pytest.approx(spreads, rel=0.08)
    assert results.predict(40, 45) == pytest.approx(found.predicted_mean[40:46], abs=1e-12)


def test_threads_can_share_results():
    results = at(ngma.simulate(200, ar=[1.5], ma=[2.0], seed=0), [1.5], [2.0])

    def figures(_):
        return np.r_[results.predict(), results.get_forecast(20).median]

    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(found, figures(0)) for found in pool.map(figures, range(8)))


def test_normal_shocks_with_gaps_are_statsmodels(y):
    y = np.where(np.isin(np.arange(200), [2, 40, 41, 120, 198]), np.nan, y.cumsum())
    orders = {"order": (1, 1, 1), "seasonal_order": (0, 1, 1, 4)}
    ours = ngma.NGARIMA(y, **orders, dist="normal").filter([0.5, -0.3, -0.9, 2.0])
    theirs = ARIMA(y, **orders).filter([0.5, -0.3, -0.9, 4.0])
    for name in "predicted_mean", "se_mean":
        found, expected = (getattr(r.get_prediction(20, 210), name) for r in (ours, theirs))
        assert found == pytest.approx(expected, rel=1e-4)
    assert ours.llf_obs[20:] == pytest.approx(theirs.llf_obs[20:], abs=1e-3)
    assert ours.llf_obs.sum() == pytest.approx(ours.llf)


def test_a_gap_in_the_first_season_spoils_only_its_own(y):
    y = np.where(np.arange(200) == 3, np.nan, 10 * y.cumsum())
    orders = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 4)}
    ours = ngma.NGARIMA(y, **orders, dist="normal").filter([-0.3, -0.5, 20.0]).get_prediction(5, 12)
    theirs = ARIMA(y, **orders).filter([-0.3, -0.5, 400.0]).get_prediction(5, 12)
    assert ours.se_mean == pytest.approx(theirs.se_mean, rel=0.01)
    assert ours.predicted_mean == pytest.approx(theirs.predicted_mean, abs=0.2)


@pytest.mark.parametrize("period", [4, 12])
def test_each_season_of_a_seasonal_lead_is_a_lead_of_its_own(period):
    y = ngma.simulate(10 * period, ar=[0] * (period - 1) + [1.25], dist=T3, seed=0)
    model = ngma.NGARIMA(y, seasonal_order=(1, 0, 0, period), trend="n", dist=T3)
    levels, whole = [0.05, 0.25, 0.5, 0.9], model.filter([1.25, 1.0]).get_forecast(2 * period)
    seasons = [at(y[s::period], [1.25], dist=T3).get_forecast(2) for s in range(period)]
    quantiles = np.transpose([season.quantile(levels) for season in seasons]).reshape(4, -1)
    assert np.abs(whole.cdf(quantiles).T - levels).max() < 0.02


def test_long_paths_with_a_lead_keep_the_first_steps_law():
    forecast = at(ngma.simulate(60, ar=[1.5], seed=0), [1.5]).get_forecast(60)
    first = forecast.draws(20_000)[0]
    assert np.mean(first < forecast.median[0]) == pytest.approx(0.5, abs=0.02)
    assert len(np.unique(first)) > 4000
