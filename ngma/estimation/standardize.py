"""Put a sample in units where the search is the same for any location and scale."""

import dataclasses

import numpy as np

from .._checks import Array
from ..distributions import Distribution
from ..likelihoods.sample import Sample

# A column is collinear if the others leave this little of it.
COLLINEAR = 1e-10
# Residuals this small beside the data are rounding error.
EXACT = 1e-14
LEAST_FLOOR = 1e-9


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


def standardize(sample: Sample, names: tuple[str, ...], dist: Distribution) -> Standardized:
    """Standardise a sample, or say why it cannot be fitted."""
    n = len(sample.y)
    sizes = np.abs(sample.design).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    basis, triangle = np.linalg.qr(sample.design.T / sizes)
    for j in np.flatnonzero(np.abs(np.diag(triangle)) <= COLLINEAR * np.sqrt(n)):
        others = f"a combination of {list(names[:j])}" if sample.design[j].any() else "zero"
        stage = " after differencing" if len(sample.pattern) > 1 else ""
        raise ValueError(
            f"the regressors and trend must not be collinear; {names[j]!r} is {others}{stage}. "
            "Drop that column, or pass trend='n' if it repeats the constant."
        )
    inverse = np.linalg.inv(triangle) / sizes[:, None]
    offset = inverse @ (sample.y @ basis)
    y = sample.y - offset @ sample.design
    # A second pass removes what rounding left of a large mean.
    offset = offset + inverse @ (y @ basis)
    y = sample.y - offset @ sample.design
    unit = float(np.mean(np.sqrt(np.abs(y)))) ** 2
    if np.ptp(y) <= EXACT * np.abs(sample.y).max():
        left = " once it is differenced and its trend and regressors are removed"
        raise ValueError(
            f"endog must vary; it is constant{left if np.ptp(sample.y) or n < 2 else ''}"
            f"{' after differencing' if len(sample.pattern) > 1 and not np.ptp(sample.y) else ''}"
            ". Pass a series with random variation."
        )
    floor = LEAST_FLOOR if dist._log_concave else max(resolution(sample.y) / unit, LEAST_FLOOR)
    design = np.ascontiguousarray(basis.T) * np.sqrt(n)
    standard = Sample(y / unit, design, sample.gaps, sample.pattern, floor)
    return Standardized(standard, offset, inverse * (unit * np.sqrt(n)), unit)


def resolution(y: Array) -> float:
    """Return the least scale that tied data can support, or zero if there are few ties.

    A heavy-tailed or mixed density can spike on tied values and gain without bound.
    """
    head = y[:20_000]
    grid = 1e-12 * np.abs(head).max()
    values, counts = np.unique(np.round(head / grid), return_counts=True)
    if len(values) < 2 or len(values) > 0.95 * len(head):
        return 0.0
    steps = np.diff(values)
    least = 0.1 * grid * steps[steps > 2].min(initial=steps.max())
    if counts.max() <= 0.1 * len(head):
        return least
    distances = np.abs(head - grid * values[counts.argmax()])
    nearest = np.quantile(distances[distances > 2 * grid], 0.1) if steps.max() > 2 else 0.0
    return max(least, 0.25 * float(nearest))
