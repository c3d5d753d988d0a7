"""The model class."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ngma import _checks, _statsmodels
from ngma._checks import Array
from ngma._warnings import DataWarning, warn
from ngma.core import saving
from ngma.core.threads import Threads
from . import band as bands, saved
from .checks import misfits
from .estimate import Options
from .fit import TraceFit
from .fitting import fitted, posterior_at, smoothed
from .noise import correlations
from .parameters import Layout
from .results import DeconvolutionResults
from .section import Section
from .shocks import shocks_for

DEFAULT_LENGTH = 31  # 120 ms at the usual 4 ms
MAX_LENGTH = 301  # the work grows with its square
MAX_COLOUR = 20  # a longer colour belongs in the wavelet
MAX_ORDER = 48  # of a given autoregression of the noise, which lengthens the taps by as much
MAX_BAND = 2 * 10**8  # the entries of a trace's band matrix, which take 1.6 GB
SPARE = 20  # the padding of each of its rows
VALUES_FOR_A_TAP = 2  # a blind fit needs this many live values for each tap
FEWEST = 5  # any fit needs this many, for the noise, the scale and a shape
UNEVEN = 0.01  # times whose steps differ by this share are not on a grid
PHASES = "auto", "constant", "minimum", "free"


class Deconvolution(GenericLikelihoodModel):
    """Noisy traces that share one wavelet: ``trace = wavelet * shocks + noise``.

    The shocks, or reflectivity, are independent and heavy-tailed, and the noise is normal, and
    white or coloured. The likelihood, by expectation propagation, gives the wavelet with its phase,
    and a posterior for every shock. There is no penalty to choose.

    Parameters
    ----------
    traces : array_like, DataFrame or list
        One series, a table with a column for each trace, or a list of series of any lengths. NaN,
        four or more zeros in a row, and traces that never move are taken as missing.
    length : int
        The wavelet's number of taps, which must be odd. The centre one is lag zero.
    wavelet : array_like, optional
        A known wavelet, whose tap ``len(wavelet) // 2`` is lag zero.
    phase : {"auto", "constant", "minimum", "free"} or float
        The family of wavelets: a smooth spectrum with a constant or a minimum phase, or any taps.
        ``"auto"`` chooses by the evidence. A number is a known constant phase, in degrees.
    dist : {"t", "laplace", "normal", "mixture"} or Distribution, optional
        By default a t, or a sparse mixture of normals if that fits far better.
    dt : float, optional
        The seconds between samples, for the summary and the plots. `read_segy` supplies it.
    colour : array_like, optional
        The reflectivity is ``(1 + colour[0] B + ...)`` times independent shocks; ``[]`` is white.
        By default two lags are estimated if the wavelet is known and they are evident.
    noise : float, optional
        The noise's standard deviation on every trace, in their units. By default it is estimated.
    noise_ar : array_like, optional
        The noise is ``noise_ar[0]`` times its last value, and so on, plus white noise; ``[]`` is
        white. By default 8, 16 or 32 lags are estimated if they are evident.
    band : (float, float), optional
        Limit ``innovations`` and ``innovations_sd`` to these frequencies: in hertz if there is a
        ``dt``, and else in cycles for each sample. The fit is not changed.
    robust : bool
        Let a trace have a gain and a noise level of its own, and set aside glitches, clipped values
        and the tapers of mutes. With False, every live value counts alike.

    Raises
    ------
    ValueError
        If there are too few live values, or too many values or taps, or an option is out of
        range.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> spikes = rng.normal(size=600) * (rng.random(600) < 0.1)
    >>> t = np.pi * 25 * 0.004 * np.arange(-15, 16)
    >>> trace = np.convolve(spikes, (1 - 2 * t**2) * np.exp(-(t**2)), "same")
    >>> results = ngma.Deconvolution(trace + 0.05 * rng.normal(size=600), dt=0.004).fit()
    >>> abs(results.phase) < 10, bool(np.corrcoef(results.innovations, spikes)[0, 1] > 0.9)
    (True, True)
    """

    def __init__(
        self,
        traces: Any,
        length: int = DEFAULT_LENGTH,
        *,
        wavelet: Any = None,
        phase: str | float = "auto",
        dist: Any = None,
        dt: float | None = None,
        colour: Any = None,
        noise: float | None = None,
        noise_ar: Any = None,
        band: Any = None,
        robust: bool = True,
    ) -> None:
        length = _checks.integer("length", length, 1, MAX_LENGTH)
        phase = _phase(phase)
        if wavelet is not None:
            length = len(wavelet := _known(wavelet, length, phase))
        elif length < 3 or not length % 2:
            raise ValueError(
                f"length must be odd and at least 3, so that one tap is the centre; got {length}. "
                f"Pass {max(length | 1, 3)}."
            )
        if colour is not None:
            colour = np.r_[1.0, _checks.vector("colour", colour)]
            _checks.integer("the number of lags in colour", len(colour) - 1, 0, MAX_COLOUR)
        dt = _interval(traces) if dt is None else dt
        dt = None if dt is None else _checks.real("dt", dt, 0.0)
        request = Options(
            *(length, wavelet, phase, shocks_for(dist), dist is not None, colour, dt),
            noise=None if noise is None else _checks.real("noise", noise, 0.0),
            noise_ar=None if noise_ar is None else _autoregression(noise_ar),
            band=None if band is None else bands.checked(band, dt),
            robust=_checks.flag("robust", robust),
        )
        section = _section(traces, request)
        _check_live(section, request)
        self._adopt(section, Layout(request, request.shocks, 0, section.has_baseline))

    def _adopt(self, section: Section, layout: Layout) -> None:
        self._section, self._layout, request = section, layout, layout.request
        _statsmodels.initialize_model(self, np.concatenate(section.values), layout.names, False)
        self.length, self.phase, self.dt = request.length, request.phase, request.dt
        self.nobs, self.param_names = section.count, layout.names

    def fit(
        self, *, maxiter: int = 200, n_jobs: int = 1, progress: bool | None = None
    ) -> DeconvolutionResults:
        """Estimate the wavelet if it is not known, the noise and the density.

        Parameters
        ----------
        maxiter : int
            The most steps of each ascent.
        n_jobs : int
            Threads, which share the traces; -1 uses every core. The result does not depend on it.
        progress : bool, optional
            Show progress; by default, for a slow fit in an interactive session.

        Returns
        -------
        DeconvolutionResults

        Raises
        ------
        ValueError
            If ``maxiter`` or ``n_jobs`` is out of range.
        """
        most = _checks.integer("maxiter", maxiter, 1)
        with Threads.opened(n_jobs, progress, "Deconvolving", " batches") as threads:
            fit = fitted(self._section, self._layout.request, most, threads)
        for caution in *fit.cautions, *misfits(fit):
            warn(*caution)
        return results_of(fit)

    def smooth(self, params: Any) -> DeconvolutionResults:
        """Return results at ``params``, a Series or an array like a fit's, without fitting."""
        estimate = self._layout.estimate(params)
        return results_of(smoothed(self._section, self._layout.request, estimate))

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood, which is exact for normal shocks and the same on each call."""
        return posterior_at(self._section, self._layout.request, self._layout.estimate(params)).llf

    def __reduce__(self) -> tuple:
        return saved.reduced(self._section, self._layout)


def _known(wavelet: Any, length: int, phase: str | float) -> Array:
    taps = _checks.vector("wavelet", wavelet)
    _checks.integer("the number of taps in wavelet", len(taps), 1, MAX_LENGTH)
    if phase != "auto" or length not in (DEFAULT_LENGTH, len(taps)):
        raise ValueError(
            f"a known wavelet sets the length and the phase; got {len(taps)} taps with "
            f"length={length} and phase={phase!r}. Omit those two."
        )
    if not taps.any():
        raise ValueError("wavelet must have a tap that is not zero; got none. Check its values.")
    return taps


def _autoregression(given: Any) -> Array:
    if isinstance(given, numbers.Number):
        raise TypeError(
            f"noise_ar must be a list of coefficients; got {given!r}. Omit it to estimate them."
        )
    ar = _checks.vector("noise_ar", given)
    _checks.integer("the number of lags in noise_ar", len(ar), 0, MAX_ORDER)
    correlations(ar)
    return ar


def _interval(traces: Any) -> float | None:
    """Return the sample interval of a frame from `read_segy`, whose rows may since be thinned."""
    first = traces[0] if isinstance(traces, list | tuple) and len(traces) else traces
    if not (isinstance(first, pd.Series | pd.DataFrame) and first.attrs.get("dt")):
        return None
    if first.index.name != "time" or len(first) < 2 or first.index.dtype.kind != "f":
        return first.attrs["dt"]
    steps = np.diff(first.index)
    if steps.min() <= 0 or np.ptp(steps) > UNEVEN * steps.min():
        warn(
            DataWarning,
            f"The traces' times should rise evenly, but step by {steps.min():g} to {steps.max():g} "
            "s, and the rows are taken as neighbours. Sort them, and fill any gap with NaN.",
        )
    return round(float(np.abs(steps).min()), 9) or first.attrs["dt"]


def _phase(phase: Any) -> str | float:
    if isinstance(phase, numbers.Real):
        return _checks.real("phase", phase)
    return _checks.choice("phase, if not a number of degrees,", phase, PHASES)


def _section(traces: Any, request: Options) -> Section:
    band = bands.band_filter(request.band, request.dt)
    length = request.length + (0 if band is None else len(band))
    section, most = Section.read(traces), MAX_BAND // (length + SPARE)
    if (longest := max(map(len, section.values))) > most:
        raise ValueError(
            f"with {length} taps a trace may have at most {most} values; got {longest}. Cut it "
            "into pieces, and pass them as a list."
        )
    return section


def _check_live(section: Section, request: Options) -> None:
    if not section.count:
        raise ValueError(
            "a fit needs live values; every trace is constant or NaN. Check how they were read."
        )
    blind, longest = request.wavelet is None, max(int(live.sum()) for live in section.live)
    needed = max(VALUES_FOR_A_TAP * request.length * blind, FEWEST)
    if section.count < needed or (blind and longest <= request.length):
        raise ValueError(
            f"a fit needs {needed} live values{', and a trace longer than the wavelet' * blind}; "
            f"got {section.count} in {len(section.values)} traces, and at most {longest} in one. "
            "Check that each trace is a column, or shorten the wavelet."
        )
    if longest < min(request.length, len(section.values)):
        warn(
            DataWarning,
            f"There are {len(section.values)} traces of at most {longest} values, which is shorter "
            "than the wavelet. If each trace is a row, transpose them.",
        )


def _model(section: Section, layout: Layout) -> Deconvolution:
    model = object.__new__(Deconvolution)
    model._adopt(section, layout)
    return model


def _applied(
    fit: TraceFit, traces: Any, n_jobs: int, progress: bool | None
) -> DeconvolutionResults:
    section = _section(traces, fit.request)
    own, theirs = fit.request.dt, _interval(traces)
    if own and theirs and not math.isclose(own, theirs, rel_tol=1e-3):
        raise ValueError(
            f"the traces must be sampled as the wavelet is, every {own:g} s; got {theirs:g} s. "
            "Resample them, or fit them afresh."
        )
    with Threads.opened(n_jobs, progress, "Deconvolving", " batches") as threads:
        fit = fit.carried(section, threads)
    for caution in misfits(fit):
        warn(*caution)
    return results_of(fit)


def results_of(fit: TraceFit) -> DeconvolutionResults:
    model = _model(fit.section, Layout.of(fit.request, fit.estimate))
    return DeconvolutionResults(model, fit, _applied)


@saving.reader(saved.READER)
def restore(state: dict[str, Any]) -> Any:
    """Return the model or the results in a saved state."""
    section, layout, fit = saved.restored(state)
    return _model(section, layout) if fit is None else results_of(fit)
