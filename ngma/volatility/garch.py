"""GARCH volatility, and its asymmetric form."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from ngma._kernels.volatility import Garch
from ngma.distributions.base import Shape
from .base import Bound, ChangingVolatility, Start

MAX_LAGS = 30  # more are surely a mistake
LARGEST_RESPONSE = 3.0  # with very heavy tails, an alpha over 1 is still stationary
LARGEST_BETA = 0.999  # at 1 the variance would never forget its start
STARTS = (0.1, 0.85), (0.25, 0.3)  # the sums of the alphas and betas: long memory, and short
NO_RESPONSE = 3e-4  # a response this small is on its bound, as `Shape.at_edge` would have it
NEVER_CALM = 100.0  # if no scale comes within this factor of sigma, the intercept plays no part
# A given term may be zero, and ranges are open.
ZERO = -math.ulp(0.0)
RANGES = {
    "alpha": ((ZERO, math.inf), (0.0, LARGEST_RESPONSE)),
    "gamma": ((-math.inf, math.inf), (-LARGEST_RESPONSE, LARGEST_RESPONSE)),
    "beta": ((ZERO, 1.0), (0.0, LARGEST_BETA)),
}


@dataclasses.dataclass(frozen=True)
class GARCH(ChangingVolatility):
    """Shocks whose variance follows their own past, ``volatility="garch"`` or ``"gjr"``.

    The conditional variance of the shock ``Z[t]`` is::

        h[t] = omega + sum (alpha.Li + gamma.Li [Z[t-i] < 0]) Z[t-i]**2 + sum beta.Lj h[t-j]

    so the coefficients mean what they do in the ``arch`` package. The recursion runs forwards
    in time in every structure. In place of ``omega``, a fit reports ``sigma``, the least
    scale, which a long run of zero shocks would approach:
    ``omega = sigma**2 * dist.var() * (1 - sum(beta))``. The density needs a finite variance.
    The persistence may be 1 or more.

    Parameters
    ----------
    p : int
        The lags of the squared shocks, at least 1.
    q : int
        The lags of the variance; 0 gives ARCH.
    asymmetric : bool
        Add ``gamma``, the further response to a negative shock (Glosten, Jagannathan and
        Runkle 1993).
    alpha, beta, gamma : float or sequence of float, optional
        A value for each lag, which a fit holds fixed. Those omitted are estimated.

    Raises
    ------
    ValueError
        If an order or a term is out of range, or the terms given are not one for each lag.

    Examples
    --------
    >>> import ngma
    >>> truth = ngma.GARCH(alpha=0.15, beta=0.8)
    >>> y = ngma.simulate(1000, ma=[0.5], volatility=truth, seed=0)
    >>> results = ngma.NGMA(y, volatility="garch").fit()
    >>> results.param_names
    ['const', 'ma.L1', 'sigma', 'alpha.L1', 'beta.L1']
    >>> abs(results.volatility.persistence - truth.persistence) < 0.05
    True
    """

    p: int = 1
    q: int = 1
    asymmetric: bool = False
    _: dataclasses.KW_ONLY
    alpha: Any = None
    beta: Any = None
    gamma: Any = None

    name = "garch"
    needs_variance = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", _checks.integer("p", self.p, 1, MAX_LAGS))
        object.__setattr__(self, "q", _checks.integer("q", self.q, 0, MAX_LAGS))
        object.__setattr__(self, "asymmetric", _checks.flag("asymmetric", self.asymmetric))
        for name, count in self._counts.items():
            object.__setattr__(self, name, _lagged(name, getattr(self, name), count))
        if sum(beta or 0.0 for beta in self.beta) >= 1:
            raise ValueError(f"the betas must sum to less than 1; got {self.beta}. Lower them.")

    @property
    def _counts(self) -> dict[str, int]:
        return {"alpha": self.p, "gamma": self.p * self.asymmetric, "beta": self.q}

    @property
    def persistence(self) -> float:
        """The sum of the alphas, the betas and half the gammas."""
        self.complete()
        return sum(self.alpha) + sum(self.beta) + 0.5 * sum(self.gamma)

    @cached_property
    def terms(self) -> tuple[Shape, ...]:
        return tuple(
            Shape(f"{name}.L{lag + 1}", *RANGES[name])
            for name, count in self._counts.items()
            for lag in range(count)
        )

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.alpha + self.gamma + self.beta

    def with_values(self, values: tuple[float | None, ...]) -> "GARCH":
        betas = len(values) - self.q
        return dataclasses.replace(
            self, alpha=values[: self.p], gamma=values[self.p : betas], beta=values[betas:]
        )

    def complete(self) -> "GARCH":
        super().complete()
        # A search may end a rounding error beyond this bound.
        if any(a + g < -NO_RESPONSE for a, g in zip(self.alpha, self.gamma, strict=False)):
            raise ValueError(
                f"alpha + gamma must not be negative at any lag; got alpha={self.alpha} and "
                f"gamma={self.gamma}. Raise gamma."
            )
        return self

    @property
    def starts(self) -> tuple[Start, ...]:
        room, found = 1 - sum(beta or 0.0 for beta in self.beta), []
        for alpha, beta in STARTS:
            values = [alpha / self.p] * self.p + [0.0] * len(self.gamma)
            values += [room * beta / max(self.q, 1)] * self.q
            calm = 1 - beta * bool(self.q)
            found.append(Start(tuple(values), math.sqrt(calm / (calm - alpha))))
        return tuple(found)

    @property
    def label(self) -> str:
        orders = f"GARCH({self.p}, {self.q})" if self.q else f"ARCH({self.p})"
        return "GJR-" * self.asymmetric + orders

    @property
    def description(self) -> str:
        given = (f"{name}={value:g}" for name, value in self.named.items() if value is not None)
        return ", ".join([self.label, *given])

    def kernel(self, free: tuple[Shape, ...] = (), design: Any = None) -> Garch:
        return Garch(*self._arguments(free), self.p, self.asymmetric)

    def edges(self, scales: Callable[[], Array]) -> Iterator[Bound]:
        if scales().min() > NEVER_CALM:
            yield Bound(
                ("sigma",),
                "The variance equation's intercept is on its bound of zero, so sigma has no "
                "standard error. This is common when the volatility trends.",
            )
        if max(map(abs, self.alpha + self.gamma)) < NO_RESPONSE:
            yield Bound(
                tuple(self.named),
                "The variance does not respond to the shocks, so the volatility is constant and "
                "its terms have no standard errors. Omit volatility.",
            )
            return
        for lag, (alpha, gamma) in enumerate(zip(self.alpha, self.gamma, strict=False), 1):
            if alpha + gamma < NO_RESPONSE:
                yield Bound(
                    (f"alpha.L{lag}", f"gamma.L{lag}"),
                    f"alpha.L{lag} + gamma.L{lag} is on its bound of zero: the variance does not "
                    "respond to negative shocks, and the standard errors take that as given.",
                    summed=True,
                )

    @property
    def memory(self) -> float:
        return self.p + self.q * math.log(1e-10) / math.log(max(sum(self.beta), 1e-10))

    def responding(self, factor: float) -> "GARCH":
        return self.with_values((*(factor * term for term in self.alpha + self.gamma), *self.beta))

    @property
    def mirror(self) -> Array:
        # What was the response to a fall, alpha + gamma, becomes that to a rise.
        result, lags = super().mirror, np.arange(len(self.gamma))
        result[lags, self.p + lags], result[self.p + lags, self.p + lags] = 1.0, -1.0
        return result

    def recursion(self) -> Garch:
        return self.kernel()

    def define(self, sigma: float, variance: float) -> str:
        omega = sigma**2 * variance * (1 - sum(self.beta))
        return (
            "sigma is the floor of the shocks' changing scale, not its average. In the usual GARCH "
            f"notation the intercept is omega = {omega:.5g}, and the persistence is "
            f"{self.persistence:.4f}."
        )


def _lagged(name: str, given: Any, count: int) -> tuple[float | None, ...]:
    """Return a value, or None, for each lag of one kind of term."""
    if given is None:
        return (None,) * count
    values = tuple(given) if isinstance(given, Iterable) else (given,)
    if len(values) != count:
        remedy = "Pass asymmetric=True." if name == "gamma" and not count else "Change p or q."
        raise ValueError(f"{name} must have {count} values, one a lag; got {given!r}. {remedy}")
    checked = tuple(v if v is None else _checks.real(name, v) for v in values)
    if name != "gamma" and any(v is not None and v < 0 for v in checked):
        raise ValueError(f"{name} must not be negative; got {given!r}. Pass zero or more.")
    return checked
