"""auto_arima, and forecasts with parameter uncertainty."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ngma
from ngma import auto_arima

T3 = ngma.StudentT(df=3)
RNG = np.random.default_rng(14)
pytestmark = pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")


def averaged(results, steps=3, **options):
    return results.get_forecast(steps, parameter_uncertainty=True, **options)


def test_normal_shocks_keep_the_gaussian_model():
    y = ngma.simulate(300, ar=[0.6], ma=[0.4], dist="normal", seed=0)
    results = auto_arima(y)
    table = results.candidates.query("dist == 'normal'")
    [best] = table[table.chosen].itertuples()
    assert best.aicc == table.aicc[table.note == ""].min()
    arima = sm.tsa.ARIMA(y, order=best.order, trend=best.trend).fit()
    assert [results.llf, results.aicc] == pytest.approx([arima.llf, arima.aicc], abs=1e-3)


def test_it_leaves_the_gaussian_model_on_evidence():
    results = auto_arima(ngma.simulate(300, ar=[1.5], dist=T3, seed=0))
    assert (results.model.order, results.structure.noncausal) == ((1, 0, 0), 1)
    assert pickle.loads(pickle.dumps(results)).candidates.equals(results.candidates)
    assert results.candidates.chosen.sum() == 1
    assert ngma.NGMA(results.model.endog).fit().candidates is None


def test_a_changing_scale_is_not_taken_for_another_structure():
    wild = ngma.GARCH(alpha=0.2, beta=0.75)
    results = auto_arima(ngma.simulate(600, ma=[0.5], dist="normal", volatility=wild, seed=0))
    assert results.volatility is not None
    assert results.structure.noninvertible == results.structure.noncausal == 0


def test_an_exploding_variance_is_not_chosen():
    rate = sm.datasets.macrodata.load_pandas().data.tbilrate.to_numpy()
    results = auto_arima(rate)
    assert results.candidates.note.str.contains("explodes").any()
    assert averaged(results, 12).se_mean[-1] < np.ptp(rate)


@pytest.mark.parametrize("dist", ["normal", T3], ids=str)
def test_a_doubtful_difference_is_hedged(dist):
    # KPSS often misses a random walk under noise, whose forecast must not return to the mean.
    series = (ngma.simulate(160, ma=[-0.8], dist=dist, seed=seed).cumsum() for seed in range(20))
    results = next(r for r in map(auto_arima, series) if r.model.order[1] == 0)
    [other] = results.candidates[results.candidates.note.str.contains("differences")].order
    assert other[1] == 1
    # Only a differenced model's variance still grows so far ahead.
    hedged = averaged(results, 400).var_pred_mean
    given = averaged(auto_arima(results.model.endog, d=0), 400).var_pred_mean
    assert hedged[-1] - hedged[200] > 10 * (given[-1] - given[200])


def test_one_late_sale_is_not_a_new_level():
    results = auto_arima(np.r_[np.zeros(39), 5.0])
    assert {order[1] for order in results.candidates.order} == {0}
    assert abs(averaged(results, 24).predicted_mean[-1]) < 0.5


def test_the_dates_give_the_season_and_regressors_are_kept():
    sea = sm.datasets.elnino.load_pandas().data.to_numpy()[:12, 1:].ravel()
    index = pd.date_range("1950-01-01", periods=147, freq="MS")
    exog = pd.DataFrame({"x": np.random.default_rng(0).normal(size=147)}, index)
    results = auto_arima(sea + 2 * exog.x[:144], exog[:144], gaussian=True)
    assert results.model.seasonal_order[1::2] == (1, 12)
    assert results.params["x"] == pytest.approx(2, abs=0.1)
    assert averaged(results, exog=exog[144:]).predicted_mean.index.equals(index[144:])


@pytest.mark.parametrize("d", [0, 1, 2])
def test_the_number_of_differences(d):
    y = ngma.simulate(300, ar=[0.3], dist="normal", seed=0)
    for _ in range(d):
        y = y.cumsum()
    assert auto_arima(y).model.order[1] == d
    assert auto_arima(y, d=1, max_order=0).model.order == (0, 1, 0)


AWKWARD = {
    "one": [4.0],
    "three": [1.0, 3.0, 2.0],
    "six": RNG.normal(size=6),
    "constant": np.full(40, 7.0),
    "zero": np.zeros(40),
    "line": np.arange(40.0),
    "repeating": np.tile([1.0, 5.0, 2.0, 3.0], 10),
    "intermittent": RNG.poisson(0.2, 80) * RNG.integers(1, 9, 80),
    "one sale": np.eye(50)[20],
    "skewed": RNG.lognormal(0, 1.2, 90),
    "gappy": np.where(RNG.random(90) < 0.3, np.nan, RNG.normal(size=90).cumsum()),
    "a season missing": np.where(np.arange(61) % 4 == 2, np.nan, RNG.normal(size=61)),
    "huge": 1e12 + 1e9 * RNG.normal(size=50),
}


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning", "ignore:A length of")
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_series_get_sane_forecasts(name):
    y = np.asarray(AWKWARD[name], dtype=float)
    table = averaged(auto_arima(y, period=4), 4).summary_frame()
    low, high = np.nanmin(y), np.nanmax(y)
    room = 0.5 * (high - low) + 1e-6
    assert np.isfinite(table).all().all()
    assert table["mean"].between(low - room, high + room).all()
    assert (table.mean_ci_upper - table.mean_ci_lower).max() < 8 * room


@pytest.mark.parametrize(
    "options", [{"period": 0}, {"d": -1}, {"seasonal_d": 1}, {"max_order": 99}]
)
def test_bad_options_are_refused(options, y):
    with pytest.raises(ValueError, match=next(iter(options))):
        auto_arima(y, **options)
