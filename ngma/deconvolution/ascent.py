"""One ascent of the penalised likelihood, in one family of wavelets."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ngma._checks import Array
from ngma.core.threads import Threads
from .likelihood import Setting, Trace, WarmLikelihood
from .shocks import Components, MixtureFamily
from .wavelets import FLAT, Family

LEAST_NOISE = 1e-3  # as a share of the traces' size; it keeps the kernel's matrix solvable
USUAL_NOISE = 0.1  # a broad band says little of the noise, so it has a weak prior around this share
NOISE_WIDTH = 0.7  # that prior's standard deviation, in the log
LONGEST_STEP = 0.3  # a step changes the taps by at most this share of their size
LONGEST_LOG_STEP = 1.0  # and any log by at most this, so that the sites can follow
RESTARTS = 0, 8, 20, 40  # the curvature is found afresh at these steps, as spikes sharpen it
PATIENCE = 4  # an ascent has stalled once this many steps average under the tolerance
SLACK = 0.15  # the sites lag, so a good step may seem to lose this much for each value


class WaveletFit(NamedTuple):
    """``x`` has the family's vector, the log noise, the level and the density's vector."""

    family: Family
    shocks: MixtureFamily
    colour: Array
    least_noise: float
    x: Array
    llf: float = -math.inf
    converged: bool = False
    iterations: int = 0

    @property
    def own(self) -> Array:
        return self.x[: len(self.family.prior.centre)]

    @property
    def rest(self) -> Array:
        return self.x[len(self.family.prior.centre) :]

    @property
    def wavelet(self) -> Array:
        return self.family.taps(self.own)[0]

    @property
    def components(self) -> Components:
        return self.shocks.components(self.shocks.shapes(self.rest[2:]))

    @property
    def noise(self) -> float:
        return self.least_noise + math.exp(self.rest[0])

    def setting(self, wavelet: Array | None = None) -> Setting:
        taps = np.convolve(self.wavelet if wavelet is None else wavelet, self.colour)
        return Setting(taps, self.noise, self.rest[1], self.components)


@dataclasses.dataclass(frozen=True, eq=False)
class TraceProblem:
    """What is fitted. Traces that repeat each other count for less, by the factor ``weight``.

    The search starts with the ``shocks``, and may leave them if they are not ``given``.
    """

    traces: Sequence[Trace]
    shocks: MixtureFamily
    given: bool
    colour: Array
    has_level: bool
    threads: Threads
    weight: float = 1.0
    least_noise: float = LEAST_NOISE

    @property
    def count(self) -> float:
        """The number of values, as if they were independent."""
        return self.weight * sum(trace.observed for trace in self.traces)

    def start(self, family: Family, own: Array, noise: float) -> WaveletFit:
        log_noise = math.log(max(noise - self.least_noise, self.least_noise / 10))
        x = np.r_[own, log_noise, 0.0, self.shocks.start]
        return WaveletFit(family, self.shocks, self.colour, self.least_noise, x)


class _Point(NamedTuple):
    """A place on an ascent. ``value`` and ``gradient`` include the prior."""

    candidate: WaveletFit
    value: float
    gradient: Array
    setting: Setting
    slopes: Array


class Ascent:
    """BFGS for a value and a gradient that are only nearly consistent, since the sites lag."""

    def __init__(self, problem: TraceProblem, start: WaveletFit) -> None:
        self.problem, shocks, prior = problem, start.shocks, start.family.prior
        self.likelihood = WarmLikelihood(problem.traces, start.setting(), problem.threads)
        self.centre = np.r_[prior.centre, math.log(USUAL_NOISE), 0.0, shocks.start]
        rest = [NOISE_WIDTH**-2, FLAT, *[shocks.prior_precision] * len(shocks.start)]
        self.precision = linalg.block_diag(prior.precision, np.diag(rest))
        self.point = self._at(start, sweeps=6)

    def _at(self, fit: WaveletFit, **effort: int) -> _Point:
        problem, k = self.problem, len(fit.own)
        rows = fit.family.taps(fit.own)
        setting = fit.setting(rows[0])
        llf, gradient = self.likelihood.evaluate(setting, **effort)
        if len(fit.colour) > 1:
            rows = np.array([np.convolve(row, fit.colour) for row in rows])
        # The derivatives of the taps, the log noise and the level in their part of x.
        width = len(setting.taps)
        slopes = np.zeros((k + 2, width + 2))
        slopes[:k, :width], slopes[k, width] = rows[1:], 1 - fit.least_noise / setting.noise
        slopes[-1, -1] = problem.has_level
        shapes = gradient[width + 2 :] @ fit.shocks.slopes(fit.rest[2:])
        gradient = np.concatenate([slopes @ gradient[: width + 2], shapes])
        pull = self.precision @ (fit.x - self.centre)
        value = problem.weight * llf - 0.5 * pull @ (fit.x - self.centre)
        return _Point(
            fit._replace(llf=llf), value, problem.weight * gradient - pull, setting, slopes
        )

    def curvature(self) -> Array:
        """Return a rough, positive definite, negative Hessian."""
        slopes, problem = self.point.slopes, self.problem
        own = problem.weight * slopes @ self.likelihood.information(self.point.setting) @ slopes.T
        shocks = self.point.candidate.shocks
        shapes = shocks.information * problem.count * np.eye(len(shocks.start))
        return linalg.block_diag(own, shapes) + self.precision + FLAT * np.eye(len(self.centre))

    @property
    def promise(self) -> float:
        """What a Newton step should gain."""
        return (
            float(self.point.gradient @ np.linalg.solve(self.curvature(), self.point.gradient)) / 2
        )

    def _shortened(self, step: Array) -> Array:
        slopes, taps = self.point.slopes, self.point.setting.taps
        moved = step[: len(slopes)] @ slopes
        lengths = (
            np.linalg.norm(moved[: len(taps)]) / (LONGEST_STEP * np.linalg.norm(taps)),
            np.abs(step).max() / LONGEST_LOG_STEP,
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
            new = self._at(old.candidate._replace(x=old.candidate.x + step))
            # The gradients say what a step gained far more steadily than the values do.
            gain = float((old.gradient + new.gradient) @ step) / 2
            if math.isfinite(new.value + gain):
                inverse = _updated(inverse, step, old.gradient - new.gradient)
            else:
                self.likelihood = WarmLikelihood(
                    self.problem.traces, old.setting, self.problem.threads
                )
            slack = SLACK * self.problem.count * (gain > 0)
            if math.isfinite(new.value) and new.value > old.value - slack:
                self.point, reach = new, min(2 * reach, 1.0)
            else:
                reach, gain = reach / 2, 0.0
            gains.append(gain)
            promise = float(self.point.gradient @ inverse @ self.point.gradient) / 2
            stalled = len(gains) >= PATIENCE and sum(gains[-PATIENCE:]) < PATIENCE * tolerance
            converged = stalled or max(promise, gain) < tolerance
        steps = self.point.candidate.iterations + len(gains)
        return self.point.candidate._replace(converged=converged, iterations=steps)


def _updated(inverse: Array, step: Array, bend: Array) -> Array:
    """Return the BFGS update, with Powell's damping where the surface seems not to be concave."""
    moved = inverse @ bend
    along, expected = step @ bend, bend @ moved
    if not (along > 0.02 * expected and along > 0):
        return inverse * (1.5 if along <= 0 else 0.5)
    cross = np.outer(step, moved)
    return inverse + ((1 + expected / along) * np.outer(step, step) - cross - cross.T) / along
