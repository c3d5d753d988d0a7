"""What a search is asked, and what it answers."""

import dataclasses
from typing import Any, NamedTuple

from .._checks import Array
from .._warnings import Caution
from ..likelihoods import Likelihood, Parameters, Sample, Settings, Split
from .climber import Climber


@dataclasses.dataclass(frozen=True)
class Request:
    """What to fit, and how. ``fixed`` is NaN where a parameter is free."""

    kind: type[Likelihood]
    climber: type[Climber]
    sample: Sample
    layout: Parameters
    allowed: tuple[Split, ...]
    settings: Settings
    fixed: Array
    starts: tuple[Array, ...] = ()
    breadth: int = 1
    maxiter: int | None = None


class Rival(NamedTuple):
    """The best fit of one structure."""

    split: Split
    value: float
    params: Array


class Estimate(NamedTuple):
    """The chosen fit is the first of the rivals."""

    rivals: list[Rival]
    retvals: dict[str, Any]
    cautions: list[Caution]
