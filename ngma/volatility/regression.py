"""A log scale that is linear in regressors."""

import dataclasses
import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma._kernels.volatility import LogLinear
from ngma.distributions.base import Shape
from .base import Bound, ChangingVolatility

EVERYTHING = -math.inf, math.inf
COLLAPSED = 1e7  # scales that differ by this factor are taken to have run away


@dataclasses.dataclass(frozen=True)
class ScaleRegression(ChangingVolatility):
    """Shocks whose scale at time t is ``sigma * exp(exog[t] @ coefficients)``.

    With ``from_formula``, write ``volatility="~ C(regime)"`` instead. The parameters are named
    ``scale.`` and the column's name. Forecasts and new data take the regressors as
    ``scale_exog``.

    Parameters
    ----------
    exog : array_like
        The regressors, a row for each value of the series. Leave out the constant: ``sigma``
        is the scale where every regressor is zero.
    coefficients : sequence of float, optional
        Values that a fit holds fixed. By default they are estimated.
    names : tuple of str
        The columns' names, which a model takes from ``exog``.

    Raises
    ------
    ValueError
        When it is used, if its regressors do not suit the series, or its coefficients are not one
        for each of them.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> late = np.arange(600) >= 300
    >>> y = ngma.simulate(600, ma=[0.5], volatility=ngma.ScaleRegression(late, [-1.0]), seed=0)
    >>> results = ngma.NGMA(y, volatility=ngma.ScaleRegression(late)).fit()
    >>> results.param_names[-1], round(results.params[-1])
    ('scale.x1', -1)
    """

    exog: Any = dataclasses.field(compare=False, repr=False)
    coefficients: Any = None
    names: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)

    name = "regression"
    label = "regression"

    def __post_init__(self) -> None:
        if (given := self.coefficients) is not None:
            values = given if isinstance(given, Iterable) else [given]
            checked = tuple(v if v is None else _checks.real("coefficients", v) for v in values)
            object.__setattr__(self, "coefficients", checked)

    def on(self, columns: tuple[str, ...] | None, count: int) -> "ScaleRegression":
        """Return it for ``count`` columns, and without the regressors, which the data hold."""
        if not count or len(self.coefficients or range(count)) != count:
            raise ValueError(
                f"a scale regression needs at least one regressor, and a coefficient for each if "
                f"any is given; got {count} columns and coefficients={self.coefficients}. "
                "Pass ScaleRegression(X)."
            )
        names = columns or tuple(f"x{i + 1}" for i in range(count))
        return ScaleRegression(None, self.coefficients, names=names)

    @cached_property
    def terms(self) -> tuple[Shape, ...]:
        return tuple(Shape(f"scale.{name}", EVERYTHING, EVERYTHING) for name in self.names)

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.coefficients or (None,) * len(self.names)

    def with_values(self, values: tuple[float | None, ...]) -> "ScaleRegression":
        return dataclasses.replace(self, coefficients=values)

    @property
    def description(self) -> str:
        return f"{self.label} on {', '.join(self.names)}"

    def unknown(self) -> "ScaleRegression":
        return dataclasses.replace(self, coefficients=None)

    @property
    def identity(self) -> list[Any]:
        values = np.asarray(self.exog, dtype=float).tobytes()
        return [*super().identity, hashlib.sha256(values).hexdigest()]

    # Whether the design has a column for each value, and not for each shock.
    by_value = False

    def kernel(self, free: tuple[Shape, ...], design: Array) -> LogLinear:
        return LogLinear(*self._arguments(free), np.ascontiguousarray(design), self.by_value)

    def edges(self, scales: Callable[[], Array]) -> Iterator[Bound]:
        if (found := scales()).max() > COLLAPSED * found.min():
            yield Bound(
                ("sigma", *self.named),
                "The scale has collapsed at some times, where the model fits exactly, so the "
                "likelihood has no maximum. Drop any scale regressor that picks out a few values.",
            )

    def known(self, design: Array, times: np.ndarray) -> Array:
        return np.exp(np.einsum("k,kn->n", self.coefficients, design.take(times, 1, mode="clip")))

    def define(self, sigma: float, variance: float) -> str:
        return "The scale is sigma times the exponential of the scale.* terms."
