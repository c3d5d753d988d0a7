"""From a maximum of the projected likelihood to one of the exact likelihood."""

from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.core.optimizer import Objective
from .ascent import FINE, Ascender, Maximum, jacobian
from .integral import LatentShocks

TOLERANCE = 0.004  # the Monte Carlo error sought in a log-likelihood
ROUGH_TOLERANCE = 0.03  # the same for the draws that an ascent holds, and for a distant rival
SAMPLED_GAIN = 1e-4  # an ascent over held draws stops at this gain, since their error is larger
SETTLED = 0.1  # fresh draws are made until an ascent over them gains less than this
MOST_ROUNDS = 6  # bounds their time
SCORE_SAMPLES = 16  # sets of held draws that a reported gradient averages


class Evaluation(NamedTuple):
    """The exact log-likelihood in standard units, its error, and the shocks' expected values."""

    llf: float
    error: float
    shocks: Array


def is_projected(ascender: Ascender) -> bool:
    """Test whether the projected likelihood is the exact one."""
    return ascender.gaussian or not ascender.form.q


def evaluated(ascender: Ascender, x: Array, leads: int, tolerance: float = TOLERANCE) -> Evaluation:
    value = ascender.kernel.evaluate(x)[0]
    if is_projected(ascender) or not np.isfinite(value):
        return Evaluation(value + jacobian(ascender.form, x, leads), 0.0, ascender.kernel.shocks(x))
    estimate = (latents := LatentShocks(ascender, x)).estimate(tolerance)
    llf = estimate.llf + jacobian(ascender.form, x, leads)
    return Evaluation(llf, estimate.error, latents.mean(estimate))


def objective_near(ascender: Ascender, x: Array, leads: int) -> Objective:
    """Return the exact likelihood as a smooth function, which is good near a vector."""
    kernel = ascender.kernel
    if not is_projected(ascender):
        kernel = (latents := LatentShocks(ascender, x)).held(latents.estimate(ROUGH_TOLERANCE))
    return ascender.objective(leads, None, kernel)


def gradient(ascender: Ascender, x: Array, leads: int) -> Array:
    if is_projected(ascender):
        return ascender.objective(leads).evaluate(x)[1]
    estimate = (latents := LatentShocks(ascender, x)).estimate(TOLERANCE)
    kernels = (latents.held(estimate, (j + 0.5) / SCORE_SAMPLES) for j in range(SCORE_SAMPLES))
    return np.mean(
        [ascender.objective(leads, None, each).evaluate(x)[1] for each in kernels], axis=0
    )


def polished(ascender: Ascender, rough: Maximum) -> Maximum:
    """Return the exact maximum near a rough one, in the same structure."""

    def ascended(start: Maximum, tolerance: float, kernel: Objective | None = None) -> Maximum:
        for within in [None] * (not start.confined) + [start.counts]:
            end = ascender.ascend(
                start.x,
                start.counts.noncausal,
                tolerance,
                within=within,
                inverse=start.inverse,
                kernel=kernel,
            )
            if end.counts == start.counts:
                break
        return end._replace(iterations=start.iterations + end.iterations)

    if is_projected(ascender):
        return ascended(rough, FINE)
    best, point = rough._replace(value=-np.inf), rough
    for _ in range(MOST_ROUNDS):
        estimate = (latents := LatentShocks(ascender, point.x)).estimate(ROUGH_TOLERANCE)
        value = estimate.llf + jacobian(ascender.form, point.x, rough.counts.noncausal)
        if value < best.value + estimate.error:
            # The last ascent only fitted its own draws.
            return best if value < best.value else point
        best, point = (
            point._replace(value=value),
            ascended(point, SAMPLED_GAIN, latents.held(estimate)),
        )
        if point.value < value + SETTLED:
            return point
    return point._replace(converged=False)
