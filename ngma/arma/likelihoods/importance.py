"""Importance samplers of the latent variables."""

import bisect
import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from scipy import optimize, sparse, special

from ngma._checks import Array
from ngma._kernels.problem import Problem
from ngma._kernels.sampler import Sampler
from ngma.core import sobol
from ngma.distributions import Distribution, StudentT

QUANTILE_KNOTS, NEAREST = 200, 6
# The rule by which a proposal is fitted.
HERMITE = np.polynomial.hermite_e.hermegauss(4)
REPLICATES = 8
# The kernels take draws in multiples of this.
FEWEST = 32
# The degrees of freedom that a proposal may have.
PROPOSALS = 0.5, 0.65, 0.8, 1.0, 1.2, 1.5, 1.8, 2.3, 3.0, 4.0, 5.0, 7.0, 12.0, 30.0, 200.0
# Bounds on one estimate: multiplications, and stored latent values.
MAX_WORK = 4e8
MAX_STORED = 3e7
# The multiplications that a search for a posterior's other modes may take: for a final value, in
# an ascent, and in brief.
SEARCH = 3e7
ASCENT_SEARCH = 5e6
BRIEF_SEARCH = 1e6
# Once the error is tolerable, an estimate improves on it only within this much work.
TOLERABLE = 0.02
CHEAP_WORK = 8e6
# Sobol points beat the square root law, so draws grow as this power of the error to be removed.
GROWTH_POWER = 1.6
# A log-likelihood less certain than this is worth a warning.
POOR_ERROR = 0.1
# To avoid one, as with a long seasonal period, a final value may do this many times the work.
LAST_RESORT = 16


def midpoints() -> Array:
    return (np.arange(sobol.LEVELS) + 0.5) / sobol.LEVELS


@lru_cache(maxsize=8)
def quantile_table(dist: Distribution) -> Array:
    """Return the quantiles at the `midpoints`."""
    if not isinstance(dist, StudentT):
        return dist.ppf(midpoints())
    # SciPy's are slow, and a curve through a few is good to seven digits.
    knots, basis = _interpolation()
    lower = np.sinh(basis @ np.arcsinh(special.stdtrit(dist.df, knots)))
    return np.concatenate([lower, -lower[::-1]])


@cache
def _interpolation() -> tuple[Array, Any]:
    """Return probabilities, and the sparse matrix that interpolates from them to the `midpoints`.

    Each midpoint of the lower half takes a polynomial in the log odds through its NEAREST knots.
    """
    odds = special.logit(midpoints()[: sobol.LEVELS // 2])
    places = (1 - odds / odds[0]) * (QUANTILE_KNOTS - 1)
    first = np.clip(places.astype(np.intp) + 1 - NEAREST // 2, 0, QUANTILE_KNOTS - NEAREST)
    nodes = np.arange(NEAREST)
    weights = np.vander(places - first, NEAREST) @ np.linalg.inv(np.vander(nodes))
    rows = weights.ravel(), (first[:, None] + nodes).ravel(), NEAREST * np.arange(len(odds) + 1)
    return special.expit(np.linspace(odds[0], 0.0, QUANTILE_KNOTS)), sparse.csr_array(rows)


@cache
def _proposal(df: float) -> tuple[Array, float, float]:
    """Return a t's quantiles, its df, and its scale for each deviation of its Gaussian fit.

    With that scale, a t shock of which the data say nothing is drawn from its own density.
    """
    nodes, masses = HERMITE

    def imbalance(sd: float) -> float:
        return masses @ ((df + 1) / (1 + df / (sd * nodes) ** 2)) / masses.sum() - 1

    return quantile_table(StudentT(df)), df, 1 / optimize.brentq(imbalance, 0.5, 10)


def sampler(
    problem: Problem, dist: Distribution, tolerance: float, search: float = SEARCH
) -> Sampler:
    """Return a sampler that ignores a latent where its effect is under ``tolerance``."""
    # The estimate jumps slightly where the proposal changes, so that avoids round values.
    df = PROPOSALS[max(bisect.bisect(PROPOSALS, 1.03 * dist.proposal_df) - 1, 0)]
    multimodal = not dist.log_concave and df < 30
    return Sampler(problem, tolerance, sobol.points(), *_proposal(df), search * multimodal)


def estimate(
    source: Sampler, x: Array, seed: int, count: int, slack: float = 1.0
) -> tuple[float, float]:
    """Draw until the log-likelihood is accurate or the work is at its bound."""
    latents = source.k_latent
    target = slack * min(0.004 * math.sqrt(max(latents / 2, 1)), 0.03)
    while True:
        llf, error = source.draw(x, seed, REPLICATES, count)
        work = MAX_WORK * (LAST_RESORT if slack == 1 and error > POOR_ERROR / 2 else 1 / slack)
        room = min(work / max(source.cost, 1), MAX_STORED / max(latents, 1)) / REPLICATES
        most, aim = (
            min(room, sobol.POINTS) / slack,
            max(target, min(TOLERABLE * slack, POOR_ERROR / 2)),
        )
        if error < aim:
            most, aim = min(most, CHEAP_WORK / max(source.cost, 1) / REPLICATES), target
        if not target < error < math.inf or 2 * count > most:
            return llf, error
        wanted = min(count * (error / aim) ** GROWTH_POWER * 2, most)
        count = max(2 * count, 2 ** int(math.log2(wanted)))
