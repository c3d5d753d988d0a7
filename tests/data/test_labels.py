"""Labels of every kind: predictions, new data and saved files keep the right ones."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ngma
from ngma import NGMA

Y = ngma.simulate(80, ma=[0.5], dist="normal", seed=0)
OFFSETS = pd.offsets
STEPS = [
    OFFSETS.YearBegin(),
    OFFSETS.YearEnd(month=6),
    OFFSETS.QuarterEnd(),
    OFFSETS.QuarterBegin(startingMonth=2),
    OFFSETS.MonthBegin(),
    OFFSETS.MonthEnd(2),
    OFFSETS.BMonthEnd(),
    OFFSETS.SemiMonthBegin(),
    OFFSETS.Week(weekday=2),
    OFFSETS.Day(),
    OFFSETS.Day(3),
    OFFSETS.BDay(),
    OFFSETS.Hour(),
    OFFSETS.Minute(15),
    OFFSETS.Second(),
    pd.DateOffset(months=1),
    OFFSETS.BusinessHour(start="08:00", end="14:00"),
    OFFSETS.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2023-03-05", "2023-07-03"]),
]
ZONES = None, "UTC", "Europe/Paris", "America/New_York", "Australia/Lord_Howe"
MONTHS = pd.period_range("2015-01", periods=80, freq="M")
QUARTERS = pd.period_range("2001Q1", periods=80, freq="Q")
WEEKS = pd.date_range("2020-01-06", periods=80, freq="W-MON")
DAYS = pd.date_range("2020-01-01", periods=80)


def drawn(seed):
    """Return labels as a user has them, and as they should be read."""
    rng = np.random.default_rng(seed)
    step, zone = STEPS[seed % len(STEPS)], ZONES[rng.integers(len(ZONES))]
    # The starts put clock changes in the sample, in the new data and in the forecasts.
    start = pd.Timestamp("2023-03-26 09:00") - int(rng.integers(75)) * step
    index = pd.date_range(
        start, periods=80, freq=step, tz=zone, unit=["s", "ms", "us", "ns"][rng.integers(4)]
    )
    return index, index


OTHERS = {
    "periods": (MONTHS, MONTHS),
    "fiscal quarters": (pd.period_range("2001Q1", periods=80, freq="Q-MAR"),) * 2,
    "every third period": (pd.period_range("2001", periods=240, freq="M")[::3],) * 2,
    "weekly periods": (pd.period_range("2001", periods=80, freq="W"),) * 2,
    "past nanoseconds": (pd.date_range("2183", periods=80, freq=OFFSETS.YearBegin(), unit="ns"),)
    * 2,
    "no frequency": (pd.DatetimeIndex(list(DAYS)), DAYS),
    "mid-month": (pd.DatetimeIndex([f"{month}-15" for month in MONTHS]),) * 2,
    "day first": (DAYS.strftime("%d/%m/%Y"), DAYS),
    "month first": (DAYS.strftime("%m/%d/%Y"), DAYS),
    "month names": (MONTHS.strftime("%b %Y"), MONTHS.to_timestamp()),
    "months as text": (MONTHS.strftime("%YM%m"), MONTHS),
    "excel months": (MONTHS.strftime("%b-%y"), MONTHS.to_timestamp()),
    "dotted months": (MONTHS.strftime("%m.%Y"), MONTHS.to_timestamp()),
    "month stamps": (pd.Index(100 * MONTHS.year + MONTHS.month, dtype="int64"), MONTHS),
    "day stamps": (DAYS.strftime("%Y%m%d").astype("int64"), DAYS),
    "year first": (DAYS.strftime("%y-%m-%d"), DAYS),
    "quarter first": (QUARTERS.strftime("Q%q %Y"), QUARTERS),
    "iso weeks": (WEEKS.strftime("%G-W%V"), WEEKS),
    "fiscal years": (
        pd.Index([f"{y}/{(y + 1) % 100:02}" for y in range(1940, 2020)]),
        pd.RangeIndex(1940, 2020),
    ),
    "dates": (pd.Index(DAYS.date), DAYS),
    "categories": (pd.CategoricalIndex(DAYS.strftime("%Y-%m-%d")), DAYS),
    "arrow": (DAYS.astype("timestamp[us][pyarrow]"), DAYS),
    "nullable": (pd.Index(np.arange(1900, 1980), dtype="Int64"), pd.RangeIndex(1900, 1980)),
    "milliseconds": (pd.to_timedelta(4 * np.arange(80), unit="ms"),) * 2,
    "seconds": (pd.Index(np.arange(80).astype("m8[s]")),) * 2,
    "floats": (pd.Index(0.004 * np.arange(80)),) * 2,
    "decimal years": (pd.Index(1990 + np.arange(80) / 4),) * 2,
    "year and month": (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month]), MONTHS),
    "year and name": (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.strftime("%b")]), MONTHS),
    "slice of a panel": (pd.MultiIndex.from_product([["a"], DAYS]), DAYS),
}


@pytest.mark.parametrize("case", [*range(2 * len(STEPS)), *OTHERS])
@pytest.mark.slow
def test_every_kind_of_label_is_kept(case):
    given, meant = OTHERS[case] if case in OTHERS else drawn(case)
    y = pd.Series(Y, given)
    fitted = NGMA(y.iloc[:60], 1, "normal").fit()

    def check(found, start, stop):
        expected = list(meant[start:stop])
        assert list(found.index) == (
            pytest.approx(expected) if meant.dtype.kind == "f" else expected
        )

    for results in fitted, pickle.loads(pickle.dumps(fitted)):
        assert list(results.resid.index) == list(given[:60])
        check(results.forecast(20), 60, 80)
        check(results.predict(58, 63), 58, 64)
        for keys in given, meant:
            assert list(results.predict(keys[10], keys[19]).index) == list(given[10:20])
            check(results.predict(keys[55], keys[79]), 55, 80)
        for new in y.iloc[60:61], y.iloc[60:70], Y[60:63]:
            stop = 60 + len(new)
            for moved in results.append(new), results.extend(new):
                check(moved.forecast(2), stop, stop + 2)
                check(pickle.loads(pickle.dumps(moved)).forecast(1), stop, stop + 1)
        with pytest.raises(ValueError, match="must continue"):
            results.append(y.iloc[61:63])


def fitted(index):
    return NGMA(pd.Series(Y[: len(index)], index), 1, "normal").fit()


def test_forecasts_run_past_nanoseconds_and_absent_midnights():
    years = fitted(pd.date_range("2180", periods=80, freq=OFFSETS.YearBegin(), unit="ns"))
    assert years.forecast("2300").index[-1].year == 2300
    cairo = fitted(pd.date_range("2023-01-01", periods=80, tz="Africa/Cairo")).forecast(
        "2023-05-05"
    )
    assert list(cairo.index.date) == list(pd.date_range("2023-03-22", "2023-05-05").date)


@pytest.mark.parametrize(
    ("step", "start", "end", "expected"),
    [
        (OFFSETS.Minute(), "2021-01-05", "2021-01-05", ("2021-01-05 00:00", "2021-01-05 23:59")),
        (OFFSETS.BDay(), "2021-06-05", "2021-06-12", ("2021-06-07", "2021-06-14")),
        (OFFSETS.Day(), "2021-02", "2021Q2", ("2021-02-01", "2021-06-30")),
        (OFFSETS.MonthEnd(), "2022", "2030-03-01", ("2022-01-31", "2030-03-31")),
    ],
)
def test_keys_cover_their_span_or_roll_forward(step, start, end, expected):
    index = fitted(pd.date_range("2021-01-04", periods=80, freq=step)).predict(start, end).index
    assert (index[0], index[-1]) == tuple(map(pd.Timestamp, expected))


@pytest.mark.parametrize("key", ["2019-12-31", "soon", 0.5j, "9000-01-01"])
def test_keys_out_of_reach(key):
    with pytest.raises(KeyError, match="one of the data's labels"):
        fitted(pd.date_range("2020", periods=80, freq=OFFSETS.Second())).predict(key)


ONE = pd.Series(Y[:40], DAYS[:40])
STACKED = pd.concat({"a": ONE, "b": ONE + 9})


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (STACKED, "fit_many"),
        (pd.Series(Y).groupby(MONTHS.strftime("%b-%y")).sum(), "to_datetime"),
        (pd.Series(Y).groupby([MONTHS.year, MONTHS.strftime("%B")]).sum(), "increasing order"),
        (pd.Series(Y, [*(f"week {i}" for i in range(79)), "Total"]), "'Total'"),
        (STACKED.swaplevel().sort_index(), "fit_many"),
        (STACKED.droplevel(0), "fit_many"),
        (pd.concat({1: ONE, 2: ONE}), "fit_many"),
        (pd.concat({key: pd.Series(Y[:40]) for key in "ab"}), "fit_many"),
        (pd.Series(Y, [*DAYS[:79].strftime("%d.%m.%Y"), "Total"]), "'Total' at position 79"),
        (pd.Series(Y, ["All", *range(1900, 1979)]), "'All' at position 0"),
        (pd.Series(Y, [*MONTHS[:79], "Sum"]), "'Sum'"),
        (pd.Series(Y, DAYS[:79].insert(5, DAYS[5])), "2020-01-06 00:00:00 is repeated"),
        (pd.Series(Y, DAYS[:79].insert(5, pd.NaT)), "position 5 has none"),
    ],
)
def test_what_is_not_one_series_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        NGMA(y)


@pytest.mark.parametrize("label", [np.nan, None, " "])
@pytest.mark.parametrize("index", [DAYS.strftime("%Y-%m-%d"), pd.Index(range(1900, 1980))])
def test_blank_rows_are_dropped(index, label):
    frame = pd.DataFrame({"y": Y, "x": Y[::-1]}, index)
    blank = pd.DataFrame(np.nan, pd.Index([label], dtype=object), ["y", "x"])
    messy = pd.concat([frame.iloc[:50], blank, frame.iloc[50:], blank])
    for make in lambda d: NGMA(d.y, exog=d.x), lambda d: NGMA.from_formula("y ~ x.shift(1)", d):
        assert make(messy).fit().llf == make(frame).fit().llf
    assert NGMA(messy.y).fit().forecast().index[0] == NGMA(frame.y).fit().forecast().index[0]


def test_other_levels_are_forecast_by_position():
    y = pd.Series(Y, pd.MultiIndex.from_product([DAYS[:20], range(4)]))
    with pytest.warns(ngma.DataWarning, match="position"):
        assert NGMA(y.iloc[:-2]).fit().append(y.iloc[-2:]).forecast().index[0] == 80
