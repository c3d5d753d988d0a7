"""The rates of decay, which are the only parameters of the mean that are not linear.

The other parameters are estimated with the rates held, and this profile likelihood is maximised
over one rate at a time.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from ngma._checks import Array
from ngma.data.interventions import RATES, USUAL_RATE
from .request import Deferred, Estimate, Request, Rival

# The profile can have several maxima, so it is first walked along these, out from the start.
GRID = np.array([RATES[0], 0.25, 0.5, 0.7, 0.83, 0.91, 0.96, 0.985, RATES[1]])
PRECISION = 1e-4  # of a rate; far under its standard error unless the event is huge
SETTLED = 1e-3  # several rates are taken in turn until a round gains less than this
MOST_ROUNDS = 10  # bounds the time when two decays overlap

Search = Callable[[Request], Estimate]


def free_rates(request: Request) -> list[int]:
    """Return where the rates stand that are to be estimated."""
    return [at + 1 for _, at in request.sample.decays if math.isnan(request.fixed[at + 1])]


def held(request: Request, params: Array | None = None) -> Request:
    """Return the linear problem with the free rates held at those of ``params``, or the usual."""
    fixed, free = request.fixed.copy(), free_rates(request)
    fixed[free] = USUAL_RATE if params is None else np.clip(params[free], *RATES)
    beta = np.nan_to_num(fixed[: request.layout.k_mean], nan=1.0)
    return dataclasses.replace(request, sample=request.sample.tangent(beta), fixed=fixed)


def estimate(request: Request, search: Search) -> Estimate:
    """Return what ``search`` would, if it could move the rates too."""
    found = search(held(request, next(iter(request.starts), None)))
    if not free_rates(request) or request.maxiter == 0:
        return found
    best = _profiled(request, search, found.rivals[0])
    # Another structure may win at these rates.
    found = search(dataclasses.replace(held(request, best.params), starts=(best.params,)))
    if found.rivals[0].split != best.split:
        best = _profiled(request, search, found.rivals[0])
        found = search(dataclasses.replace(held(request, best.params), starts=(best.params,)))

    def others() -> Sequence[Rival]:
        rivals = (_profiled(request, search, rival) for rival in found.rivals[1:])
        return sorted(rivals, key=lambda rival: -rival.value)

    return found._replace(rivals=Deferred(found.rivals[:1], others))


def _profiled(request: Request, search: Search, start: Rival) -> Rival:
    """Return a structure's best fit over the rates."""
    local = dataclasses.replace(request, allowed=(start.split,), breadth=0, valued=True)

    def ascended(near: Rival, at: int, rate: float) -> Rival:
        params = near.params.copy()
        params[at] = rate
        try:
            return search(dataclasses.replace(held(local, params), starts=(params,))).rivals[0]
        except ValueError:  # at this rate the decay repeats another column
            return near._replace(value=-math.inf)

    def along(near: Rival, at: int) -> Rival:
        fits, own = [ascended(near, at, near.params[at])], near.params[at]
        for side in GRID[own > GRID][::-1], GRID[own < GRID]:
            last = fits[0]
            fits += [last := ascended(last, at, rate) for rate in side]

        def loss(rate: float) -> float:
            fits.append(ascended(max(fits, key=lambda fit: fit.value), at, rate))
            return -max(fits[-1].value, -1e300)

        top = max(fits, key=lambda fit: fit.value).params[at]
        bounds = GRID[top > GRID].max(initial=GRID[0]), GRID[top < GRID].min(initial=GRID[-1])
        optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": PRECISION})
        return max(fits, key=lambda fit: fit.value)

    best, free = start._replace(value=-math.inf), free_rates(request)
    for _ in range(MOST_ROUNDS if len(free) > 1 else 1):
        before = best.value
        for at in free:
            best = along(best, at)
        if not best.value > before + SETTLED:
            break
    return best if best.value > -math.inf else start
