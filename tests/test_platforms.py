"""What differs on Windows: integers, encodings, paths, and workers that are spawned."""

import numpy as np
import pandas as pd
import pytest

import ngma


def test_32_bit_integers_are_taken_everywhere(y):
    months = (2001 + np.arange(len(y)) // 12) * 100 + np.arange(len(y)) % 12 + 1
    series = pd.Series(np.round(1e7 * (y - 3).cumsum()).astype(np.int32), months.astype(np.int32))
    narrow = ngma.NGARIMA(series, order=np.array([0, 1, 2], np.int32)).fit(seed=np.int32(0))
    wide = ngma.NGARIMA(series.astype(float).set_axis(months.astype(np.int64)), order=(0, 1, 2))
    assert narrow.forecast(np.int32(3)).equals(wide.fit().forecast(3))
    assert str(narrow.forecast(5).index[-1]) == "2018-01"


def test_gaps_reach_the_kernels_as_their_own_integers(y):
    y = (y - 3).cumsum()
    y[[1, 50, 51, 198]] = np.nan
    results = ngma.NGARIMA(y, order=(0, 1, 2), dist="t").fit()
    figures = results.interpolate(), results.resid[3:50], results.get_forecast(2).conf_int()
    assert all(np.isfinite(np.asarray(part)).all() for part in figures)
    assert "Structures" in str(results.summary())


def test_summaries_print_on_a_legacy_console(y):
    results, spikes = ngma.NGMA(y, 2).fit(), ngma.Deconvolution(y, length=5).fit()
    tables = results.summary(factored=True), ngma.compare({"MA": results}), spikes.summary()
    for table in results.summary(), *tables:
        assert str(table).encode("cp1252").decode("cp1252") == str(table)


def test_files_may_have_any_name_and_be_replaced(y, tmp_path):
    (folder := tmp_path / "Jürgen's 数据").mkdir()
    for order in 1, 2:
        (results := ngma.NGMA(pd.Series(y, name="größe"), order).fit()).save(
            folder / "a fit.pickle"
        )
    loaded = ngma.load(str(folder / "a fit.pickle"))
    assert loaded.params.equals(results.params)
    assert loaded.model.endog_names == "größe"
    assert [path.name for path in folder.iterdir()] == ["a fit.pickle"]


def test_a_study_resumes_in_spawned_workers(tmp_path):
    design = {"ma": [2.0], "methods": ["conditional"]}
    ngma.monte_carlo(40, reps=4, checkpoint=tmp_path / "étude.jsonl", **design)
    resumed = ngma.monte_carlo(40, reps=8, checkpoint=tmp_path / "étude.jsonl", n_jobs=2, **design)
    pd.testing.assert_frame_equal(resumed.table, ngma.monte_carlo(40, reps=8, **design).table)


def test_threads_give_the_same_fit(y):
    model = ngma.NGARIMA(y, order=(1, 0, 2))
    assert model.fit(n_jobs=2).params == pytest.approx(model.fit().params, rel=0, abs=0)
