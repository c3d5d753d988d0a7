"""The means and the variances of the latent values, given a whole sample."""

import math

from ngma._checks import Array
from ngma._kernels.columns import Columns
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods import Process, importance

CUTOFF = 1e-7  # a latent is ignored where its effect is under this
CUTOFF_WITH_GAPS = 1e-5  # gaps make a finer one dear
NORMAL_CUTOFF = 1e-10  # least squares is cheap, and can be exact
LEAST_DRAWS = 128  # in each replicate, which steadies the means
MANY_LATENTS = 2000  # with this many, those draws would be too dear


def latent_moments(
    problem: Problem, process: Process, x: Array, seed: int, gaps: bool, least: int = LEAST_DRAWS
) -> tuple[Array, Array]:
    """Return them at ``x``, which has the process's factors and a scale of 1."""
    if process.dist.gaussian:
        return Columns(problem, NORMAL_CUTOFF).least_squares(x)
    sampler = importance.sampler(problem, process.dist, CUTOFF_WITH_GAPS if gaps else CUTOFF)
    least = least if problem.k_latent < MANY_LATENTS else importance.FEWEST
    require_density(importance.estimate(sampler, x, seed, least)[0], process)
    return sampler.moments()[:2]


def require_density(llf: float, process: Process) -> None:
    if llf == -math.inf:
        raise ValueError(
            "the data must have a positive density at the parameters; it is zero or "
            f"overflows with sigma={process.sigma:g}. Check the parameters' units."
        )
