"""The expected curvature in the optimiser's angles, which a high order needs from the start."""

import numpy as np
from scipy.signal import lfilter

from .. import polynomials as poly
from .._checks import Array
from ..likelihoods.process import Split, is_ar, pieces

LONGEST_RESPONSE = 600
# Keeps steps modest where roots cancel or an angle is at the boundary.
DAMPING = 10.0


def filter_inverse(split: Split, angles: Array, period: int, c1: float, n: int) -> Array:
    """Return the inverse information on the angles; ``c1`` is as in Lii and Rosenblatt's."""
    rows, sides = [], []
    for i, part in enumerate(pieces(split, angles)):
        lag, reflections = period if i >= 4 else 1, np.sin(part)
        whole = poly.polynomial(poly.from_reflections(reflections), lag)
        for j in range(len(part)):
            # The polynomial is linear in each reflection coefficient.
            moved = poly.from_reflections(reflections + (np.arange(len(part)) == j))
            slope = (poly.polynomial(moved, lag) - whole) * np.cos(part[j])
            slope = np.r_[slope, np.zeros(min(n, LONGEST_RESPONSE))][: min(n, LONGEST_RESPONSE)]
            rows.append(lfilter([-1.0 if is_ar(i) else 1.0], whole, slope))
            sides.append(i % 2)
    weights = np.where(np.equal.outer(sides, sides), max(c1, 1.0), 1.0)
    information = np.nan_to_num(n * weights * np.einsum("in,jn", rows, rows))
    values, vectors = np.linalg.eigh(information)
    return np.einsum("ik,k,jk->ij", vectors, 1 / (np.abs(values) + DAMPING), vectors)
