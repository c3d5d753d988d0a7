"""Student's t density."""

import dataclasses
import math

import numpy as np
from scipy import special, stats

from ngma._checks import Array
from .base import Distribution, Shape, StableLaw


@dataclasses.dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t, ``dist="t"``, not rescaled: its variance is ``df / (df - 2)``.

    Parameters
    ----------
    df : float, optional
        Degrees of freedom. If omitted, it is estimated between 0.5 and 10,000.

    Raises
    ------
    ValueError
        If ``df`` is not positive and finite.

    Examples
    --------
    >>> StudentT(df=3).var()
    3.0
    """

    df: float | None = None

    name = "t"
    _kernel_name = "student"
    _scipy = stats.t
    analytic = True
    shapes = (Shape("df", (0.0, math.inf), (0.5, 1e4), reciprocal=True, variance_above=2.0),)
    starts = ((4.0,),)

    @property
    def tail(self) -> float:
        return self.starts[0][0] if self.df is None else self.df

    @property
    def proposal_df(self) -> float:
        return self.tail

    @property
    def stable_law(self) -> StableLaw | None:
        return StableLaw(1.0, 0.0) if self.df == 1 else None

    # SciPy's own checks of its arguments take ten times as long as these.
    def _cdf(self, z: Array) -> Array:
        return np.asarray(special.stdtr(self.df, z))

    def _ppf(self, probability: Array) -> Array:
        if ((probability > 0) & (probability < 1)).all():
            return np.asarray(special.stdtrit(self.df, probability))
        return super()._ppf(probability)
