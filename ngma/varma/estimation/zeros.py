"""Responses that are held at zero, on impact or in the long run.

Given the lags, each zero is linear in one shock's MA coefficients ``t``: ``C t = 0``. So a search
projects each ``t`` on that plane before it evaluates the likelihood, and is never off it.
"""

from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Indices, Mask
from ngma.core.optimizer import Callback, Objective
from .standard import StandardForm

RANK = 1e-9  # of rows of unit length, a mix that is shorter than this is taken for zero


class Zeros(NamedTuple):
    """Each mask is series by shock. The long run is the sum of the responses at all lags."""

    impact: Mask
    long_run: Mask

    @property
    def total(self) -> int:
        return int(self.impact.sum() + self.long_run.sum())

    def of_shock(self, shock: int) -> bytes:
        """Return a key that is equal for shocks with the same zeros."""
        return self.impact[:, shock].tobytes() + self.long_run[:, shock].tobytes()

    def reordered(self, order: Indices) -> "Zeros":
        return Zeros(self.impact[:, order], self.long_run[:, order])

    def values(self, ar: Array, ma: Array) -> Array:
        """Return the responses that should be zero."""
        if not self.long_run.any():
            return ma[0][self.impact]
        lasting = np.linalg.solve(np.eye(ma.shape[1]) - ar.sum(axis=0), ma.sum(axis=0))
        return np.concatenate([ma[0][self.impact], lasting[self.long_run]])


class Plane(NamedTuple):
    """One shock's ``C``, whose last ``lasting`` rows are for the long run, and its ``C+``."""

    shock: int
    rows: Array
    inverse: Array
    lasting: int


class Projection:
    """The zeros in the coordinates of a form."""

    def __init__(self, form: StandardForm, zeros: Zeros) -> None:
        self.form, self.zeros = form, zeros
        self.moving = bool(form.p and zeros.long_run.any())
        self.fixed = None if self.moving else self._planes(np.eye(form.k))

    def _multiplier(self, x: Array) -> Array:
        return np.linalg.inv(self.form.lags(x).sum(axis=0))

    def _planes(self, multiplier: Array) -> list[Plane]:
        form, planes = self.form, []
        first = np.hstack([form.unmix, np.zeros((form.k, form.k * form.q))])
        whole = np.tile(form.unmix @ multiplier, form.q + 1)
        for shock, (now, later) in enumerate(zip(*(mask.T for mask in self.zeros), strict=True)):
            if len(rows := np.vstack([first[now], whole[later]])):
                rows /= np.linalg.norm(rows, axis=1)[:, None]
                inverse = rows.T if len(rows) == 1 else np.linalg.pinv(rows, RANK)
                planes.append(Plane(shock, rows, inverse, int(later.sum())))
        return planes

    def planes(self, x: Array) -> list[Plane]:
        return self._planes(self._multiplier(x)) if self.fixed is None else self.fixed

    def _columns(self, x: Array) -> Array:
        return self.form.ma(x).reshape(-1, self.form.k)

    def projected(self, x: Array, planes: list[Plane] | None = None) -> Array:
        columns = self._columns(result := x.copy())
        for shock, rows, inverse, _ in planes or self.planes(x):
            columns[:, shock] -= inverse @ (rows @ columns[:, shock])
        return result

    def objective(self, inner: Objective) -> Objective:
        """Return a likelihood of the projected vector.

        With ``g`` its gradient in ``t``, and ``~`` for a projection, a move of the plane adds
        ``-g' C+ dC t~ - t' C+ dC g~``. A long-run row ``r`` moves by ``-r dA(1) A(1)^-1``.
        """
        form = self.form

        def whole(x: Array, smoothing: float) -> tuple[float, Array]:
            planes = self.planes(x)
            value, raw = inner.evaluate(point := self.projected(x, planes), smoothing)
            gradient = self.projected(raw, planes)
            if self.moving:
                slope = np.zeros((form.k, form.k))
                for shock, rows, inverse, lasting in (each for each in planes if each.lasting):
                    pulls = np.array([self._columns(v)[:, shock] for v in (raw, x)]) @ inverse
                    sums = np.array(
                        [form.ma(v)[:, :, shock].sum(axis=0) for v in (point, gradient)]
                    )
                    slope += rows[-lasting:, : form.k].T @ pulls[:, -lasting:].T @ sums
                slopes = np.tile(slope @ self._multiplier(x).T, (form.p + 1, 1, 1))
                gradient[: form.ma_at] += form.ar_slope(slopes)
            return value, gradient

        return Callback(whole, inner.size)

    def rotation(self, x: Array) -> Array:
        """Return a small turn of shocks of unit variance that meets the zeros, or comes near.

        The most restricted shock is placed first, and each later one at right angles to those
        before it (Rubio-Ramírez, Waggoner and Zha 2010).
        """
        k, columns = self.form.k, self._columns(x)
        rows = {plane.shock: plane.rows @ columns for plane in self.planes(x)}
        turn, room = np.zeros((k, k)), np.eye(k)
        for shock in sorted(range(k), key=lambda each: -len(rows.get(each, ()))):
            _, sizes, axes = np.linalg.svd(rows.get(shock, np.zeros((1, k))) @ room)
            allowed = axes[min(np.count_nonzero(sizes > RANK), len(axes) - 1) :]
            nearest = allowed.T @ (allowed @ room[shock] + RANK)
            turn[:, shock] = room @ nearest / np.linalg.norm(nearest)
            room = room @ np.linalg.svd(nearest[None])[2][1:].T
        return turn
