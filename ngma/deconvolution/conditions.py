"""What is a trace's own: its gain, its level of noise, and which of its samples are set aside.

A trace shares the section's gain and noise unless its likelihood gains enough from its own.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from ngma._kernels.ranks import order_statistics
from ngma.core.threads import ALONE
from . import starts, trust
from .ascent import SPARSE_TOLERANCE, Ascent, TraceProblem
from .likelihood import Setting, TracePosterior, posterior
from .noise import LEAST_NOISE, NoiseFamily
from .shocks import Fixed
from .traces import NOWHERE, Recorded, Trace, tamed
from .wavelets import WHITE, Known

FEWEST = 20  # a shorter trace cannot show levels of its own
# Its own are fitted if the score for the log gain, or the log noise, is this many times the root of
# its length. That is two or three standard errors.
GAIN_SCORE, NOISE_SCORE = 1.5, 3.0
OWN_COST = 3.0  # they must gain this, beyond the log of the length that BIC asks for two
MOST_STEPS = 20  # of their ascent, which starts near the top
WILD = 5.0  # before a fit, a whole trace is screened only if a value is this many times its size
SIZE = 0.9  # before a fit, a trace's gain is this quantile of its sizes
GAIN_APART, NOISE_APART = 2.0, 1.5  # and it has its own if they are this far from the median's
SHARED = 1.25  # levels within this factor of the median trace's are its own


class Condition(NamedTuple):
    """``gain`` and ``noise`` multiply the section's. ``aside`` has the places of bad samples."""

    gain: float = 1.0
    noise: float = 1.0
    aside: Indices = NOWHERE

    @property
    def is_own(self) -> bool:
        return self.gain != 1 or self.noise != 1

    def applied(self, trace: Trace) -> Trace:
        """Return the trace without its bad samples, at the section's gain."""
        trace = trace.without(self.aside)
        return Trace(trace.y / self.gain, trace.runs, self.noise / self.gain)

    def same_as(self, other: "Condition") -> bool:
        return self[:2] == other[:2] and np.array_equal(self.aside, other.aside)


def guessed(records: Sequence[Recorded], length: int, noise_is_free: bool) -> list[Condition]:
    """Return conditions from the traces alone, lest a bad sample or trace mislead the search."""
    found = []
    for each in records:
        trace, suspects = each.unclipped, trust.Suspects([], [])
        # Smaller faults cannot mislead it, and are found afterwards.
        if trace.observed < len(trace.y) or np.abs(trace.y).max() > WILD * _rms(trace):
            suspects = trust.suspects(trace, each.zero)
        found.append(Condition(aside=each.places(suspects.marked(len(each.trace.y)))))
    traces = [own.applied(each.trace) for own, each in zip(found, records, strict=True)]
    judged = [k for k, trace in enumerate(traces) if trace.observed >= FEWEST and trace.y.any()]
    if len(judged) < 2:
        return found
    figures = np.array([_sizes(traces[k], length) for k in judged])
    figures /= np.quantile(figures, 0.5, axis=0, method="lower")
    for k, (size, rms, floor) in zip(judged, figures.tolist(), strict=True):
        gain = size if _apart(size, GAIN_APART) else 1.0
        noise = floor if _apart(floor, NOISE_APART) else 1.0
        # Under a broad band the floor is signal, and moves with the largest shocks.
        noise = noise if _apart(floor / rms, NOISE_APART) else gain
        found[k] = found[k]._replace(gain=gain, noise=noise if noise_is_free else 1.0)
    return found


def centred(conditions: Sequence[Condition], live: Sequence[bool]) -> list[Condition]:
    """Return them relative to the median live trace; of two middle ones, the nearer counts."""
    logs = np.log([own[:2] for own in itertools.compress(conditions, live)])
    low, high = (np.quantile(logs, 0.5, axis=0, method=side) for side in ("lower", "higher"))
    if not (middle := np.clip(0.0, low, high)).any():
        return list(conditions)
    gain, noise = np.exp(middle).tolist()
    moved = (own._replace(gain=own.gain / gain, noise=own.noise / noise) for own in conditions)
    return [
        own if seen and max(abs(np.log(own[:2]))) > math.log(SHARED) else Condition(aside=own.aside)
        for own, seen in zip(moved, live, strict=True)
    ]


def _rms(trace: Trace) -> float:
    largest = np.abs(trace.y).max() or 1.0
    return largest * math.sqrt(np.sum((trace.y / largest) ** 2) / max(trace.observed, 1))


def _apart(ratio: float, factor: float) -> bool:
    return not 1 / factor < ratio < factor


def _sizes(trace: Trace, length: int) -> tuple[float, float, float]:
    """Return a robust size, the root mean square, and the root of the spectrum's floor."""
    trace = trace.scaled(rms := _rms(trace))
    sizes = np.abs(trace.y[trace.live])
    size = order_statistics(sizes[None], np.array([SIZE * (len(sizes) - 1)]))[0, 0]
    floor = math.sqrt(starts.spectrum([trace], length).floor)
    return rms * max(size, GAIN_APART**-2), rms, rms * max(floor, LEAST_NOISE)


class Judged(NamedTuple):
    """A trace's condition, its posterior at the section's gain, and its whole log-likelihood."""

    condition: Condition
    posterior: TracePosterior
    llf: float


@dataclasses.dataclass(frozen=True, eq=False)
class Judge:
    """Finds each trace's condition under a setting, from that trace alone.

    The flags say whether samples may be set aside, and whether a gain or a noise may be its own.
    ``colour`` and ``band`` are as in `posterior`. If the setting was fitted with a ``dither``, the
    trace is judged with it too.
    """

    setting: Setting
    colour: Array
    band: Array | None
    screens: bool
    own_gain: bool
    own_noise: bool
    dither: float

    @cached_property
    def _expected(self) -> trust.Expected:
        return trust.Expected.under(self.setting)

    def __call__(self, record: Recorded) -> Judged:
        if not (self.dither and self.screens and len(record.trace.runs)):
            return self._judged(record)
        # The dither follows a trace of quite another size, lest it drown a weak one.
        values = tamed(record.trace.y[record.trace.live])
        ratio = math.sqrt(np.mean(values**2)) / self.setting.size
        sd = self.dither * (ratio if _apart(ratio, GAIN_APART**2) else 1.0)
        noisier = record._replace(trace=record.trace.dithered(sd))
        return self.under(record, dataclasses.replace(self, band=None)._judged(noisier).condition)

    def _judged(self, record: Recorded) -> Judged:
        trace, found = record.unclipped, trust.Suspects([], [])
        if self.screens:
            found = trust.suspects(trace, record.zero, self._expected)
        best = self.under(record, Condition(aside=record.places(found.marked(len(trace.y)))))
        if self.own_gain and (own := self._own_levels(record, best)):
            best = max(best, self.under(record, own), key=lambda each: each.llf)
        if found.glitches or found.tapers:
            own = best.condition._replace(aside=NOWHERE)
            bad = trust.convicted(own.applied(trace), record.zero / own.gain, found, self.setting)
            if not (own := own._replace(aside=record.places(bad))).same_as(best.condition):
                best = self.under(record, own)
        return best

    def under(self, record: Recorded, condition: Condition) -> Judged:
        trace, whole = condition.applied(record.trace), record.trace
        found = posterior(trace, self.setting, self.colour, self.band)
        llf = found.terms.sum() * bool(len(trace.runs)) - whole.observed * math.log(condition.gain)
        if len(condition.aside):
            llf += trust.bad_llf(whole.y / condition.gain, condition.aside, self.setting)
        if condition.is_own:
            llf -= OWN_COST + math.log(whole.observed)
        return Judged(condition, found, float(llf) if math.isfinite(llf) else -math.inf)

    def _own_levels(self, record: Recorded, shared: Judged) -> Condition | None:
        """Return the trace's best gain and noise, unless its scores show no need of them."""
        trace, (in_gain, in_noise) = shared.condition.applied(record.trace), shared.posterior.scores
        root = math.sqrt(trace.observed)
        usual = abs(in_gain) < GAIN_SCORE * root and abs(in_noise) < NOISE_SCORE * root
        if usual or trace.observed < FEWEST or not trace.y.any():
            return None
        taps, noise, level, shocks = self.setting
        unit = _rms(trace)
        spectrum = starts.spectrum([trace := trace.scaled(unit)], len(taps))
        gain, factor, _ = spectrum.split(math.sqrt(shocks.typical) * taps, noise)
        noises = NoiseFamily(0, None if self.own_noise else noise.sd / unit, noise.rho)
        problem = TraceProblem([trace], Fixed(shocks), True, noises, WHITE, False, ALONE)
        start = problem.start(Known(gain * taps), np.zeros(1), noise.times(factor))
        fit = Ascent(problem, start._replace(level=gain * level)).run(SPARSE_TOLERANCE, MOST_STEPS)
        factor = unit * fit.noise.sd / noise.sd if self.own_noise else 1.0
        return shared.condition._replace(gain=unit * gain * math.exp(fit.own[0]), noise=factor)
