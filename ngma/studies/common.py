"""What the studies share: options checked once, and fits that cannot stop the others."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from .. import _checks
from ..models import NGARIMA
from ..models.base import METHODS, checked_options
from ..models.likelihood import checked_cov_type
from ..results.outcome import Outcome


def full_order(order: Any) -> Any:
    """Read an integer as the order of a moving average."""
    return order if isinstance(order, Iterable) else (0, 0, order)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The arguments of ``fit`` for every series in a study."""

    method: str
    cov_type: str
    options: dict[str, Any]

    @classmethod
    def checked(cls, method: Any, fit_kwargs: dict[str, Any] | None, cov_type: str) -> "Recipe":
        options = dict(fit_kwargs or {})
        cov_type = checked_cov_type(options.pop("cov_type", cov_type))
        method = _checks.choice("method", method, METHODS)
        options = checked_options(method, options)
        _checks.integer("search", options["search"], 1)
        return cls(method, cov_type, options)

    def fit(self, model: NGARIMA, starts: Iterable[Any] = ()) -> tuple[Any, Outcome]:
        return model._fit(self.method, self.cov_type, self.options, list(starts))


def reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def cautions(outcome: Outcome) -> str:
    return " ".join(caution.message for caution in outcome.cautions)
