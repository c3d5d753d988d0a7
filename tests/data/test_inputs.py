"""What users pass: it works, or the message names the cause."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import ngma
from ngma import NGARIMA, NGMA

Y = np.round(100 * ngma.simulate(120, ma=[2.0], seed=0))
X = pd.DataFrame(np.random.default_rng(0).normal(size=(125, 2)), columns=["a", "b"])
MONTHS = pd.date_range("2000-01-01", periods=120, freq="MS")


def changed(values, at, value):
    values = pd.Series(values, dtype=object if isinstance(value, str) else float, copy=True)
    values.iloc[at] = value
    return values


@pytest.mark.parametrize(
    "convert",
    [
        list,
        lambda y: y.astype(int),
        lambda y: y.astype("float32"),
        lambda y: np.frombuffer(y.tobytes()),
        lambda y: np.repeat(y, 2)[::2],
        lambda y: y[:, None],
        lambda y: np.r_[np.nan, y, np.nan],
        lambda y: np.ma.masked_equal(np.r_[0.5, y], 0.5),
        lambda y: pd.Series([None, *y], dtype="Int64"),
        lambda y: pd.Series(y, dtype=object),
        lambda y: pd.DataFrame({"v": y}),
        lambda y: pl.Series("v", y),
    ],
)
def test_containers(convert):
    assert (np.asarray(NGMA(convert(Y)).fit().params) == NGMA(Y).fit().params).all()


def test_trimming_keeps_labels(dated):
    results = NGMA(dated.cumsum().diff(), 2).fit()
    assert results.innovations.index.equals(dated.index[1:])


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda: NGMA(changed(Y, 5, np.inf)), "finite.*5"),
        (lambda: NGMA(Y[:4], 2), "too short"),
        (lambda: NGMA([]), "observed"),
        (lambda: NGMA(X), "one series"),
        (lambda: NGMA("sales"), "numbers"),
        (lambda: NGMA(Y + 1j), "real"),
        (lambda: NGMA(changed(Y, 7, "1,5").set_axis(MONTHS)), "'1,5'.*2000-08"),
        (lambda: NGMA(Y, -1), "between 0 and"),
        (lambda: NGMA(Y, 1.5), "integer"),
        (lambda: NGMA(Y, 10**9), "between 0 and"),
        (lambda: NGARIMA(Y, (0, 0, 1)), "order="),
        (lambda: NGMA(Y, (0, 0, 1)), "NGARIMA"),
        (lambda: NGMA(Y, dist="gauss"), "'laplace'.*'normal'"),
        (lambda: NGMA(Y).fit(method="css"), "'exact'.*'cumulant'"),
        (lambda: NGMA(Y).fit(cov_type="HAC"), "'fisher'"),
        (lambda: NGMA(Y, oder=2), "oder"),
        (lambda: NGMA(Y).fit(max_iter=2), "max_iter"),
        (lambda: NGMA(Y).fit(truncation=3), "truncated"),
        (lambda: NGMA(Y).fit([0.5]), "start_params"),
        (lambda: NGMA(Y).loglike([0, 0.5, -1]), "sigma"),
        (lambda: NGMA(Y, noninvertible=2), "one of"),
        (lambda: NGMA(Y, dist="normal", noninvertible=1), "reciprocal"),
        (lambda: NGARIMA(Y, order=(0, 1, 1), trend="c"), "drift"),
        (lambda: NGARIMA(Y[:14], seasonal_order=(0, 1, 1, 12)), "too short"),
        (lambda: NGARIMA(Y, order=(100, 0, 100)), "structures"),
        (lambda: NGMA(changed(Y, slice(20, 100), np.nan)), "limit"),
        (lambda: NGMA(changed(Y, 9, np.nan), missing="raise"), "label 9"),
        (lambda: NGMA(pd.Series(Y, MONTHS[::-1])), "increasing order"),
        (lambda: NGMA(pd.Series(Y, MONTHS.astype(str)).sample(frac=1, random_state=0)), "order"),
        (lambda: NGMA(pd.Series(Y, range(2020, 1900, -1))), "increasing order"),
        (lambda: NGMA(Y, exog=X[:120].mask(X.b[3] == X)), "'b' is NaN at label 3"),
        (lambda: NGMA(Y, exog=X[:120].assign(c=X.a - X.b)), "collinear.*'c'"),
        (lambda: NGMA(Y, exog=np.ones(120)), "collinear"),
        (lambda: NGMA(pd.Series(Y, MONTHS), exog=X[:120]), "index"),
        (lambda: NGMA(Y, exog=X[:120]).fit().forecast(2), "exog"),
        (lambda: NGMA(Y, exog=X[:120]).fit().forecast(9, exog=X[120:]), r"\(9, 2\)"),
        (lambda: NGMA(Y).fit().forecast(10**9), "steps"),
        (lambda: NGMA(Y).fit().get_forecast(2).conf_int(0.1), "keyword"),
    ],
)
def test_refusals(call, match):
    with pytest.raises((ValueError, TypeError), match=match):
        call().fit()


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.DatetimeIndex(list(MONTHS)), pd.Timestamp("2010-01-01")),
        (MONTHS.to_period(), pd.Period("2010-01")),
        (MONTHS.strftime("%Y-%m-%d"), pd.Timestamp("2010-01-01")),
        (MONTHS.strftime("%d/%m/%Y"), pd.Timestamp("2010-01-01")),
        (pd.Index(MONTHS.date), pd.Timestamp("2010-01-01")),
        (MONTHS.tz_localize("Europe/Paris"), pd.Timestamp("2010-01-01", tz="Europe/Paris")),
        (pd.Index(list(range(1900, 2020))), 2020),
        (pd.bdate_range("2020-01-06", periods=120), pd.Timestamp("2020-06-22")),
    ],
)
def test_indexes_are_extended(index, following):
    results = NGMA(pd.Series(Y, index)).fit()
    assert results.forecast(5).index[0] == following
    assert results.predict(following, following).index.tolist() == [following]
    assert results.resid.index.equals(index)


def test_holidays_are_forecast_by_position():
    results = NGMA(pd.Series(Y, pd.bdate_range("2020-01-06", periods=122).delete([9, 50]))).fit()
    with pytest.warns(ngma.DataWarning, match="position"):
        assert results.forecast(5).index.tolist() == [120, 121, 122, 123, 124]


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        MONTHS.to_period(),
        pd.RangeIndex(1900, 2020),
        pd.date_range("2000", periods=120, freq="W"),
    ],
)
def test_absent_times_warn(index):
    with pytest.warns(ngma.DataWarning, match="skips 2 times"):
        NGMA(pd.Series(Y, index).drop(index[[5, 50]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("convert", [lambda quarters: quarters, pd.PeriodIndex.to_timestamp])
def test_a_quarter_names_a_time(convert):
    results = NGMA(
        pd.Series(Y, convert(pd.period_range("1980Q1", periods=120, freq="Q")).tolist())
    ).fit()
    assert len(results.forecast("2010Q3")) == 3
    assert results.extend([1.0]).resid.dtype == float


def test_dropping_warns():
    with pytest.warns(ngma.DataWarning, match="non-adjacent"):
        assert NGMA(changed(Y, 9, np.nan), missing="drop").nobs == 119


def test_regressors_are_matched_by_label():
    y = pd.Series(Y + 300 * X.a[:120])
    results = NGMA(y, exog=X[:120]).fit()
    assert NGMA(y, exog=X[::-1]).fit().params.equals(results.params)
    assert results.forecast(5, exog=X[120:][["b", "a"]]).equals(results.forecast(5, exog=X[120:]))


def test_regressors_of_any_size():
    sizes = np.array([1, 1e9, 1e-6, 1, 1])
    plain, scaled = (NGMA(Y, exog=x).fit() for x in (X[:120], X[:120] * sizes[1:3]))
    assert (scaled.params * sizes).tolist() == pytest.approx(plain.params.tolist(), rel=1e-3)
    assert (scaled.bse * sizes).tolist() == pytest.approx(plain.bse.tolist(), rel=1e-3)
