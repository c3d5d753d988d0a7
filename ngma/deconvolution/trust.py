"""Which samples cannot be trusted: clipped values, a mute's taper, and glitches.

Each puts power where the wavelet has none, which only giant shocks could explain. So the noise has
a second, very wide component, which comes in short runs, and a sample that is likelier under it is
set aside. An autoregression of the whole trace proposes suspects, and the likelihood tries them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from ngma._checks import Array, Indices, Mask
from ngma._kernels.ranks import median
from ngma.core.sequences import runs
from .likelihood import Setting, posterior
from .noise import LEAST_NOISE, from_partials, spectrum_of
from .traces import Trace
from .wavelets import WHITE
from .whitening import Whitener, Windows

ORDER = 16  # of the autoregression, enough for a pass band and two stop bands
VALUES_FOR_A_LAG = 8  # a short trace has a lower order
LEAST_ORDER = 4  # and under this it is not screened
ORDINARY = 0.98  # the quantile of a trace's squares up to which they count in its usual power
MAD_TO_SD = 1.4826  # for normal values

LEVELS = 10  # the extreme's ties are compared with those of this many next values
CHANCE_TIES = 0.3  # added to those, so that two equal extremes are put down to chance
PILE_UP = 1e-3  # ties less likely than this are clipping
LEAST_CLIP = 0.9  # if they are this many standard deviations from the mean, and so not a baseline

GAP = 4  # a taper is sought beside gaps of this many samples
LONGEST_TAPER = 64  # a quarter of a second, at the usual 4 ms
TAPER_ODDS = 7.0  # the log odds against any one taper: 1 in 6 gaps, over the 189 that are tried
TAILS = 4.0  # a taper is judged under t innovations with these degrees of freedom

TAPERS_TRIED = 3  # the likeliest so many are put to the likelihood

GLITCH = 5.0  # robust standard deviations, which normal noise passes once in 2 million
LEAST_CONTRAST = 1.3  # under this, the spectrum alone cannot tell a glitch from a shock
CLEARLY = 1.5  # a suspect's score is this many times what the shocks beside it would give it
ROUNDS = 16  # each sets aside one sample of a burst
# The chance that a run of bad samples begins. It is low because a thin bed, two large shocks of
# opposite sign, is commoner in real rock than independent shocks allow, and passes for a glitch.
BEGINS = 1e-6
GOES_ON = 0.5  # the chance that such a run goes on
SKIP = 3  # samples this far apart are in one run
GRID = 1024  # the size of the FFTs of spectra


class Taper(NamedTuple):
    """The samples at ``places`` may have been multiplied by a ``ramp``; ``odds`` are logs."""

    places: Indices
    ramp: Array
    odds: float


class Suspects(NamedTuple):
    """Groups of ``glitches``, and for each edge of a gap its rival ``tapers``, the best first."""

    glitches: list[Indices]
    tapers: list[list[Taper]]

    def marked(self, length: int) -> Mask:
        """Return those that are likely before any trial."""
        found = np.zeros(length, bool)
        for places in *self.glitches, *(best.places for best, *_ in self.tapers if best.odds > 0):
            found[places] = True
        return found


class Expected(NamedTuple):
    """A trace's autocorrelations, and if they are known the ``taps`` by which a shock shows."""

    rho: Array
    taps: Array | None = None

    @classmethod
    def under(cls, setting: Setting) -> "Expected":
        covariances = np.fft.irfft(setting.signal(GRID) + setting.noise.spectrum(GRID))[: ORDER + 1]
        covariances[0] *= 1 + LEAST_NOISE**2
        return cls(covariances / covariances[0], setting.taps)


def suspects(trace: Trace, zero: float, expected: Expected | None = None) -> Suspects:
    """Propose glitches and tapers in a centred trace, whose mutes are at ``zero``.

    Before there is a fit to say what is ``expected``, the trace's own spectrum does.
    """
    live, order = trace.live, min(ORDER, trace.observed // VALUES_FOR_A_LAG)
    if order < LEAST_ORDER or not (size := np.abs(trace.y).max()):
        return Suspects([], [])
    centre = median(trace.y[live])
    y, kept = live * (trace.y - centre) / size, live.copy()
    if expected is None and (rho := _correlations(y, live, order)) is not None:
        expected = Expected(rho)
    if expected is None:
        return Suspects([], [])
    errors = _Errors.of(y, kept, expected.rho)
    if expected.taps is None and errors.large.any():
        expected = Expected(_refitted(y, live & ~errors.large, expected.rho))
        errors = _Errors.of(y, kept, expected.rho)
    for _ in range(ROUNDS):
        if not (found := _glitches(errors, expected)).any():
            break
        kept &= ~found
        errors = _Errors.of(y, kept, expected.rho)
    kept = _trimmed(y, live, kept, expected.rho)
    groups = _groups(live & ~kept)
    return Suspects(groups, [*_tapers(y, (zero - centre) / size, live, kept, expected.rho)])


def _groups(marked: Mask) -> list[Indices]:
    places = np.flatnonzero(marked)
    return np.split(places, np.flatnonzero(np.diff(places) > SKIP) + 1) if len(places) else []


def _trimmed(y: Array, live: Mask, kept: Mask, rho: Array) -> Mask:
    """Give back the good samples at the ends of a burst, which it made look bad."""
    for end in 0, -1:
        while ends := [group[end] for group in _groups(live & ~kept) if len(group) > 1]:
            (tried := kept.copy())[ends] = True
            if (tried := tried & (kept | ~_Errors.of(y, tried, rho).large)).sum() == kept.sum():
                break
            kept = tried
    return kept


def convicted(trace: Trace, zero: float, found: Suspects, setting: Setting) -> Mask:
    """Return the suspects that are likelier as bad samples than as shocks and ordinary noise."""
    live, reach = trace.live, len(setting.taps) + ORDER
    aside = np.zeros(len(live), bool)
    # Each is tried on the stretch around it, with the untried glitches out of the way.
    for places in found.glitches:
        aside[places] = True

    def llf(near: slice, y: Array, kept: Mask) -> float:
        stretch = Trace(y[near] * kept[near], runs(kept[near]), trace.noise)
        return float(posterior(stretch, setting, WHITE).terms.sum())

    def around(places: Indices) -> slice:
        return slice(max(places.min() - reach, 0), places.max() + reach + 1)

    for rivals in found.tapers:
        near, kept = around(places := max((each.places for each in rivals), key=len)), live & ~aside
        kept[places] = live[places]
        gains = []
        for taper in rivals:
            undone = trace.y.copy()
            undone[taper.places] = zero + (undone[taper.places] - zero) / taper.ramp
            gains.append(llf(near, undone, kept) - np.log(taper.ramp).sum() - TAPER_ODDS)
        if max(gains) > llf(near, trace.y, kept):
            live = live.copy()
            live[rivals[int(np.argmax(gains))].places] = False
    for places in found.glitches:
        if len(places := places[live[places]]):
            near, bad = around(places), np.zeros(len(live), bool)
            bad[places] = True
            without = llf(near, trace.y, live & ~aside) + bad_llf(trace.y, places, setting)
            aside[places] = without > llf(near, trace.y, live & ~aside | bad)
    return trace.live & (aside | ~live)


def bad_llf(y: Array, places: Indices, setting: Setting) -> float:
    """Return the log-likelihood of bad samples, which are Cauchy on the scale of the trace."""
    size = setting.size
    begun = np.count_nonzero(np.diff(places, prepend=-np.inf) > SKIP)
    densities = GOES_ON / (np.pi * size * (1 + (y[places] / size) ** 2))
    return float(np.log(densities).sum() + begun * math.log(BEGINS))


def clipped(values: Array, live: Mask) -> Mask:
    """Mark the largest or the least value, where far more samples tie than just inside it."""
    seen, found = values[live], np.zeros(len(live), bool)
    levels, counts = np.unique(seen, return_counts=True)
    if len(levels) < 2 * LEVELS + 2 or max(counts[0], counts[-1]) == 1:
        return found
    scaled = seen / np.abs(seen).max()
    for level, ties, end in (levels[0], counts - 1, min), (levels[-1], counts[::-1] - 1, max):
        rate = (ties[1 : 1 + LEVELS].sum() + CHANCE_TIES) / LEVELS
        far = abs(end(scaled) - scaled.mean()) > LEAST_CLIP * scaled.std()
        if level and far and ties[0] and special.gammainc(ties[0], rate) < PILE_UP:
            found |= live & (values == level)
    return found


def _refitted(y: Array, kept: Mask, rho: Array) -> Array:
    """Fit the autoregression without its surprises, twice, since large glitches hide small ones."""
    if (first := _correlations(y, kept, len(rho) - 1)) is None:
        return rho
    if not (large := _Errors.of(y, kept, first).large).any():
        return first
    return first if (second := _correlations(y, kept & ~large, len(rho) - 1)) is None else second


def _correlations(y: Array, kept: Mask, order: int) -> Array | None:
    """Return Burg's autocorrelations, in which no stretch counts for much more than is usual."""
    squares, window = y**2 * kept, np.ones(order + 1)
    rank = int(ORDINARY * (np.count_nonzero(kept) - 1))
    usual = np.minimum(squares[kept], np.partition(squares[kept], rank)[rank]).mean()
    whole = np.convolve(kept, window, "valid") > order
    if not usual or whole.sum() < VALUES_FOR_A_LAG * order / 2:
        return None
    weights = whole / (np.convolve(squares, window, "valid") + 2 * usual * len(window))
    forward, backward, partials = y, y, np.zeros(order)
    for k in range(order):
        forward, backward = forward[1:], backward[:-1]
        f, b = forward[order - k - 1 :], backward[order - k - 1 :]
        partials[k] = 2 * (weights * f) @ b / (weights @ (f * f + b * b) + 1e-300)
        forward, backward = forward - partials[k] * backward, backward - partials[k] * forward
    rho = from_partials(partials)
    rho[1:] *= 1 - LEAST_NOISE**2
    return rho


def _spread(values: Array, y: Array) -> float:
    """Return a robust standard deviation, no less than the least noise of ``y`` would give."""
    return max(MAD_TO_SD * median(np.abs(values)), LEAST_NOISE * math.sqrt(np.mean(y**2)))


class _Errors(NamedTuple):
    """The ``innovations``, the likelihood's ``slopes`` in the values, and their ``scores``.

    A score is the error in predicting a sample from all the others, over its spread.
    """

    innovations: Array
    slopes: Array
    scores: Array
    large: Mask

    @classmethod
    def of(cls, y: Array, kept: Mask, rho: Array) -> "_Errors":
        whitener = Whitener(Windows.of(Trace(y, runs(kept)), len(rho) - 1), rho)
        slopes = whitener.transposed(innovations := whitener(y))
        spreads = np.sqrt(whitener.transposed(kept.astype(float), 2) + ~kept)
        scores = np.abs(slopes) / spreads
        least = LEAST_NOISE * np.sqrt(np.mean(y[kept] ** 2)) * spreads
        usual = np.maximum(MAD_TO_SD * median(scores[kept]), least)
        return cls(innovations, slopes, scores, scores > GLITCH * usual)


def _glitches(errors: _Errors, expected: Expected) -> Mask:
    """Mark the worst predicted sample in each stretch, unless a shock would explain it."""
    window = np.ones(2 * len(expected.rho) - 1)
    if not errors.large.any():
        return errors.large
    worst = errors.large & (errors.scores == ndimage.maximum_filter1d(errors.scores, len(window)))
    inverse = 1 / spectrum_of(expected.rho, GRID)
    if expected.taps is None:
        # A shock has the trace's spectrum at most, so its scores hold no more energy than its
        # innovations. A glitch is white, and its hold more by the spectrum's contrast.
        contrast = np.mean(inverse**2) / np.mean(inverse) ** 2
        twice, once = (
            ndimage.convolve1d(e**2, window) for e in (errors.scores, errors.innovations)
        )
        return worst & (twice > math.sqrt(contrast) * once) & (contrast > LEAST_CONTRAST)
    response = np.fft.rfft(expected.taps, GRID)
    norm = math.sqrt(np.mean(inverse * np.abs(response) ** 2))
    likeness = np.abs(np.fft.irfft(inverse * response)).max() / norm / math.sqrt(inverse.mean())
    # Any shock whose taps reach a sample might be its cause.
    shocks = np.abs(np.convolve(errors.slopes, expected.taps[::-1])) / norm
    width = len(expected.taps)
    nearest = ndimage.maximum_filter1d(shocks, width + ORDER)[width // 2 :][: len(worst)]
    return worst & (errors.scores > min(CLEARLY * likeness, 1.0) * nearest)


def _ramps() -> tuple[Array, Array]:
    """Return tapers that are straight, a sine or its square, a row each, and their lengths."""
    lengths = np.arange(2, LONGEST_TAPER + 1)
    straight = np.minimum(np.arange(1, LONGEST_TAPER + 1) / lengths[:, None], 1.0)
    sine = np.sin(0.5 * np.pi * straight)
    return np.vstack([straight, sine, sine**2]), np.tile(lengths - 1, 3)


RAMPS, RAMP_LENGTHS = _ramps()


def _tapers(y: Array, zero: float, live: Mask, kept: Mask, rho: Array) -> Iterator[list[Taper]]:
    """Yield the likeliest tapers beside each gap, by the innovations that undoing them leaves."""
    order, gaps = len(rho) - 1, runs(~live)
    if not len(gaps := gaps[gaps[:, 1] - gaps[:, 0] >= GAP]):
        return
    whitener = Whitener(Windows.of(Trace(y, runs(kept)), order), rho)
    scale = _spread(whitener(y)[kept], y[kept])
    for edge, step in [(start - 1, -1) for start, _ in gaps] + [(stop, 1) for _, stop in gaps]:
        places = edge + step * np.arange(LONGEST_TAPER + order)
        places = places[(places >= 0) & (places < len(y))]
        places = places[np.logical_and.accumulate(live[places])]
        if (count := len(places) - order) < 1:
            continue
        lengths = np.append(0, RAMP_LENGTHS[fits := count >= RAMP_LENGTHS])
        ramps = np.pad(RAMPS[fits, :count], ((1, 0), (0, order)), constant_values=1.0)
        undone = sliding_window_view(zero + (y[places] - zero) / ramps, order + 1, 1)
        # Each value is predicted from those further from the gap.
        squares = (undone @ whitener.common[::-1] / scale) ** 2
        scores = -0.5 * (TAILS + 1) * np.log1p(squares / TAILS).sum(1) - np.log(ramps).sum(1)
        best = [
            k for k in np.argsort(-scores, kind="stable")[:TAPERS_TRIED] if scores[k] > scores[0]
        ]
        odds = scores - scores[0] - TAPER_ODDS
        if best:
            yield [Taper(places[: lengths[k]], ramps[k, : lengths[k]], odds[k]) for k in best]
