"""Other models and parameter values that a fit carries, for a forecast to average over."""

import dataclasses
from typing import NamedTuple

from ngma._checks import Array
from ngma.distributions import Normal
from ngma.volatility import CONSTANT
from .formulation import Formulation
from .methods import METHODS


class GaussianOrders(NamedTuple):
    """A Gaussian model for a fit's data, by these fields of its `Specification`."""

    lags: tuple[tuple[int, ...], ...]
    differences: tuple[int, int, int]
    powers: tuple[int, ...]

    @classmethod
    def of(cls, formulation: Formulation) -> "GaussianOrders":
        return cls(*(getattr(formulation.spec, name) for name in cls._fields))

    def like(self, formulation: Formulation) -> Formulation:
        spec = dataclasses.replace(formulation.spec, dist=Normal(), volatility=CONSTANT)
        spec = dataclasses.replace(spec, noncausal=None, noninvertible=None, **self._asdict())
        return dataclasses.replace(formulation, spec=spec, method=METHODS["gaussian"])


class Alternative(NamedTuple):
    """A fit that `auto_arima` passed over, and how far its log weight is behind the winner's."""

    orders: GaussianOrders
    params: Array
    behind: float


class Draws(NamedTuple):
    """Rows of parameters, and their weights. Without ``orders`` the model is the fit's own."""

    orders: GaussianOrders | None
    params: Array
    weights: Array
