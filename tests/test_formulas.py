import pickle

import numpy as np
import pandas as pd
import pytest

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
