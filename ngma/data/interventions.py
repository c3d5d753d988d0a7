"""Events at known times: columns of the mean that extend themselves (Box and Tiao 1975)."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Mask

USUAL_RATE = 0.7  # Chen and Liu's (1993) rate of decay, from which every estimate of one starts
RATES = 1e-3, 1 - 1e-3  # an estimated rate stays between a pulse's and a step's


@dataclasses.dataclass(frozen=True)
class Intervention:
    """An effect of ``rate ** k`` at ``k`` times after ``time``, for one size.

    A pulse has the rate 0 and a step 1, and None is estimated. With a ``period``, only that season
    is affected. Times are positions in the data, which ``label`` names for a reader.

    An event that the search found has a ``probability``, and may multiply the series by
    ``exp(log_factor)`` in place of adding to it. The series is then modelled with that factor
    undone and its first ``jump`` added, so that the event still has a size. A closure multiplies by
    zero for its ``length``, and has no size to estimate.
    """

    kind: str
    time: int
    rate: float | None
    label: str = ""
    period: int = 1
    length: float = math.inf
    log_factor: float = 0.0
    jump: float = 0.0
    probability: float | None = None

    @property
    def closes(self) -> bool:
        return self.log_factor == -math.inf

    @property
    def multiplies(self) -> bool:
        return bool(self.log_factor) and not self.closes

    @property
    def found(self) -> bool:
        return self.probability is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Its parameters."""
        size = f"{self.kind}.{self.label}"
        return () if self.closes else (size, f"{size}.rate") if self.rate is None else (size,)

    def reaches(self, times: range) -> Mask:
        result, first = np.zeros(len(times), dtype=bool), self.time - times.start
        stop = math.ceil(min(max(first + self.length, 0), len(times)))
        result[max(first, first % self.period) : stop : self.period] = True
        return result

    def shape(self, times: range, rate: float | None = None) -> Array:
        """Return the effect of a size of 1; ``rate`` is for one that has none of its own."""
        if (rate := self.rate if self.rate is not None else rate) is None:
            rate = USUAL_RATE
        if rate == 1:
            return self.reaches(times).astype(float)
        since = np.maximum(np.arange(times.start, times.stop) - self.time, 0)
        return self.reaches(times) * rate**since

    def slope(self, times: range, rate: float) -> Array:
        """Return the derivative of the `shape` in the rate."""
        since = np.maximum(np.arange(times.start, times.stop) - self.time, 0)
        return self.reaches(times) * since * rate ** np.maximum(since - 1, 0)


class Placed(NamedTuple):
    """An event, and where its size stands among the events' parameters. Any rate follows that."""

    event: Intervention
    at: int


class Rescaling(NamedTuple):
    """At each of some times, a value is ``factor * (modelled - jump)``."""

    factor: Array
    jump: Array

    def forward(self, y: Array) -> Array:
        """During a closure the modelled series is not observed."""
        return y / np.where(self.factor > 0, self.factor, np.nan) + self.jump

    def inverse(self, modelled: Array) -> Array:
        return self.factor * (modelled - self.jump)

    @property
    def log_slopes(self) -> Array:
        """What turns the modelled values' log densities into the data's."""
        return -np.log(np.where(self.factor > 0, self.factor, 1.0))


class Interventions(tuple[Intervention, ...]):
    """A model's events, in the order of their parameters."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for event in self for name in event.names)

    def placed(self) -> Iterator[Placed]:
        """Yield the events that have a size."""
        at = 0
        for event in self:
            if event.names:
                yield Placed(event, at)
            at += len(event.names)

    def columns(self, times: range) -> Array:
        """Return a column for each parameter: the effect's derivatives at the usual rate."""
        result = np.empty((len(times), len(self.names)))
        for event, at in self.placed():
            result[:, at] = event.shape(times)
            if event.rate is None:
                result[:, at + 1] = event.slope(times, USUAL_RATE)
        return result

    def effect(self, values: Array, times: range) -> Array:
        """Return the events' sum, given their parameters."""
        total = np.zeros(len(times))
        for event, at in self.placed():
            total += values[at] * event.shape(times, values[at + 1] if event.rate is None else None)
        return total

    def rescaling(self, times: range) -> Rescaling:
        factor, jump = np.ones(len(times)), np.zeros(len(times))
        for event in self:
            if event.closes:
                factor[event.reaches(times)] = 0.0
            elif event.log_factor:
                factor *= np.exp(event.log_factor * event.shape(times))
                jump += event.jump * event.shape(times)
        return Rescaling(factor, jump)

    def shifted(self, by: int) -> "Interventions":
        return Interventions(dataclasses.replace(event, time=event.time + by) for event in self)

    def known_at(self, time: int) -> "Interventions":
        """Return them with those that were found after a time made to last for no time."""
        return Interventions(
            dataclasses.replace(e, length=0) if e.found and e.time > time else e for e in self
        )

    def estimable(self, n: int) -> "Interventions":
        """Return them without those that were found outside the first ``n`` times."""
        return Interventions(e for e in self if 0 < e.time < n or e.closes or not e.found)

    def reopened(self, y: Array) -> "Interventions":
        """Return the events with each closure ended at its first value that is not zero."""

        def ended(event: Intervention) -> Intervention:
            if not (event.closes and (sold := event.reaches(range(len(y))) & (abs(y) > 0)).any()):
                return event
            return dataclasses.replace(event, length=int(np.argmax(sold)) - event.time)

        return Interventions(map(ended, self))


NO_EVENTS = Interventions()
