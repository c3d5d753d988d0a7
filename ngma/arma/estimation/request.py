"""What a search is asked, and what it answers."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from ngma._checks import Array
from ngma._warnings import Caution
from ngma.arma.likelihoods import Likelihood, Parameters, Sample, Settings, Split
from .maximizer import Maximizer

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Request:
    """What to fit, and how. ``fixed`` is NaN where a parameter is free.

    A caller that evaluates the winner itself does not need it ``valued``.
    """

    kind: type[Likelihood]
    maximizer: type[Maximizer]
    sample: Sample
    layout: Parameters
    allowed: tuple[Split, ...]
    settings: Settings
    fixed: Array
    starts: tuple[Array, ...] = ()
    breadth: int = 1
    maxiter: int | None = None
    valued: bool = True

    def near(self, params: Array) -> "Request":
        """Return the problem with the mean's tangent at some parameters, for a local use."""
        return dataclasses.replace(self, sample=self.sample.tangent(params[: self.layout.k_mean]))


class Rival(NamedTuple):
    """The best fit of one structure."""

    split: Split
    value: float
    params: Array


class Deferred(Sequence[T]):
    """Some items, and then others that are worked out only once they are read."""

    def __init__(self, ready: Sequence[T], others: Callable[[], Sequence[T]]) -> None:
        self._ready, self._others = ready, others

    @cached_property
    def _all(self) -> list[T]:
        return [*self._ready, *self._others()]

    def __getitem__(self, index: Any) -> Any:
        return self._ready[index] if index in range(len(self._ready)) else self._all[index]

    def __len__(self) -> int:
        return len(self._all)

    def __reduce__(self) -> tuple:
        return list, (self._all,)


class Estimate(NamedTuple):
    """The chosen fit is the first of the rivals; the others may be maximised when first read."""

    rivals: Sequence[Rival]
    retvals: dict[str, Any]
    cautions: list[Caution]
