"""Noisy traces whose wavelet and shocks are known."""

import io

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, signal, stats
from synthetic import RICKER, RINGING, rotated

import ngma
from ngma import Deconvolution

MIXED = np.pad([0.3, -0.5, 0.2, 1.0, 0.9, -0.6, 0.4], 12)


def recorded(wavelet, kind="sparse", n=600, seed=0, noise=0.1, colour=(1,)):
    rng = np.random.default_rng(seed)
    z = {
        "sparse": rng.normal(size=n + 30) * (rng.random(n + 30) < 0.1),
        "t": rng.standard_t(3, n + 30),
        "normal": rng.normal(size=n + 30),
        "positive": rng.exponential(size=n + 30) * (rng.random(n + 30) < 0.08),
    }[kind]
    clean = np.convolve(z := signal.lfilter(colour, 1, z), wavelet, "valid")
    return clean + noise * clean.std() * rng.normal(size=n), z[15:-15]


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def holds(intervals, angle):
    return any(low <= angle <= high for low, high in intervals)


@pytest.fixture(scope="module")
def section():
    traces = np.column_stack([recorded(rotated(50), n=400, seed=seed)[0] for seed in range(8)])
    return pd.DataFrame(traces, 0.004 * np.arange(400), list("abcdefgh"))


@pytest.fixture(scope="module")
def fitted(section):
    return Deconvolution(section, dt=0.004).fit()


def test_normal_shocks_give_the_gaussian_likelihood_and_the_wiener_filter():
    y = recorded(w := 3 * rotated(30), "normal", 200)[0]
    y[50:55] = np.nan
    results, seen = Deconvolution(y, wavelet=w, dist="normal").fit(), ~np.isnan(y)
    rows = results.params["sigma"] * linalg.convolution_matrix(w, 230, "valid")[seen]
    covariance = rows @ rows.T + results.noise**2 * np.eye(195)
    assert results.llf == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(y[seen]))
    wiener = results.params["sigma"] * rows.T @ np.linalg.solve(covariance, y[seen])
    assert results.innovations == pytest.approx(wiener[15:-15], abs=1e-7)
    for name in "sigma", "noise":
        for factor in 0.95, 1.05:
            moved = results.params.where(results.params.index != name, factor * results.params)
            assert results.model.loglike(moved) < results.llf


@pytest.mark.parametrize(
    "dist", [ngma.Laplace(), ngma.StudentT(df=3), ngma.NormalMixture(0.2, 4, 0)]
)
def test_with_one_tap_the_likelihood_is_an_integral(dist):
    y = np.array([0.3, -2.0, 5.0, 0.1, -0.7])
    terms = [
        integrate.quad(lambda z, y=y: dist.pdf(z) * stats.norm.pdf(y - 2 * z, 0, 0.5), -9, 9)[0]
        for y in y
    ]
    found = Deconvolution(y, wavelet=[1.0], dist=dist).loglike([2.0, 0.5])
    assert found == pytest.approx(np.log(terms).sum(), abs=0.02)


def test_a_known_wavelet_gives_the_shocks_in_their_own_units_with_honest_bands():
    inside = []
    for seed in range(5):
        y, z = recorded(w := -20 * rotated(40), "t", 1000, seed)
        results = Deconvolution(y, wavelet=w).fit()
        assert np.polyfit(results.innovations, z, 1)[0] == pytest.approx(1, abs=0.15)
        assert results.noise == pytest.approx(0.1 * y.std(), rel=0.15)
        inside.append(np.mean(abs(results.innovations - z) < 1.96 * results.innovations_sd))
    assert 0.92 < np.mean(inside) < 0.98
    assert np.array_equal(results.wavelet, w) and results.phase == pytest.approx(40, abs=2)
    assert results.fittedvalues + results.resid == pytest.approx(y)
    assert results.resid.std() < results.noise


@pytest.mark.parametrize(
    ("wavelet", "family"), [(rotated(-60), "constant"), (RINGING, "minimum"), (MIXED, "free")]
)
def test_the_evidence_finds_the_family_and_the_wavelet(wavelet, family):
    y, z = recorded(wavelet)
    results = Deconvolution(y).fit()
    assert results.family == family and results.wavelet.max() == 1
    assert np.argmax(abs(signal.hilbert(results.wavelet, 256))) == 15
    shift = np.argmax(np.correlate(results.wavelet, wavelet, "same")) - 15
    assert correlation(results.wavelet, np.roll(wavelet, shift)) > 0.99
    assert correlation(results.innovations, np.roll(z, -shift)) > 0.9
    assert results.model.loglike(results.params) == results.llf
    assert Deconvolution(y).smooth(results.params.to_numpy()).llf == results.llf


@pytest.mark.parametrize("phase", ["constant", "minimum", "free", 30])
def test_a_family_or_a_phase_can_be_given(phase):
    results = Deconvolution(recorded(rotated(30), "t", 300)[0], phase=phase).fit()
    assert results.family == ("constant" if phase == 30 else phase) and str(results.summary())
    if phase == 30:
        assert (
            results.phase_set() == [(30, 30)] and correlation(results.wavelet, rotated(30)) > 0.95
        )


@pytest.mark.slow
def test_units_sign_and_direction():
    y = recorded(rotated(30), "t", 1000)[0]
    own, other, backward = (Deconvolution(each).fit() for each in (y, -1e-30 * y, y[::-1]))
    assert other.wavelet == pytest.approx(own.wavelet, abs=1e-4)
    assert -1e30 * other.innovations == pytest.approx(own.innovations, abs=1e-3)
    assert other.llf == pytest.approx(own.llf + 1000 * np.log(1e30), abs=1e-3)
    assert backward.phase == pytest.approx(-own.phase, abs=2)


def test_colour_is_estimated_for_a_known_wavelet_and_can_be_given_without():
    y, z = recorded(RINGING, n=1000, colour=(1, 0.7))
    known = Deconvolution(y, wavelet=RINGING).fit()
    assert known.colour == pytest.approx([0.7, 0], abs=0.08)
    assert correlation(known.innovations, z) > 0.99
    blind = Deconvolution(y, colour=[0.7]).fit()
    assert max(correlation(blind.innovations, np.roll(z, k)) for k in (-1, 0, 1)) > 0.98
    assert not len(Deconvolution(recorded(RINGING)[0], wavelet=RINGING).fit().colour)


@pytest.mark.slow
def test_spikes_between_samples_do_not_bias_the_phase():
    y, z = recorded(rotated(30), n=1000, colour=(1, 1))
    results = Deconvolution(y).fit()
    assert results.phase == pytest.approx(30, abs=5)
    assert max(correlation(results.innovations, np.roll(z, k)) for k in (-1, 0, 1)) > 0.93


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.slow
def test_one_sided_shocks_come_out_positive_above_their_baseline(sign):
    decay = signal.lfilter([1], [1, -0.7], np.arange(31) == 15)
    y, z = recorded(decay, "positive", 1000)
    results = Deconvolution(5 + sign * y).fit()
    assert correlation(results.innovations, z) > 0.97 and results.wavelet[15] == sign
    assert abs(np.median(results.innovations)) < 0.01 and abs(results.resid.mean()) < 0.01
    found = ngma.NGMA(sign * np.convolve(z + 0.05 * ngma.simulate(1000, seed=0), [1, 0.5]), 1).fit()
    wavelet, shocks = found.deconvolved()
    assert wavelet[0] == sign and correlation(shocks[:1000], z) > 0.9
    assert found.deconvolved("wavelet").wavelet[0] == 1


@pytest.mark.slow
def test_the_phase_set(fitted):
    ((low, high),) = fitted.phase_set()
    assert low < 50 < high < low + 15 and holds(fitted.phase_set(0.5), fitted.phase)
    wrapped = Deconvolution(recorded(rotated(90), "t", 1000)[0], phase="constant").fit().phase_set()
    assert len(wrapped) == 2 and holds(wrapped, 90) and holds(wrapped, -90)
    normal = Deconvolution(recorded(rotated(30), "normal", 300)[0]).fit()
    assert normal.phase_set() == [(-90, 90)] and "Any phase fits" in str(normal.summary())


@pytest.mark.slow
def test_traces_that_share_their_shocks_are_no_more_evidence():
    y, rng = recorded(rotated(30), "t", 400, noise=0)[0], np.random.default_rng(1)
    copies = y[:, None] + 0.1 * y.std() * rng.normal(size=(400, 12))
    sets = (
        Deconvolution(each, phase="constant").fit().phase_set() for each in (copies[:, 0], copies)
    )
    alone, together = (sum(high - low for low, high in found) for found in sets)
    assert together > 0.6 * alone


@pytest.mark.slow
def test_dead_traces_mutes_and_gaps_are_not_fitted(section):
    holed, zeroed = section.copy(), section.assign(dead=0.0, stuck=7.0, empty=np.nan)
    holed.iloc[:60, 0], zeroed.iloc[:60, 0] = np.nan, 0.0
    one, other = (Deconvolution(each, phase="constant").fit() for each in (holed, zeroed))
    assert other.params.to_numpy() == pytest.approx(one.params.to_numpy())
    assert other.nobs == 3140 and other.llf == pytest.approx(one.llf)
    assert other.innovations.index.equals(section.index)
    assert not other.innovations[["dead", "stuck", "empty"]].any().any()
    assert other.innovations_sd.a.iloc[10] > 3 * other.innovations_sd.a.iloc[100:].median()


@pytest.mark.slow
def test_threads_pieces_and_files_change_nothing(section, fitted):
    assert Deconvolution(section).fit(n_jobs=2).innovations.equals(fitted.innovations)
    pieces = joblib.Parallel(2)(joblib.delayed(fitted.apply)(section[[*c]]) for c in ("ab", "h"))
    assert pieces[1].innovations.equals(fitted.innovations[["h"]])
    assert pieces[0].phase_set() == fitted.phase_set()
    ragged = fitted.apply([section.a, section.b.to_numpy()[:77]]).innovations_sd
    assert ragged[0].equals(fitted.innovations_sd.a) and ragged[1].shape == (77,)
    fitted.save(file := io.BytesIO())
    loaded = ngma.load(io.BytesIO(file.getvalue()))
    assert str(loaded.summary()) == str(fitted.summary()) and loaded.resid.equals(fitted.resid)


def test_plots(section, fitted):
    assert fitted.plot_wavelet().axes[1].get_xlabel() == "frequency (Hz)"
    assert np.array_equal(fitted.plot_section().axes[1].images[0].get_array(), fitted.innovations)
    line = fitted.apply(section.a).plot_section().axes[1].lines[0]
    assert np.array_equal(line.get_ydata(), fitted.innovations.a)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 30}, "odd"),
        ({"length": 303}, "between"),
        ({"phase": "zero"}, "one of"),
        ({"dist": "skewt"}, "mixture of normals"),
        ({"wavelet": RICKER, "phase": 10}, "sets the length"),
        ({"wavelet": [0, 0, 0]}, "not zero"),
        ({"traces": np.zeros(500)}, "live values"),
        ({"traces": np.arange(1500.0).reshape(3, 500)}, "each trace is a column"),
        ({"traces": np.broadcast_to(1.0, (10**5, 10**4))}, "in pieces"),
        ({"traces": np.broadcast_to(1.0, 10**6), "length": 301}, "at most"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        Deconvolution(**{"traces": np.arange(500.0)} | options)


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(ngma.ConvergenceWarning, match="maxiter"):
        Deconvolution(recorded(RICKER)[0]).fit(maxiter=1)


@pytest.mark.parametrize("noise", [1e-4, 0.01])
@pytest.mark.slow
def test_nearly_clean_spikes_find_their_baseline(noise):
    rng, decay = np.random.default_rng(0), 0.85 ** np.arange(30)
    spikes = 1.0 * (rng.random(1500) < 0.02)
    y = np.convolve(spikes, decay)[:1500] + noise * rng.normal(size=1500)
    found = Deconvolution(y, wavelet=np.pad(decay, (29, 0))).fit().innovations
    assert found.sum() == pytest.approx(spikes.sum(), rel=0.05)


@pytest.mark.slow
def test_scattered_gaps_leave_the_phase():
    y = recorded(rotated(40), n=1500)[0]
    y[np.random.default_rng(1).random(1500) < 0.2] = np.nan
    assert Deconvolution(y, phase="constant").fit().phase == pytest.approx(40, abs=5)


def test_apply_says_when_the_traces_do_not_suit_the_fit(section, fitted):
    with pytest.warns(ngma.SpecificationWarning) as caught:
        fitted.apply(section + 0.5)
    assert "no baseline" in str(caught[0].message) and "times the noise" in str(caught[1].message)
    thinned = section.rename_axis("time")
    thinned.attrs["dt"] = 0.004
    with pytest.raises(ValueError, match=r"got 0\.008 s"):
        fitted.apply(thinned.iloc[::2])
    assert fitted.apply(thinned.iloc[100:]).plot_section().axes[0].get_ylim()[1] > 0.39


def test_the_silences_of_a_noise_free_trace_are_not_mutes():
    y = np.convolve(np.random.default_rng(0).random(1500) < 0.02, 0.85 ** np.arange(30))
    assert np.mean(y == 0) > 0.3 and Deconvolution(y).nobs == len(y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ngma.MonteCarloWarning")
@pytest.mark.parametrize("seed", range(3, 7))
def test_oversampled_spikes_do_not_stay_with_a_t_that_strayed(seed):
    rng, t = np.random.default_rng(seed), np.pi * 30 * 0.002 * np.arange(-20, 21)
    spikes = rng.normal(size=(20, 300)) * (rng.random((20, 300)) < 0.08)
    traces = np.array([np.convolve(z, (1 - 2 * t**2) * np.exp(-(t**2)), "same") for z in spikes])
    traces += 0.1 * traces.std() * rng.normal(size=traces.shape)
    found = Deconvolution(traces.T).fit().innovations.T

    def likeness(estimate):
        """A blind fit's timing is only a convention, so the best of the nearest shifts counts."""
        shifted = (np.roll(estimate, shift, axis=1).ravel() for shift in (-1, 0, 1))
        return max(np.corrcoef(each, spikes.ravel())[0, 1] for each in shifted)

    assert likeness(found) > likeness(traces) + 0.15


def test_a_posterior_that_does_not_settle_is_said():
    t = np.pi * 12 * 0.004 * np.arange(-15, 16)
    wavelet = (1 - 2 * t**2) * np.exp(-(t**2))
    y = recorded(wavelet, n=1000)[0]
    sparse = ngma.NormalMixture(0.02, 1000, 0)
    fit = Deconvolution(y, wavelet=wavelet, dist=sparse, robust=False).smooth([0.002, 0.05])
    with pytest.warns(ngma.NGMAWarning) as caught:
        fit.apply(y)
    assert ngma.MonteCarloWarning in [each.category for each in caught] and fit.llf_error > 20
