"""The mean of a series whose trend and regressors stand inside its equation.

    a(B) b(F) y = forcing + c(B) d(F) e.

The mean solves this with no shocks, so it depends on the forcing before and after the times at
hand. The likelihood conditions on the ends and needs none of that. Predictions do.
"""

import math

import numpy as np
from scipy.signal import lfilter, lfilter_zi

from ngma._checks import Array
from ngma.arma.likelihoods.process import Process
from ngma.data.differencing import difference

# The forcing is continued until its effect is under this, but for at most this many steps.
TOLERANCE, MOST_STEPS = 1e-9, 10_000


def response(forcing: Array, process: Process) -> Array:
    """Return the mean at the forcing's times."""
    a, b, _, _ = process.filters
    before, after = (math.ceil(min(m, MOST_STEPS)) for m in process.memories(TOLERANCE)[:2])
    whole = np.r_[_continued(forcing[::-1], before)[::-1], forcing, _continued(forcing, after)]
    return _solved(a, _solved(b, whole[::-1])[::-1])[before : before + len(forcing)]


def matched_start(errors: Array, pattern: Array, lags: Array, leads: Array) -> Array:
    """Return the part of some errors that unknown earlier forcing could explain.

    That is a solution of the equation without forcing which leaves no shocks at the first values.
    The likelihood is conditional on those, so they must not pass for shocks in what follows. For
    the last values, reverse time and exchange the filters.
    """
    lost, count = len(pattern) - 1, len(lags) - 1
    start = difference(errors[: lost + count + len(leads) - 1], pattern)
    if not count or len(start) < count + len(leads) - 1 or np.isnan(start).any():
        return np.zeros(len(errors))
    impulses = np.zeros(len(errors) - lost + (MOST_STEPS if len(leads) > 1 else 0))
    impulses[:count] = lfilter(lags, [1.0], np.correlate(start, leads))
    changes = lfilter([1.0], leads, lfilter([1.0], lags, impulses)[::-1])[::-1]
    return lfilter([1.0], pattern, np.r_[np.zeros(lost), changes])[: len(errors)]


def _solved(polynomial: Array, values: Array) -> Array:
    """Undo a filter, taking the first value to have held for ever."""
    if len(polynomial) == 1:
        return values
    return lfilter([1.0], polynomial, values, zi=lfilter_zi([1.0], polynomial) * values[0])[0]


def _continued(values: Array, steps: int) -> Array:
    """Return the next values of a line plus an AR(1), fitted by least squares."""
    times = np.arange(len(values) + steps) - (len(values) - 1) / 2
    seen, later = times[: len(values)], times[len(values) :]
    mean, slope = values.mean(), np.sum(seen * values) / (np.sum(seen**2) or 1.0)
    rest = values - mean - slope * seen
    persistence = np.sum(rest[1:] * rest[:-1]) / (np.sum(rest**2) or 1.0)
    return mean + slope * later + rest[-1] * persistence ** np.arange(1, steps + 1)
