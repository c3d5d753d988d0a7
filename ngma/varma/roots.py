"""The roots of a matrix polynomial's determinant, and their reflections in the unit circle.

A polynomial is an array ``[power, row, column]``. A singular first or last matrix gives roots at
zero or at infinity, so that there are always as many as its degree times its rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ngma._checks import Array

Complex = NDArray[np.complex128]
FARTHEST = 1e8  # a root beyond this, or within its reciprocal of zero, is put there
POINTS = 32  # the fewest on the circle from which a reflected polynomial is read


class Counts(NamedTuple):
    """A vector model's structure: how many roots of each determinant are inside the circle."""

    noncausal: int
    noninvertible: int


def lag_polynomial(ar: Array) -> Array:
    """Return ``I - A1 B - A2 B^2 ...``."""
    return np.concatenate([np.eye(ar.shape[1])[None], -ar])


def roots(polynomial: Array) -> Complex:
    """Return them from the smallest to the largest in modulus."""
    size, k = (len(polynomial) - 1) * polynomial.shape[1], polynomial.shape[1]
    if not size:
        return np.empty(0, dtype=complex)
    left, right = np.eye(size, k=k), np.eye(size)
    left[-k:], right[-k:, -k:] = -np.concatenate(polynomial[:-1], axis=1), polynomial[-1]
    real, imaginary, divisor = lapack.dggev(left, right, compute_vl=0, compute_vr=0)[:3]
    found = real + 1j * imaginary
    found = found / np.maximum(divisor, np.abs(found) / FARTHEST + 1e-300)
    found[np.abs(found) < 1 / FARTHEST] = 1 / FARTHEST
    return found[np.argsort(np.abs(found), kind="stable")]


def inside(polynomial: Array) -> int:
    return int(np.count_nonzero(np.abs(roots(polynomial)) < 1))


def values_at(polynomial: Array | Complex, points: Complex) -> Complex:
    powers = points[:, None] ** np.arange(len(polynomial))
    return (powers @ polynomial.reshape(len(polynomial), -1)).reshape(-1, *polynomial.shape[1:])


def log_modulus_slope(polynomial: Array, points: Complex, weights: Array) -> Array:
    """Return the gradient of a weighted sum of some roots' log moduli.

    With null vectors ``u`` and ``v`` at a root ``z``, ``dz = -u* dM(z) v / u* M'(z) v``.
    """
    left, _, right = np.linalg.svd(values_at(polynomial, points))
    outer = (left[:, :, -1:] * right[:, -1:]).conj().reshape(len(points), -1)
    degrees = np.arange(len(polynomial))
    powers = points[:, None] ** degrees
    rates = (outer @ polynomial.reshape(len(degrees), -1).T * powers) @ degrees
    return -((powers.T * (weights / (rates + 1e-300))) @ outer).real.reshape(polynomial.shape)


class Filters(NamedTuple):
    """The two polynomials of ``ar(B) y = ma(B) z``."""

    ar: Array
    ma: Array


class Move(NamedTuple):
    """A root of one polynomial to reflect, with its conjugate if it has one.

    No reflection parts a complex pair. So given an ``angle``, a move pretends that the pair is one
    real root, whose null vector is at that angle in their plane, and the result is only a start.
    """

    of_ar: bool
    root: complex
    angle: float | None = None

    @property
    def change(self) -> int:
        """What it adds to the count of roots inside."""
        moved = 2 if self.root.imag and self.angle is None else 1
        return moved if abs(self.root) >= 1 else -moved


def reflected(filters: Filters, move: Move) -> Filters:
    """Return filters with the same spectrum. The shocks' rotation is arbitrary."""
    ar, ma = filters.ar.astype(complex), filters.ma.astype(complex)
    whole = [move.root, move.root.conjugate()] if move.root.imag else [move.root]
    for root in whole[: abs(move.change)]:
        singular = ar.transpose(0, 2, 1) if move.of_ar else ma
        null = np.linalg.svd(_near(singular, root))[2][-1].conj()
        if move.angle is not None:
            plane = np.linalg.svd(np.column_stack([null.real, null.imag]), full_matrices=False)[0]
            null = plane @ [np.cos(move.angle), np.sin(move.angle)][: plane.shape[1]] + 0j
            root = complex(np.copysign(abs(root), root.real))
        if move.of_ar:
            ar, ma = _pole_reflected(ar, ma, root, null)
        else:
            ma = _from_values(_turned(ma, root, null, 1), len(ma))
    if move.of_ar:
        ar, ma = np.linalg.solve(ar[0], ar), np.linalg.solve(ar[0], ma)
    # The coefficients are a real matrix times a unitary one, which their outer product drops.
    stack = ma.reshape(-1, ma.shape[2])
    left, sizes, _ = np.linalg.svd(np.hstack([stack.real, stack.imag]), full_matrices=False)
    return Filters(ar.real, (left * sizes)[:, : ma.shape[2]].reshape(ma.shape))


def _near(polynomial: Complex, point: complex) -> Complex:
    """Return a multiple of its value, which stays finite at a far point."""
    if abs(point) > 1:
        polynomial, point = polynomial[::-1], 1 / point
    return values_at(polynomial, np.array([point]))[0]


def _circle(terms: int) -> Complex:
    """Return points that avoid 1 and -1, where roots are common."""
    count = max(POINTS, 2 * terms)
    return np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)


def _from_values(values: Complex, terms: int) -> Complex:
    points = _circle(terms)
    powers = points ** -np.arange(terms)[:, None] / len(points)
    return (powers @ values.reshape(len(points), -1)).reshape(terms, *values.shape[1:])


def _blaschke(root: complex, points: Complex) -> Complex:
    return ((1 - root.conjugate() * points) / (points - root))[:, None, None]


def _turned(ma: Complex, root: complex, direction: Complex, power: int) -> Complex:
    """Return values on the circle, with a power of a Blaschke factor on one mix of the shocks."""
    values = values_at(ma, points := _circle(len(ma)))
    part = (values @ direction)[:, :, None] * direction.conj()
    return values + (_blaschke(root, points) ** power - 1) * part


def _pole_reflected(
    ar: Complex, ma: Complex, root: complex, null: Complex
) -> tuple[Complex, Complex]:
    """Divide one mix of the shocks by a Blaschke factor, and multiply one of the equations by it.

    The two mixes are those for which both products are still polynomials.
    """
    shocks = (null @ _near(ma, root)).conj()
    shocks /= np.linalg.norm(shocks)
    column = _near(ma, 1 / root.conjugate()) @ shocks
    projection = np.outer(column, null) / (null @ column)

    def multiplied(values: Complex, terms: int) -> Complex:
        factor = _blaschke(root, _circle(terms))
        return _from_values(values + (factor - 1) * (projection @ values), terms)

    return (
        multiplied(values_at(ar, _circle(len(ar))), len(ar)),
        multiplied(_turned(ma, root, shocks, -1), len(ma)),
    )
