"""What a fit produces, before anything is labelled or derived from it."""

import dataclasses
from typing import Any

from .._checks import Array
from .._warnings import Caution
from ..estimation.estimate import Rival
from ..polynomials import NONE


@dataclasses.dataclass(frozen=True, eq=False)
class Outcome:
    """``fixed`` is NaN where a parameter was estimated.

    After ``extend``, ``history`` holds the regression errors that came before the model's data.
    """

    params: Array
    fixed: Array
    cov: Array
    cov_type: str
    llf: float
    llf_error: float
    method: str
    rivals: list[Rival]
    retvals: dict[str, Any]
    options: dict[str, Any]
    cautions: list[Caution]
    history: Array = dataclasses.field(default_factory=lambda: NONE)
