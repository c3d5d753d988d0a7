"""Series on which a forecast could mislead, or that say nothing about some parameters."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.tsa.arima.model import ARIMA

import ngma
from ngma import NGARIMA, NGMA, ForecastWarning, IdentificationWarning

pytestmark = pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
Y = ngma.simulate(100, ma=[0.5], seed=0)
X = np.random.default_rng(1).normal(size=104)


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    return value, " ".join(str(w.message) for w in caught if w.category is ForecastWarning)


SKEWED = {
    "intermittent": lambda rng: (rng.random(200) < 0.25) * (1.0 + rng.poisson(5, 200)),
    "low counts": lambda rng: 1.0 * rng.poisson(0.5, 200),
    "lognormal": lambda rng: rng.lognormal(2, 1, 300),
    "losses": lambda rng: -rng.gamma(0.5, 4, 200),
}


@pytest.mark.filterwarnings("ignore::ngma.ConvergenceWarning", "ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    ("order", "dist"), [((1, 0, 0), "laplace"), ((0, 0, 1), "t"), ((0, 1, 1), "laplace")]
)
@pytest.mark.parametrize("kind", SKEWED)
def test_a_median_is_not_passed_off_as_a_mean(kind, order, dist):
    y = SKEWED[kind](np.random.default_rng(0))
    results = NGARIMA(y, order=order, dist=dist).fit()
    forecast, said = warned(lambda: results.forecast(12)[-1])
    assert ("median" in said) == (abs(forecast) < 0.85 * abs(y.mean()))
    assert said or dist == "t"
    assert NGARIMA(y, order=order, dist="normal").fit().forecast(12)[-1] == pytest.approx(
        y.mean(), rel=0.05
    )


@pytest.mark.parametrize("dist", ["laplace", "normal", ngma.StudentT(3), ngma.GeneralizedError(8)])
def test_ordinary_forecasts_stay_quiet(dist):
    said = 0
    for seed in range(60):
        y = ngma.simulate([30, 100, 400][seed % 3], ma=[0.5], dist=dist, seed=seed)
        # An omitted drift is the model's fault, and not the density's.
        results = (
            NGARIMA((y + seed % 2).cumsum(), order=(0, 1, 1)).fit()
            if seed % 4 < 2
            else NGMA(y).fit()
        )
        try:
            results.forecast()
        except ForecastWarning:
            said += 1
    assert said <= 1


def growth(seed):
    rng = np.random.default_rng(seed)
    return 1.0 * np.cumsum(
        rng.poisson(5 * np.exp(0.14 * np.arange(60) + 0.2 * rng.normal(size=60)))
    )


@pytest.mark.filterwarnings("ignore::ngma.MonteCarloWarning", "ignore:The shocks are skewed")
@pytest.mark.parametrize("sign", [1, -1])
def test_growth_is_not_silently_read_as_a_bubble(sign):
    collapses = 0
    for y in (sign * growth(seed) for seed in range(8)):
        forecast, said = warned(NGARIMA(y, order=(1, 0, 0)).fit().forecast)
        collapses += (collapsed := forecast[0] / y[-1] < 0.85)
        assert "noncausal fit reads as a bubble" in said or not collapsed
    assert collapses
    assert NGARIMA(y, order=(1, 0, 0), noncausal=0).fit().forecast()[0] / y[-1] > 0.95
    logged = NGARIMA(np.log(sign * y), order=(1, 1, 0), trend="t").fit().forecast()[0]
    assert 1 < np.exp(logged) / abs(y[-1]) < 1.3


def test_a_mean_that_does_not_exist_is_said():
    y = ngma.simulate(200, ma=[0.5], dist=ngma.StudentT(0.8), seed=0)
    forecast = NGMA(y, 1, ngma.StudentT(0.8)).filter([0, 0.5, 1], cov_type="none").get_forecast(3)
    assert np.asarray(forecast.quantile(0.5))[2, 0] == pytest.approx(0, abs=0.1)
    with pytest.warns(ForecastWarning, match="have no mean"):
        forecast.summary_frame()


@pytest.mark.parametrize(
    "model", [{"ar": [1.25]}, {"ma": [2.0]}, {"ar": [2.0], "ma": [-1.75, 0.625]}]
)
def test_a_step_does_not_depend_on_the_horizon(model):
    y = ngma.simulate(100, **model, dist=ngma.StudentT(3), seed=0)
    results = NGARIMA(
        y, order=(len(model.get("ar", [])), 0, len(model.get("ma", []))), dist="t"
    ).fit()
    longest = results.get_forecast(40).summary_frame().to_numpy()
    for steps in 1, 2, 13, 25:
        found = results.get_forecast(steps).summary_frame().to_numpy()
        assert found[:, :2] == pytest.approx(longest[:steps, :2], abs=1e-9)
        assert found[:24] == pytest.approx(longest[: min(steps, 24)], abs=1e-9)


@pytest.mark.filterwarnings("ignore:::statsmodels", "ignore::ngma.MonteCarloWarning")
@pytest.mark.parametrize("seasonal", [(0, 1, 1, 12), (1, 1, 0, 12), (2, 1, 1, 12)])
def test_two_years_of_seasons(seasonal):
    t = np.arange(36)
    y = 50 + 0.2 * t + 9 * np.sin(np.pi * t / 6) + np.random.default_rng(0).normal(size=36)
    with pytest.warns(IdentificationWarning, match=r"S\.L12"):
        normal, laplace = (
            NGARIMA(y[:24], None, (0, 1, 1), seasonal, dist=d).fit() for d in ("normal", "laplace")
        )
    plain = ARIMA(y[:24], None, (0, 1, 1), (0, 1, 0, 12)).smooth(
        [normal.params[0], normal.innovation_variance]
    )
    assert normal.llf == pytest.approx(plain.llf, abs=0.01)
    assert normal.forecast(12) == pytest.approx(plain.forecast(12), abs=0.01)
    assert np.abs(laplace.forecast(12) - y[24:]).max() < 6
    assert "say nothing" in laplace.summary().as_text()
    assert laplace.llf_obs.sum() == pytest.approx(laplace.llf)


TIMES = np.arange(43.0)
SEASON = np.tile([3.0, 1.1, 4.7, 1.5], 11)[:43]


@pytest.mark.parametrize("dist", ["laplace", "t", "normal"])
@pytest.mark.parametrize(
    ("y", "model"),
    [
        (0 * TIMES, {"order": (1, 0, 1)}),
        (0.1 + 0 * TIMES, {"order": (0, 0, 1)}),
        (1000 + 0.1 * TIMES, {"order": (0, 2, 1)}),
        (1e9 + 0.7 * TIMES, {"order": (1, 1, 0), "trend": "t"}),
        (5 - 0.3 * TIMES, {"order": (1, 0, 0), "trend": "ct", "volatility": "garch"}),
        (SEASON + 0.2 * TIMES, {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 4)}),
    ],
)
def test_an_exact_pattern_is_continued(y, model, dist):
    with pytest.warns(IdentificationWarning, match="exactly"):
        results = NGARIMA(y[:40], **model, dist=dist).fit()
    assert results.get_forecast(3).conf_int() == pytest.approx(
        np.c_[y[40:], y[40:]], rel=1e-9, abs=1e-7
    )
    assert np.isnan(results.bse).all() and "exactly" in str(
        pickle.loads(pickle.dumps(results)).summary()
    )


def test_a_dummy_is_held_until_it_occurs():
    exog = pd.DataFrame({"x": X[:100], "holiday": np.arange(100) % 2 * (np.arange(100) > 80)})
    y = pd.Series(Y + 9 * exog.holiday)
    with pytest.warns(IdentificationWarning, match="holiday"):
        results = NGMA(y[:80], exog=exog[:80]).fit()
    without = NGMA(y[:80], exog=exog.x[:80]).fit()
    assert results.params["holiday"] == 0 and np.isnan(results.bse["holiday"])
    assert (results.llf, results.aic) == pytest.approx((without.llf, without.aic))
    assert results.append(y[80:], exog[80:], refit=True).params["holiday"] == pytest.approx(
        9, abs=1.5
    )


@pytest.mark.filterwarnings("ignore::ngma.MonteCarloWarning")
def test_a_weekly_cycle_in_hourly_data():
    ar = np.convolve([1, -0.6], np.r_[1, np.zeros(167), -0.5])
    y = 10 + signal.lfilter([1], ar, np.random.default_rng(0).laplace(size=4000))[-1000:]
    results = NGARIMA(y, order=(1, 0, 0), seasonal_order=(1, 0, 0, 168)).fit()
    assert (np.abs(results.params - [10, 0.6, 0.5, 1]) < 3 * results.bse).all()
    expected = -results.polynomial_reduced_ar[:0:-1] @ (y[-169:] - results.params[0])
    assert results.forecast()[0] == pytest.approx(results.params[0] + expected)


@pytest.mark.parametrize("name", ["weight", "llf", "nobs", "noninvertible", "error", "se.x"])
def test_users_names_leave_our_columns_alone(name):
    plain, named = (pd.DataFrame({key: X[:100], "x": X[4:]}) for key in ("z", name))
    for table in (
        lambda x: ngma.fit_many({"a": Y}, exog=x),
        lambda x: NGMA(Y, exog=x).fit().structures,
    ):
        expected, found = table(plain), table(named)
        assert found.columns.is_unique
        pd.testing.assert_frame_equal(found.set_axis(expected.columns, axis=1), expected)
        assert name not in expected or found[name].equals(expected[name])


def test_a_mixtures_weight_is_not_a_structures():
    y = ngma.simulate(500, ma=[2.0], dist=ngma.NormalMixture(0.1, 5, 0), seed=0)
    table = NGMA(y, 1, "mixture").fit().structures
    assert table.weight.sum() == pytest.approx(1) and table["param.weight"][0] < 0.3


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
def test_every_joblib_backend(backend):
    with joblib.parallel_config(backend=backend):
        assert ngma.fit_many({"a": Y}, n_jobs=1).llf.iloc[0] == NGMA(Y).fit().llf


@pytest.mark.parametrize("damage", [b"[[0, 1,\n", b"[[1.5]]\n", b"\x00\xff\n", b"7\n"])
def test_a_damaged_checkpoint_is_left_whole(damage, tmp_path):
    study = {"ma": [2.0], "reps": 5, "checkpoint": (path := tmp_path / "study")}
    table = ngma.monte_carlo(50, **study).table
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(damaged := b"".join([*lines[:2], damage, *lines[3:]]))
    with pytest.raises(ValueError, match="line 3"):
        ngma.monte_carlo(50, **study)
    assert path.read_bytes() == damaged
    path.write_bytes(b"".join(lines[:2]))
    pd.testing.assert_frame_equal(ngma.monte_carlo(50, **study).table, table)


def test_two_families_of_one_name_have_different_checkpoints(tmp_path):
    def study(source):
        methods = {
            f"_{name}": staticmethod(getattr(source, name)) for name in ("pdf", "cdf", "ppf")
        }
        own = type(
            "Own", (stats.rv_continuous,), methods | {"_stats": lambda self: (0, 2, None, None)}
        )
        return ngma.monte_carlo(
            50, ma=[2.0], reps=2, dist=own(shapes="")(), checkpoint=tmp_path / "study"
        )

    study(stats.logistic)
    with pytest.raises(ValueError, match="must belong to this study"):
        study(stats.laplace)


@pytest.mark.parametrize("count", range(1, 15))
def test_a_seasonal_fit_extends_by_any_count(count):
    y = Y.cumsum()
    results = NGARIMA(y[:80], None, (0, 1, 1), (0, 1, 1, 12), dist="normal").filter(
        [0.4, -0.6, 1.0]
    )
    extended, appended = results.extend(y[80 : 80 + count]), results.append(y[80 : 80 + count])
    assert extended.get_forecast(3).conf_int() == pytest.approx(appended.get_forecast(3).conf_int())


def test_the_skew_warning_survives_extend_and_spares_exact_fits():
    y = SKEWED["intermittent"](np.random.default_rng(0))
    assert "median" in warned(NGMA(y[:197]).fit(cov_type="none").extend(y[197:]).forecast)[1]
    with pytest.warns(IdentificationWarning):
        line = NGARIMA(5.0 * np.arange(27), order=(1, 0, 0), trend="ct").fit()
    assert line.forecast()[0] == pytest.approx(135)


@pytest.mark.parametrize("text", ["y ~ C(event)", "y ~ x + C(event)"])
def test_a_factor_with_one_level_is_not_silent(text):
    frame = pd.DataFrame({"y": Y, "x": X[:100], "event": 1 * (np.arange(100) > 90)})
    with pytest.warns(IdentificationWarning, match="only one level"):
        results = NGMA.from_formula(text, frame[:88]).fit()
    assert len(results.forecast(2, exog=frame[88:90])) == 2
    with pytest.raises(ValueError, match="all its levels"):
        results.forecast(6, exog=frame[88:94])
