"""Several cycles, fitted in turn to what the others leave."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.signal import czt

from ngma._checks import Array
from ngma.data.harmonics import Complex, Cycle, turns
from . import drift
from .noise import NoiseSpectrum, filled, wild

PLAIN_ROUNDS = 6  # of least squares, which fill the gaps and part the cycles
SHRUNK_ROUNDS = 3  # then these shrink the harmonics and let them drift
NARROWEST = 20  # a block that is not whole cycles needs this many ticks to tell harmonics apart
CLEAR = 0.25  # a harmonic this near another, in cycles a sample, cannot be told from it
EVIDENT = math.log(100)  # the Bayes factor that Jeffreys calls decisive


class CycleEstimate(NamedTuple):
    """A cycle, with the figures of `drift.Shrunk`. Its ``error`` is for one tick."""

    cycle: Cycle
    evidence: float = math.inf
    spent: float = 0.0
    error: float = 0.0


class Harmonics:
    """Those of one period that no shorter period has, in blocks that end with the series."""

    def __init__(self, period: float, shorter: list[float], n: int) -> None:
        cycles = 1 if period == round(period) else math.ceil(NARROWEST / period)
        self.period, self.width, self.n = period, round(cycles * period), n
        self.blocks = math.ceil(n / self.width)
        self.start = n - self.blocks * self.width
        frequencies = np.arange(int(period / 2) + 1) / period
        self.alternates = np.isclose(frequencies, 0.5)
        used = (frequencies > 0) & (self.alternates | (1 - 2 * frequencies > 0.5 / self.width))
        for other in shorter:
            used &= np.abs(frequencies - np.round(frequencies * other) / other) * n > CLEAR
        if len(shorter) > 1:
            # A year of hours is taken day by day.
            used &= frequencies < 0.5 / shorter[0]
        self.used = np.flatnonzero(used)
        self.count = int(self.used.max(initial=0)) + 1

    def cycle(self, knots: Complex | float, persistence: Array | float = 1.0) -> Cycle:
        every, kept = np.zeros((self.blocks, self.count), complex), np.ones(self.count)
        every[:, self.used], kept[self.used] = knots, persistence
        return Cycle(self.period, self.width, self.start, every, kept)

    def of(self, values: Array) -> Complex:
        """Return each block's coefficients."""
        rows = np.r_[np.zeros(-self.start), values].reshape(self.blocks, self.width)
        sums = czt(rows, self.count, np.exp(-2j * np.pi / self.period))
        firsts = self.start + self.width * np.arange(self.blocks)
        sums *= turns(firsts, self.count, self.period).conj()
        return sums[:, self.used] * (2 - self.alternates[self.used]) / self.width

    def improved(
        self, old: Cycle, rest: Array, noise: NoiseSpectrum, seen: float | None
    ) -> CycleEstimate:
        """Take a step of EM. Given the share of values ``seen``, it shrinks the coefficients."""
        gain = noise.gain(self.used / self.period)
        blocks = old.knots[:, self.used] * gain + self.of(noise.whitened(rest))
        if seen is None:
            return CycleEstimate(self.cycle(blocks.mean(axis=0) / gain))
        found = drift.smoothed(blocks, seen * self.n / (self.blocks * self.width))
        cycle = self.cycle(found.knots / gain, found.persistence)
        return CycleEstimate(cycle, found.evidence, found.spent, 2 * found.error / self.width)


def estimated(y: Array, periods: list[float]) -> list[CycleEstimate]:
    """Return the cycles for which there is evidence. The periods ascend, and ``y`` may hold NaN."""
    y, ticks = np.where(wild(y, periods), np.nan, y), np.arange(len(y))
    unit, seen = np.nanstd(y) or 1.0, float(np.mean(~np.isnan(y)))
    y = (y - np.nanmean(y)) / unit
    families = [Harmonics(period, periods[:at], len(y)) for at, period in enumerate(periods)]
    found = {each: CycleEstimate(each.cycle(0.0)) for each in families if len(each.used)}
    parts = dict.fromkeys(found, np.zeros(len(y)))
    for round_ in range(PLAIN_ROUNDS + SHRUNK_ROUNDS):
        if round_ <= PLAIN_ROUNDS:
            noise = NoiseSpectrum(filled(y - sum(parts.values())))
        for family, old in list(found.items()):
            rest = filled(y - sum(parts.values()))
            share = seen if round_ >= PLAIN_ROUNDS else None
            found[family] = new = family.improved(old.cycle, rest, noise, share)
            parts[family] = new.cycle.at(ticks)
            if round_ == PLAIN_ROUNDS and new.evidence < EVIDENT:
                del found[family], parts[family]
    return [
        each._replace(cycle=dataclasses.replace(each.cycle, knots=unit * each.cycle.knots))
        for each in found.values()
    ]
