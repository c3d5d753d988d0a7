"""Misrecorded values are found, and large shocks are not taken for them."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.data import wti

import ngma


@pytest.fixture(scope="module")
def co2():
    return sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean()["1991":]


def changed(y, at, value):
    y = y.copy()
    (y.iloc if isinstance(y, pd.Series) else y)[at] = value
    return y


def listed(y, **options):
    return ngma.NGARIMA(y, dist="normal", **options).fit(cov_type="none").outliers


def cleaned(y, **options):
    with pytest.warns(ngma.DataWarning, match="set aside") as caught:
        results = ngma.auto_arima(y, **options)
    assert len(caught) == 1
    return results, str(caught[0].message)


@pytest.mark.parametrize("at", [0, 1, 60, 130, 131])
@pytest.mark.parametrize("factor", [10, 0.1, 0, -1, 1.1])
def test_an_error_is_listed_with_what_was_expected(co2, at, factor):
    found = listed(changed(co2, at, factor * co2.iloc[at]))
    assert found.index.tolist() == found.label.tolist() == [co2.index[at]]
    assert found.value.item() == factor * co2.iloc[at] and not found.set_aside.item()
    assert found.expected.item() == pytest.approx(co2.iloc[at], abs=2)


@pytest.mark.parametrize("at", [[40, 41], [40, 41, 42], [5, 50, 77, 100], [130, 131]])
def test_several_errors_do_not_hide_each_other(co2, at):
    assert listed(changed(co2.to_numpy(), at, 0)).label.tolist() == at
    if at[-1] < 131:
        assert listed(changed(co2.to_numpy(), at, 480)).label.tolist() == at


def test_the_list_does_not_depend_on_units_sign_or_direction():
    y = changed(ngma.simulate(200, ar=[0.8], seed=0), 70, 40)
    for other, at in (y, 70), (1e6 - 1e-3 * y, 70), (y[::-1], 129):
        assert listed(other).label.tolist() == [at]


def test_an_error_beside_a_gap_and_an_event_that_a_regressor_explains(co2):
    event = 1.0 * np.isin(np.arange(132), [20, 90])
    y = changed(changed(co2.to_numpy() + 100 * event, [0, 59, 61], np.nan), 60, 300)
    assert listed(y, exog=event).label.tolist() == [60]


@pytest.mark.parametrize(
    "process",
    [{"lags": [0.8]}, {"leads": [0.8]}, {"ma": [2.0]}, {"ma": [-0.5]}, {"ar": [0.5], "ma": [-2.0]}],
)
@pytest.mark.slow
def test_heavy_tailed_shocks_are_kept(process):
    shocks = (
        {"dist": ngma.StudentT(df=3)},
        {"dist": ngma.Stable(1.4, 0.5)},
        {"dist": ngma.StudentT(df=5), "volatility": ngma.GARCH(alpha=0.2, beta=0.75)},
    )
    series = (ngma.simulate(300, **process, **s, seed=seed) for s in shocks for seed in range(25))
    assert np.mean([len(listed(y)) > 0 for y in series]) <= 0.05


def test_shifts_bubbles_counts_and_real_series_are_kept():
    walk = 100 + ngma.simulate(200, seed=0).cumsum()
    times, data = np.arange(200), sm.datasets.macrodata.load_pandas().data
    for y in (
        walk + 60 * (times > 120),
        walk + 60 * (times > 197),
        walk + 300 * np.where(times <= 120, 0.7 ** abs(120 - times), 0),
        np.random.default_rng(0).poisson(4, 200),
        sm.datasets.sunspots.load_pandas().data.SUNACTIVITY,
        sm.datasets.nile.load_pandas().data.volume,
        *(data[name] for name in ("infl", "tbilrate", "realinv", "unemp")),
    ):
        assert listed(y).empty


@pytest.mark.parametrize(("at", "factor"), [(50, 10), (-1, 0)])
def test_auto_arima_forecasts_as_if_the_error_were_missing(co2, at, factor):
    past, future = co2[:-12], co2[-12:]
    results, message = cleaned(changed(past, at, factor * past.iloc[at]))
    assert f"{past.index[at]:%Y-%m-%d}" in message and ("true shift" in message) == (at == -1)
    assert message in " ".join(str(results.summary()).split())
    assert results.outliers.set_aside.item()
    assert results.outliers.expected.item() == pytest.approx(past.iloc[at], abs=1)
    for averaged in False, True:
        table = results.get_forecast(12, parameter_uncertainty=averaged).summary_frame()
        assert table.index.equals(future.index) and abs(table["mean"] - future).max() < 1.5
        assert (table.mean_ci_upper - table.mean_ci_lower).max() < 5
    assert np.isfinite(results.plot_forecast().axes[0].lines[1].get_ydata()).all()


def test_the_averaged_forecast_allows_that_a_last_value_is_a_shift(co2):
    results, _ = cleaned(changed(co2, -1, co2.iloc[-1] + 15), gaussian=True)
    with pytest.warns(ngma.ForecastWarning, match="quite another if there is a step at 2001-12"):
        plain_far = results.forecast(24)
    plain = plain_far[:3]
    averaged = results.get_forecast(3, parameter_uncertainty=True)
    low, high = averaged.conf_int().to_numpy().T
    assert (low < plain).all() and (plain + 15 < high).all()
    # By then a passing shock has passed, and only a step is left.
    wrong = results.events.probability.item()
    below = results.get_forecast(24, parameter_uncertainty=True).cdf(plain_far + 7.5).to_numpy()
    assert 0.5 < wrong < 0.9 and wrong <= below[0] < below[-1] < 0.9


def test_what_was_set_aside_stays_so(co2):
    y = changed(co2, 50, 0)
    results, _ = cleaned(y[:-3], gaussian=True)
    loaded = pickle.loads(pickle.dumps(results))
    expected = results.apply(changed(co2, 50, np.nan)).forecast(2).to_numpy()
    for later in loaded.append(y[-3:]), loaded.extend(y[-3:]), loaded.apply(y):
        assert later.forecast(2).to_numpy() == pytest.approx(expected)
    assert loaded.outliers.equals(results.outliers)
    assert not results.apply(co2).outliers.size
    for move in results.append, results.extend:
        with pytest.warns(ngma.ForecastWarning, match="if 0 at 2001-12-01 is an error"):
            move(changed(co2, -1, 0)[-3:]).forecast()


def test_outliers_false_takes_every_value_at_its_word(co2):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = ngma.auto_arima(changed(co2, -1, 0), outliers=False, gaussian=True)
        results.forecast()
    assert results.model.endog[-1] == 0 and not results.outliers.set_aside.item()


def test_a_typed_model_warns_only_if_its_forecast_hangs_on_a_suspect():
    y = 100 + ngma.simulate(400, ar=[0.7], dist=ngma.StudentT(df=4), seed=0)
    for at, dist in (-1, "t"), (100, "normal"):
        results = ngma.NGARIMA(changed(y, at, 1000), order=(1, 0, 0), dist=dist, noncausal=0).fit()
        assert results.model.endog[at] == 1000
        with pytest.warns(ngma.ForecastWarning, match="hangs on outliers"):
            results.get_forecast(2).conf_int()
    old = ngma.NGARIMA(y, order=(1, 0, 0), dist="t").fit().apply(changed(y, 100, 1000))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(old.outliers) == 1 and old.get_forecast(2).conf_int().shape == (2, 2)


@pytest.mark.parametrize("value", [400, 2000, 8765, 1e6, 1e20])
@pytest.mark.slow
def test_a_larger_error_is_no_harder_to_find(co2, value):
    for at in range(3, 132, 8):
        assert listed(changed(co2, at, value)).label.tolist() == [co2.index[at]]


@pytest.mark.parametrize("code", [-99, -999, 9999, 99.99, 12345])
@pytest.mark.parametrize("at", [[5, 20, 33, 47, 60, 202], [*range(40, 52)]])
def test_codes_for_no_value_are_found_in_any_number(code, at):
    inflation = sm.datasets.macrodata.load_pandas().data.infl.to_numpy()
    assert listed(changed(inflation, at, code)).label.tolist() == at


def test_an_absurd_last_value_does_not_move_the_averaged_mean():
    rate = sm.datasets.macrodata.load_pandas().data.unemp.to_numpy()
    for value in 9999, 96, 4321:
        results, _ = cleaned(changed(rate, -1, value), gaussian=True)
        assert results.forecast(parameter_uncertainty=True)[0] == pytest.approx(rate[-1], abs=1.5)


@pytest.mark.parametrize(("code", "slip"), [(-999, 0.1), (9999, 0.01), (-999, 10)])
def test_another_error_does_not_hide_a_last_code(code, slip):
    y = 3500 + 150 * ngma.simulate(120, ar=[0.9], dist="normal", seed=0)
    y[30], y[-1] = slip * y[30], code
    with pytest.warns(ngma.DataWarning):
        results = ngma.auto_arima(y)
    low, high = results.get_forecast(1, parameter_uncertainty=True).conf_int()[0]
    assert y[-2] - 1000 < low < high < y[-2] + 1000


def test_a_fall_among_unchanged_prices_is_kept():
    price = wti.load()["DCOILWTICO"].dropna().to_numpy()
    returns = 100 * np.diff(np.log(price))
    for stretch in np.array_split(returns, len(returns) // 500)[2:4]:
        assert (stretch == 0).any()
        assert ngma.auto_arima(stretch, max_order=0, gaussian=True).events.empty
