"""What every volatility provides; the base class itself is the constant one."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ngma._checks import Array
from ngma._kernels.volatility import Scales
from ngma.distributions.base import Distribution, Shape


class Start(NamedTuple):
    """Values of every term from which a fit starts, and the typical scale there over sigma."""

    values: tuple[float, ...]
    size: float = 1.0


class Bound(NamedTuple):
    """Terms that have no standard error at an estimate, and why.

    If they are ``summed``, only their sum is on its lower bound, and each has one.
    """

    names: tuple[str, ...]
    reason: str
    summed: bool = False


@dataclasses.dataclass(frozen=True)
class Volatility:
    """How the shocks' scale changes: ``Z[t] = sigma * scale[t] * z[t]``, for independent ``z``.

    The scale is a part that regressors give, times a part that follows the past shocks through a
    state. A ``design`` has a row for each regressor and a column for each time. Terms whose
    value is None are estimated.
    """

    name: ClassVar[str] = "constant"
    constant: ClassVar[bool] = True
    # Whether it is defined only for a density with a variance.
    needs_variance: ClassVar[bool] = False
    # The method that ``"exact"`` means with it.
    method: ClassVar[str] = "exact"
    # The steps in which a simulation forgets its start.
    burn: ClassVar[int] = 0

    @property
    def reported(self) -> "Volatility | None":
        """What users see as the volatility."""
        return None

    def gaussian(self, dist: Distribution) -> bool:
        """Test whether shocks of a density are then independent, normal and alike."""
        return dist.gaussian

    def mean_square(self, scales: Callable[[], Array]) -> float:
        """Return that of a fit's scales over sigma, which ``scales`` returns."""
        return 1.0

    def typical(self, scales: Callable[[], Array]) -> float:
        """Return their median."""
        return 1.0

    @property
    def terms(self) -> tuple[Shape, ...]:
        """Each parameter's name and range."""
        return ()

    @property
    def values(self) -> tuple[float | None, ...]:
        return ()

    def with_values(self, values: tuple[float | None, ...]) -> "Volatility":
        return self

    @property
    def starts(self) -> tuple[Start, ...]:
        return (Start((0.0,) * len(self.terms)),)

    @property
    def label(self) -> str:
        return self.name

    @property
    def description(self) -> str:
        """The label, and enough more to tell it from others of its kind in a table."""
        return self.label

    @property
    def identity(self) -> list[Any]:
        """Plain values that tell this volatility from every other."""
        return [self.label, *self.values]

    @cached_property
    def named(self) -> dict[str, Any]:
        return dict(zip((term.name for term in self.terms), self.values, strict=True))

    @cached_property
    def free(self) -> tuple[Shape, ...]:
        """The terms that a fit estimates."""
        return tuple(term for term in self.terms if self.named[term.name] is None)

    def given(self, values: Mapping[str, float]) -> "Volatility":
        """Return it with any of its terms that ``values`` names set."""
        if not self.terms:
            return self
        return self.with_values(tuple(values.get(name, old) for name, old in self.named.items()))

    def unknown(self) -> "Volatility":
        """Return it with every term to be estimated."""
        return self.with_values((None,) * len(self.values))

    def complete(self) -> "Volatility":
        """Return it if every term is given, and otherwise raise."""
        if self.free:
            raise ValueError(
                f"every term of the volatility must be given here; {self.label} lacks "
                f"{[term.name for term in self.free]}. Pass them, as in "
                "GARCH(alpha=0.1, beta=0.8) or ScaleRegression(X, coefficients=[0.5])."
            )
        return self

    def suiting(self, dist: Distribution) -> "Volatility":
        """Return it if it is defined for the density, and otherwise raise."""
        if self.needs_variance and dist.kernel().variance == np.inf:
            raise ValueError(
                f"{self.label} describes the shocks' variance, so the density must have one; "
                f"{dist.label} does not. Use dist='t', whose df then stays above 2."
            )
        return self

    def kernel(self, free: tuple[Shape, ...], design: Array) -> Scales | None:
        """Return a new compiled process, in which an optimiser may move its terms in ``free``."""
        return None

    def _arguments(self, free: tuple[Shape, ...]) -> tuple[list[float], list[Any]]:
        """Return the ``terms`` and ``free`` of a `Scales`."""
        moving = [(i, *term.searched) for i, term in enumerate(self.terms) if term in free]
        return [value or 0.0 for value in self.values], moving

    def edges(self, scales: Callable[[], Array]) -> Iterator[Bound]:
        """Yield what has no standard error, beyond the terms at the ends of their own ranges.

        ``scales`` returns the fit's, over sigma.
        """
        yield from ()

    def known(self, design: Array, times: np.ndarray) -> Array:
        """Return the regressors' part of the scale; times beyond them take the nearest."""
        return np.ones(len(times))

    @property
    def memory(self) -> float:
        """The steps after which a shock has no effect on the scale, to ten digits."""
        return 0.0

    @property
    def persistence(self) -> float:
        """The share of a rise in the variance that is expected to remain a step later."""
        return 0.0

    def responding(self, factor: float) -> "Volatility":
        """Return it with its response to the shocks multiplied."""
        return self

    @property
    def mirror(self) -> Array:
        """The matrix that turns its terms into those for the shocks with their sign reversed."""
        return np.eye(len(self.terms))

    def recursion(self) -> Scales:
        """Return a new compiled process for the part of the scale that follows the shocks."""
        return Scales((), ())

    def next_scales(self, states: Array) -> Array:
        """Return that part of the next scale for each state, which is a column."""
        none = np.zeros((1, states.shape[1]))
        return self.advance(states.copy(), none, 1.0, False)[0]

    def rest(self, level: float, variance: float, paths: int = 1) -> Array:
        """Return a column for each path: the state after squared shocks over sigma of ``level``."""
        return np.repeat(self.recursion().rest(level, variance)[:, None], paths, axis=1)

    def advance(
        self,
        states: Array,
        shocks: Array,
        variance: float,
        standardised: bool,
        unseen: Array | None = None,
    ) -> Array:
        """Feed each state its column of shocks over sigma, in place, and return their scales.

        ``standardised`` shocks are ``z``. ``variance`` is the density's. ``unseen`` is 1 where a
        gap hides a shock, whose expected square is then fed as well.
        """
        if not len(states):
            return np.ones((len(shocks), 1))
        shocks = np.ascontiguousarray(shocks)
        return self.recursion().advance(states, shocks, variance, standardised, unseen)

    def describe(self, sigma: float, variance: float, minimum_phase: bool) -> str:
        """Return a note for the summary that defines the parameters."""
        named = ", which ARIMA calls sigma2," * minimum_phase
        return (
            f"sigma is the scale in f(z / sigma) / sigma. The shocks' variance{named} is "
            f"{sigma**2 * variance:.5g}. The tests use the estimated shocks."
        )


@dataclasses.dataclass(frozen=True)
class ChangingVolatility(Volatility):
    """What all but the constant one share."""

    constant = False
    # The latents of a changing scale have no integral.
    method = "projected"
    # That leaves 1% of the start at a persistence of 0.9977.
    burn = 2000

    @property
    def reported(self) -> Volatility:
        return self

    def gaussian(self, dist: Distribution) -> bool:
        return False

    def mean_square(self, scales: Callable[[], Array]) -> float:
        return float(np.mean(scales() ** 2))

    def typical(self, scales: Callable[[], Array]) -> float:
        return float(np.median(scales()))

    def describe(self, sigma: float, variance: float, minimum_phase: bool) -> str:
        defined = self.define(sigma, variance)
        return f"{defined} The tests under the coefficients use the shocks over their scales."

    def define(self, sigma: float, variance: float) -> str:
        """Return what the parameters mean."""
        raise NotImplementedError


CONSTANT = Volatility()
