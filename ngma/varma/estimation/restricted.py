"""The search under zeros, from the unrestricted maxima with their shocks in other orders."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ngma._checks import Array, Indices
from .ascent import Ascender, Maximum, templates
from .search import SAME_HEIGHT

MOST_ORDERS = 120  # every order of up to five shocks is tried, and this many of more
ASCENDED_ORDERS = 4  # for each unit of breadth, this many of their best starts are ascended


def restricted(ascender: Ascender, free: Maximum, breadth: int, reorder: bool = True) -> Maximum:
    """Return the best maximum under an ascender's zeros, in the structure of a free one."""
    counts, ranked = free.counts, []
    for order in _orders(ascender, free.x) if reorder else [np.arange(ascender.form.k)]:
        for x in _starts(ascender, free.x, order):
            if math.isfinite(value := ascender.value(x, counts.noncausal)):
                ranked.append((value, x))
    if not ranked:
        raise ValueError(
            "the restrictions must leave the shocks some way to explain the data; the likelihood "
            "is not finite under these. Drop some zeros."
        )
    ranked.sort(key=lambda pair: -pair[0])
    gaps = -np.diff([value for value, _ in ranked], prepend=np.inf)
    distinct = [x for (_, x), gap in zip(ranked, gaps, strict=True) if gap > SAME_HEIGHT]
    # To a normal likelihood every rotation is alike.
    tried = distinct[: 1 if ascender.gaussian else ASCENDED_ORDERS * max(breadth, 1)]
    return max((ascender.inside(x, counts) for x in tried), key=lambda end: end.value)


def _orders(ascender: Ascender, x: Array) -> list[Indices]:
    """Return every order, or else some in which the shocks miss their zeros least."""
    k, projection = ascender.form.k, ascender.projection
    assert projection
    if math.factorial(k) <= MOST_ORDERS and not ascender.gaussian:
        return [np.array(order) for order in itertools.permutations(range(k))]
    columns, misses = ascender.form.ma(x).reshape(-1, k), np.zeros((k, k))
    for shock, rows, inverse, _ in projection.planes(x):
        misses[shock] = np.sum((inverse @ rows @ columns) ** 2, axis=0) / np.sum(columns**2, axis=0)
    spreads = np.linspace(0, 0.5, 1 if ascender.gaussian else MOST_ORDERS)
    noises = np.random.default_rng(0).normal(size=(len(spreads), k, k)) * spreads[:, None, None]
    found = dict.fromkeys(tuple(linear_sum_assignment(misses + noise)[1]) for noise in noises)
    return [*map(np.array, found)]


def _starts(ascender: Ascender, free: Array, order: Indices) -> Iterator[Array]:
    """Yield the reordered shocks turned to meet the zeros, and cut to meet them."""
    form, projection, x = ascender.form, ascender.projection, free.copy()
    assert projection
    fitted, families = ascender.fitted(free), ascender.dists
    dists = [
        fitted[old] if families[old] == family else templates(family)[0].dist
        for old, family in zip(order, families, strict=True)
    ]
    x[form.size :] = ascender.angles(dists)
    spread = np.ones(form.k) if ascender.gaussian else ascender.kernel.shocks(free).std(axis=1)
    form.ma(x)[:] = (form.ma(free) * spread)[:, :, order]
    for turn in projection.rotation(x), np.eye(form.k):
        form.ma(start := x.copy())[:] = form.ma(x) @ turn / spread[order]
        yield projection.projected(start)
