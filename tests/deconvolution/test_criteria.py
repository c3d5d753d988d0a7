"""AIC across phases, and results at given parameters."""

import numpy as np
import pytest
from scipy import signal
from synthetic import RICKER, RINGING, gather, rotated

from ngma import Deconvolution


def long_tailed(degrees, draw):
    """Return traces whose wavelet is far longer than a fit's."""
    amplitude = np.interp(np.fft.rfftfreq(2048, 0.004), [4, 9, 45, 70], [0, 1, 1, 0])
    wavelet = np.roll(np.fft.irfft(amplitude * np.exp(1j * np.radians(degrees))), 100)[:201]
    rng = np.random.default_rng(0)
    y = signal.fftconvolve(draw(rng, (800, 8)), wavelet[:, None], "valid")
    return y + 0.02 * y.std() * rng.normal(size=y.shape)


@pytest.mark.slow
@pytest.mark.parametrize(("true", "rival"), [(60, 0), (0, 60), (-50, 0)])
def test_aic_prefers_the_true_phase(true, rival):
    y = long_tailed(true, lambda rng, shape: rng.standard_t(3, shape))
    right, wrong = (Deconvolution(y, phase=angle).fit() for angle in (true, rival))
    assert right.aic < wrong.aic and right.bic < wrong.bic


def test_normal_shocks_prefer_no_phase():
    y = long_tailed(60, lambda rng, shape: rng.normal(size=shape))
    fits = [Deconvolution(y, phase=a, dist="normal", noise_ar=[]).fit() for a in (0, 60)]
    assert abs(fits[0].llf - fits[1].llf) > 3 and fits[0].aic == pytest.approx(fits[1].aic, abs=3)


@pytest.mark.parametrize(
    ("wavelet", "options"),
    [
        (rotated(30), {}),
        (RINGING, {}),
        (RICKER, {"phase": "free"}),
        (rotated(30), {"phase": 30}),
        (RICKER, {"wavelet": RICKER}),
    ],
)
def test_smooth_at_the_estimate_agrees_with_the_fit(wavelet, options):
    model = Deconvolution(gather(wavelet, "t", count=2, n=400)[0], **options)
    results = model.fit()
    again = model.smooth(results.params)
    assert (again.llf, again.aic) == pytest.approx((results.llf, results.aic), abs=1e-3)
    assert np.array_equal(again.innovations_sd, results.innovations_sd)
    assert again.phase == pytest.approx(results.phase, abs=0.5)
    assert np.ravel(again.phase_set()) == pytest.approx(np.ravel(results.phase_set()), abs=1)
