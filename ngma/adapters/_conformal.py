"""Conformal limits, for the settings of statsforecast's ``ConformalIntervals``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array

METHODS = "conformal_distribution", "conformal_error"
FEWEST_WINDOWS = 2  # statsforecast's own minimum


def scores(settings: Any, y: Any, X: Any, forecast: Callable[..., dict[str, Array]]) -> Array:
    """Return the absolute errors of refits on the last windows, a row for each."""
    y, h = np.asarray(y, dtype=float), settings.h
    seen = np.flatnonzero(~np.isnan(y))
    # Missing values at the ends can be neither fitted nor scored.
    start, stop = (seen[0], seen[-1] + 1) if len(seen) else (0, 0)
    count = min(settings.n_windows, (stop - start - 1) // h)
    if count < FEWEST_WINDOWS:
        raise ValueError(
            f"conformal intervals with h={h} need at least {FEWEST_WINDOWS * h + 1} values; got "
            f"{stop - start}. Lower h in ConformalIntervals."
        )
    rows = []
    for cut in range(stop - count * h, stop, h):
        past, future = (None, None) if X is None else (X[:cut], X[cut : cut + h])
        rows.append(np.abs(y[cut : cut + h] - forecast(y[:cut], h, past, future)["mean"]))
    if (unscored := np.isnan(rows).all(axis=0)).any():
        raise ValueError(
            f"conformal intervals need an observed value at each step; step "
            f"{np.argmax(unscored) + 1} is missing in all {count} windows. Raise n_windows."
        )
    return np.array(rows)


def offsets(settings: Any, errors: Array, steps: int, probabilities: Array) -> Array:
    """Return what to add to the means: a row for each probability, and a column for each step."""
    # As in statsforecast, the errors of a single step serve every horizon.
    if 1 < errors.shape[1] < steps:
        raise ValueError(
            f"conformal intervals reach only as far as their h, {errors.shape[1]}; got a forecast "
            f"of {steps} steps. Pass ConformalIntervals(h={steps})."
        )
    errors = errors[:, :steps]
    if _checks.choice("method", settings.method, METHODS) == "conformal_distribution":
        return np.nanquantile(np.vstack([-errors, errors]), probabilities, axis=0)
    signed = 2 * probabilities - 1
    return np.sign(signed)[:, None] * np.nanquantile(errors, np.abs(signed), axis=0)
