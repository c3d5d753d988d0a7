"""Importance samplers of the latent variables."""

import bisect
import math
from functools import cache

import numpy as np
from scipy import optimize

from ngma._checks import Array
from ngma._kernels.problem import Problem
from ngma._kernels.sampler import Sampler
from ngma.core import sobol
from ngma.distributions import Distribution, StudentT

# The rule by which a proposal is fitted.
HERMITE = np.polynomial.hermite_e.hermegauss(4)
REPLICATES = 8  # independent shifts of the points, whose spread gives the error
FEWEST = 32  # the kernels take draws in multiples of this
# The degrees of freedom that a proposal may have.
PROPOSALS = 0.5, 0.65, 0.8, 1.0, 1.2, 1.5, 1.8, 2.3, 3.0, 4.0, 5.0, 7.0, 12.0, 30.0, 200.0
MAX_WORK = 4e8  # the most multiplications in one estimate
MAX_STORED = 3e7  # the most latent values that it stores
SEARCH = 3e7  # the multiplications that a final value may spend on a posterior's other modes
ASCENT_SEARCH = 5e6  # the same in an ascent
BRIEF_SEARCH = 1e6  # the same in a brief one
TOLERABLE = 0.02  # an error under this is improved on only while that is cheap
CHEAP_WORK = 8e6  # the multiplications that count as cheap
GROWTH_POWER = 1.6  # Sobol points beat the square root law: draws grow as this power of the error
POOR_ERROR = 0.1  # a log-likelihood less certain than this is worth a warning
LAST_RESORT = 16  # to avoid a warning, a final value may do this many times the most work


@cache
def _proposal(df: float) -> tuple[Array, float, float]:
    """Return a t's quantiles, its df, and its scale for each deviation of its Gaussian fit.

    With that scale, a t shock of which the data say nothing is drawn from its own density.
    """
    nodes, masses = HERMITE

    def imbalance(sd: float) -> float:
        return masses @ ((df + 1) / (1 + df / (sd * nodes) ** 2)) / masses.sum() - 1

    return sobol.quantile_table(StudentT(df)), df, 1 / optimize.brentq(imbalance, 0.5, 10)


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
        most = min(room, sobol.POINTS) / slack
        aim = max(target, min(TOLERABLE * slack, POOR_ERROR / 2))
        if error < aim:
            most, aim = min(most, CHEAP_WORK / max(source.cost, 1) / REPLICATES), target
        if not target < error < math.inf or 2 * count > most:
            return llf, error
        wanted = min(count * (error / aim) ** GROWTH_POWER * 2, most)
        count = max(2 * count, 2 ** int(math.log2(wanted)))
