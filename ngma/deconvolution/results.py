"""The results of a deconvolution."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma.core.results import Results
from ngma.core.tables import Report
from . import plots, saved, summary
from .fit import TraceFit
from .parameters import Layout


class DeconvolutionResults(Results):
    """A wavelet, and the posterior of the shocks under it.

    Figures for each sample come in the shape of the traces. Where a trace is missing, the shocks'
    posterior falls back to their prior, with a mean of zero.

    Attributes
    ----------
    model : Deconvolution
    params : Series
        The taps if they were estimated, any ``colour`` that was, any ``offset`` of the baseline
        from each trace's mean, the shocks' scale ``sigma``, the ``noise``, any ``noise_ar`` that
        was estimated, and any shapes.
    llf : float
        The log-likelihood, by expectation propagation.
    llf_error : float
        Its spread between sweeps, if they did not settle, as around very sparse spikes.
    nobs : int
        The number of live values.
    mle_retvals : dict
        ``converged`` and ``iterations``.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> shocks, noise = ngma.simulate(302, seed=0), ngma.simulate(300, dist="normal", seed=1)
    >>> trace = np.convolve(shocks, [0.5, 1, -0.7], "valid") + 0.3 * noise
    >>> results = ngma.Deconvolution(trace, wavelet=[0.5, 1, -0.7]).fit()
    >>> results.innovations.shape, results.innovations_sd.shape
    ((300,), (300,))
    """

    def __init__(
        self, model: Any, fit: TraceFit, applied: Callable[..., "DeconvolutionResults"]
    ) -> None:
        # Only the model's module can make new results, so it hands down `applied`.
        self.model, self._fit, self._applied = model, fit, applied
        self.params = Layout.of(fit.request, fit.estimate).params(fit.estimate)
        self.llf, self.llf_error = fit.shocked.llf, fit.shocked.error
        self.nobs, self.mle_retvals = fit.section.count, dict(fit.retvals)

    @property
    def aic(self) -> float:
        """Akaike's criterion; a smooth family has fewer parameters than taps.

        Cutting a wavelet to length spoils its spectrum more at some constant phases than at others.
        The criteria give that loss back to `llf`, so that they compare phases fairly.
        """
        return 2 * self._fit.count - 2 * self._fit.fair_llf

    @property
    def bic(self) -> float:
        """The Bayesian criterion."""
        return math.log(max(self.nobs, 1)) * self._fit.count - 2 * self._fit.fair_llf

    @property
    def wavelet(self) -> Array:
        """The taps, whose centre one is lag zero; a known wavelet is returned as it was given.

        An estimated one has its envelope's peak at the centre, and its largest tap is 1. If the
        shocks are one-sided, its sign is instead the one that makes them positive.
        """
        return self._fit.estimate.wavelet.copy()

    @property
    def family(self) -> str:
        """``"constant"``, ``"minimum"``, ``"free"``, ``"known"`` or ``"given"``."""
        return self._fit.family

    @property
    def families(self) -> pd.Series:
        """Each family's penalised log-likelihood, less that of the one chosen."""
        return pd.Series(self._fit.evidence, name="evidence")

    @property
    def noise(self) -> float:
        """The noise's standard deviation, on the traces that have no level of their own."""
        return self._fit.estimate.noise

    @property
    def noise_ar(self) -> Array:
        """The noise's autoregressive coefficients; none if it is white."""
        return self._fit.estimate.noise_ar.copy()

    @property
    def band(self) -> tuple[float, float] | None:
        """The frequencies that `innovations` holds, or None for all of them.

        Unless a band was given, that is all, except for a filtered section with no sparse
        spikes, whose traces repeat each other or whose known wavelet lacks the filter.
        """
        return self._fit.band

    @property
    def levels(self) -> pd.DataFrame:
        """A row for each trace: its ``gain``, ``noise``, and the number of samples ``set_aside``.

        The gain multiplies ``sigma``, and `innovations` include it. A dead trace has NaN.
        """
        fit = self._fit
        rows = [(c.gain, c.noise * self.noise, len(c.aside)) for c in fit.shocked.conditions]
        table = pd.DataFrame(rows, fit.section.names, ["gain", "noise", "set_aside"])
        table.iloc[np.flatnonzero([not live.any() for live in fit.section.live]), :2] = np.nan
        return table

    @property
    def set_aside(self) -> Any:
        """True at the glitches, clipped values and tapers of mutes, which the fit did not trust."""
        return self._fit.section.shaped(self._fit.set_aside)

    @property
    def colour(self) -> Array:
        """The reflectivity's moving-average coefficients; none if it is white."""
        return self._fit.estimate.colour[1:].copy()

    @property
    def phase(self) -> float:
        """The constant phase that fits best, in degrees above -90 and up to 90, in any family.

        A zero-phase wavelet turned by ``a`` is the real part of ``exp(i a)`` times its analytic
        signal. For a known wavelet this is the phase at its envelope's peak.
        """
        return self._fit.phase

    def phase_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Return a ``1 - alpha`` confidence set for `phase`, as intervals within -90 to 90.

        The two ends are the same phase, so a set may wrap round. ``[(-90, 90)]`` is any phase, and
        a phase that was given is a single point. The set allows for shocks whose sizes cluster, and
        for neighbouring traces that share them.
        """
        return self._fit.phase_set(_checks.real("alpha", alpha, 0, 1))

    @property
    def innovations(self) -> Any:
        """The reflectivity's posterior mean, in any ``band``; times `wavelet`, in traces' units."""
        return self._fit.section.shaped(self._fit.reflectivity)

    @property
    def innovations_sd(self) -> Any:
        """Its posterior standard deviation, which takes the wavelet as known."""
        return self._fit.section.shaped(self._fit.reflectivity_sd)

    @property
    def fittedvalues(self) -> Any:
        """The traces without their noise: the wavelet times the shocks' mean, and any baseline."""
        return self._fit.section.shaped(self._fit.cleaned)

    @property
    def resid(self) -> Any:
        """The traces less `fittedvalues`; NaN where they are not live."""
        section = self._fit.section
        parts = zip(section.values, self._fit.cleaned, section.live, strict=True)
        return section.shaped([np.where(live, y - clean, np.nan) for y, clean, live in parts])

    def apply(
        self, traces: Any, *, n_jobs: int = 1, progress: bool | None = None
    ) -> "DeconvolutionResults":
        """Return results for other traces, with these parameters.

        Each trace's result is the same whichever others come with it, so a survey can be done in
        pieces. The arguments are as in `Deconvolution` and its ``fit``.
        """
        return self._applied(self._fit, traces, n_jobs, progress)

    def summary(self, alpha: float = 0.05) -> Report:
        """Return the summary, which has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""
        return summary.summarize(self._fit, _checks.real("alpha", alpha, 0, 1))

    def plot_wavelet(self, fig: Any = None, figsize: Any = None) -> Any:
        """Plot the wavelet, its amplitude spectrum beside the noise, and its phase spectrum."""
        return plots.wavelet(self._fit, fig, figsize)

    def plot_section(self, fig: Any = None, figsize: Any = None) -> Any:
        """Plot the traces before and after: images, or for one trace, lines with a 95% band."""
        return plots.section(self._fit, fig, figsize)

    def __reduce__(self) -> tuple:
        fit = self._fit
        return saved.reduced(fit.section, Layout.of(fit.request, fit.estimate), fit)

    def __repr__(self) -> str:
        return f"<Deconvolution results: {self.family} wavelet, llf {self.llf:.3f}; see summary()>"
