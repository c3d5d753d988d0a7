"""The methods of ``fit``, and its options."""

from typing import Any, NamedTuple

from ngma import _checks
from ngma.arma.estimation.em import EMMaximizer
from ngma.arma.estimation.kurtosis import KurtosisMaximizer
from ngma.arma.estimation.maximizer import Maximizer
from ngma.arma.inference.covariance import DESCRIPTIONS
from ngma.arma.likelihoods import (
    Conditional,
    Exact,
    Gaussian,
    Joint,
    Kurtosis,
    Likelihood,
    Projected,
    Truncated,
)

MAX_SEARCH = 100  # a larger multiple of the starts is surely a mistake
DEFAULTS = {"seed": 0, "maxiter": None, "search": 1, "normalize": True, "truncation": 10}


class Method(NamedTuple):
    """What a method maximises, and how. ``options`` are those of ``fit`` that only some take.

    A method with no model class of its own is a ``guest`` of the exact one's.
    """

    name: str
    likelihood: type[Likelihood]
    maximizer: type[Maximizer] = Maximizer
    options: tuple[str, ...] = ()
    guest: bool = False


METHODS = {
    method.name: method
    for method in (
        Method("exact", Exact),
        Method("mcem", Exact, EMMaximizer, guest=True),
        Method("conditional", Conditional, options=("normalize",)),
        Method("joint", Joint, options=("normalize",)),
        Method("truncated", Truncated, options=("truncation",)),
        Method("projected", Projected),
        Method("gaussian", Gaussian),
        Method("cumulant", Kurtosis, KurtosisMaximizer, guest=True),
    )
}


def named(name: Any) -> Method:
    return METHODS[_checks.choice("method", name, METHODS)]


def checked_cov_type(cov_type: Any) -> str:
    return _checks.choice("cov_type", "adjusted" if cov_type is None else cov_type, DESCRIPTIONS)


def checked_options(method: Method, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options of ``fit`` that define its result, with defaults filled in."""
    for name, value in options.items():
        _checks.choice("each option of the fit", name, DEFAULTS)
        users = tuple(other.name for other in METHODS.values() if name in other.options)
        if users and value != DEFAULTS[name] and name not in method.options:
            raise ValueError(
                f"{name} applies only to the methods {users}; got {name}={value!r} "
                f"with method={method.name!r}. Omit it."
            )
    options = DEFAULTS | options
    maxiter = options["maxiter"]
    return {
        "seed": _checks.integer("seed", options["seed"], 0, 2**64 - 1),
        "maxiter": None if maxiter is None else _checks.integer("maxiter", maxiter, 0, 2**31 - 1),
        "search": _checks.integer("search", options["search"], 0, MAX_SEARCH),
        "normalize": _checks.flag("normalize", options["normalize"]),
        "truncation": _checks.integer("truncation", options["truncation"]),
    }
