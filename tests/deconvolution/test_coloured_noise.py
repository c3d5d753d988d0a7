"""Noise that is not white: given, estimated or filtered; and output within a band."""

import pickle

import numpy as np
import pytest
from scipy import linalg, signal, stats
from statsmodels.tsa.arima_process import arma_acf
from synthetic import RICKER, gather, likeness, passed, rotated

import ngma
from ngma import Deconvolution
from ngma.core.sequences import runs
from ngma.deconvolution import likelihood
from ngma.deconvolution.band import band_filter
from ngma.deconvolution.noise import NoiseFamily
from ngma.deconvolution.shocks import Components
from ngma.deconvolution.traces import Trace

FILTERED = passed(np.pad(RICKER, 100), 4, 55)[85:-85]
AR = np.array([0.9, -0.5, 0.2])


def dense(y, wavelet, sigma, noise):
    """Return the normal model's log-likelihood, and the posterior of all its shocks."""
    seen, rows = ~np.isnan(y), linalg.convolution_matrix(wavelet, len(y) + 30, "valid")
    errors = noise**2 * linalg.toeplitz(arma_acf(np.r_[1, -AR], [1], len(y)))
    covariance = (sigma**2 * rows @ rows.T + errors)[np.ix_(seen, seen)]
    gain = sigma**2 * np.linalg.solve(covariance, rows[seen]).T
    spread = sigma**2 * (np.eye(len(gain)) - gain @ rows[seen])
    return stats.multivariate_normal(cov=covariance).logpdf(y[seen]), gain @ y[seen], spread


@pytest.fixture(scope="module")
def trace():
    rng = np.random.default_rng(0)
    noise = signal.lfilter([0.3], np.r_[1, -AR], rng.normal(size=300))[100:]
    return np.convolve(rng.normal(size=230), rotated(30), "valid") + noise


def test_a_given_autoregression_gives_the_dense_likelihood_and_posterior(trace):
    model = Deconvolution(trace, wavelet=rotated(30), dist="normal", noise=0.4, noise_ar=AR)
    results, (llf, mean, spread) = model.smooth([1.1, 0.4]), dense(trace, rotated(30), 1.1, 0.4)
    assert results.llf == pytest.approx(llf)
    assert results.innovations == pytest.approx(mean[15:-15], abs=1e-7)
    assert results.innovations_sd == pytest.approx(np.sqrt(np.diag(spread))[15:-15], abs=1e-7)


def test_beside_gaps_it_is_nearly_exact(trace):
    y = np.where(np.isin(np.arange(200), [20, 21, 90, 93, 150]), np.nan, trace)
    results = Deconvolution(y, wavelet=rotated(30), dist="normal", noise_ar=AR).smooth([1.1, 0.4])
    llf, mean, _ = dense(y, rotated(30), 1.1, 0.4)
    assert results.nobs == 195 and results.llf == pytest.approx(llf, abs=0.5)
    assert np.corrcoef(results.innovations, mean[15:-15])[0, 1] > 0.999


def test_the_gradient_is_the_slope_with_gaps(monkeypatch):
    monkeypatch.setattr(likelihood, "ROUGH", 1e-11)
    rng, live = np.random.default_rng(0), ~np.isin(np.arange(80), [30, 31, 34, 60])
    trace, noises = Trace(rng.uniform(-1, 1, 80) * live, runs(live), 1.3), NoiseFamily(3)

    def at(x):
        shocks = Components(*np.exp(x[10:]).reshape(2, 2))
        setting = likelihood.Setting(x[:5], noises.at(x[5:9]), x[9], shocks)
        value, slopes = likelihood.WarmLikelihood([trace], setting).evaluate(setting, 500)
        return value, np.r_[slopes[:5], noises.slopes(x[5:9]) @ slopes[5:9], slopes[9:]]

    x = np.r_[rng.normal(size=5), -0.5, 0.6, -0.4, 0.2, 0.1, np.log([0.7, 0.3, 0.5, 2])]
    slopes = [(at(x + step)[0] - at(x - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(x))]
    assert at(x)[1] == pytest.approx(slopes, abs=1e-4)


def test_a_band_filters_the_posterior_and_not_the_fit(trace):
    options = {"wavelet": rotated(30), "dist": "normal", "noise": 0.4, "noise_ar": AR, "dt": 0.004}
    whole, limited = (Deconvolution(trace, band=b, **options).fit() for b in (None, (10, 50)))
    assert limited.params.equals(whole.params) and limited.band == (10, 50) and not whole.band
    assert np.array_equal(limited.fittedvalues, whole.fittedvalues)
    taps = band_filter((10, 50), 0.004)
    gains = abs(signal.freqz(taps, worN=[2, 10, 30, 50, 60], fs=250)[1])
    assert gains == pytest.approx([0, 0.5, 1, 0.5, 0], abs=0.01)
    _, mean, spread = dense(trace, rotated(30), *whole.params)
    rows = linalg.convolution_matrix(taps, 230, "same")[50:-50]
    assert limited.innovations[35:-35] == pytest.approx(rows @ mean, abs=1e-6)
    assert limited.innovations_sd[35:-35] ** 2 == pytest.approx(np.diag(rows @ spread @ rows.T))


def test_a_given_noise_is_kept_on_every_trace():
    y, _ = gather(RICKER, "t", n=300)
    free, held = (
        Deconvolution(y, wavelet=RICKER, noise=sd, noise_ar=[]).fit() for sd in (None, 0.3)
    )
    assert free.noise == pytest.approx(0.1, rel=0.1) and (held.levels["noise"] == 0.3).all()
    assert held.innovations.std() < free.innovations.std()
    assert free.aic + 2 * free.llf - (held.aic + 2 * held.llf) == pytest.approx(2)


def spoiled(kind, name):
    y, z = gather(rotated(40), kind, noise=0.1 * (name != "band-limited"))
    rng = np.random.default_rng(1)
    if name == "hum":
        return y + np.sin(0.4 * np.pi * np.arange(500)[:, None] + rng.uniform(0, 6, 3)), z
    low, high, size = (4, 70, 0.2) if name == "band-limited" else (1, 6, 0.5)
    noise = passed(rng.normal(size=(1500, 3)), low, high)[500:-500]
    return y + size * noise / noise.std(), z


@pytest.mark.parametrize("kind", ["t", pytest.param("sparse", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["band-limited", "swell", "hum"])
def test_coloured_noise_costs_little_and_the_bands_hold(name, kind):
    (y, z), white = spoiled(kind, name), gather(rotated(40), kind)[0]
    results, usual = (Deconvolution(each, wavelet=rotated(40)).fit() for each in (y, white))
    assert len(results.noise_ar) and not len(usual.noise_ar)
    assert likeness(results.innovations, z) > likeness(usual.innovations, z) - 0.1
    assert np.mean(abs(results.innovations - z) < 1.96 * results.innovations_sd) > 0.9
    assert results.model.loglike(results.params) == results.llf
    loaded = pickle.loads(pickle.dumps(results))
    assert str(loaded.summary()) == str(results.summary())
    assert np.array_equal(loaded.apply(y[:, 1]).innovations, results.innovations[:, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["band-limited", "swell", "hum"])
def test_a_blind_fit_keeps_coloured_noise_out_of_the_wavelet(name):
    results = Deconvolution(spoiled("sparse", name)[0]).fit()
    assert np.corrcoef(results.wavelet, rotated(40))[0, 1] > 0.98


def test_a_filter_that_the_wavelet_lacks_is_said_and_the_remedy_works():
    y, z = gather(RICKER, "t", noise=0.2)
    with pytest.warns(ngma.SpecificationWarning, match="same filter"):
        results = Deconvolution(y := passed(y, 4, 55), wavelet=RICKER).fit()
    assert "dither" in results.params and results.band[1] < 0.3
    mended = Deconvolution(y, wavelet=FILTERED).fit()
    assert min(likeness(each.innovations, z) for each in (results, mended)) > likeness(y, z)


@pytest.mark.slow
def test_a_processed_section_is_limited_to_the_band_that_it_holds():
    y, z = gather(RICKER, "t", count=1, noise=0)
    y = passed(y + 0.2 * np.random.default_rng(1).normal(size=(500, 8)), 4, 55)
    results = Deconvolution(y, wavelet=FILTERED, dt=0.004).fit()
    assert 50 < results.band[1] < 80 and "Pass band" in str(results.summary())
    assert np.mean(abs(results.innovations - z) < 1.96 * results.innovations_sd) > 0.88
    assert np.array_equal(results.apply(y[:, 0]).innovations, results.innovations[:, 0])
    for given in {"noise": results.noise}, {"noise_ar": results.noise_ar}:
        assert Deconvolution(y, wavelet=FILTERED, dt=0.004, **given).fit().band[1] < 80
    whole = Deconvolution(y, wavelet=FILTERED, dt=0.004, band=(0, 125)).smooth(results.params)
    assert whole.innovations.std() > results.innovations.std()


def test_noise_that_the_model_lacks_is_said():
    with pytest.warns(ngma.SpecificationWarning, match=r"power from [0-4]\S* to \S+ Hz"):
        Deconvolution(spoiled("t", "swell")[0], wavelet=rotated(40), noise_ar=[], dt=0.004).fit()
    y = gather(decay := np.pad(0.85 ** np.arange(16), (15, 0)), count=1, n=2000)[0]
    drifting = y[:, 0] + 3 * np.cos(np.arange(2000) / 300)
    with pytest.warns(ngma.SpecificationWarning, match=r"usual power from 0\.00.* drift"):
        Deconvolution(drifting, wavelet=decay, noise_ar=[], colour=[]).fit()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"noise": 0}, ValueError, "noise"),
        ({"noise": 1e-9}, ValueError, "traces' units"),
        ({"noise_ar": [1, -0.5, 0.5]}, ValueError, "stationary"),
        ({"noise_ar": 8}, TypeError, "coefficients"),
        ({"band": (5, 60)}, ValueError, "Pass dt"),
        ({"band": (60, 5), "dt": 0.004}, ValueError, "0 to 125 Hz"),
        ({"robust": "no"}, TypeError, "robust"),
    ],
)
def test_refusals(trace, options, error, message):
    with pytest.raises(error, match=message):
        Deconvolution(trace, **options).fit()


def test_short_traces_do_not_pass_for_filtered():
    y = gather(rotated(40), "t", count=20, n=100)[0]
    fits = (Deconvolution(trace, wavelet=rotated(40)).fit() for trace in y.T)
    assert not any("dither" in each.params for each in fits)
    with pytest.warns(ngma.DataWarning, match="transpose"):
        Deconvolution(y.T, wavelet=RICKER)
