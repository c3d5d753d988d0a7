"""Typed events agree with regressions on their columns, and extend themselves."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, signal

import ngma
from ngma import Decay, Pulse, Step

TIMES = np.arange(260)
EVENTS = [Pulse(40), Step(90), Decay(170)]


def columns(rate, times=TIMES):
    return np.c_[times == 40, times >= 90, (times >= 170) * rate ** np.maximum(times - 170, 0)]


def series(seed=0, **process):
    noise = ngma.simulate(len(TIMES), **{"ma": [0.5]} | process, seed=seed)
    return 5 + noise + columns(0.85) @ [12, -8, 25]


@pytest.mark.parametrize("d", [0, 1])
def test_a_gaussian_fit_is_statsmodels_regression_at_the_best_rate(d):
    y = series(dist="normal")[:200]
    y = y.cumsum() / 20 + y if d else y

    def peer(rate):
        model = sm.tsa.ARIMA(y, columns(rate)[:200], (0, d, 1))
        return model.fit(method_kwargs={"maxiter": 500})

    best = optimize.minimize_scalar(lambda rate: -peer(rate).llf, bounds=(0.5, 0.99))
    results = ngma.NGARIMA(y, order=(0, d, 1), dist="normal", events=EVENTS).fit()
    assert results.param_names[1 - d : 5 - d] == [
        *("pulse.40", "step.90", "decay.170", "decay.170.rate")
    ]
    assert results.params[4 - d] == pytest.approx(best.x, abs=1e-3)
    assert results.params[: 4 - d] == pytest.approx(peer(best.x).params[: 4 - d], abs=0.02)
    assert results.llf == pytest.approx(-best.fun, abs=1e-3)
    ahead = peer(best.x).forecast(5, exog=columns(best.x)[200:205])
    assert results.forecast(5) == pytest.approx(ahead, abs=0.02)
    # The profile's curvature gives the rate's standard error too.
    bend = 2 * -best.fun - peer(best.x + 0.005).llf - peer(best.x - 0.005).llf
    assert results.bse[4 - d] == pytest.approx(0.005 / np.sqrt(bend), rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"dist": "laplace"},
        {"dist": "skewt"},
        {"dist": "t", "volatility": "garch"},
        {"dist": "t", "order": (1, 0, 1), "exog_in": "equation"},
        {"dist": "t", "order": (0, 1, 1), "seasonal_order": (0, 0, 1, 4)},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_the_likelihood_is_that_of_the_columns_as_regressors(options):
    y, options = series(ma=[2.0]), {"order": (0, 0, 1)} | options
    y[[100, 172]] = np.nan
    model = ngma.NGARIMA(y, events=EVENTS, **options)
    results, at = model.fit(), model.param_names.index("decay.170.rate")
    params = results.params
    plain = ngma.NGARIMA(y, columns(params[at]), **options)
    assert plain.loglike(np.delete(params, at)) == pytest.approx(results.llf, abs=0.02)
    for rate in params[at] - 0.02, params[at] + 0.02:
        assert ngma.NGARIMA(y, columns(rate), **options).fit().llf < results.llf + 0.03


def test_each_structure_has_its_own_rate_and_the_score_is_the_slope():
    model = ngma.NGMA(series(ma=[2.0]), dist=ngma.StudentT(df=5), events=EVENTS)
    results = model.fit()
    assert results.structure.noninvertible == 1
    other = ngma.NGMA(series(ma=[2.0]), 1, ngma.StudentT(df=5), noninvertible=0, events=EVENTS)
    assert results.structures["llf"][1] == pytest.approx(other.fit().llf, abs=0.02)
    params = results.params + np.array([0, 0, 0, 1, 0.02, 0, 0])
    slopes = optimize.approx_fprime(params, model.loglike, 1e-6)
    assert model.score(params) == pytest.approx(slopes, rel=0.01, abs=0.02)
    bend = optimize.approx_fprime(params, lambda x: model.score(x)[4], 1e-6)
    assert model.hessian(params)[4, 3:5] == pytest.approx(bend[3:5], rel=0.02)


@pytest.mark.slow
def test_intervals_for_the_rate_cover_it():
    many = (series(seed, dist="normal") for seed in range(200))
    fits = (ngma.NGMA(y, dist="normal", events=EVENTS).fit() for y in many)
    assert (
        0.9 < np.mean([low < 0.85 < high for low, high in (f.conf_int()[4] for f in fits)]) < 0.99
    )


def test_events_extend_themselves():
    y = pd.Series(series(), pd.period_range("2000-01", periods=260, freq="M"))
    events = [Pulse("2003-05"), Step("2007-07"), Decay(y.index[170])]
    results = ngma.NGMA(y[:174], events=events).fit()
    assert results.param_names[1:4] == ["pulse.2003-05", "step.2007-07", "decay.2014-03"]
    params = results.params.to_numpy()
    mean = params[0] + columns(params[4]) @ params[1:4]
    assert results.forecast(6).to_numpy()[1:] == pytest.approx(mean[175:180])
    assert results.simulate(6, anchor="end", repetitions=4000, rng=0).mean(axis=1).to_numpy()[
        1:
    ] == pytest.approx(mean[175:180], abs=0.15)
    loaded = pickle.loads(pickle.dumps(results))
    light = pickle.loads(pickle.dumps(results))
    light.remove_data()
    for later in (
        loaded.append(y[174:177]),
        loaded.extend(y[174:177]),
        loaded.apply(y[150:177]),
        loaded.apply(y[175:177]),
        light.apply(y[10:177]),
    ):
        assert later.forecast(3).to_numpy()[1:] == pytest.approx(mean[178:180])
        averaged = later.forecast(3, parameter_uncertainty=True).to_numpy()
        assert averaged[1:] == pytest.approx(mean[178:180], abs=1.0)
    refitted = results.append(y[174:], refit=True)
    assert refitted.params["decay.2014-03.rate"] == pytest.approx(0.85, abs=0.03)


def test_the_tools_of_inference_move_the_rate():
    results = ngma.NGMA(series(), events=EVENTS).fit()
    error = results.asd[4]
    ((low, high),) = results.profile("decay.170.rate", reps=0).conf_set()
    assert high - low == pytest.approx(2 * 1.96 * error, rel=0.4)
    assert results.bootstrap(19).bse.iloc[4] == pytest.approx(error, rel=0.6)
    assert results.sensitivity().best.params[4] == pytest.approx(results.params[4], abs=2 * error)
    held = results.model.fit_constrained({"decay.170.rate": 0.8})
    given = ngma.NGMA(series(), events=[*EVENTS[:2], Decay(170, rate=0.8)]).fit()
    assert held.llf == pytest.approx(given.llf, abs=0.01) and held.df_model == given.df_model


def test_labels_are_read_as_the_data_have_them():
    flow = sm.datasets.nile.load_pandas().data.set_index("year")["volume"]
    dated = flow.set_axis(pd.date_range("1871", periods=100, freq="YS"))
    padded = np.r_[np.nan, flow]
    for y, label in (flow, 1899), (flow, "1899"), (dated, 1899), (dated, 28), (padded, 29):
        size = np.asarray(ngma.NGARIMA(y, dist="normal", events=Step(label)).fit().params)[1]
        assert size == pytest.approx(flow.loc[1899:].mean() - flow.loc[:1898].mean(), rel=1e-5)


def test_what_cannot_be_estimated_is_said():
    y = series()[:171]
    with pytest.warns(ngma.IdentificationWarning, match="decay.170.rate.*use 0.7"):
        ngma.NGMA(y, events=EVENTS).fit()
    with pytest.warns(ngma.IdentificationWarning, match="step.200"):
        ngma.NGMA(y[:160], events=[Step(200)]).fit()
    announced = ngma.NGMA(y[:30], events=[Step(33)]).fit_constrained({"step.33": 7.0})
    assert np.diff(announced.forecast(5))[1:] == pytest.approx([0, 7, 0])
    y[41] -= 10
    with pytest.warns(ngma.BoundaryWarning, match="as a Pulse"):
        results = ngma.NGMA(y[:90], events=[Decay(40)]).fit()
    assert np.isnan(results.bse[2]) and results.bse[1] > 0


@pytest.mark.parametrize(
    ("events", "error", "text"),
    [
        (["2001-03"], TypeError, "ngma.Step"),
        ([Step("1990-01")], ValueError, "from 2000-01-01 to 2016-08-01"),
        ([Step("soon")], ValueError, "'soon'"),
        ([Step("2001-03"), Step(14)], ValueError, "distinct"),
        ([Step("2000-01")], ValueError, "collinear"),
    ],
)
def test_bad_events_are_refused(dated, events, error, text):
    with pytest.raises(error, match=text):
        ngma.NGMA(dated, events=events).fit()


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_maximum_over_an_events_size(seed):
    noise = signal.lfilter([1, -0.3], [1, -1], np.random.default_rng(seed).standard_t(3, 200))
    y = noise - 100 * (TIMES[:200] >= 150) * 0.95 ** np.maximum(TIMES[:200] - 150, 0)
    # At the wrong rate, each of the event's first values would give it another size.
    model = ngma.NGARIMA(y, order=(0, 1, 1), dist="t", noninvertible=0, events=[Decay(150, 0.8)])
    results = model.fit(cov_type="none")
    for size in -100, -70, -40, -20:
        other = model.fit(np.r_[size, results.params[1:]], search=0, cov_type="none")
        assert other.llf < results.llf + 0.05


@pytest.mark.parametrize("freq", ["MS", "QS", pd.offsets.MonthEnd()])
def test_a_day_belongs_to_its_month(freq):
    y = pd.Series(ngma.simulate(60, seed=0), pd.date_range("2000-01", periods=60, freq=freq))
    fits = (ngma.NGMA(y, events=[ngma.Step(day)]).fit() for day in ("2002-04-15", "2002-04"))
    assert next(fits).llf == next(fits).llf
