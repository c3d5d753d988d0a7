"""A vector model as plain data: the series, the orders, and the parameters' order and names."""

import collections
import dataclasses
import itertools
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ngma import _checks
from ngma._checks import Array, Indices
from ngma.distributions import Distribution, resolve
from . import restrictions
from .data import VectorData
from .estimation.standard import CollinearError, StandardForm
from .estimation.zeros import Zeros
from .process import VectorProcess
from .roots import Counts

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend")}
TRENDS["ctt"] = (*TRENDS["ct"], "trend**2")
# Each of these keeps a fit to a minute or so.
MOST_LAGS, MOST_PARAMETERS = 60, 2500
MOST_LATENTS = 24  # series times MA lags
MOST_LEADS = 36  # series times AR lags, where leads are allowed
MOST_STRUCTURES = 100
BASELINE = "baseline"  # the part of a history that no shock made
ROWS_A_COEFFICIENT = 1.5  # with fewer, a heavy-tailed density fits its few residuals exactly


class VectorSpecification(NamedTuple):
    """A count of roots that is None is searched.

    Unless the user ``restricted`` the model, any ``zeros`` only fix the rotation of normal shocks.
    """

    p: int
    q: int
    dists: tuple[Distribution, ...]
    trend: str
    noncausal: int | None
    noninvertible: int | None
    shock_names: tuple[str, ...]
    zeros: Zeros
    restricted: bool = False

    @property
    def label(self) -> str:
        return f"VARMA({self.p}, {self.q})" if self.q else f"VAR({self.p})"

    @property
    def dist_label(self) -> str:
        labels = [dist.label for dist in self.dists]
        return ", ".join(labels[: 1 if len(set(labels)) == 1 else None])

    @property
    def normal(self) -> list[int]:
        """The shocks that are normal, whose rotation among themselves is a convention."""
        return [j for j, dist in enumerate(self.dists) if dist.gaussian]

    @property
    def gaussian(self) -> bool:
        return len(self.normal) == len(self.dists)

    def with_dists(self, dists: tuple[Distribution, ...]) -> "VectorSpecification":
        spec = self._replace(dists=dists)
        return spec if self.restricted else spec.unrestricted()

    def unrestricted(self) -> "VectorSpecification":
        zeros = restrictions.triangular(len(self.dists), self.normal)
        return self._replace(zeros=zeros, restricted=False)

    def under(self, restrict: Any, series: Sequence[str]) -> "VectorSpecification":
        """Return the same model with a user's restrictions."""
        zeros = restrictions.zeros_of(restrict, series, self.shock_names)
        leads = self.allowed(self.gaussian)[-1].noncausal > 0
        restrictions.check_feasible(zeros, (self.p, self.q), leads, self.normal)
        return self._replace(zeros=zeros, restricted=True)

    def allowed(self, blind: bool = False) -> list[Counts]:
        """Return the structures to search. To a ``blind`` likelihood they are all alike."""
        k = len(self.dists)
        pairs = (self.noncausal, self.p), (self.noninvertible, self.q)
        sides = [range(k * lags * (not blind) + 1) if n is None else [n] for n, lags in pairs]
        return [Counts(*pair) for pair in itertools.product(*sides)]


def specification(
    series: Sequence[str],
    order: Any,
    dist: Any,
    trend: Any,
    noncausal: Any,
    noninvertible: Any,
    restrict: Any,
) -> VectorSpecification:
    k = len(series)
    order = (order, 0) if isinstance(order, numbers.Integral) else order
    if not isinstance(order, Sequence | np.ndarray) or isinstance(order, str) or len(order) != 2:
        raise ValueError(
            f"order must be (p, q), or p alone; got {order!r}. Difference the data yourself, and "
            "pass regressors as exog=."
        )
    p = _checks.integer("the AR order", order[0], 0, MOST_LAGS)
    q = _checks.integer(f"the MA order of {k} series", order[1], 0, MOST_LATENTS // k)
    if isinstance(dist, list | tuple) and len(dist) != k:
        raise ValueError(f"dist must be one density, or {k}; got {len(dist)}. Pass one a shock.")
    dists = tuple(map(resolve, dist)) if isinstance(dist, list | tuple) else (resolve(dist),) * k
    counts = [
        None if count is None else _checks.integer(name, count, 0, k * lags)
        for name, count, lags in (("noncausal", noncausal, p), ("noninvertible", noninvertible, q))
    ]
    trend = _checks.choice("trend", "n" if trend is None else trend, TRENDS)
    names = checked_names(restrictions.shock_names(restrict) or numbered(k), k)
    none = restrictions.triangular(k, [])
    spec = VectorSpecification(p, q, dists, trend, counts[0], counts[1], names, none)
    if spec.noncausal != 0 and k * p > MOST_LEADS:
        raise ValueError(
            f"with leads, series times AR lags must be at most {MOST_LEADS}; got {k * p}. Use "
            "fewer lags, or noncausal=0."
        )
    if len(spec.allowed()) > MOST_STRUCTURES:
        raise ValueError(
            f"at most {MOST_STRUCTURES} structures can be searched; got {len(spec.allowed())}. "
            "Lower the orders, or fix noncausal or noninvertible."
        )
    return spec.unrestricted() if restrict is None else spec.under(restrict, series)


def numbered(k: int) -> tuple[str, ...]:
    return tuple(f"shock{j + 1}" for j in range(k))


def checked_names(names: Any, k: int) -> tuple[str, ...]:
    given = (names,) if isinstance(names, str) else tuple(map(str, names))
    if not len(given) == len(set(given)) == k or BASELINE in given:
        raise ValueError(
            f"the shocks need {k} different names, and not {BASELINE!r}; got {names!r}. Pass one "
            "for each."
        )
    return given


class Permutation(NamedTuple):
    """New parameters are ``signs * old[places]``."""

    places: Indices
    signs: Array


@dataclasses.dataclass(frozen=True, eq=False)
class VectorFormulation:
    """The parameters are each equation's regression, each one's MA terms, and the shapes."""

    data: VectorData
    spec: VectorSpecification

    @property
    def k(self) -> int:
        return len(self.data.names)

    @property
    def nobs(self) -> int:
        """The rows that the likelihood scores."""
        return len(self.data.y) - self.spec.p

    @cached_property
    def regressor_names(self) -> list[str]:
        """Those of one equation: the trends, the regressors, and the lags."""
        lags = (f"L{lag + 1}.{name}" for lag in range(self.spec.p) for name in self.data.names)
        return [*TRENDS[self.spec.trend], *self.data.exog_names, *lags]

    @property
    def k_deterministic(self) -> int:
        return len(self.regressor_names) - self.k * self.spec.p

    @cached_property
    def names(self) -> list[str]:
        spec, series = self.spec, self.data.names
        terms = [f"L{lag}.{name}" for lag in range(spec.q + 1) for name in spec.shock_names]
        names = [f"{x}.{y}" for part in (self.regressor_names, terms) for y in series for x in part]
        pairs = zip(spec.dists, spec.shock_names, strict=True)
        return names + [f"{shape.name}.{name}" for dist, name in pairs for shape in dist.free]

    @cached_property
    def ma_places(self) -> Indices:
        """Each MA coefficient's place among the parameters, as ``[lag, series, shock]``."""
        k, first = self.k, self.k * len(self.regressor_names)
        places = first + np.arange((self.spec.q + 1) * k * k)
        return places.reshape(k, -1, k).transpose(1, 0, 2)

    @property
    def shapes_at(self) -> int:
        return int(self.ma_places.max()) + 1

    @cached_property
    def held(self) -> list[int]:
        """The places of the parameters that are zero."""
        return self.ma_places[0][self.spec.zeros.impact].tolist()

    @property
    def k_estimated(self) -> int:
        return len(self.names) - self.spec.zeros.total

    def regressors(self, times: range, exog: Array) -> Array:
        """Return the trends, which count the first row as 1, beside some rows of regressors."""
        powers = np.arange(len(TRENDS[self.spec.trend]))
        return np.hstack([(np.arange(times.start, times.stop)[:, None] + 1.0) ** powers, exog])

    def drift(self, process: VectorProcess, times: range, future: Array | None = None) -> Array:
        """Return the regression terms. After any ``future`` rows, regressors are at their means."""
        known = self.data.regressors.values
        given = (known if future is None else np.vstack([known, future]))[times.start : times.stop]
        rest = np.tile(known.mean(axis=0), (len(times) - len(given), 1))
        return self.regressors(times, np.vstack([given, rest])) @ process.regression.T

    @cached_property
    def form(self) -> StandardForm:
        data, spec = self.data, self.spec
        regressors = self.regressors(range(len(data.y)), data.regressors.values)
        try:
            return StandardForm(data.y, regressors, (spec.p, spec.q), spec.trend != "n")
        except CollinearError as error:
            raise ValueError(self._collinear(error.column)) from None

    def _collinear(self, column: int) -> str:
        if column < self.k_deterministic:
            return (
                f"the regressors must not be collinear; {self.regressor_names[column]!r} is zero, "
                "or a mix of the trend and the others. Drop it, or change the trend."
            )
        name = self.data.names[(column - self.k_deterministic) % self.k]
        return (
            f"the series must not be collinear; column {name!r} is an exact mix of the others, "
            "their lags and the regressors, so it has no shock of its own. Drop it."
        )

    def with_order(self, order: Any) -> "VectorFormulation":
        """Return the same model with other orders, and with no more roots inside than they have."""
        old, names = self.spec, self.data.names
        pairs = zip((old.noncausal, old.noninvertible), order, strict=True)
        counts = [count and min(count, self.k * lags) for count, lags in pairs]
        spec = specification(names, order, old.dists, old.trend, counts[0], counts[1], None)
        kept = {name: getattr(old, name) for name in ("shock_names", "zeros", "restricted")}
        return VectorFormulation(self.data, spec._replace(**kept))

    def check_names(self) -> None:
        if repeated := [name for name, n in collections.Counter(self.names).items() if n > 1]:
            raise ValueError(
                f"each parameter needs its own name; {repeated[0]!r} is repeated. Give the series, "
                "the regressors and the shocks different names."
            )

    def checked(self) -> "VectorFormulation":
        """Return itself, if it is small enough and has data enough."""
        k, spec, y = self.k, self.spec, self.data.y
        each = len(self.regressor_names) + k * (spec.q + 1)
        if k * each > MOST_PARAMETERS:
            raise ValueError(
                f"a vector model may have at most {MOST_PARAMETERS} coefficients; got {k * each}. "
                "Use fewer series or lags."
            )
        if len(y) < (needed := spec.p + max(int(ROWS_A_COEFFICIENT * each), each + 3)):
            raise ValueError(
                f"a {spec.label} of {k} series needs at least {needed} rows, for {each} "
                f"coefficients in each equation; got {len(y)}. Use fewer lags or a longer sample."
            )
        self.check_names()
        for name in itertools.compress(self.data.names, np.ptp(y, axis=0) == 0):
            raise ValueError(f"each series must vary; column {name!r} is constant. Drop it.")
        self.form  # noqa: B018
        return self

    def params(self, process: VectorProcess) -> Array:
        pairs = zip(self.spec.dists, process.dists, strict=True)
        shapes = [given.named[shape.name] for dist, given in pairs for shape in dist.free]
        return np.concatenate([self.packed(process.regression, process.ar, process.ma), shapes])

    @staticmethod
    def packed(regression: Array, ar: Array, ma: Array) -> Array:
        return np.concatenate([np.hstack([regression, *ar]).ravel(), ma.transpose(1, 0, 2).ravel()])

    def process(self, params: Any, leads: int | None = None) -> VectorProcess:
        """Unless they or the model count the ``leads``, every AR root inside the circle is one."""
        params, spec, k = _checks.vector("params", params), self.spec, self.k
        if len(params) != len(self.names):
            raise ValueError(
                f"params must have {len(self.names)} values; got {len(params)}. Pass one for each "
                "of param_names."
            )
        rows, d = params[: self.ma_places.min()].reshape(k, -1), self.k_deterministic
        shapes = iter(params[self.shapes_at :].tolist())
        dists = tuple(dist.fixing([next(shapes) for _ in dist.free]) for dist in spec.dists)
        ar = rows[:, d:].reshape(k, spec.p, k).transpose(1, 0, 2)
        process = VectorProcess(rows[:, :d], ar, params[self.ma_places], dists)
        leads = spec.noncausal if leads is None else leads
        leads = int(np.sum(np.abs(process.ar_roots) < 1)) if leads is None else leads
        return dataclasses.replace(process, leads=leads)

    def permutation(self, order: Indices, signs: Array) -> Permutation:
        """Return what `VectorProcess.relabelled` does to the parameters."""
        places, flips = np.arange(len(self.names)), np.ones(len(self.names))
        places[self.ma_places], flips[self.ma_places] = self.ma_places[:, :, order], signs
        frees = [dist.free for dist in self.spec.dists]
        firsts = self.shapes_at + np.cumsum([0, *map(len, frees)])
        shapes = [
            (firsts[j] + at, sign if shape.odd else 1.0)
            for j, sign in zip(order, signs, strict=True)
            for at, shape in enumerate(frees[j])
        ]
        places[self.shapes_at :], flips[self.shapes_at :] = np.reshape(shapes, (-1, 2)).T
        return Permutation(places, flips)
