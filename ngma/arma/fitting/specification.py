"""The orders, trend, density and restrictions of a model, checked once."""

import dataclasses
import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ngma import _checks, polynomials as poly
from ngma._checks import Array
from ngma.arma.likelihoods import Gaussian, Parameters, Split, factored
from ngma.arma.regression.in_equation import InEquation
from ngma.arma.regression.in_mean import InMean
from ngma.data.regressors import Regressors
from ngma.distributions import Distribution, Normal, resolve
from ngma.volatility import CONSTANT, Volatility
from .methods import Method

MAX_ORDER = 100  # beyond this, double precision cannot hold a polynomial's roots
MAX_SEASONAL_ORDER = 10  # each seasonal lag costs a season of latent values
MAX_DIFFERENCES = 4  # more are surely a mistake
MAX_DEGREE = 800  # each lag of the whole polynomials is a latent value
MAX_STRUCTURES = 2000  # each is searched
FORMS = {"mean": InMean(), "equation": InEquation()}
TRENDS = {"n": (), "c": (0,), "t": (1,), "ct": (0, 1), "ctt": (0, 1, 2)}


@lru_cache(maxsize=256)
def _structures(layout: Parameters, wanted: tuple[int | None, int | None]) -> tuple[Split, ...]:
    """Return a layout's structures that have these counts of roots inside; None allows any."""

    def suits(split: Split) -> bool:
        pairs = zip(wanted, split.inside(layout.period), strict=True)
        return all(want in (None, count) for want, count in pairs)

    return tuple(s for s in layout.splits if factored.can_hold(layout, s) and suits(s))


def lags(name: str, order: Any, most: int) -> tuple[int, ...]:
    """Return the lags of an order, a list of lags, or a list of 0s and 1s as in statsmodels."""
    if isinstance(order, str) or not isinstance(order, Iterable):
        return tuple(range(1, _checks.integer(name, order, 0, most) + 1))
    items = [int(item) if isinstance(item, bool | np.bool_) else item for item in order]
    items = [_checks.integer(f"each lag of {name}", item, 0, most) for item in items]
    if set(items) <= {0, 1}:
        return tuple(lag for lag, used in enumerate(items, 1) if used)
    if 0 in items or len(set(items)) < len(items):
        raise ValueError(f"the lags of {name} must be distinct and positive; got {order!r}.")
    return tuple(sorted(items))


def _parts(name: str, value: Any, example: str) -> tuple:
    size = example.count(",") + 1
    wrong_type = isinstance(value, str) or not isinstance(value, Iterable)
    if wrong_type or len(parts := tuple(value)) != size:
        error = TypeError if wrong_type else ValueError
        raise error(f"{name} must be a tuple {example}; got {value!r}. Pass all {size} parts.")
    return parts


def _trend(trend: Any, differences: int) -> tuple[int, ...]:
    if trend is None:
        return () if differences else (0,)
    if isinstance(trend, str):
        powers = TRENDS[_checks.choice("trend", trend, TRENDS)]
    else:
        included = _checks.vector("trend", trend)
        if not set(included) <= {0, 1}:
            raise ValueError(f"a trend list must hold 0s and 1s; got {trend!r}. Try 'c' or 'ct'.")
        powers = tuple(np.flatnonzero(included).tolist())
    if powers and powers[0] < differences:
        raise ValueError(
            f"differencing removes trend terms of degree below d + D = {differences}; got "
            f"trend={trend!r}. For a drift after one difference, pass trend='t'."
        )
    return powers


def _count(name: str, count: Any, flag: str, enforced: Any) -> int | None:
    count = None if count is None else _checks.integer(name, count)
    if _checks.flag(flag, enforced) and count:
        raise ValueError(f"{flag}=True means {name}=0; got {name}={count}. Pass only one of them.")
    return 0 if enforced else count


@dataclasses.dataclass(frozen=True)
class Specification:
    """``powers`` are those of time in the trend. `Parameters` explains the other fields."""

    lags: tuple[tuple[int, ...], ...]
    differences: tuple[int, int, int]  # d, D and the period
    powers: tuple[int, ...]
    dist: Distribution
    noncausal: int | None
    noninvertible: int | None
    trend_offset: int = 1
    volatility: Volatility = CONSTANT
    held_factors: tuple[tuple[str, float], ...] = ()
    exog_in: str = "mean"

    @classmethod
    def checked(
        cls,
        order: Any,
        seasonal_order: Any,
        trend: Any,
        dist: Any,
        noncausal: Any,
        noninvertible: Any,
        enforced: tuple[Any, Any],
        trend_offset: Any,
        volatility: Volatility,
        exog_in: Any,
    ) -> "Specification":
        p, d, q = _parts("order", order, "(p, d, q)")
        big_p, big_d, big_q, period = _parts("seasonal_order", seasonal_order, "(P, D, Q, s)")
        every = (
            lags("the AR order", p, MAX_ORDER),
            lags("the MA order", q, MAX_ORDER),
            lags("the seasonal AR order", big_p, MAX_SEASONAL_ORDER),
            lags("the seasonal MA order", big_q, MAX_SEASONAL_ORDER),
        )
        d = _checks.integer("the order of differencing", d, 0, MAX_DIFFERENCES)
        big_d = _checks.integer("the order of seasonal differencing", big_d, 0, MAX_DIFFERENCES)
        least = 2 if every[2] or every[3] or big_d else 0
        period = _checks.integer("the seasonal period", period, least, MAX_DEGREE)
        return cls(
            every,
            (d, big_d, period),
            _trend(trend, d + big_d),
            resolve(dist),
            _count("noncausal", noncausal, "enforce_stationarity", enforced[0]),
            _count("noninvertible", noninvertible, "enforce_invertibility", enforced[1]),
            _checks.integer("trend_offset", trend_offset, -(10**9)),
            volatility,
            exog_in=_checks.choice("exog_in", exog_in, FORMS),
        )

    def __post_init__(self) -> None:
        self.volatility.suiting(self.dist)
        layout = self.layout(())
        structures = math.prod(degree + 1 for degree in layout.degrees)
        if max(layout.orders) > MAX_DEGREE or structures > MAX_STRUCTURES:
            raise ValueError(
                f"the AR and MA polynomials may have degree {MAX_DEGREE} at most, and "
                f"{MAX_STRUCTURES} structures; {self.label} has degrees {layout.orders} and "
                f"{structures}. Lower the orders."
            )
        for j, name in enumerate(("noncausal", "noninvertible")):
            if not (count := getattr(self, name)):
                continue
            counts = sorted({split.inside(layout.period)[j] for split in layout.splits})
            if count not in counts:
                raise ValueError(
                    f"{name} counts the roots inside the unit circle, which for {self.label} is "
                    f"one of {counts}; got {count}. Pass one of those, or None to search."
                )

    def layout(self, mean_names: tuple[str, ...]) -> Parameters:
        period = max(self.differences[2], 1)
        timed = self.form.reads_ahead and len(mean_names) > len(self.powers)
        return Parameters.shared(
            mean_names, self.lags, period, self.dist, self.volatility, self.held_factors, timed
        )

    @property
    def form(self) -> InMean:
        """Where the regression stands. Without an AR filter the two forms are alike."""
        return FORMS[self.exog_in if self.lags[0] or self.lags[2] else "mean"]

    @cached_property
    def pattern(self) -> Array:
        return poly.differencing(*self.differences)

    @property
    def burn(self) -> int:
        """The number of values that differencing uses up."""
        return len(self.pattern) - 1

    def allowed(self, blind: bool, timed: bool = False) -> tuple[Split, ...]:
        """Return the structures to search.

        A likelihood ``blind`` to phase has only one, unless ``timed`` regressors show it the leads.
        """
        layout = self.layout(())
        if blind and ((self.noncausal and not timed) or self.noninvertible):
            raise ValueError(
                "a normal likelihood cannot tell a root from its reciprocal, so its fit is causal "
                f"and invertible; got noncausal={self.noncausal}, noninvertible="
                f"{self.noninvertible}. Use another dist, such as 'laplace'."
            )
        wanted = (
            (self.noncausal if timed else 0, 0) if blind else (self.noncausal, self.noninvertible)
        )
        return _structures(layout, wanted)

    def _order(self, j: int) -> int | list[int]:
        used = self.lags[j]
        return len(used) if len(used) == max(used, default=0) else list(used)

    @property
    def order(self) -> tuple:
        return self._order(0), self.differences[0], self._order(1)

    @property
    def seasonal_order(self) -> tuple:
        return self._order(2), self.differences[1], self._order(3), self.differences[2]

    @property
    def trend(self) -> str | list[int]:
        names = {powers: name for name, powers in TRENDS.items()}
        return names.get(self.powers) or [int(k in self.powers) for k in range(self.powers[-1] + 1)]

    @property
    def label(self) -> str:
        if any(self.seasonal_order[:3]):
            return f"NGARIMA{self.order}x{self.seasonal_order}"
        return f"NGARIMA{self.order}" if any(self.order[:2]) else f"NGMA({self.order[2]})"

    def trend_columns(self, start: int, stop: int) -> Array:
        times = np.arange(start, stop, dtype=float) + self.trend_offset
        return times[:, None] ** np.array(self.powers, dtype=int)

    def mean_names(self, regressors: Regressors) -> tuple[str, ...]:
        """Return the names of the trend's and the regressors' coefficients, as ARIMA has them."""
        k = regressors.values.shape[1]
        intercept = regressors.formula and regressors.formula.intercept
        first = ["Intercept" if intercept else "const"] * (0 in self.powers)
        powers = [power for power in self.powers if power]
        if regressors.columns is None or not (k or intercept):
            return *first, *(f"x{i + 1}" for i in range(len(powers) + k))
        return *first, *("drift" if k == 1 else f"trend.{k}" for k in powers), *regressors.columns

    def under(self, method: Method) -> "Specification":
        """Return the specification with what a method insists on."""
        if method.likelihood is not Gaussian:
            return self
        # A changing scale would reveal the phase, but this method is ARIMA's kind of fit.
        unasked = () if self.volatility.constant else ("noncausal", "noninvertible")
        counts: dict[str, Any] = {name: getattr(self, name) or 0 for name in unasked}
        return dataclasses.replace(self, dist=Normal(), **counts)
