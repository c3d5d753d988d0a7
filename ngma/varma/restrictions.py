"""The ``restrict`` argument, checked and read as `Zeros`."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_matrix

from ngma import _checks
from ngma._checks import Mask
from .estimation.zeros import Zeros

NAMED = {"cholesky": "impact", "long_run": "long_run"}  # the matrix that each makes triangular
FREE = "E"  # statsmodels' SVAR marks an entry to estimate so


def triangular(k: int, shocks: Sequence[int], where: str = "impact") -> Zeros:
    """Return zeros by which each of some shocks leaves alone the series of those before it."""
    masks = {name: np.zeros((k, k), dtype=bool) for name in Zeros._fields}
    for place in itertools.combinations(shocks, 2):
        masks[where][place] = True
    return Zeros(**masks)


def _parts(restrict: Any) -> Mapping[str, Any]:
    return restrict if isinstance(restrict, Mapping) else {"impact": restrict}


def shock_names(restrict: Any) -> tuple[str, ...] | None:
    """Return the columns of the first frame among the restrictions, if they are names."""
    frames = (part for part in _parts(restrict).values() if isinstance(part, pd.DataFrame))
    named = (tuple(f.columns) for f in frames if all(isinstance(c, str) for c in f.columns))
    return next(named, None)


def zeros_of(restrict: Any, series: Sequence[str], shocks: Sequence[str]) -> Zeros:
    k = len(series)
    if isinstance(restrict, str):
        zeros = triangular(k, range(k), NAMED[_checks.choice("restrict", restrict, NAMED)])
    else:
        masks = triangular(k, [])._asdict()
        for name, part in _parts(restrict).items():
            _checks.choice("each key of restrict", name, Zeros._fields)
            masks[name] = _mask(name, part, series, shocks)
        zeros = Zeros(**masks)
    if not zeros.total:
        raise ValueError(f"restrict must hold some zero; got {restrict!r}. Omit it.")
    return zeros


def _mask(name: str, part: Any, series: Sequence[str], shocks: Sequence[str]) -> Mask:
    k = len(series)
    if isinstance(part, pd.DataFrame) and part.shape == (k, k):
        for axis, wanted in enumerate((series, shocks)):
            if not isinstance(given := part.axes[axis], pd.RangeIndex):
                if set(map(str, given)) != set(wanted):
                    raise ValueError(
                        f"the {('rows', 'columns')[axis]} of the {name} restrictions must be "
                        f"{list(wanted)}; got {list(given)}. Rename them, or pass an array."
                    )
                part = part.rename(str, axis=axis).reindex(list(wanted), axis=axis)
    cells = np.array(part, dtype=object)
    if cells.shape != (k, k):
        raise ValueError(
            f"the {name} restrictions must be {k} by {k}, series by shock; got the shape "
            f"{cells.shape}. Pass 0 for a zero, and NaN for each free response."
        )
    mask = np.zeros((k, k), dtype=bool)
    for place, cell in np.ndenumerate(cells):
        if pd.isna(cell) or cell == FREE:
            continue
        if isinstance(cell, bool | np.bool_) or cell not in (0, "0"):
            raise ValueError(
                f"each of the {name} restrictions must be 0, or NaN for a free response; got "
                f"{cell!r}. To fix a shock's size, call the results' relabel."
            )
        mask[place] = True
    return mask


def check_feasible(zeros: Zeros, order: tuple[int, int], leads: bool, normal: list[int]) -> None:
    """Refuse zeros that leave a shock no effect, or that do not mean what they say."""
    k, (p, q) = len(zeros.impact), order
    if leads and zeros.impact.any():
        raise ValueError(
            "restrictions on impact need noncausal=0, since with leads a series responds before "
            "the shock. Drop them, or the leads."
        )
    if not p + q and zeros.long_run.any():
        raise ValueError(
            "restrictions in the long run need some dynamics; got order (0, 0). Restrict the "
            "impact."
        )
    # A moving average lets a shock start late, so that only a VAR's matrices need full rank.
    ranks = [csgraph.structural_rank(csr_matrix(~mask)) for mask in zeros]
    if not q and (min(ranks) < k or np.sum(zeros, axis=(0, 1)).max() >= k):
        raise ValueError(
            f"the restrictions must leave {k} shocks with distinct effects; these leave fewer. "
            f"Give each shock at most {k - 1} zeros, and each series a shock of its own."
        )
    # Rothenberg's order condition, as Rubio-Ramírez, Waggoner and Zha (2010) sharpen it.
    counts = np.sort(zeros.impact.sum(axis=0)[normal] + zeros.long_run.sum(axis=0)[normal])
    if (counts < np.arange(len(normal))).any():
        raise ValueError(
            f"to identify {len(normal)} normal shocks, one needs {len(normal) - 1} zeros, the next "
            f"one fewer, and so on; got {counts[::-1].tolist()}. Add zeros, or use dist='t'."
        )
