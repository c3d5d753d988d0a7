"""What the studies share: options checked once, and fits that cannot stop the others."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from ngma import _checks
from ngma.arma.fitting import Fit, fitter, methods
from ngma.arma.models.base import Model, formulation_of


def full_order(order: Any) -> Any:
    """Read an integer as the order of a moving average."""
    return order if isinstance(order, Iterable) else (0, 0, order)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The arguments of ``fit`` for every series in a study."""

    method: methods.Method
    cov_type: str
    options: dict[str, Any]

    @classmethod
    def checked(cls, name: Any, fit_kwargs: dict[str, Any] | None, cov_type: str) -> "Recipe":
        options, method = dict(fit_kwargs or {}), methods.named(name)
        cov_type = methods.checked_cov_type(options.pop("cov_type", cov_type))
        options = methods.checked_options(method, options)
        _checks.integer("search", options["search"], 1)
        return cls(method, cov_type, options)

    def fit(self, model: Model, starts: Sequence[Any] = ()) -> Fit:
        return fitter.estimated(
            formulation_of(model), self.method, self.cov_type, self.options, starts
        )


def reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def cautions(fit: Fit) -> str:
    return " ".join(caution.message for caution in fit.cautions)
