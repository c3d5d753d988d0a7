"""Runs of zero returns, which a changing scale takes for calm."""

from collections.abc import Iterator

import numpy as np

from ngma._warnings import Caution, DataWarning
from ngma.core.sequences import runs
from .formulation import Formulation

RUN_SHARE = 0.02  # zeros in runs are named if they make up this share; rounded prices give fewer
LONG_RUN = 5  # or if one run is this long
NAMED = 3  # the runs that the warning lists


def zero_runs(formulation: Formulation, consequence: str) -> Iterator[Caution]:
    """Yield a warning if the differenced series, which has both signs, stands still in runs."""
    sample, burn = formulation.sample, formulation.spec.burn
    zero = sample.y == 0
    zero[np.maximum(sample.gaps, 0)] = False
    edges = runs(zero) + burn
    spans = edges[np.diff(edges)[:, 0] > 1]
    lengths = np.diff(spans)[:, 0]
    many = lengths.sum() >= max(RUN_SHARE * len(zero), LONG_RUN) or np.any(lengths >= LONG_RUN)
    if not (many and sample.y.min() < 0 < sample.y.max()):
        return
    longest = spans[np.sort(np.argsort(-lengths, kind="stable")[:NAMED])]
    places = (formulation.data.timeline.describe(start, stop - 1) for start, stop in longest)
    yield Caution(
        DataWarning,
        f"{lengths.sum()} {'changes' if burn else 'values'} are exactly zero, in {len(spans)} "
        f"runs, the longest at {', '.join(map(' to '.join, places))}. {consequence} If prices were "
        "filled forward there, drop those rows, or mark them as NaN.",
    )
