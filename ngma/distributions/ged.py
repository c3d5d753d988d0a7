"""The generalised error density."""

import dataclasses
from typing import ClassVar

from scipy import stats

from .base import Distribution, Shape


@dataclasses.dataclass(frozen=True)
class GeneralizedError(Distribution):
    """The density proportional to ``exp(-|z| ** power)``, ``dist="ged"``.

    A power of 1 is Laplace's, 2 a normal with variance 1/2, and more gives light tails.

    Parameters
    ----------
    power : float, optional
        Above 0.5. If omitted, it is estimated between 0.6 and 20.

    Raises
    ------
    ValueError
        If ``power`` is out of range.

    Examples
    --------
    >>> round(GeneralizedError(power=2).var(), 12)
    0.5
    """

    power: float | None = None

    name = "ged"
    _kernel_name = "ged"
    _scipy = stats.gennorm
    # At 0.5 and below the information about location is infinite.
    shapes = (Shape("power", (0.5, 100.0), (0.6, 20.0), reciprocal=True),)
    # Heavy and light tails favour different phases, so both are tried.
    starts = ((1.2,), (4.0,))
    contains: ClassVar = {"laplace": {"power": 1.0}}

    @property
    def _power(self) -> float:
        return self.starts[0][0] if self.power is None else self.power

    @property
    def log_concave(self) -> bool:
        return self.power is not None and self.power >= 1

    @property
    def kinked(self) -> bool:
        return self._power < 1.5

    @property
    def proposal_df(self) -> float:
        return 4 * self._power**2
