"""Files that past releases saved. Never write one again with a later release."""

import errno
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outputs import outputs

import ngma

FIRST, SECOND, THIRD, FOURTH = (Path(__file__).with_name(f"0.{k}.0") for k in range(1, 5))


def test_format_one_still_opens():
    results = ngma.load(FIRST / "format1.pickle")
    expected = pd.read_json(FIRST / "format1.json", typ="series")
    assert results.params.tolist() == pytest.approx(expected["params"])
    assert results.bse.tolist() == pytest.approx(expected["bse"])
    assert results.llf == pytest.approx(expected["llf"])
    forecast = results.forecast(2, exog={"x": [0.1, 0.2], "quarter": [3, 4]})
    assert forecast.tolist() == pytest.approx(expected["forecast"], abs=0.02)
    assert forecast.index[0] == pd.Timestamp("2016-09-01")
    assert "C(quarter)[T.2]" in str(results.summary())


def test_format_one_opens_without_its_data_and_after_extend():
    light, extended = pickle.loads((FIRST / "format1_derived.pickle").read_bytes())
    text = light.summary().as_text()
    assert "Not checked" in text and "weight (unchecked)" in text and "(L1) (Q2)" in text
    y = ngma.simulate(120, ma=[2.0], seed=0)
    whole = ngma.NGMA(y).filter(light.params)
    assert extended.forecast(2) == pytest.approx(whole.forecast(2), abs=0.01)
    assert light.llf + extended.llf == pytest.approx(whole.llf, abs=0.02)


def test_format_two_still_opens():
    expected = json.loads((SECOND / "format2.json").read_text())
    fits = pickle.loads((SECOND / "format2.pickle").read_bytes())
    assert list(fits) == list(expected) == ["garch", "stable", "formula"]
    for name, results in fits.items():
        assert results.params.to_dict() == pytest.approx(expected[name]["params"])
        assert results.bse.tolist() == pytest.approx(expected[name]["bse"])
        assert results.llf == pytest.approx(expected[name]["llf"])
        assert results.model.loglike(results.params) == pytest.approx(results.llf, abs=0.05)
        forecast = results.get_forecast(1, exog={"x": [0.5]} if name == "formula" else None)
        assert str(forecast.median.index[0]) == expected[name]["next"]
        assert "Structures" in str(results.summary())


@pytest.fixture(scope="module")
def derived():
    """What 0.2.0/save.py saved, and the figures that it gave."""
    saved = pickle.loads((SECOND / "derived.pickle").read_bytes())
    return saved, json.loads((SECOND / "derived.json").read_text())


def test_format_two_forecasts_as_it_did(derived):
    saved, expected = derived
    found = {
        "extended": saved["extended"].get_forecast(2, exog=[1, 1]),
        "forecast": saved["forecast"],
        "averaged": saved["averaged"],
    }
    for name, forecast in found.items():
        table = np.array(expected[name])
        # Averaged limits are good to a few percent of their distance apart.
        allowed = (0.15 if name == "averaged" else 0.05) * table[0, 1]
        assert forecast.summary_frame().to_numpy() == pytest.approx(table, abs=allowed)
    again = saved["automatic"].get_forecast(3, parameter_uncertainty=True)
    assert again.summary_frame().equals(saved["averaged"].summary_frame())


def test_format_two_keeps_what_a_fit_knew(derived):
    saved, expected = derived
    assert len(saved["automatic"].candidates) == expected["candidates"]
    assert saved["light"].summary().extra_txt == expected["notes"]
    assert saved["held"].mle_retvals["unidentified"] == ["x1"]
    assert saved["held"].append([0.3], [1.0], refit=True).fixed_params == []
    assert saved["check"].structures.noninvertible[0] == 1
    for results in saved["extended"], saved["appended"]:
        assert results.mle_retvals["carried"]
        plain, averaged = (
            results.get_forecast(2, exog=[1, 1], parameter_uncertainty=flag).se_mean
            for flag in (False, True)
        )
        assert averaged == pytest.approx(plain, rel=0.2)


def test_format_three_still_opens():
    expected = json.loads((THIRD / "format3.json").read_text())
    fits = pickle.loads((THIRD / "format3.pickle").read_bytes())
    spikes = fits.pop("deconvolution")
    assert np.ravel(spikes.wavelet) == pytest.approx(expected["wavelet"])
    assert spikes.innovations == pytest.approx(expected["spikes"], abs=0.01)
    assert list(fits) == ["dirty", "held lead", "equation", "garch with a gap"]
    for name, results in fits.items():
        held, table = expected[name]["held"], np.array(expected[name]["forecast"])
        assert [results.llf, *results.params, *np.nan_to_num(results.bse)] == pytest.approx(held)
        ahead = results.get_forecast(2, exog=[1.0, 0.0] if name == "equation" else None)
        assert ahead.summary_frame().to_numpy() == pytest.approx(table, abs=0.1 * table[0, 1])
    assert fits["dirty"].outliers["set_aside"].tolist() == [True]
    assert fits["dirty"].model.boxcox == 0.5
    assert fits["held lead"].fixed_params == ["ar.lead.1"]


EVERYTHING = {
    (folder.name, name): figures
    for folder in (THIRD, FOURTH)
    for name, figures in json.loads((folder / "everything.json").read_text()).items()
}


@pytest.mark.parametrize("key", EVERYTHING, ids="-".join)
def test_everything_that_a_release_could_pickle_opens_whole(key):
    release, name = key
    content = pickle.loads((THIRD.with_name(release) / "everything.pickle").read_bytes())[name]
    if b"pandas.core" in content and int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("it holds pandas' own pickles, which an older pandas need not open")
    item, expected = pickle.loads(content), EVERYTHING[key]
    for each in item, pickle.loads(pickle.dumps(item)):
        found = outputs(each)
        assert found["stored"] == pytest.approx(expected["stored"], rel=1e-6, nan_ok=True)
        # These are simulated afresh.
        assert found["derived"] == pytest.approx(expected["derived"], rel=0.02, abs=0.02)


def test_format_four_keeps_events_cycles_and_what_was_set_aside():
    files = pickle.loads((FOURTH / "everything.pickle").read_bytes())
    typed, found, hourly, traces, named = (
        pickle.loads(files[name])
        for name in ("typed events", "found events", "cycles", "coloured noise", "named shocks")
    )
    assert typed.events.kind.tolist() == ["pulse", "decay", "step"]
    assert found.events.kind.tolist() == ["error", "step"]
    assert np.ptp(hourly.cycles.to_numpy(), axis=0).max() > 30
    assert np.flatnonzero(traces.set_aside).tolist() == [200] and len(traces.noise_ar)
    assert named.impact.columns.tolist() == ["demand", "supply"]


@pytest.mark.slow
def test_a_moved_class_opens_before_ngma_is_imported():
    content = pickle.loads((THIRD / "everything.pickle").read_bytes())["structure"]
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).noninvertible)"
    try:
        done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True)
    except OSError as error:
        if error.errno != errno.ENOEXEC:
            raise
        pytest.skip("an emulated Python cannot start another")
    assert done.stdout.strip() == b"1"
