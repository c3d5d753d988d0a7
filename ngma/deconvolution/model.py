"""The model class."""

import math
import numbers
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ngma import _checks, _statsmodels
from ngma._checks import Array
from ngma._warnings import warn
from ngma.core import saving
from ngma.core.threads import ALONE, Threads
from . import saved
from .fit import Options, TraceFit, fitted, shocked
from .parameters import Layout
from .results import DeconvolutionResults
from .section import Section
from .shocks import shocks_for

DEFAULT_LENGTH = 31  # 120 ms at the usual 4 ms
MAX_LENGTH = 301  # the work grows with its square
MAX_COLOUR = 20  # a longer colour belongs in the wavelet
MAX_BAND = 2 * 10**8  # the entries of a trace's band matrix, which take 1.6 GB
SPARE = 20  # the padding of each of its rows
VALUES_FOR_A_TAP = 2  # a blind fit needs this many live values for each tap
FEWEST = 5  # any fit needs this many, for the noise, the scale and a shape
PHASES = "auto", "constant", "minimum", "free"


class Deconvolution(GenericLikelihoodModel):
    """Noisy traces that share one wavelet: ``trace = wavelet * shocks + noise``.

    The shocks, or reflectivity, are independent and heavy-tailed, and the noise is white and
    normal. The likelihood, by expectation propagation, gives the wavelet with its phase, and a
    posterior for every shock. There is no penalty to choose.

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

    Raises
    ------
    ValueError
        If there are too few live values, or too many values or taps.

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
        request = Options(length, wavelet, phase, shocks_for(dist), dist is not None, colour, dt)
        section = _section(traces, length)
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
        for caution in *fit.cautions, *fit.misfits():
            warn(*caution)
        return results_of(fit)

    def smooth(self, params: Any) -> DeconvolutionResults:
        """Return results at the given parameters, without fitting; they are as a fit's."""
        estimate = self._layout.estimate(params)
        found = shocked(self._section, estimate, ALONE)
        return results_of(
            TraceFit(self._section, self._layout.request, estimate, found, {"given": 0.0})
        )

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood, which is exact for normal shocks and the same on each call."""
        return shocked(self._section, self._layout.estimate(params), ALONE).llf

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


def _interval(traces: Any) -> float | None:
    """Return the sample interval of a frame from `read_segy`, whose rows may since be thinned."""
    if not (isinstance(traces, pd.Series | pd.DataFrame) and traces.attrs.get("dt")):
        return None
    timed = traces.index.name == "time" and len(traces) > 1
    return round(float(traces.index[1] - traces.index[0]), 9) if timed else traces.attrs["dt"]


def _phase(phase: Any) -> str | float:
    if isinstance(phase, numbers.Real):
        return _checks.real("phase", phase)
    return _checks.choice("phase, if not a number of degrees,", phase, PHASES)


def _section(traces: Any, length: int) -> Section:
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


def _model(section: Section, layout: Layout) -> Deconvolution:
    model = object.__new__(Deconvolution)
    model._adopt(section, layout)
    return model


def _applied(
    fit: TraceFit, traces: Any, n_jobs: int, progress: bool | None
) -> DeconvolutionResults:
    section = _section(traces, fit.request.length)
    own, theirs = fit.request.dt, _interval(traces)
    if own and theirs and not math.isclose(own, theirs, rel_tol=1e-3):
        raise ValueError(
            f"the traces must be sampled as the wavelet is, every {own:g} s; got {theirs:g} s. "
            "Resample them, or fit them afresh."
        )
    with Threads.opened(n_jobs, progress, "Deconvolving", " batches") as threads:
        fit = fit.carried(section, threads)
    for caution in fit.misfits():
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
