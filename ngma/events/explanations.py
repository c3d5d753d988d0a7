"""What may have happened to a series, and its prior probability.

Each rate is the number of such things to expect in one series, at any time. They were set so that
one series in twenty or fewer gets an event that it does not have.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ngma._checks import Array, Indices
from ngma.data.interventions import USUAL_RATE, Intervention
from .observations import Observations

SHORT = 100  # a shorter series has fewer of them, in proportion
EVENT_RATES = {"step": 0.3, "decay": 0.1, "season": 0.05, "closure": 0.0003}
ERROR_RATE = 0.15  # of values that are simply wrong, or that pass and leave no trace
UNFINISHED = 4.0  # the last value is wrong this many times as often, as if its period is not over
ZERO_RATE = 0.05  # of a zero for no report
CODE_RATE = 0.02  # of a code such as -999, or of a wrong value that recurs exactly
KEYING_RATE = 0.005  # of each of these slips
SLIPS = np.array([10.0, 0.1, 100.0, 0.01, 1e3, 1e-3, -1.0])
# The probability that the next value is wrong in the same way. A long run of zeros is a closure.
ERROR_GOES_ON, ZERO_GOES_ON, CODE_GOES_ON = 0.35, 0.07, 0.9
SIZE_SCALE = 3.0  # sizes follow a t with this scale, in shocks, and with half a degree of freedom
RATE_SD = 0.15  # a decay's rate is normal around the usual one
DECAY_RATES = 0.3, 0.95  # beyond these a decay is a pulse or a step
PEAK = 1 / math.sqrt(2 * math.pi)  # an exact value counts as one that the model fits perfectly


class Explanation(NamedTuple):
    """The places of the values that are wrong, and the events.

    An event's size is its ``jump``, unless it has a ``log_factor``.
    """

    errors: frozenset[int] = frozenset()
    events: tuple[Intervention, ...] = ()

    @property
    def key(self) -> tuple:
        """What tells it from another, whatever the sizes."""
        return self.errors, frozenset(map(self.event_key, self.events))

    @staticmethod
    def event_key(event: Intervention) -> tuple:
        return event.kind, event.time, bool(event.log_factor)


def size_density(sizes: Array, scale: Array) -> Array:
    """It is so wide that a size of 1000 shocks is only some 50 times as rare as one of 10."""
    return 0.27 / (SIZE_SCALE * scale) * (1 + 2 * (sizes / (SIZE_SCALE * scale)) ** 2) ** -0.75


def error_prior(data: Observations, rows: Indices, expected: Array, scale: Array) -> float:
    """Return the log density of the values at some ascending rows, given that they are wrong."""
    sizes, values = data.y[rows] - expected, data.values[rows]
    earlier = np.arange(len(rows)) - 1
    follows = rows == rows[earlier] + 1
    anew = np.where(rows == data.n - 1, UNFINISHED, 1.0) / max(data.n, SHORT)
    alone = size_density(sizes, scale)
    # Within a run the sizes are alike, or else unrelated.
    before = sizes[earlier]
    width = np.abs(before) / 2 + scale
    alike = width / np.pi / (width**2 + (sizes - USUAL_RATE * before) ** 2)
    plain = np.where(follows, ERROR_GOES_ON * (alone + alike) / 2, anew * ERROR_RATE * alone)

    recurs = np.ones(len(rows), dtype=bool)
    recurs[np.unique(values, return_index=True)[1]] = False
    zero, nines = data.zeros[rows], data.nines[rows]
    rate = np.where(zero, ZERO_RATE, CODE_RATE * (nines | recurs)) * anew
    goes_on = np.where(zero, ZERO_GOES_ON, np.where(nines, CODE_GOES_ON, ERROR_GOES_ON))
    coded = np.where(follows & (values == values[earlier]), goes_on, rate) * PEAK / scale
    coded *= np.where(recurs, 1.0, _coincidence(data, rows, scale))

    meant = values / SLIPS[:, None]
    misses = (data.transform.forward(meant) / data.unit - expected) / scale
    slopes = np.exp(data.transform.log_slopes(meant) - data.transform.log_slopes(values))
    near = 0.375 * (1 + misses**2 / 4) ** -2.5 / scale  # t(4), as the value expected is uncertain
    keyed = KEYING_RATE / max(data.n, SHORT) * (near * slopes / np.abs(SLIPS)[:, None]).sum(axis=0)
    keyed *= ~zero  # no slip makes a zero, though a zero is near each slip of itself
    # A series that has some errors of a kind is likelier to have more of that kind.
    counts = np.bincount(np.argmax([plain, coded, keyed], axis=0)[~follows])
    return float(np.log(plain + coded + keyed + 1e-300).sum() + special.gammaln(counts + 1).sum())


def _coincidence(data: Observations, rows: Indices, scale: Array) -> Array:
    """An exact value that the series never otherwise comes near is unlikely to be chance."""
    return (1 + np.minimum(data.isolation(rows) / scale, 1e6)) ** 2


def _relative(data: Observations, level: float, size: float) -> float:
    """Return a move as a share of the series' magnitude, in the data's own units."""
    if data.transform.power is None:
        return size / max(data.magnitude, abs(level))
    usual, before, after = data.transform.inverse(
        data.unit * np.array([data.centre, level, level + size])
    )
    return float(np.nan_to_num(min((after - before) / max(usual, before), 1e100)))


def event_prior(data: Observations, event: Intervention, level: float, scale: float) -> float:
    """Return the log density of an event's time, size and rate.

    ``level`` is what the series would have been there. A true event seldom moves a series by much
    more than its own magnitude, as an error may.
    """
    log = math.log(EVENT_RATES[event.kind] / max(data.n, SHORT))
    if event.closes:
        shut = int(np.count_nonzero(event.reaches(range(data.n)) & data.seen))
        exact = _coincidence(data, np.array([event.time]), np.array([scale])).item()
        exact = exact if np.count_nonzero(data.zeros) == shut else 1.0
        ends = -math.log(shut * (shut + 1)) if event.length < math.inf else 0.0
        return log + ends + math.log(exact) + shut * math.log(PEAK / scale)
    size = level * math.expm1(event.log_factor) if event.log_factor else event.jump
    linear, slope = (level * event.log_factor, abs(level)) if event.log_factor else (size, 1.0)
    log += math.log(size_density(np.array(linear), np.array(scale)) * slope / (1 + data.positive))
    log -= math.log1p((_relative(data, level, size) / 2) ** 2)
    if event.kind == "decay":
        log += math.log(PEAK / RATE_SD) - ((event.rate or 0) - USUAL_RATE) ** 2 / RATE_SD**2 / 2
    return log
