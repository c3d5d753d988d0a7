"""Moves of a high-order search, made on a maximum's residuals in the frequency domain.

The residuals are nearly white and well scaled however ill-conditioned the polynomial is, and
any other polynomial's residuals are a filter of them, which costs one FFT. The filters wrap
round, so this suits only series much longer than their memory.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import MA
from . import starts
from .flips import Flips, Group, Pattern
from .maximizer import Candidate, Maximizer

SHORTEST = 600  # a shorter series suffers from the wrapping
LONGEST = 2**14  # a longer one costs more than it tells
SHIFTS = 4  # blind starts try structures that differ from the maximum's by up to this many roots
SWEEPS = 25  # the deconvolution's Newton steps
DAMPING = 0.7  # the share of each that is taken, since their curvature is only the expected one
LEAST_C1 = 1.2  # a step has C1 ** 2 - 1 as its divisor, which must stay clear of zero


class SpectralMoves:
    """The standardised residuals of one maximum, and what other root placements make of them."""

    def __init__(self, maximizer: Maximizer, flips: Flips) -> None:
        self.maximizer, self.flips, self.candidate = maximizer, flips, flips.start(flips.pattern)
        likelihood, e = maximizer.likelihood, maximizer.residuals(self.candidate)
        self.n = 2 * min(len(e) // 2, LONGEST // 2)
        while fft.next_fast_len(self.n, real=True) != self.n:
            self.n -= 2
        self.spectrum = fft.rfft(e[(len(e) - self.n) // 2 :][: self.n])
        self.back = np.exp(-2j * np.pi * np.arange(len(self.spectrum)) / self.n)
        self.density = likelihood.density(self.candidate.split, self.candidate.x).kernel()
        self.signed = likelihood.oriented and not likelihood.dist.symmetric
        self.moves = [
            [self._response(group, now) / self._response(group, option) for option in options]
            for group, now, options in zip(flips.groups, flips.pattern, flips.choices, strict=True)
        ]

    def _response(self, group: Group, inside: int) -> NDArray[np.complex128]:
        """Return the frequency response that a group of roots gives the series."""
        back = self.back ** group.term.lag(self.maximizer.layout.period)
        parts = [1 - root * (back.conj() if lead else back) for root, lead in group.placed(inside)]
        return np.prod(parts, axis=0) ** group.term.sign

    def _filtered(self, pattern: Pattern) -> Array:
        spectrum = self.spectrum
        for g, (option, now) in enumerate(zip(pattern, self.flips.pattern, strict=True)):
            spectrum = spectrum if option == now else spectrum * self.moves[g][option]
        return fft.irfft(spectrum, self.n)

    def score(self, pattern: Pattern) -> float:
        """Return the log density of a placement's residuals."""
        e = self._filtered(pattern)
        if self.signed:
            start = self.flips.start(pattern)
            e = e * np.sign(self.maximizer.likelihood.process(start.split, start.x).gain)
        return float(self.density.evaluate(e)[0].sum())

    def blind_starts(self) -> list[Candidate]:
        """Return starts whose MA polynomials are regressions on blindly deconvolved shocks.

        A free two-sided filter has no unit circle to cross, so it can repair a cluster of
        roots that no single flip would.
        """
        split, x, flips = self.candidate.split, self.candidate.x, self.flips
        order = split.invertible + split.noninvertible
        at = self.maximizer.filters.start + split.causal + split.noncausal
        if not order:
            return []
        placed = zip(flips.groups, flips.pattern, strict=True)
        known = np.prod([self._response(g, inside) for g, inside in placed if g.term == MA], axis=0)
        # The free filter spans a few wavelets, and has at least ten values for each lag.
        shocks = fft.irfft(self._deconvolved(min(3 * order + 20, self.n // 20)) / known, self.n)
        e, found_starts = fft.irfft(self.spectrum, self.n), []
        for inside in range(order + 1)[
            max(split.noninvertible - SHIFTS, 0) : split.noninvertible + SHIFTS + 1
        ]:
            lagged = np.transpose([np.roll(shocks, lag - inside) for lag in range(order + 1)])
            wavelet = np.linalg.lstsq(lagged, e, rcond=1e-15)[0]
            if np.isfinite(wavelet).all() and wavelet[0]:
                factors = poly.factorise(wavelet[1:] / wavelet[0])
                moved, reach = x.copy(), starts.reach(self.maximizer.n)
                moved[at : at + order] = np.concatenate([starts.angles(f, reach) for f in factors])
                found = split._replace(invertible=len(factors[0]), noninvertible=len(factors[1]))
                found_starts.append(Candidate(found, moved))
        return found_starts

    def _deconvolved(self, reach: int) -> NDArray[np.complex128]:
        """Return the spectrum after Newton steps on a free filter of lags up to ``reach``."""
        spectrum, lags = self.spectrum, np.r_[1 : reach + 1, -reach:0]
        for _ in range(SWEEPS):
            e = fft.irfft(spectrum, self.n)
            psi = -self.density.evaluate(e)[1]
            pull = np.mean(psi * e)
            if not pull > 0:
                break
            c1 = max(np.mean(psi**2) * np.mean(e**2) / pull**2, LEAST_C1)
            slopes = fft.irfft(fft.rfft(psi) * spectrum.conj(), self.n) / (self.n * pull)
            step = np.zeros(self.n)
            step[lags] = (slopes[-lags] - c1 * slopes[lags]) / (c1**2 - 1)
            spectrum = spectrum * np.exp(DAMPING * fft.rfft(step))
        return spectrum
