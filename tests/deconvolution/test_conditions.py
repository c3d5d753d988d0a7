"""Bad samples, and traces with levels of their own."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from synthetic import RICKER, RINGING, gather, likeness, rotated

import ngma
from ngma import Deconvolution

WAVELET = rotated(40)


@pytest.fixture(scope="module")
def clean():
    y, z = gather(WAVELET, "t")
    return y, z, Deconvolution(y, wavelet=WAVELET).fit()


def test_clean_traces_are_left_alone(clean):
    y, _, results = clean
    assert not results.set_aside.any() and (results.levels["gain"] == 1).all()
    plain = Deconvolution(y, wavelet=WAVELET, robust=False).fit()
    assert np.array_equal(plain.innovations, results.innovations)


@pytest.mark.parametrize(
    ("rows", "size"),
    [([250], 4), ([250], -1e6), ([0], 20), ([100, 101, 102], 10), ([7, 30, 499], 8)],
)
def test_glitches_are_as_good_as_missing(clean, rows, size):
    y, holed = clean[0].copy(), clean[0].copy()
    y[rows, 1], holed[rows, 1] = y[rows, 1] + size, np.nan
    results, ideal = (Deconvolution(each, wavelet=WAVELET).fit() for each in (y, holed))
    assert results.set_aside[rows, 1].all() and results.set_aside.sum() <= len(rows) + 2
    assert likeness(results.innovations, ideal.innovations) > 0.98
    assert results.resid[rows, 1] == pytest.approx(size, abs=2)


def test_a_glitch_does_not_become_the_wavelet_or_the_baseline():
    y = gather(WAVELET, "t")[0] + 5
    usual = Deconvolution(y, phase="constant").fit()
    y[123, 0] = 1e5
    results = Deconvolution(y, phase="constant").fit()
    assert np.corrcoef(results.wavelet, usual.wavelet)[0, 1] > 0.99
    assert "set aside as glitches" in str(results.summary())


@pytest.mark.parametrize("wavelet", [RICKER, RINGING, np.pad([1.0], 15)])
def test_a_huge_shock_is_not_a_glitch(wavelet):
    y, _ = gather(wavelet, "t", count=1)
    y[200:231, 0] += 30 * wavelet
    results = Deconvolution(y, wavelet=wavelet).fit()
    assert not results.set_aside.any() and results.innovations[215, 0] > 20


def test_clipped_values_are_restored(clean):
    y = clean[0]
    results = Deconvolution(np.clip(y, -2.5, 2), wavelet=WAVELET).fit()
    cut = (y < -2.5) | (y > 2)
    assert np.array_equal(results.set_aside, cut)
    lost, left = (
        np.abs(y - each)[cut].mean() for each in (np.clip(y, -2.5, 2), results.fittedvalues)
    )
    assert left < lost / 2
    with pytest.warns(ngma.SpecificationWarning, match="of the samples are clipped"):
        results.apply(np.clip(y, -1, 1))


def test_coarse_integers_are_not_clipping(clean):
    assert not Deconvolution(np.round(5 * clean[0]), wavelet=WAVELET).fit().set_aside.any()


@pytest.mark.parametrize("step", [1, -1])
def test_a_taper_is_set_aside_and_a_sharp_mute_is_not(step):
    y, _ = gather(RICKER, "t", n=300, noise=0.02)
    since = np.arange(-49, 251)[:, None]
    ramps = np.sin(np.pi / 2 * np.clip(since / [20, 12, 1], 0, 1)) ** [2, 1, 1]
    results = Deconvolution((y * ramps)[::step], wavelet=RICKER).fit()
    aside, shocks = results.set_aside[::step], np.abs(results.innovations[::step])
    assert aside[50:66, 0].all() and not aside[75:].any() and not aside[:, 2].any()
    # The gentle second taper may go either way, but must do no harm.
    assert (shocks[:50].max(axis=0) < shocks[50:].max(axis=0) / 2).all()


@pytest.fixture(scope="module")
def uneven():
    y, z = gather(WAVELET, "t", count=5)
    y[:, 0] += np.random.default_rng(1).normal(size=500)
    frame = pd.DataFrame(y * [1, 1, 1, 100, 1], columns=list("abcde")).assign(dead=0.0)
    frame.iloc[77, 1] = 40
    return frame, z, Deconvolution(frame, wavelet=WAVELET).fit()


def test_each_trace_has_its_gain_and_its_noise(uneven):
    frame, z, results = uneven
    levels = results.levels
    assert levels["gain"][:5].tolist() == pytest.approx([1, 1, 1, 100, 1], rel=0.3)
    assert levels["noise"][:5].tolist() == pytest.approx([1, 0.1, 0.1, 10, 0.1], rel=0.15)
    assert levels["set_aside"].tolist() == [0, 1, 0, 0, 0, 0] and np.isnan(levels["gain"]["dead"])
    assert np.polyfit(results.innovations["d"], z[:, 3], 1)[0] == pytest.approx(0.01, rel=0.15)
    assert results.model.smooth(results.params).innovations.equals(results.innovations)
    loaded = pickle.loads(pickle.dumps(results))
    assert loaded.levels.equals(levels) and loaded.set_aside.equals(results.set_aside)
    assert results.apply(frame[["d", "b"]]).innovations.equals(results.innovations[["d", "b"]])


@pytest.mark.parametrize("gain", [1e-6, 0.2, 30])
def test_apply_follows_another_gain(clean, gain):
    y, _, results = clean
    found = results.apply(gain * y[:, :1]).innovations / gain
    assert likeness(found, results.innovations[:, :1]) > 0.99
    assert found.std() == pytest.approx(results.innovations[:, 0].std(), rel=0.05)


@pytest.mark.filterwarnings("ignore::ngma.SpecificationWarning")
def test_own_levels_do_not_overrule_given_parameters(clean):
    results = clean[2]
    noisier = results.params.where(results.params.index != "noise", 5 * results.noise)
    assert results.model.smooth(noisier).levels["noise"].tolist() == [5 * results.noise] * 3
    assert results.model.loglike(noisier) < results.llf - 500


@pytest.mark.slow
def test_a_noisy_neighbour_leaves_a_blind_fit_alone():
    y, z = gather(WAVELET, count=4)
    y[:, 0] += 3 * np.random.default_rng(1).normal(size=500)
    results = Deconvolution(y).fit()
    assert likeness(results.innovations[:, 1:], z[:, 1:]) > 0.9
    assert any(low <= 40 <= high for low, high in results.phase_set())


@pytest.mark.slow
def test_pieces_on_dask(uneven):
    distributed = pytest.importorskip("distributed")
    frame, _, results = uneven
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **options), joblib.parallel_config("dask"):
        pieces = joblib.Parallel(2)(
            joblib.delayed(results.apply)(frame.iloc[:, k : k + 2]) for k in (0, 2, 4)
        )
    assert pd.concat([each.innovations for each in pieces], axis=1).equals(results.innovations)
