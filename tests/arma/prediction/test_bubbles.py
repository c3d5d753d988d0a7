"""Forecasts of bubbles with one lead, and one-step scores, against closed forms."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, stats

import ngma
from ngma import NGARIMA

pytestmark = pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")


def crash_odds(u, psi, steps):
    """Return the chance that a Cauchy lead process is below half its present value."""

    def density(v):
        rest = stats.cauchy.pdf(u - psi**steps * v, 0, (1 - psi**steps) / (1 - psi))
        return rest * stats.cauchy.pdf(v, 0, 1 / (1 - psi)) / stats.cauchy.pdf(u, 0, 1 / (1 - psi))

    return (
        integrate.quad(density, -np.inf, -u)[0] + integrate.quad(density, -u, u / 2, points=[0])[0]
    )


def at_level(u, psi, lag=0.0):
    """Return results whose noncausal component ends at ``u``."""
    y = ngma.simulate(50, lags=[lag], leads=[psi], dist="cauchy", seed=0)
    y[-1] = u + lag * y[-2]
    ar = [lag + 1 / psi, -lag / psi] if lag else [1 / psi]
    return NGARIMA(y, order=(len(ar), 0, 0), dist="cauchy", trend="n").filter(
        [*ar, 1 / psi], cov_type="none"
    ), y


@pytest.mark.parametrize("psi", [0.5, 0.95])
@pytest.mark.parametrize("u", [1.0, 20.0, 300.0])
@pytest.mark.slow
def test_crash_odds_have_their_closed_form(u, psi):
    expected = [crash_odds(u, psi, steps) for steps in range(1, 11)]
    assert at_level(u, psi)[0].get_forecast(10).cdf(u / 2) == pytest.approx(expected, abs=0.005)
    results, y = at_level(u, psi, lag=0.4)
    levels = signal.lfilter([1], [1, -0.4], np.c_[np.full(10**5, y[-1]), cauchy_paths(u, psi)])
    expected = np.mean(levels[:, 1:] < y[-1] / 2, axis=0)
    assert results.get_forecast(10).cdf(y[-1] / 2) == pytest.approx(expected, abs=0.005 + 0.003)


def cauchy_paths(u, psi, count=10**5):
    """Draw ten steps by rejection; their frequencies are good to 0.003, two standard errors.

    A step's density is a product of two Cauchy densities, and an even mixture of them proposes.
    """
    rng, scale, paths = np.random.default_rng(0), 1 / (1 - psi), [np.full(count, u)]
    for _ in range(10):
        new, left = np.empty(count), np.arange(count)
        while len(left):
            mode, z = paths[-1][left] / psi, rng.standard_cauchy(len(left))
            v = np.where(rng.random(len(left)) < 0.5, scale * z, mode + z / psi)
            # The reciprocals of the two densities sum to a quadratic, whose least value is known.
            total = (scale + v**2 / scale) + (1 / psi + psi * (v - mode) ** 2)
            kept = rng.random(len(left)) * total < scale + 1 / psi + mode**2 / (scale + 1 / psi)
            new[left[kept]], left = v[kept], left[~kept]
        paths.append(new)
    return np.transpose(paths[1:])


@pytest.mark.parametrize("psi", [0.5, 0.89])
@pytest.mark.parametrize("df", [1.5, 2.2])
@pytest.mark.slow
def test_one_step_of_a_lead_with_t_shocks(df, psi):
    dist = ngma.StudentT(df)
    y = ngma.simulate(40, leads=[psi], dist=dist, seed=1)
    y[-1] = 10.0
    model = NGARIMA(y, order=(1, 0, 0), dist=dist, trend="n")
    results = model.filter([1 / psi, 1 / psi], cov_type="none")
    # The next value is a stationary one, weighted by the density of the shock that it implies.
    rng = np.random.default_rng(0)
    values = sum(psi**j * rng.standard_t(df, 400_000) for j in range(45))
    weights = stats.t.pdf(y[:, None][[10, 20, 30, -1]] - psi * values, df)
    below = values < np.r_[y[[11, 21, 31]], 5.0][:, None]
    found = [*results.pit[[11, 21, 31]], *results.get_forecast(1).cdf(5.0)]
    assert found == pytest.approx(np.average(below, 1, weights), abs=0.015)


def test_a_bubbles_density_has_two_modes_and_its_tables_lead_with_the_median():
    results = at_level(100.0, 0.8)[0]
    forecast, x = results.get_forecast(1), np.array([0.0, 3.0, 124.0, 126.0])
    expected = (
        stats.cauchy.pdf(100 - 0.8 * x) * stats.cauchy.pdf(x, 0, 5) / stats.cauchy.pdf(100, 0, 5)
    )
    assert [forecast.pdf(point)[0] for point in x] == pytest.approx(expected, rel=0.1)
    assert forecast.pdf(60)[0] < 0.03 * expected[0]
    assert forecast.pdf(125)[0] == pytest.approx(
        (forecast.cdf(125.001) - forecast.cdf(124.999))[0] / 0.002, rel=1e-3
    )
    assert forecast.cdf(forecast.median) == pytest.approx(0.5, abs=0.003)
    with pytest.warns(ngma.ForecastWarning):
        assert forecast.summary_frame().columns[0] == "median"
    assert "median" in [line.get_label() for line in results.plot_forecast(3).axes[0].lines]
    assert len(results.get_forecast(5).plot_density().axes[0].lines) == 3
    plt.close("all")


def test_densities_in_levels():
    y = 5 + ngma.simulate(100, ar=[0.5], dist="cauchy", seed=0).cumsum()
    normal = NGARIMA(y, order=(1, 1, 1), dist="normal").filter([0.5, 0.2, 2.0]).get_forecast(4)
    law = stats.norm(normal.predicted_mean, normal.se_mean)
    assert normal.pdf(y[-1]) == pytest.approx(law.pdf(y[-1])) and normal.cdf(
        y[-1]
    ) == pytest.approx(law.cdf(y[-1]))
    forecast = (
        NGARIMA(y, order=(1, 1, 0), dist="cauchy")
        .filter([0.5, 1.0], cov_type="none")
        .get_forecast(3)
    )
    law = stats.cauchy(y[-1] + (y[-1] - y[-2]) * np.array([0.5, 0.75, 0.875]), [1, 2.5, 4.25])
    for level in 0.05, 0.3, 0.8:
        assert forecast.cdf(law.ppf(level)) == pytest.approx(level, abs=0.003)
        assert forecast.pdf(law.ppf(level)) == pytest.approx(law.pdf(law.ppf(level)), rel=0.1)
    with pytest.raises(ValueError, match="one for each of the 3"):
        forecast.cdf([1.0, 2.0])


def test_pit_and_log_scores_of_a_causal_model_are_its_shocks():
    y = ngma.simulate(200, ar=[0.5], seed=0).cumsum()
    y[50] = np.nan
    results = NGARIMA(y, order=(1, 1, 0)).filter([0.5, 1.0], cov_type="none")
    z = np.diff(y)[1:] - 0.5 * np.diff(y)[:-1]
    assert results.pit[60:] == pytest.approx(stats.laplace.cdf(z[58:]))
    assert results.log_scores[60:] == pytest.approx(stats.laplace.logpdf(z[58:]))
    assert (
        np.flatnonzero(np.isnan(results.pit)).tolist()
        == np.flatnonzero(np.isnan(results.log_scores)).tolist()
        == [0, 50]
    )
    assert len(results.plot_calibration().axes[0].patches) >= 10
    plt.close("all")


@pytest.mark.parametrize(
    ("model", "dist"), [({"ar": [1.25]}, "cauchy"), ({"ma": [2.0]}, "laplace")]
)
def test_pit_is_uniform_and_scores_sum_to_the_likelihood(model, dist):
    y = ngma.simulate(300, **model, dist=dist, seed=0)
    order, params = (int("ar" in model), 0, int("ma" in model)), np.r_[(*model.values(), 1.0)]
    results = ngma.models.ProjectedModel(y, order=order, dist=dist, trend="n").filter(
        params, cov_type="none"
    )
    assert stats.kstest(results.pit, "uniform").pvalue > 0.01
    exact = NGARIMA(y, order=order, dist=dist, trend="n").loglikeobs(params)
    assert np.median(np.abs(results.log_scores - exact)) < 0.08


def test_the_first_pits_of_a_cauchy_bubble_have_their_closed_form():
    psi, y = 0.8, np.array([4.5, 5.0, 2.0, -1.0, 0.5])
    model = ngma.NGARIMA(y, order=(1, 0, 0), dist="cauchy", trend="n")
    pit, marginal = model.filter([1 / psi, 1 / psi]).pit, stats.cauchy(scale=1 / (1 - psi))
    joint = integrate.quad(
        lambda u: stats.cauchy.pdf(y[0] - psi * u) * marginal.pdf(u), -np.inf, y[1]
    )
    assert pit[:2] == pytest.approx([marginal.cdf(y[0]), joint[0] / marginal.pdf(y[0])], abs=0.02)


def test_a_series_of_thresholds_is_matched_by_its_labels():
    y = pd.Series(
        ngma.simulate(80, ar=[0.5], seed=0), pd.period_range("2000", periods=80, freq="M")
    )
    forecast = ngma.NGARIMA(y, order=(1, 0, 0), dist="normal").fit().get_forecast(3)
    x = pd.Series([-1.0, 0.0, 2.0], forecast.row_labels)
    assert forecast.cdf(x[::-1]).equals(forecast.cdf(x.to_numpy()))
    with pytest.raises(ValueError, match="by its labels"):
        forecast.cdf(y.tail(3))
    with pytest.raises(ValueError, match="no NaN"):
        forecast.cdf(np.nan)
