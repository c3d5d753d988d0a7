"""Put a sample in units where the search is the same for any location and scale."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngma._checks import Array, Mask
from ngma.arma.likelihoods import Parameters, Sample

COLLINEAR = 1e-10  # a column is collinear if the others leave this little of it
EXACT = 1e-14  # residuals this small beside the data are rounding error
LEAST_FLOOR = 1e-9  # the scale's floor for data without ties, in units of the typical residual
SEARCHED = 20_000  # ties are looked for among this many values, to bound the sort
REPEATED_SHARE = 0.05  # they matter once this share of the values repeat
STEP_SHARE = 0.1  # the floor is this part of the smallest step between values
SPIKE = 0.1  # a value that holds this share of the data is a spike
SPIKE_SHARE = 0.25  # the floor is then this part of its distance to the nearest such share


class NoVariation(ValueError):
    """Nothing is left for the shocks to explain."""


@dataclasses.dataclass(frozen=True)
class Standardized:
    """Least-squares residuals in ``unit``s, with regressors of unit size at right angles.

    Their coefficients ``b`` stand for ``offset + transform @ b``.
    """

    sample: Sample
    offset: Array
    transform: Array
    unit: float

    def beta(self, b: Array) -> Array:
        return self.offset + self.transform @ b

    def coordinates(self, beta: Array) -> Array:
        sizes = np.abs(self.transform).max(axis=1, keepdims=True, initial=0.0)
        return np.linalg.solve(self.transform / sizes, (beta - self.offset) / sizes[:, 0])


def standardize(sample: Sample, layout: Parameters) -> Standardized:
    """Standardise a sample, or say why it cannot be fitted."""
    n, k, names = len(sample.y), layout.k_mean, layout.mean_names
    stage = " after differencing" if len(sample.pattern) > 1 else ""
    basis, weights = np.empty((k, n)), np.zeros((k, k))
    for j, row in enumerate(sample.design):
        basis[j], coefficients = _residual(row, basis[:j])
        size = _root_mean_square(basis[j])
        if not size > COLLINEAR * _root_mean_square(row):
            others = f"a combination of {list(names[:j])}" if row.any() else "zero"
            raise ValueError(
                f"the regressors and trend must not be collinear; {names[j]!r} is {others}{stage}. "
                "Drop that column, or pass trend='n' if it repeats the constant."
            )
        basis[j] /= size
        weights[:j, j], weights[j, j] = -(weights[:j, :j] @ coefficients) / size, 1 / size
    y, coefficients = _residual(sample.response, basis)
    if (sizes := np.abs(y)).max() <= max(EXACT * np.abs(sample.y).max(), sample.rounding):
        raise NoVariation(
            f"endog must vary; its trend and regressors fit it exactly{stage}. "
            "Pass a series with random variation."
        )
    unit = (float(np.sqrt(sizes).sum()) / n) ** 2
    safe = layout.dist.log_concave and layout.volatility.constant
    floor = LEAST_FLOOR if safe else max(resolution(sample.y) / unit, LEAST_FLOOR)
    standard = dataclasses.replace(sample, design=basis, floor=floor, rounding=0.0)
    standard = standard.regressed(coefficients, y, unit)
    return Standardized(standard, weights @ coefficients, weights * unit, unit)


class ScaleUnits(NamedTuple):
    """The scale's regressors are searched less their ``centres`` and over their ``widths``."""

    centres: Array
    widths: Array

    @classmethod
    def of(cls, design: Array, names: Sequence[str], free: Mask, centred: bool) -> "ScaleUnits":
        """Return units for the ``free`` rows, or say why they cannot be estimated."""
        basis = np.ones((1, design.shape[1]))
        for row, name in zip(design[free], itertools.compress(names, free), strict=True):
            left = _residual(row, basis)[0]
            if not (size := _root_mean_square(left)) > COLLINEAR * _root_mean_square(row):
                raise ValueError(
                    f"the scale's regressors must not be constant or collinear; {name!r} is a "
                    "combination of a constant and those before it. Drop it: sigma is the constant."
                )
            basis = np.vstack([basis, left / size])
        return cls(design.mean(axis=1) * centred, np.where(free, design.std(axis=1), 1.0))


def _root_mean_square(values: Array) -> float:
    scaled = values / ((largest := float(np.abs(values).max())) or 1.0)
    return largest * math.sqrt(np.einsum("n,n", scaled, scaled) / len(values))


def _residual(values: Array, basis: Array) -> tuple[Array, Array]:
    """Project out orthogonal rows of unit size, twice, to remove what rounding leaves.

    A threaded BLAS rounds differently with the number of threads; ``einsum`` does not.
    """
    coefficients = np.zeros(len(basis))
    for _ in range(2 if len(basis) else 0):
        step = np.einsum("kn,n->k", basis, values) / len(values)
        values = values - np.einsum("k,kn->n", step, basis)
        coefficients += step
    return values, coefficients


def resolution(y: Array) -> float:
    """Return the least scale that tied data can support, or zero if there are few ties.

    A heavy-tailed or mixed density, or a changing scale, can spike on tied values and gain
    without bound.
    """
    head = y[:SEARCHED]
    grid = 1e-12 * np.abs(head).max()
    (rounded := np.rint(head / grid)).sort()
    distinct = 1 + np.count_nonzero(rounded[1:] != rounded[:-1])
    if distinct < 2 or distinct > (1 - REPEATED_SHARE) * len(head):
        return 0.0
    values, counts = np.unique(rounded, return_counts=True)
    steps = np.diff(values)
    least = STEP_SHARE * grid * steps[steps > 2].min(initial=steps.max())
    if counts.max() <= SPIKE * len(head):
        return least
    distances = np.abs(head - grid * values[counts.argmax()])
    nearest = np.quantile(distances[distances > 2 * grid], SPIKE) if steps.max() > 2 else 0.0
    return max(least, SPIKE_SHARE * float(nearest))
