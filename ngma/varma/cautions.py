"""What must be said of a vector fit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ngma._checks import Array
from ngma._warnings import (
    BoundaryWarning,
    Caution,
    ConvergenceWarning,
    IdentificationWarning,
    MonteCarloWarning,
    SpecificationWarning,
)
from ngma.core.sequences import discrete_ties
from ngma.distributions import Distribution
from .fit import VectorRival
from .point import VectorPoint

POOR_ERROR = 0.1  # a log-likelihood less certain than this is worth a warning
NEAR_NORMAL = 3.0  # about what the least normal mix of two normal shocks gains over the normal


def gains_over_normal(dists: Sequence[Distribution], shocks: Array) -> Array:
    """Return each shock's log-likelihood under its density, less that under the best normal."""
    own = [dist.logpdf(z).sum() for dist, z in zip(dists, shocks.T, strict=True)]
    return np.array(own) + len(shocks) / 2 * np.log(2 * np.pi * np.e * shocks.var(axis=0))


def cautions_of(
    point: VectorPoint, own: VectorRival, shocks: Array, retvals: dict[str, Any]
) -> Iterator[Caution]:
    model, process = point.model, point.process
    if not retvals["converged"]:
        yield Caution(
            ConvergenceWarning,
            f"The search did not converge in {retvals['iterations']} iterations, so this may not "
            "be a maximum. Raise maxiter, or lower the orders.",
        )
    if own.llf_error > POOR_ERROR:
        yield Caution(
            MonteCarloWarning,
            f"The log-likelihood has a Monte Carlo error of {own.llf_error:.2f}, so close "
            "structures cannot be ranked. Lower the MA order.",
        )
    if own.on_boundary:
        yield Caution(
            BoundaryWarning,
            "A root is on the unit circle, at the edge of this structure, where standard errors do "
            "not apply. Leave the counts of roots free, or undo a difference.",
        )
    low = (model.names[at] for at, lower in point.at_edges().items() if lower)
    if heavy := [name for name in low if name.startswith(("df.", "power.", "alpha."))]:
        yield Caution(
            BoundaryWarning,
            f"The tails are the heaviest allowed, for {', '.join(heavy)}. With "
            f"{len(model.regressor_names)} coefficients in each equation the fit may have put many "
            "shocks near zero, and overfitted. Use fewer lags, or method='two-step'.",
        )
    weak = gains_over_normal(process.dists, shocks) < NEAR_NORMAL
    if weak.sum() > max(len(model.spec.normal), 1) and not model.spec.restricted:
        names = ", ".join(np.array(model.spec.shock_names)[weak])
        yield Caution(
            IdentificationWarning,
            f"Under these densities {names} are near normal, so their rotation is not identified, "
            "and nor are their responses. See results.sensitivity().",
        )
    for name, series in zip(model.data.names, model.data.y.T, strict=True):
        if not point.ascender.gaussian and (tied := discrete_ties(series)):
            yield Caution(
                SpecificationWarning,
                f"{tied} of the {len(series)} values of {name!r} are equal, which no continuous "
                "density describes. If it is an indicator, pass it as exog.",
            )
