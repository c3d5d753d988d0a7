import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ngma


def test_a_formula_is_its_design_matrix(frame):
    def halved(values):
        return values / 2

    text = "sales ~ halved(x) + center(np.log(price)) + C(quarter)"
    results = ngma.NGMA.from_formula(text, frame[:197], order=2).fit()
    logs = np.log(frame["price"])
    dummies = pd.get_dummies(frame["quarter"], drop_first=True, dtype=float)
    design = np.c_[dummies, frame["x"] / 2, logs - logs[:197].mean()]
    plain = ngma.NGMA(frame["sales"][:197], 2, exog=design[:197]).fit()
    assert results.param_names[:2] == ["Intercept", "C(quarter)[T.2]"]
    assert results.params.tolist() == pytest.approx(plain.params.tolist(), abs=1e-3)
    pd.testing.assert_series_equal(
        results.forecast(3, exog=frame[197:]), plain.forecast(3, exog=design[197:]), atol=1e-3
    )
    assert results.append(frame["sales"][197:], frame[197:]).nobs == 200


@pytest.mark.parametrize(
    ("text", "options", "names"),
    [
        ("sales ~ 1", {}, ["Intercept"]),
        ("sales ~ 0", {}, []),
        ("sales ~ x - 1", {}, ["x"]),
        ("sales ~ x", {"trend": "ct"}, ["Intercept", "drift", "x"]),
        ("sales ~ x", {"order": (0, 1, 0)}, ["x"]),
        ("sales ~ C(quarter > 2)", {"order": (0, 1, 0)}, ["C(quarter > 2)[T.True]"]),
    ],
)
def test_there_is_at_most_one_constant(text, options, names, frame):
    results = ngma.NGARIMA.from_formula(text, frame, **options).fit()
    assert results.param_names == [*names, "sigma"]


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
def test_interior_rows_are_never_dropped(frame):
    frame.loc[frame.index[50], "sales"] = np.nan
    results = ngma.NGMA.from_formula("I(2 * sales) ~ x", frame, order=2).fit()
    assert results.nobs == 200
    assert results.interpolate().index.tolist() == [frame.index[50]]
    frame.loc[frame.index[60], "x"] = np.nan
    with pytest.raises(ValueError, match="'x' is NaN at label 2005-01"):
        ngma.NGMA.from_formula("sales ~ x", frame)


def test_a_lag_reaches_back_from_new_data(frame):
    results = ngma.NGMA.from_formula("sales ~ x.shift(1)", frame[:198], order=0).fit()
    expected = results.params.iloc[0] + results.params.iloc[1] * frame["x"].shift(1)[198:]
    assert results.nobs == 197
    assert results.forecast(2, exog=frame[198:]).tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("update", ["append", "extend", "apply"])
def test_lags_follow_the_latest_data_even_after_saving(update, frame):
    results = ngma.NGMA.from_formula("sales ~ center(x).shift(1)", frame[:150], order=0).fit()
    expected = results.params.iloc[0] + results.params.iloc[1] * (frame.x - frame.x[:150].mean())
    later = getattr(results, update)(frame["sales"][150:198], frame[150:198])
    for twin in later, pickle.loads(pickle.dumps(later)):
        assert twin.forecast(2, exog=frame[198:]).tolist() == pytest.approx(
            expected[197:199].tolist()
        )


def test_rows_awaiting_their_response_are_not_history(frame):
    frame.loc[frame.index[198:], "sales"] = np.nan
    results = ngma.NGMA.from_formula("sales ~ 0 + x.cumsum()", frame, order=0).fit()
    expected = results.params.iloc[0] * frame["x"].cumsum()[198:]
    assert results.forecast(2, exog=frame[198:]).tolist() == pytest.approx(expected.tolist())


def test_a_term_that_new_data_would_redefine_is_refused(frame):
    results = ngma.NGMA.from_formula("sales ~ I(x - x.mean())", frame).fit()
    with pytest.raises(ValueError, match="center"):
        results.forecast(exog={"x": [9.0]})


def test_the_missing_column_is_named(frame):
    results = ngma.NGMA.from_formula("sales ~ C(quarter) + np.log(price)", frame).fit()
    with pytest.raises(ValueError, match="price"):
        results.forecast(exog={"quarter": [1], "price": [np.nan]})


def test_mistakes_are_named(frame):
    with pytest.raises(ValueError, match="cost"):
        ngma.NGMA.from_formula("sales ~ cost", frame)
    with pytest.raises(ValueError, match="price"):
        ngma.NGMA.from_formula("sales ~ np.log(price)", frame).fit().forecast(exog={"x": [1]})


def test_a_formula_sees_the_index_in_the_sample_and_beyond(frame):
    formula, named = "sales ~ x + C(x.index.quarter)", "sales ~ x + C(quarter)"
    fits = [ngma.NGMA.from_formula(text, frame[:190], order=2).fit() for text in (formula, named)]
    fits.append(pickle.loads(pickle.dumps(fits[0])))
    future, expected = (
        {"x": frame.x[194:].tolist()},
        fits[1].append(frame.sales[190:194], frame[190:194]),
    )
    for results in fits[::2]:
        moved = results.append(frame.sales[190:194].to_numpy(), {"x": frame.x[190:194].tolist()})
        pd.testing.assert_series_equal(
            moved.forecast(6, exog=future), expected.forecast(6, exog=frame[194:])
        )


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_and_arrow_columns(frame, backend):
    frame = frame.assign(up=frame.x > 0, kind=list("abcd") * 50, when=frame.index).reset_index(
        drop=True
    )
    converted = frame.convert_dtypes(dtype_backend=backend).assign(
        group=lambda d: d.kind.astype("category")
    )
    text = "sales ~ up + np.log(price) + when.dt.month + {}"
    plain = (
        ngma.NGMA.from_formula(text.format("kind"), frame[:195]).fit().forecast(5, exog=frame[195:])
    )
    for factor in "kind", "group":
        results = ngma.NGMA.from_formula(text.format(factor), converted[:195]).fit()
        found = pickle.loads(pickle.dumps(results)).forecast(5, exog=converted[195:])
        assert found.tolist() == pytest.approx(plain.tolist())


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("when > v", pd.Timestamp("2005-02-15")),
        ("when > v", np.datetime64("2005-02-15T00:00:00.000000001")),
        ("when.dt.tz_localize('UTC') > v", pd.Timestamp("2005-03-01 00:30", tz="Europe/Paris")),
        ("when.dt.date > v", datetime.date(2005, 2, 15)),
        ("(when + v).dt.month == 1", pd.Timedelta(days=45)),
        ("(when + v).dt.month == 1", pd.offsets.MonthEnd(3)),
        ("when.dt.to_period('M') > v", pd.Period("2005-02")),
        ("when.isin(v)", pd.date_range("2001", periods=17, freq="12MS")),
        ("quarter.isin(v)", {1, 3}),
        ("quarter.map(v) > 0", pd.Series({4: 1, 3: -1, 2: -1, 1: -1})),
    ],
)
def test_a_saved_formula_keeps_its_values(frame, term, value):
    frame = frame.assign(when=frame.index)
    results = ngma.NGMA.from_formula(f"sales ~ I({term})", frame[:188], eval_env={"v": value}).fit()
    found = pickle.loads(pickle.dumps(results)).forecast(12, exog=frame[188:])
    assert found.equals(results.forecast(12, exog=frame[188:]))


@pytest.mark.parametrize("factor", ["C(quarter)", "C(quarter, Sum)"])
def test_a_factor_is_one_term_as_in_least_squares(frame, factor):
    ols = smf.ols(text := f"sales ~ {factor} + x", frame).fit()
    results = ngma.NGMA.from_formula(text, frame, order=0, dist="normal", trend="c")
    results = results.fit(cov_type="fisher")
    results.remove_data()
    results, dof = pickle.loads(pickle.dumps(results)), ols.nobs / ols.df_resid
    found, expected = results.wald_test_terms().table, ols.wald_test_terms(scalar=True).table
    assert found.index.equals(expected.index)
    assert found.statistic.tolist() == pytest.approx(
        (dof * expected.statistic * expected.df_constraint).tolist(), rel=1e-3
    )
    assert results.wald_test_terms(skip_single=True).table.index.tolist() == [factor]
    found, expected = (fit.t_test_pairwise(factor).result_frame for fit in (results, ols))
    assert found.index.equals(expected.index)
    assert found.iloc[:, :2].to_numpy() == pytest.approx(
        expected.iloc[:, :2].to_numpy() / [1, dof**0.5], abs=1e-3
    )
