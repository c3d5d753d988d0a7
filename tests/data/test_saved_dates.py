"""Files as people and spreadsheets save them give the clean file's forecast, or say why not."""

import io

import numpy as np
import pandas as pd
import pytest

import ngma
from ngma.data.time.timeline import Timeline

DAYS, HOURS = (
    pd.date_range("2021-01-04", periods=140),
    pd.date_range("2023-03-10", periods=480, freq="h"),
)
ORIGIN = pd.Timestamp("1899-12-30")


def seasonal(dates, period):
    wave = 100 + 20 * np.sin(2 * np.pi * np.arange(len(dates)) / period)
    return pd.Series(wave + np.random.default_rng(0).normal(size=len(dates)), dates).round(2)


def forecast(y):
    return ngma.auto_arima(y, gaussian=True, outliers=False, max_order=1).forecast(5)


def reread(y, labels, sep=","):
    rows = [f'"{label}"{sep}{value}' for label, value in zip(labels, y, strict=True)]
    text = "\n".join([f"date{sep}y", *rows[:9], sep, "", *rows[9:], sep, sep])
    return pd.read_csv(io.StringIO(text), sep=sep, index_col=0)["y"]


def same(found, clean):
    assert found.to_numpy() == pytest.approx(clean.to_numpy())
    assert found.index.tz_localize(None).tolist() == clean.index.tolist()


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%b %d, %Y",
        "%d-%b-%y",
        "%A, %d %B %Y",
        "%Y%m%d",
        "%Y/%m/%d",
    ],
)
def test_spellings_of_days(form):
    y = seasonal(DAYS, 7)
    same(forecast(reread(y, DAYS.strftime(form), ";")), forecast(y))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.strftime("%d.%m.%Y %H:%M"),
        lambda t: t.strftime("%m/%d/%Y %I:%M:%S %p"),
        lambda t: t.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        lambda t: t.strftime("%d/%m/%Y %H:%M").str.removesuffix(" 00:00"),
        lambda t: np.where(
            t.hour, t.strftime("%F %R"), (t - pd.Timedelta("1h")).strftime("%F 24:00")
        ),
        lambda t: np.round((t - ORIGIN) / pd.Timedelta("1D"), 5),
        lambda t: t + pd.to_timedelta(np.random.default_rng(0).integers(-90, 90, len(t)), "s"),
    ],
)
def test_spellings_of_hours(spell):
    y = seasonal(HOURS, 24)
    same(forecast(reread(y, spell(HOURS))), forecast(y))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Adelaide"])
@pytest.mark.parametrize("freq", ["D", "MS"])
@pytest.mark.parametrize("aware", [True, False])
def test_local_midnights_stored_in_utc(zone, freq, aware):
    dates = pd.date_range("2005-01-01", periods=140, freq=freq)
    y, stored = seasonal(dates, 7 if freq == "D" else 12), dates.tz_localize(zone).tz_convert("UTC")
    same(forecast(y.set_axis(stored if aware else stored.tz_localize(None))), forecast(y))


@pytest.mark.parametrize("zone", ["Europe/Paris", "America/Chicago", "America/Santiago"])
def test_offsets_give_a_zone_that_knows_the_next_change(zone):
    times = pd.date_range("2022-01-01", periods=24 * 500, freq="h", tz=zone)
    timeline = Timeline(times[:5000].astype(str), 5000)
    assert (
        timeline.following(7000)[1:].tz_localize(None).tolist()
        == times[5000:].tz_localize(None).tolist()
    )


@pytest.mark.parametrize("freq", ["D", "MS", "B"])
def test_serial_numbers(freq):
    dates = pd.date_range("2005-01-03", periods=140, freq=freq)
    y = seasonal(dates, {"D": 7, "MS": 12, "B": 5}[freq])
    serials = pd.Index((dates - ORIGIN).days, name="Date" if freq == "D" else None)
    same(forecast(y.set_axis(serials)), forecast(y))


@pytest.mark.parametrize(("first", "step"), [(44_000, 1), (1_700_000_000, 86_400)])
def test_numbers_that_may_be_dates_are_named(first, step):
    y = seasonal(pd.Index(first + step * np.arange(140)), 7)
    with pytest.warns(ngma.SpecificationWarning, match="not read as dates"):
        assert forecast(y).index[0] == first + 140 * step


def test_newest_first_with_its_regressors():
    y, x = seasonal(DAYS, 7), np.random.default_rng(1).normal(size=140)
    clean = ngma.auto_arima(y + x, x, gaussian=True)
    with pytest.warns(ngma.DataWarning, match="newest first"):
        turned = ngma.auto_arima(
            (y + x).set_axis(DAYS.strftime("%d/%m/%Y"))[::-1], x[::-1], gaussian=True
        )
    assert turned.llf == pytest.approx(clean.llf)


@pytest.mark.parametrize("pick", ["first", "last"])
def test_a_trading_day_of_each_month(pick):
    days = pd.bdate_range("2010-01-01", "2019-12-31")
    days = days[~days.strftime("%m%d").isin(["0101", "0531", "1231"])].to_series()
    dates = pd.DatetimeIndex(days.groupby(days.index.to_period("M")).agg(pick))
    y = seasonal(dates, 12)
    fit = ngma.NGMA(y[:-3], 0, events=[ngma.Pulse(dates[36])], dist="normal").fit()
    assert fit.model.exog[:, -1].argmax() == 36
    assert fit.append(y[-3:]).forecast(2).index.strftime("%Y-%m").tolist() == ["2020-01", "2020-02"]
    frame = pd.DataFrame({"a": y, "b": np.random.default_rng(1).normal(size=120)})
    assert ngma.NGVARMA(frame, 1, dist="normal").fit().forecast(1).index[0].month == 1


def test_dates_that_follow_no_calendar_say_where():
    dates = HOURS.insert(100, HOURS[99] + pd.Timedelta("23min 7s"))
    with pytest.warns(ngma.SpecificationWarning, match=f"that after {HOURS[99]}"):
        ngma.auto_arima(seasonal(dates, 24), gaussian=True)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_the_unit_does_not_change_the_step(unit):
    years = pd.DatetimeIndex([f"{year}-01-01" for year in range(1990, 2020)]).as_unit(unit)
    assert Timeline(years, 30).following(1)[1] == pd.Timestamp("2020-01-01")


def test_append_and_apply_add_absent_days():
    y = seasonal(DAYS, 7)
    fit, holed = ngma.auto_arima(y[:120], gaussian=True), y.where(y.index != DAYS[120])
    with pytest.warns(ngma.DataWarning, match="skips 1"):
        found = [
            fit.append(y[121:]),
            fit.extend(y[121:]),
            fit.apply(y[5:] + 1).apply(holed.dropna()),
        ]
    for each in found:
        pd.testing.assert_series_equal(
            each.forecast(3), fit.append(holed[120:]).forecast(3), check_freq=False
        )


def test_apply_says_that_a_trend_starts_again():
    y = seasonal(DAYS, 7) + np.arange(140)
    fit = ngma.NGMA(y, trend="ct", dist="normal").fit()
    fit.apply(y[:100])
    with pytest.warns(ngma.DataWarning, match="trend starts again"):
        fit.apply(y[60:])


@pytest.mark.parametrize("period", [4, 12])
def test_a_sine_that_is_rounding_error_is_held(period):
    angles = np.outer(np.arange(140), np.arange(1, period // 2 + 1)) * 2 * np.pi / period
    x = np.c_[np.cos(angles), np.sin(angles)]
    with pytest.warns(ngma.IdentificationWarning, match="say nothing"):
        fit = ngma.NGMA(seasonal(DAYS, period), exog=x, dist="normal").fit()
    assert fit.params.iloc[period] == 0
