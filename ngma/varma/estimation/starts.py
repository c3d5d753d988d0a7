"""Starts for the search: a Gaussian fit, its reflections, and their turns towards independence."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.distributions import Normal
from ..roots import Counts, Filters, Move, lag_polynomial, reflected, roots
from .ascent import Ascender, Maximum
from .standard import StandardForm, lagged

ANGLES = np.arange(12) * np.pi / 24  # a quarter turn only exchanges two shocks
PARTINGS = np.arange(3) * np.pi / 3  # the angles at which a complex pair is parted
MOST_SWEEPS = 4  # over the pairs of shocks; an ascent does the rest
CONTRAST_ROWS = 2000  # more add little to a start
ALL_REFLECTIONS = 4  # with up to this many roots or pairs, every set of them is reflected
# Hyvärinen's (1998) weights, by which an odd and an even moment approximate the negentropy.
ODD, EVEN = 36 / (8 * math.sqrt(3) - 9), 24 / (16 * math.sqrt(3) - 27)
_TURNS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
_TURNS = np.vstack([_TURNS, _TURNS[:, ::-1] * [-1, 1]])


class VectorStart(NamedTuple):
    """A form's coefficients, with their shocks and the structure that they were made for."""

    coefficients: Array
    shocks: Array
    counts: Counts


def independent_axes(shocks: Array) -> Array:
    """Return the matrix that whitens some shocks, and turns them to be least normal, by pairs."""
    rows = shocks[:, :CONTRAST_ROWS] - shocks[:, :CONTRAST_ROWS].mean(axis=1)[:, None]
    values, vectors = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    matrix = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1])) @ vectors.T
    rows, k = matrix @ rows, len(rows)
    for _ in range(1 if k == 2 else MOST_SWEEPS):
        moved = False
        for pair in map(list, itertools.combinations(range(k), 2)):
            turned = _TURNS @ rows[pair]
            bells = np.exp(-0.5 * turned * turned)
            odd, even = np.einsum("at,at->a", turned, bells), bells.sum(axis=1)
            scores = ODD * odd**2 + EVEN * (even - rows.shape[1] * math.sqrt(0.5)) ** 2
            best = int(scores.reshape(2, -1).sum(axis=0).argmax())
            turn = _TURNS[best :: len(ANGLES)]
            rows[pair], matrix[pair] = turned[best :: len(ANGLES)], turn @ matrix[pair]
            moved |= 1 < best < len(ANGLES) - 1
        if not moved:
            break
    return matrix


class Starts:
    """Those of one form, which every model of the shocks can share."""

    def __init__(self, form: StandardForm, leads: bool) -> None:
        self.form, self.leads = form, leads
        self.normal = Ascender(form, [Normal()] * form.k)

    @cached_property
    def gaussian(self) -> Maximum:
        """The Gaussian maximum, which is causal and invertible."""
        form, x = self.form, np.zeros(self.form.size)
        form.ma(x)[0] = np.eye(form.k)
        if not form.q:
            return Maximum(x, self.normal.value(x, 0), Counts(0, 0), np.empty(0), 0, True)
        ends = [self.normal.ascend(start) for start in (*self._regressed(), x)]
        best = max(ends, key=lambda end: end.value)
        filters = form.filters(best.x)
        for move in self.moves(filters, parted=False):
            if not move.of_ar and move.change < 0:
                filters = reflected(filters, move)
        form.ma(best.x)[:] = filters.ma
        return best._replace(counts=Counts(0, 0))

    def _regressed(self) -> Iterator[Array]:
        """Yield Hannan and Rissanen's start, if there are rows enough for a long autoregression."""
        form, (k, p, q) = self.form, (self.form.k, self.form.p, self.form.q)
        y, x, n = form.y, form.regressors, len(form.y)
        long = min(max(2 * (p + q), round(math.log(n) * 1.5)), n // (3 * k + 1))
        if long <= p or n - long - q < 2 * (form.r + k * q + k):
            return

        def fitted(first: int, columns: list[Array]) -> tuple[Array, Array]:
            design = np.hstack([x[first:], *columns])
            design = design / (sizes := np.linalg.norm(design, axis=0) + 1e-300)
            coefficients = np.linalg.lstsq(design, y[first:], rcond=1e-10)[0]
            blocks = (coefficients / sizes[:, None])[form.d :].reshape(-1, k, k)
            return blocks.transpose(0, 2, 1), y[first:] - design @ coefficients

        errors = np.vstack([np.zeros((long, k)), fitted(long, lagged(y, long, long))[1]])
        blocks, rest = fitted(long + q, lagged(y, p, long + q) + lagged(errors, q, long + q))
        root = np.linalg.cholesky(rest.T @ rest / len(rest) + 1e-9 * np.eye(k))
        ma = np.concatenate([[root], blocks[p:] @ root])
        yield form.vector(Filters(lag_polynomial(blocks[:p]), ma))

    def moves(self, filters: Filters, parted: bool = True) -> list[Move]:
        """Return one for each real root and each pair, and those that part the pairs."""
        found = []
        for of_ar, polynomial in [(False, filters.ma)] + [(True, filters.ar)] * self.leads:
            for root in roots(polynomial).tolist():
                found += [Move(of_ar, root)] * (root.imag >= 0)
                if root.imag > 0 and parted:
                    angles = PARTINGS[: 1 if self.form.k == 1 else None]
                    found += [Move(of_ar, root, angle) for angle in angles]
        return found

    def turned(self, filters: Filters, leads: int) -> Iterator[VectorStart]:
        """Yield the start for some filters, unless they are singular."""
        x = self.form.vector(filters)
        if np.isfinite(x).all() and np.isfinite(shocks := self.normal.kernel.shocks(x)).all():
            axes = independent_axes(shocks)
            self.form.ma(x)[:] = filters.ma @ np.linalg.inv(axes)
            yield VectorStart(x, axes @ shocks, self.normal.counts(x, leads))

    def after(self, filters: Filters, leads: int, moves: Sequence[Move]) -> Iterator[VectorStart]:
        try:
            for move in moves:
                filters, leads = reflected(filters, move), leads + move.of_ar * abs(move.change)
            yield from self.turned(filters, leads)
        except np.linalg.LinAlgError:
            return

    def neighbours(self, x: Array, leads: int) -> list[VectorStart]:
        """Return the starts that are one move from a vector."""
        filters = self.form.filters(x)
        return [s for move in self.moves(filters) for s in self.after(filters, leads, [move])]

    @cached_property
    def complete(self) -> bool:
        """Whether `first` has every reflection."""
        return len(self.moves(self.form.filters(self.gaussian.x), False)) <= ALL_REFLECTIONS

    @cached_property
    def first(self) -> list[VectorStart]:
        filters = self.form.filters(self.gaussian.x)
        moves = self.moves(filters)
        whole = [move for move in moves if move.angle is None]
        sizes = range(len(whole) + 1 if self.complete else 2)
        sets = [list(each) for size in sizes for each in itertools.combinations(whole, size)]
        # A parting spoils the other roots, so it comes last.
        sets += [
            [*each, move]
            for each in (sets if self.complete else [[]])
            for move in moves
            if move.angle is not None and move._replace(angle=None) not in each
        ]
        return [start for each in sets for start in self.after(filters, 0, each)]
