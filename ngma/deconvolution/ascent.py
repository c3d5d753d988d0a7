"""One ascent of the penalised likelihood, in one family of wavelets."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices
from ngma.core.threads import Threads
from .likelihood import Setting, WarmLikelihood
from .noise import NOISE_GRID, Noise, NoiseFamily, steadying
from .shocks import Components, MixtureFamily, Sparse, is_spiky
from .traces import Trace
from .wavelets import FLAT, Family

TOLERANCE = 0.05  # an ascent ends when its steps gain less than this
COLOURED_TOLERANCE = 0.15  # coloured noise has many directions that change nothing
SPARSE_TOLERANCE = 0.5  # around sparse spikes the sweeps never settle, and hide smaller gains
SEARCHED = 12_000  # families are compared on at most this many values, to bound the time
STRETCH = 2000  # in stretches of this length, so that they sample a long trace
PER_PARAMETER = 1.8  # each must gain this much; less lets free taps fit the noise of short traces
LONGEST_STEP = 0.3  # a step changes the taps by at most this share of their size
LONGEST_LOG_STEP = 1.0  # and any log by at most this, so that the sites can follow
COLD_SWEEPS = 6  # at the start, where the sites know nothing
RESTARTS = 0, 8, 20, 40  # the curvature is found afresh at these steps, as spikes sharpen it
PATIENCE = 4  # an ascent has stalled once this many steps average under the tolerance
OVERSHOOT = 0.01  # unless one lost this much for each value
SLACK = 0.15  # the sites lag, so a good step may seem to lose this much for each value


class WaveletFit(NamedTuple):
    """A place in three families: ``own`` in the wavelet's, ``noise_x`` and ``shocks_x``.

    It is fitted to the traces plus white noise, whose standard deviation is ``dither``. An ascent
    leaves the ``sites`` at which it ended.
    """

    family: Family
    noises: NoiseFamily
    shocks: MixtureFamily
    colour: Array
    own: Array
    noise_x: Array
    level: float
    shocks_x: Array
    dither: float = 0.0
    llf: float = -math.inf
    converged: bool = False
    iterations: int = 0
    sites: Sequence[Array] = ()

    @property
    def x(self) -> Array:
        return np.concatenate([self.own, self.noise_x, [self.level], self.shocks_x])

    @property
    def noise_part(self) -> slice:
        return slice(len(self.own), len(self.own) + len(self.noise_x))

    def moved(self, step: Array) -> "WaveletFit":
        x, first, last = self.x + step, len(self.own), len(self.own) + len(self.noise_x)
        return self._replace(
            own=x[:first], noise_x=x[first:last], level=float(x[last]), shocks_x=x[last + 1 :]
        )

    def with_noise(self, noises: NoiseFamily, near: Noise) -> "WaveletFit":
        return self._replace(noises=noises, noise_x=noises.start(near))

    def with_shocks(self, shocks: MixtureFamily) -> "WaveletFit":
        return self._replace(shocks=shocks, shocks_x=shocks.start)

    @property
    def wavelet(self) -> Array:
        return self.family.taps(self.own)[0]

    @property
    def shapes(self) -> Array:
        return self.shocks.shapes(self.shocks_x)

    @property
    def components(self) -> Components:
        return self.shocks.components(self.shapes)

    @property
    def noise(self) -> Noise:
        return self.noises.at(self.noise_x)

    @property
    def tolerance(self) -> float:
        if isinstance(self.shocks, Sparse):
            return SPARSE_TOLERANCE
        return COLOURED_TOLERANCE if self.noises.order else TOLERANCE

    def setting(self, wavelet: Array | None = None) -> Setting:
        taps = np.convolve(self.wavelet if wavelet is None else wavelet, self.colour)
        return Setting(taps, self.noise, self.level, self.components)


@dataclasses.dataclass(frozen=True, eq=False)
class TraceProblem:
    """What is fitted. Traces that repeat each other count for less, by the factor ``weight``.

    The search starts with the ``shocks``, and may leave them if they are not ``given``. It
    tries coloured noise unless the ``noises`` have their correlations.
    """

    traces: Sequence[Trace]
    shocks: MixtureFamily
    given: bool
    noises: NoiseFamily
    colour: Array
    has_level: bool
    threads: Threads
    weight: float = 1.0

    @property
    def count(self) -> float:
        """The number of values, as if they were independent."""
        return self.weight * sum(trace.observed for trace in self.traces)

    def start(self, family: Family, own: Array, noise: Noise, dither: float = 0.0) -> WaveletFit:
        families = family, self.noises, self.shocks, self.colour
        return WaveletFit(*families, own, self.noises.start(noise), 0.0, self.shocks.start, dither)

    def dithered(self, sd: float) -> list[Trace]:
        return [trace.dithered(sd, seed) for seed, trace in enumerate(self.traces)]

    def ascended(self, start: WaveletFit, most: int) -> WaveletFit:
        # The sweeps' own error grows with the number of values, so the tolerance must too.
        return Ascent(self, start).run(start.tolerance * max(self.count / SEARCHED, 1.0), most)

    def sampled(self) -> "TraceProblem":
        """Return the problem on evenly spread stretches, if it is large."""
        if sum(trace.observed for trace in self.traces) <= SEARCHED:
            return self
        stretches = [
            Trace(trace.y[start : start + STRETCH], runs, trace.noise)
            for trace in self.traces
            for start in range(0, len(trace.y), STRETCH)
            if len(runs := _stretch(trace, start))
        ]
        count = math.ceil(SEARCHED / np.mean([each.observed for each in stretches]))
        chosen = np.unique(np.linspace(0, len(stretches) - 1, count).astype(int))
        kept = [stretches[k] for k in chosen]
        weight = min(self.count / sum(each.observed for each in kept), 1.0)
        return dataclasses.replace(self, traces=kept, weight=weight)


def _stretch(trace: Trace, start: int) -> Indices:
    first = np.searchsorted(trace.runs[:, 1], start, "right")
    last = np.searchsorted(trace.runs[:, 0], start + STRETCH)
    return np.clip(trace.runs[first:last] - start, 0, STRETCH)


class _Point(NamedTuple):
    """A place on an ascent. ``value`` and ``gradient`` include the prior.

    The slopes are the derivatives of the setting's taps, and of the log of its noise's spectrum,
    in their parts of ``x``.
    """

    candidate: WaveletFit
    value: float
    gradient: Array
    setting: Setting
    tap_slopes: Array
    noise_slopes: Array


class Ascent:
    """BFGS for a value and a gradient that are only nearly consistent, since the sites lag."""

    def __init__(self, problem: TraceProblem, start: WaveletFit, warm: bool = False) -> None:
        """If ``warm``, the start differs from the end of an ascent only by lags that are zero."""
        self.problem, self.traces, shocks = problem, problem.dithered(start.dither), start.shocks
        self.likelihood = WarmLikelihood(self.traces, start.setting(), problem.threads)
        wavelet, noise = start.family.prior, start.noises.prior
        self.centre = np.r_[wavelet.centre, noise.centre, 0.0, shocks.start]
        rest = np.diag([FLAT, *[shocks.prior_precision] * len(shocks.start)])
        self.precision = _diagonal(wavelet.precision, noise.precision, rest)
        if warm:
            self.likelihood.resume(start.sites)
        self.point = self._at(start, sweeps=1 if warm else COLD_SWEEPS)
        self.steady = not is_spiky(shocks)

    def _at(self, fit: WaveletFit, **effort: int) -> _Point:
        problem, rows = self.problem, fit.family.taps(fit.own)
        setting, noise_slopes = fit.setting(rows[0]), fit.noises.slopes(fit.noise_x)
        llf, inner = self.likelihood.evaluate(setting, **effort)
        if len(fit.colour) > 1:
            rows = np.array([np.convolve(row, fit.colour) for row in rows])
        width, level = len(setting.taps), len(setting.taps) + len(setting.noise.rho)
        parts = (
            rows[1:] @ inner[:width],
            noise_slopes @ inner[width:level],
            [problem.has_level * inner[level]],
            inner[level + 1 :] @ fit.shocks.slopes(fit.shocks_x),
        )
        pull = self.precision @ (away := fit.x - self.centre)
        value = problem.weight * llf - 0.5 * pull @ away
        gradient = problem.weight * np.concatenate(parts) - pull
        logs = noise_slopes @ setting.noise.log_slopes(NOISE_GRID)
        if fit.noises.order:
            prior = steadying(setting.noise, logs, setting.signal(NOISE_GRID))
            value += prior.value
            gradient[fit.noise_part] += prior.gradient
        return _Point(fit._replace(llf=llf), value, gradient, setting, rows[1:], logs)

    def curvature(self) -> Array:
        """Return a rough, positive definite, negative Hessian."""
        point, problem = self.point, self.problem
        found, shocks = self.likelihood.information(point.setting), point.candidate.shocks
        logs = point.noise_slopes
        own = _diagonal(
            point.tap_slopes @ found.taps @ point.tap_slopes.T,
            logs * found.noise @ logs.T,
            np.array([[problem.has_level * found.level]]),
        )
        shapes = shocks.information * problem.count * np.eye(len(shocks.start))
        whole, fit = _diagonal(problem.weight * own, shapes), point.candidate
        if fit.noises.order:
            prior = steadying(point.setting.noise, logs, point.setting.signal(NOISE_GRID))
            whole[fit.noise_part, fit.noise_part] += prior.curvature
        return whole + self.precision + FLAT * np.eye(len(self.centre))

    @property
    def promise(self) -> float:
        """What a Newton step should gain."""
        return (
            float(self.point.gradient @ np.linalg.solve(self.curvature(), self.point.gradient)) / 2
        )

    @property
    def noise_promise(self) -> float:
        """What one in the noise alone should."""
        part = self.point.candidate.noise_part
        gradient = self.point.gradient[part]
        return float(gradient @ np.linalg.solve(self.curvature()[part, part], gradient)) / 2

    def _shortened(self, step: Array) -> Array:
        slopes, taps = self.point.tap_slopes, self.point.setting.taps
        moved = step[: len(slopes)] @ slopes
        lengths = (
            np.linalg.norm(moved) / (LONGEST_STEP * np.linalg.norm(taps)),
            np.abs(step).max() / LONGEST_LOG_STEP,
            np.abs(step[self.point.candidate.noise_part] @ self.point.noise_slopes).max()
            / (2 * LONGEST_LOG_STEP),
        )
        return step / max(1.0, *lengths)

    def run(self, tolerance: float, most: int) -> WaveletFit:
        """Ascend until steps promise, or gain, less than a ``tolerance`` in log-likelihood."""
        gains: list[float] = []
        reach, converged = 1.0, False
        while len(gains) < most and not converged:
            if len(gains) in RESTARTS:
                inverse: Array = np.linalg.inv(self.curvature()).astype(float)
            old = self.point
            step = reach * self._shortened(inverse @ old.gradient)
            new = self._at(old.candidate.moved(step))
            # The gradients say what a step gained far more steadily than the values do.
            gain = float((old.gradient + new.gradient) @ step) / 2
            if math.isfinite(new.value + gain):
                inverse = _updated(inverse, step, old.gradient - new.gradient)
            else:
                self.likelihood = WarmLikelihood(self.traces, old.setting, self.problem.threads)
            # A step that overshoots by far shows that the top is not near, whatever it gained.
            overshoot = -gain if -gain > OVERSHOOT * self.problem.count else 0.0
            slack = SLACK * self.problem.count * (gain > 0)
            if math.isfinite(new.value) and new.value > old.value - slack:
                self.point, reach = new, min(2 * reach, 1.0)
            else:
                reach, gain = reach / 2, 0.0
            gains.append(overshoot if overshoot and self.steady else gain)
            promise = float(self.point.gradient @ inverse @ self.point.gradient) / 2
            stalled = len(gains) >= PATIENCE and sum(gains[-PATIENCE:]) < PATIENCE * tolerance
            converged = stalled or max(promise, gain) < tolerance
        steps = self.point.candidate.iterations + len(gains)
        found = self.point.candidate._replace(sites=self.likelihood.sites)
        return found._replace(converged=converged, iterations=steps)


def _diagonal(*blocks: Array) -> Array:
    """Return a block-diagonal matrix, several times as fast as SciPy does."""
    ends = np.cumsum([len(block) for block in blocks]).tolist()
    result = np.zeros((ends[-1], ends[-1]))
    for block, end in zip(blocks, ends, strict=True):
        result[end - len(block) : end, end - len(block) : end] = block
    return result


def _updated(inverse: Array, step: Array, bend: Array) -> Array:
    """Return the BFGS update, with Powell's damping where the surface seems not to be concave."""
    moved = inverse @ bend
    along, expected = step @ bend, bend @ moved
    if not (along > 0.02 * expected and along > 0):
        return inverse * (1.5 if along <= 0 else 0.5)
    cross = np.outer(step, moved)
    return inverse + ((1 + expected / along) * np.outer(step, step) - cross - cross.T) / along
