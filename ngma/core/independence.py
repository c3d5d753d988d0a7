"""A portmanteau test of independence, across shocks and over time, on their ranks.

It is the statistic of Gouriéroux and Jasiak (2023) with two scores for each shock: the rank of its
level, and that of its size. An error in the estimates adds a little of one shock to another. Sizes
are measured from the point at which that moves them by nothing on average, so their correlations
have the same limit as those of the true shocks. Levels are tested only beyond the lags fitted.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ngma import _checks
from ngma._checks import Array

ROWS_A_LAG = 5  # with fewer, a correlation is far from normal
CENTRES = np.linspace(0.05, 0.95, 19)  # the quantiles between which the centre is sought
SHIFT = 0.25  # a score's slope is measured over this share of the interquartile range


def size_scores(z: Array) -> Array:
    """Return exponential scores of the distances from a centre, where their mean slope is 0."""
    n, quantiles = len(z), np.quantile(z, CENTRES)
    table = -np.log1p(-np.arange(1, n + 1) / (n + 1))
    shift = SHIFT * np.ptp(np.quantile(z, [0.25, 0.75]))

    def slope(centre: float) -> float:
        known = np.sort(np.abs(z - centre))
        up, down = (np.interp(np.abs(z + s - centre), known, table) for s in (shift, -shift))
        return float(np.mean(up - down))

    falling = np.maximum.accumulate([-slope(centre) for centre in quantiles])
    ranks = stats.rankdata(np.abs(z - np.interp(0.0, falling, quantiles)))
    return -np.log1p(-ranks / (n + 1))


def _standard(scores: Array) -> Array:
    return (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-300)


def _portmanteau(scores: Array, lags: range) -> float:
    n = len(scores)
    return float(sum(np.sum((scores[h:].T @ scores[:-h]) ** 2) / (n - h) for h in lags))


def _across(sizes: Array) -> tuple[float, int]:
    together = (sizes.T @ sizes)[np.triu_indices(sizes.shape[1], 1)]
    return float(together @ together) / len(sizes), len(together)


def _sizes(shocks: Array) -> Array:
    return _standard(np.column_stack([size_scores(z) for z in shocks.T]))


def across(shocks: Array) -> float:
    """Return the p-value of the test that large shocks do not come together."""
    return float(stats.chi2.sf(*_across(_sizes(shocks))))


def test(shocks: Array, lags: Any, fitted: int) -> pd.DataFrame:
    """Return each part's test, under one that joins them by Fisher's rule.

    ``fitted`` is the number of lags of the model.
    """
    n, k = shocks.shape
    if (most := min(n // ROWS_A_LAG, n - fitted - 1)) < 1 or not np.ptp(shocks, axis=0).all():
        raise ValueError(
            f"the test needs at least {max(ROWS_A_LAG, fitted + 2)} shocks that vary; got {n}. "
            "Test a longer series."
        )
    lags = min(round(n**0.25), most) if lags is None else _checks.integer("lags", lags, 1, most)
    sizes = _sizes(shocks)
    levels = _standard(special.ndtri(stats.rankdata(shocks, axis=0) / (n + 1)))
    rows = {"across shocks": _across(sizes)} if k > 1 else {}
    for name, scores, first in ("sizes", sizes, 1), ("levels", levels, fitted + 1):
        # Shocks that are related on one date must not count against independence over time.
        values, vectors = np.linalg.eigh(scores.T @ scores / n)
        white = scores @ vectors / np.sqrt(np.maximum(values, 1e-12))
        rows[f"{name} over time"] = _portmanteau(white, range(first, first + lags)), k * k * lags
    logs = [max(stats.chi2.logsf(*row), math.log(1e-300)) for row in rows.values()]
    rows = {"joint": (-2 * sum(logs), 2 * len(logs))} | rows
    table = pd.DataFrame(list(rows.values()), list(rows), ["statistic", "df"])
    return table.assign(pvalue=stats.chi2.sf(table.statistic, table.df))
