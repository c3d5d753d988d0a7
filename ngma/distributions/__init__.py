"""Densities of the shocks, one a file."""

from typing import Any

from scipy import stats

from ngma import _checks
from .base import Distribution
from .frozen import Frozen
from .ged import GeneralizedError
from .laplace import Laplace
from .mixture import NormalMixture
from .normal import Normal
from .skewt import SkewT
from .stable import Cauchy, Stable
from .student import StudentT

_EVERY = Laplace, StudentT, Normal, GeneralizedError, SkewT, NormalMixture, Stable, Cauchy
FAMILIES: dict[str, type[Distribution]] = {family.name: family for family in _EVERY}


def resolve(dist: Any) -> Distribution:
    """Return the density for a name, an instance or a frozen SciPy distribution."""
    if isinstance(dist, str):
        return FAMILIES[_checks.choice("dist", dist, FAMILIES)]()
    if isinstance(dist, Distribution) and type(dist) is not Distribution:
        return dist
    if isinstance(getattr(dist, "dist", None), stats.rv_continuous):
        return Frozen(dist)
    raise TypeError(
        f"dist must be one of {', '.join(map(repr, FAMILIES))}, an instance such as "
        f"StudentT(df=4), or a frozen continuous scipy.stats distribution; got {dist!r}. "
        "Call a class or a SciPy family with its shapes, as in stats.logistic()."
    )
