"""What every density provides."""

import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ngma import _checks
from ngma._checks import Array
from ngma._kernels.densities import Density

VARIANCE_MARGIN = 0.05  # the variance explodes at its limit, so a search stays this far away


class Shape(NamedTuple):
    """A parameter of a density or a volatility: its open range, and the closed one searched.

    The search moves an angle, whose sine spans the range. With no bounds, the angle is the value.
    """

    name: str
    valid: tuple[float, float]
    searched: tuple[float, float]
    reciprocal: bool = False  # searched on the scale of its reciprocal
    odd: bool = False  # changes sign with the shocks
    variance_above: float | None = None  # the density has a variance only above this

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.searched[0])

    def with_variance(self) -> "Shape":
        """Return the shape with its ranges cut to where the density has a variance."""
        if (least := self.variance_above) is None:
            return self
        searched = least + VARIANCE_MARGIN, self.searched[1]
        return self._replace(valid=(least, self.valid[1]), searched=searched)

    def at_edge(self, value: float) -> bool:
        return self.bounded and abs(math.sin(self.to_angle(value))) > 0.9998

    @property
    def interval(self) -> tuple[float, float]:
        low, high = self.searched
        return (1 / high, 1 / low) if self.reciprocal else (low, high)

    def from_angle(self, angle: float) -> float:
        if not self.bounded:
            return angle
        low, high = self.interval
        value = 0.5 * (low + high + (high - low) * math.sin(angle))
        return 1 / value if self.reciprocal else value

    def slope(self, angle: float) -> float:
        """Return the derivative of `from_angle`."""
        if not self.bounded:
            return 1.0
        low, high = self.interval
        rate = 0.5 * (high - low) * math.cos(angle)
        return -rate * self.from_angle(angle) ** 2 if self.reciprocal else rate

    def to_angle(self, value: float) -> float:
        if not self.bounded:
            return value
        low, high = self.interval
        sine = (2 * (1 / value if self.reciprocal else value) - low - high) / (high - low)
        # An ascent that starts exactly on an edge cannot leave it.
        return math.asin(min(max(sine, -0.9999), 0.9999))


class StableLaw(NamedTuple):
    alpha: float
    beta: float


@dataclasses.dataclass(frozen=True)
class Distribution:
    """A standardised density of the shocks, ``f`` in ``f(z / sigma) / sigma``.

    A shape left as None is estimated by a fit; the methods need every shape given. A density
    is centred on its mean where it has one. Subclasses outside the package are not supported:
    pass a frozen ``scipy.stats`` distribution instead. Users may rely on ``logpdf``, ``pdf``,
    ``cdf``, ``ppf``, ``var`` and ``rvs``; the other members are hooks for the package's own use.

    Examples
    --------
    >>> from ngma import StudentT
    >>> dist = StudentT(df=4)
    >>> dist.var(), round(float(dist.ppf(0.975)), 3)
    (2.0, 2.776)
    """

    name: ClassVar[str]
    _kernel_name: ClassVar[str]
    # The SciPy family with the same shapes. Without one, override _cdf, _ppf and _draw.
    _scipy: ClassVar[Any]
    shapes: ClassVar[tuple[Shape, ...]] = ()
    # Values of the shapes from which a fit starts.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    # Normal shocks hide the phase, and make every conditional distribution normal too.
    gaussian: ClassVar[bool] = False
    # Whether it has one mode, and is analytic on each side of it, so that few nodes integrate it.
    analytic: ClassVar[bool] = False
    # Other families that this one contains, by name, and the shapes at which it does.
    contains: ClassVar[dict[str, dict[str, float]]] = {}

    def __post_init__(self) -> None:
        for shape in self.shapes:
            value = getattr(self, shape.name)
            if value is not None:
                object.__setattr__(self, shape.name, _checks.real(shape.name, value, *shape.valid))

    def logpdf(self, z: ArrayLike) -> Array:
        """Return the log density at ``z``."""
        points = np.asarray(self.checked(z), dtype=float)
        values = self.kernel().evaluate(points.ravel())[0].reshape(points.shape)
        return np.where(np.isinf(points), -np.inf, values)[()]

    def pdf(self, z: ArrayLike) -> Array:
        """Return the density at ``z``."""
        return np.exp(self.logpdf(z))

    def cdf(self, z: ArrayLike) -> Array:
        """Return the probability of a value at or below ``z``."""
        return self._cdf(np.asarray(self.checked(z), dtype=float))[()]

    def ppf(self, probability: ArrayLike) -> Array:
        """Return the quantiles at the given probabilities."""
        return self._ppf(np.asarray(self.checked(probability), dtype=float))[()]

    def var(self) -> float:
        """Return the variance, which may be infinite."""
        return self.checked(self)._variance

    @cached_property
    def _variance(self) -> float:
        return self.kernel().variance

    def rvs(self, size: int | tuple[int, ...], seed: Any = None) -> Array:
        """Return independent draws; ``seed`` is an integer or a NumPy generator."""
        return self._draw(self.checked(size), _checks.generator(seed))

    @property
    def _values(self) -> list[Any]:
        return [getattr(self, shape.name) for shape in self.shapes]

    def _cdf(self, z: Array) -> Array:
        return self._scipy.cdf(z, *self._values)

    def _ppf(self, probability: Array) -> Array:
        return self._scipy.ppf(probability, *self._values)

    def _draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._scipy.rvs(*self._values, size=size, random_state=rng)

    @property
    def tail(self) -> float:
        """The power at which the tails decay; infinite if they are thinner than any."""
        return math.inf

    @property
    def proposal_df(self) -> float:
        """Degrees of freedom of a t that covers the density in importance sampling.

        Four suits exponential tails.
        """
        return min(self.tail, 4.0)

    @property
    def stable_law(self) -> StableLaw | None:
        """Its shapes as a stable density of infinite variance, if it is one."""
        return None

    @property
    def uncentred(self) -> "Distribution | None":
        """A twin with its `anchor` at zero, if a search for the shapes goes better with that."""
        return None

    @property
    def log_concave(self) -> bool:
        """If not, a posterior can have several modes and ties can collapse the scale."""
        return False

    @property
    def kinked(self) -> bool:
        """Whether the log density may lack a usable second derivative at its mode."""
        return False

    @property
    def symmetric(self) -> bool:
        return all(getattr(self, shape.name) == 0 for shape in self.shapes if shape.odd)

    @property
    def anchor(self) -> tuple[float, float]:
        """A centre, at any kink, and a width on which to lay quadrature nodes."""
        return 0.0, 1.0

    @cached_property
    def free(self) -> tuple[Shape, ...]:
        """The shapes that a fit estimates."""
        return tuple(shape for shape in self.shapes if getattr(self, shape.name) is None)

    @property
    def label(self) -> str:
        given = [(shape.name, getattr(self, shape.name)) for shape in self.shapes]
        text = ", ".join(f"{name}={value:g}" for name, value in given if value is not None)
        return f"{self.name}({text})" if text else self.name

    @property
    def identity(self) -> list[Any]:
        """Plain values that tell this density from every other."""
        return [self.name, *self._values]

    def checked(self, argument: Any) -> Any:
        """Return ``argument`` if every shape is given, and otherwise raise."""
        if self.free:
            missing = ", ".join(f"{shape.name}=..." for shape in self.free)
            raise ValueError(
                f"every shape of the density must be given here; got {self!r}. "
                f"Pass ngma.{type(self).__name__}({missing})."
            )
        return argument

    def fixing(self, values: Any) -> "Distribution":
        """Return the density with its free shapes, in order, set to ``values``."""
        return self.given({shape.name: v for shape, v in zip(self.free, values, strict=True)})

    @property
    def named(self) -> dict[str, Any]:
        return {shape.name: getattr(self, shape.name) for shape in self.shapes}

    def given(self, values: Mapping[str, float]) -> "Distribution":
        """Return the density with any of its shapes that ``values`` names set."""
        changes = {shape.name: values[shape.name] for shape in self.shapes if shape.name in values}
        if not changes:
            return self
        # A search does this so often that dataclasses.replace would show in its time.
        return type(self)(**self.named | changes)

    def kernel(self, free: tuple[Shape, ...] = ()) -> Density:
        """Return the compiled density, in which an optimiser may move its shapes in ``free``."""
        values = [s if v is None else v for v, s in zip(self._values, self.starts[0], strict=True)]
        names = [shape.name for shape in self.shapes]
        moving = [(names.index(s.name), *s.interval, s.reciprocal) for s in free if s.name in names]
        return Density(self._kernel_name, values, moving)
