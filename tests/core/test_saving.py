import copy
import io
import os
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ngma
from ngma.core import encoding, saving


def timeless(results):
    return [line for line in str(results.summary()).splitlines() if "Time:" not in line]


@pytest.mark.parametrize(
    "fit",
    [
        lambda f: ngma.NGMA(f["sales"].to_numpy(), 2).fit(method="mcem"),
        lambda f: ngma.NGMA(f["sales"].tz_localize("Asia/Tokyo"), 0, stats.logistic()).fit(),
        lambda f: ngma.NGMA(f["sales"].to_period(), 0).fit_constrained({"const": 4.0}),
        lambda f: ngma.NGARIMA(f["sales"], f["x"], (1, 1, 0), dist="t").fit(method="joint"),
        lambda f: ngma.NGMA(f["sales"][:190], 0).fit().extend(f["sales"][190:]),
        lambda f: ngma.NGMA.from_formula("sales ~ np.exp(x) + C(quarter)", f, order=2).fit(),
    ],
)
@pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")
def test_round_trips(fit, frame, tmp_path):
    results, path = fit(frame), tmp_path / "fit.pickle"
    future = {"x": [0.1, 0.2], "quarter": [3, 4]} if results.model.k_exog else None
    results.save(path)
    for twin in ngma.load(path), pickle.loads(pickle.dumps(results)), copy.deepcopy(results):
        assert timeless(twin) == timeless(results)
        assert repr(twin.forecast(2, exog=future)) == repr(results.forecast(2, exog=future))
    results.save(path, remove_data=True)
    assert timeless(ngma.load(path)) == timeless(results)
    assert len(results.resid) == results.nobs


def test_removed_data_are_gone():
    x = pd.Series(ngma.simulate(5000, ma=[2.0], seed=0))
    results = ngma.NGMA(x).fit()
    expected = results.forecast()
    assert len(pickle.dumps(results)) < 8 * 5000 + 3000
    results.remove_data()
    assert len(pickle.dumps(results)) < 3000
    with pytest.raises(ValueError, match="remove_data"):
        results.forecast()
    assert results.apply(x).forecast().equals(expected)


def test_a_file_names_one_function(frame):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    results = ngma.NGMA.from_formula("sales ~ x + C(quarter)", frame, order=2).fit()
    Recorder(io.BytesIO(pickle.dumps(results))).load()
    assert names == {("ngma", "_restore")}


def test_a_failed_save_leaves_the_file_whole(y, tmp_path, monkeypatch):
    path = tmp_path / "fit.pickle"
    path.write_bytes(b"earlier")

    def full_disk(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        ngma.NGMA(y).fit().save(path)
    assert path.read_bytes() == b"earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_unreadable_files_are_explained(y, monkeypatch):
    results = ngma.NGMA(y).fit()
    with pytest.raises(ValueError, match="whole file"):
        ngma.load(io.BytesIO(pickle.dumps(results)[:-50]))
    with monkeypatch.context() as later:
        later.setattr(saving, "FORMAT", saving.FORMAT + 1)
        content = pickle.dumps(results)
    with pytest.raises(ValueError, match="Upgrade"):
        ngma.load(io.BytesIO(content))
    assert np.isfinite(ngma.load(io.BytesIO(pickle.dumps(results))).llf)


def test_remove_data_leaves_nothing_as_long_as_the_series():
    frame = pd.DataFrame({"y": ngma.simulate(3005, ma=[2.0], seed=0).cumsum()})
    outside = np.random.default_rng(0).normal(size=3000)
    fits = [
        ngma.NGARIMA(frame.y[:3000], order=(0, 1, 1)).fit().extend(frame.y[3000:]),
        ngma.NGARIMA.from_formula(
            "y ~ v", frame[:3000], order=(0, 1, 1), eval_env={"v": outside}
        ).fit(),
    ]
    for results in fits:
        before = results.bic, results.nobs_effective
        results.remove_data()
        assert len(saved := pickle.dumps(results)) < 6000
        assert (pickle.loads(saved).bic, pickle.loads(saved).nobs_effective) == before


def test_what_a_fit_gives_can_be_pickled(frame):
    results = ngma.NGMA.from_formula("sales ~ x", frame[:195], order=2).fit()
    forecast, check = results.get_forecast(5, exog=frame[195:]), results.sensitivity()
    assert pickle.loads(pickle.dumps(forecast)).summary_frame().equals(forecast.summary_frame())
    assert pickle.loads(pickle.dumps(check)).table.equals(check.table)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("A-DEC", pd.offsets.YearEnd()),
        ("A-JUN", pd.offsets.YearEnd(month=6)),
        ("H", "h"),
        ("15T", "15min"),
        ("S", "s"),
        ("L", "ms"),
        ("W-SAT", "W-SAT"),
        ("Q-AUG", "Q-AUG"),
    ],
)
def test_periods_saved_under_the_old_names_of_frequencies(old, new):
    index = pd.period_range("2001-01-01", periods=5, freq=new)
    assert encoding.decode((*encoding.encode(index)[:-1], old)).equals(index)
    assert encoding.decode(("period", index[0].ordinal, old)) == index[0]
