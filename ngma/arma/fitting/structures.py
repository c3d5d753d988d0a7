"""Structures in tables and in words, and roots that come in pairs."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ngma import polynomials as poly
from ngma.arma.likelihoods import Parameters, Process, Split

NEARBY_ROOTS = 0.1  # an AR and an MA root this close are poorly determined
CANCELLING, ALL_PASS = "cancelling", "all-pass"


def counts_table(layout: Parameters, splits: Sequence[Split]) -> pd.DataFrame:
    """Return the structures' root counts, and their seasonal parts if the totals can coincide."""
    table = pd.DataFrame([split.inside(layout.period) for split in splits])
    if len({split.inside(layout.period) for split in layout.splits}) == len(layout.splits):
        return table
    return table.join(
        layout.period * pd.DataFrame(splits)[["seasonal_noncausal", "seasonal_noninvertible"]]
    )


def in_words(layout: Parameters, split: Split) -> str:
    """Return a structure's name, such as "causal, non-invertible"."""
    names = ("causal", "noncausal"), ("invertible", "non-invertible")
    return ", ".join(
        inner if inside == order else f"{inside} of {order} roots {inner}" if inside else outer
        for (outer, inner), inside, order in zip(
            names, split.inside(layout.period), layout.orders, strict=True
        )
        if order
    )


def paired_roots(process: Process) -> set[str]:
    """Return the ways in which an AR and an MA root are nearly equal, or nearly reciprocal."""
    found = set()
    for (one, first), (other, second) in itertools.combinations(process.present, 2):
        if one.term.seasonal == other.term.seasonal and one.term != other.term:
            distances = np.abs(poly.inverse_roots(first)[:, None] - poly.inverse_roots(second))
            if distances.min() < NEARBY_ROOTS:
                found.add(CANCELLING if one.backward == other.backward else ALL_PASS)
    return found
