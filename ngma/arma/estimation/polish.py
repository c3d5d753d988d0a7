"""Stage 3: maximise the likelihood itself, each candidate as well as its chances deserve."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngma._checks import Array
from ngma.arma.likelihoods import Split
from ngma.core import sobol
from . import gaps
from .maximizer import FINAL, RANKED, Candidate, Maximizer, Precision, best_first
from .reweighting import pinned_by_few, reweighted_starts
from .screen import HOPELESS, Shortlist

Plan = dict[Candidate, Precision]

MARGIN = 1.5  # rough values can misjudge two maxima of one structure by about this much
ROUGH_MARGIN = 4.0  # rough values can misjudge two structures by this much
SMEARED = 4.0  # they are out by this much more for each scale of an outlier near an end
OUTLIER = 4.0  # the residual, in scales, beyond which that starts
REACH = 8  # near an end means within this many rows, for a model with no lags
REACH_FOR_A_LAG = 3  # each lag's latent value reaches this many rows more
BRIEF_MARGIN = 1.0  # brief ascents can misjudge two maxima by this much
MAXIMA_A_STRUCTURE = 3  # more of one structure's rough maxima than this never win
CLOSE = 0.3  # only a candidate this close to the best is maximised to its last digits
FINALISTS = 2  # that is dear, so at most this many are
CROWD = 4  # with more candidates than this, a quicker ascent thins them out
CROWD_LAGS = 8  # but only with more lags than this, which make each candidate dear
LEADERS = 8  # a structure outside this many, and well behind, is maximised only enough to list it
REFINED = 4.0  # maxima this close to the best are refined when there are many gaps

RIVAL = Precision(1e-3, ((0.05, 0.0), (0.0,)), FINAL.rounds, settled=0.6, slack=RANKED)
IN_A_CROWD = RIVAL._replace(tolerance=0.02, schedule=((0.05,),), rounds=1)
LISTED = RIVAL._replace(tolerance=0.1, rounds=1, slack=25.0)
UNRIVALLED = FINAL._replace(slack=math.inf)
# The last ascent of a maximum that has already had its first rounding.
RESUMED = FINAL._replace(schedule=FINAL.schedule[1:])

RESTARTS_FROM = 0.04  # small maxima matter once coefficients ** 2 / n passes this: MA(2) at n = 100
RESTART_RATE = 200  # the restarts for each unit of that ratio
MOST_RESTARTS = 24  # bounds their time
RESTARTED = 4  # they surround this many of the leaders
RESTART_DISTANCE = 2.0  # in standard errors, within which the small maxima lie
REMEASURED = 4  # at most this many near ties are measured again
REMEASURED_WITHIN = 3.0  # a near tie is within this many Monte Carlo errors of the best


class Polished(NamedTuple):
    """The maximum of each structure that could win, and a call that adds all the others."""

    leading: list[Candidate]
    everything: Callable[[], list[Candidate]]


def polish(shortlist: Shortlist, allowed: Sequence[Split], search: int, valued: bool) -> Polished:
    """Polish the rough maxima that could win now, and leave the rest until they are wanted.

    Unless the winner must be ``valued``, one that has no rival is not measured.
    """
    maximizer, threads, breadth = shortlist.maximizer, shortlist.threads, max(search, 1)
    restarts = restart_count(maximizer, breadth)
    resume = partial(maximizer.polish, precision=RESUMED)
    now, later = _sifted(shortlist, _plan(shortlist, allowed, breadth + bool(restarts)), breadth)
    alone = [*now.values()] == [FINAL] and not _narrow_maxima(maximizer, next(iter(now)))
    if alone and maximizer.restartable and not (restarts or valued):
        now = dict.fromkeys(now, UNRIVALLED)
    maxima = threads.map(lambda point: maximizer.polish(point, now[point]), now)
    if not _leaders(maxima):
        now, later = later, {}
        maxima = threads.map(lambda point: maximizer.polish(point, now[point]), now)
    reached = max((point.value for point in maxima), default=0.0)
    pairs = zip(now.values(), maxima, strict=True)
    risen = [point for used, point in pairs if not used.snaps and point.value > reached - CLOSE]
    risen = best_first(risen)[: FINALISTS * breadth]
    best = _leaders([point for point in maxima if point not in risen] + threads.map(resume, risen))
    if search and best and _narrow_maxima(maximizer, best[0]):
        found = (shortlist.maxima.get(split, []) for split in allowed)
        points = reweighted_starts(
            maximizer, [point for known in found for point in known[:breadth]], best[0]
        )
        best = _leaders(best + threads.map(partial(maximizer.polish, precision=FINAL), points))
    if restarts and best:
        around = _around(maximizer, best, restarts)
        better = threads.map(lambda point: maximizer.restart_near(point, around[point]), around)
        best = _leaders(best + threads.map(resume, filter(None, better)))
    tied = [
        p
        for p in best
        if best[0].value - p.value < REMEASURED_WITHIN * math.hypot(p.error, best[0].error)
    ]
    if len(tied) > 1:
        threads.map(maximizer.sharpen, tied[: REMEASURED * breadth])
        best = _leaders(best)
    if best and maximizer.maxiter and gaps.in_long_chains(maximizer, best[0]):
        close = [point for point in best if point.value > best[0].value - REFINED]
        best = threads.map(partial(gaps.refine, maximizer), close) + best[len(close) :]
    return Polished(
        best, lambda: _leaders([*best, *itertools.starmap(maximizer.polish, later.items())])
    )


def _narrow_maxima(maximizer: Maximizer, point: Candidate) -> bool:
    """Test whether a few rows can each make a maximum, in a search that can restart for that."""
    able = maximizer.restartable and maximizer.maxiter and not maximizer.high_order
    if not able or maximizer.layout.dist.log_concave:
        return False
    infinite_variance = maximizer.likelihood.density(point.split, point.x).tail < 2
    return bool((maximizer.moving and infinite_variance) or pinned_by_few(maximizer))


def _sifted(shortlist: Shortlist, plan: Plan, breadth: int) -> tuple[Plan, Plan]:
    """Split a plan into the maxima that could win and the rest, by a brief ascent from each."""
    maximizer, lags = shortlist.maximizer, sum(shortlist.maximizer.layout.orders)
    hopeful = _hopeful(maximizer, list(plan), breadth)
    later = {point: precision for point, precision in plan.items() if point not in hopeful}
    if len(hopeful) < 2:
        return {point: plan[point] for point in hopeful}, later
    briefly = shortlist.threads.map(maximizer.ascend_briefly, hopeful)
    heights = {point.split: point.value for point in reversed(_leaders(briefly))}
    top, now = max(heights.values(), default=0.0), {}
    margin = breadth * BRIEF_MARGIN
    ranked = best_first(p for p in briefly if p.value > top - margin)
    finalists = [point for point in ranked[: FINALISTS * breadth] if point.value > top - CLOSE]
    crowded = len(ranked) > CROWD * breadth and maximizer.likelihood.simulated and lags > CROWD_LAGS
    for rough, point in zip(hopeful, briefly, strict=True):
        if point in ranked:
            now[point] = FINAL if point in finalists else IN_A_CROWD if crowded else RIVAL
        elif point.value >= heights.get(point.split, -math.inf) - margin:
            later[rough] = RIVAL if plan[rough] is FINAL else plan[rough]
    return now, later


def _hopeful(maximizer: Maximizer, maxima: list[Candidate], breadth: int) -> list[Candidate]:
    """Return the rough maxima that the likelihood itself might put first.

    The two differ in the latents. Least squares smears an outlier that is within their reach, which
    a heavy tail would give to one shock. Then a maximum is hopeful even from far behind.
    """
    if not (leaders := _leaders(maxima)):
        return []
    top, lags, behind = leaders[0].value, sum(maximizer.layout.orders), HOPELESS
    margin = breadth * ROUGH_MARGIN
    dear = maximizer.likelihood.simulated and not len(maximizer.likelihood.sample.gaps)
    if dear and any(margin <= top - point.value < behind for point in maxima):
        sizes, reach = np.abs(maximizer.residuals(leaders[0])), REACH_FOR_A_LAG * lags + REACH
        largest = max(sizes[:reach].max(), sizes[-reach:].max())
        behind = min(behind, margin + SMEARED * max(largest - OUTLIER, 0.0))
    return [point for point in maxima if top - point.value < behind]


def _plan(shortlist: Shortlist, allowed: Sequence[Split], breadth: int) -> Plan:
    """Choose the rough maxima to pursue, and how well."""
    maximizer, plan = shortlist.maximizer, {}
    found = [shortlist.maxima[split] for split in allowed if split in shortlist.maxima]
    heights = sorted((known[0].value for known in found), reverse=True)[: LEADERS * breadth] or [0]
    top = heights[0]
    least = max(top - HOPELESS, min(heights[-1], top - 4 * MARGIN))
    listed = LISTED._replace(rounds=0) if maximizer.high_order else LISTED
    for known in found:
        for point in known[: MAXIMA_A_STRUCTURE * breadth]:
            if (value := point.value) >= known[0].value - MARGIN * breadth:
                plan[point] = FINAL if value > top - CLOSE else RIVAL if value >= least else listed
    return plan


def restart_count(maximizer: Maximizer, breadth: int) -> int:
    """Return the extra starts for a series so short that its likelihood is rugged."""
    layout = maximizer.layout
    # With AR terms, every draw for a heavy-tailed density needs a long search for modes.
    dear = maximizer.high_order or (layout.orders[0] and not layout.dist.log_concave)
    if dear or not maximizer.restartable or layout.gaussian:
        return 0
    crowding = breadth * len(maximizer.moving) ** 2 / maximizer.n
    count = max(int(RESTART_RATE * (crowding - RESTARTS_FROM) + 1e-9), 0)
    return min(count, breadth * MOST_RESTARTS)


def _around(
    maximizer: Maximizer, leaders: list[Candidate], count: int
) -> dict[Candidate, list[Array]]:
    """Return opposite pairs of starts around each of the closest rivals."""
    close = [point for point in leaders[:RESTARTED] if point.value > leaders[0].value - MARGIN]
    result: dict[Candidate, list[Array]] = {}
    for i in range(count // 2):
        point = close[i % len(close)]
        values, vectors = np.linalg.eigh(point.inverse)
        direction = RESTART_DISTANCE * sobol.cube(len(values), i + 1)[i]
        limit = np.where(point.inverse.diagonal() > 0, maximizer.max_step(point), 0.0)
        step = np.clip((vectors * np.sqrt(np.abs(values))) @ vectors.T @ direction, -limit, limit)
        result.setdefault(point, []).extend([point.x + step, point.x - step])
    return result


def _leaders(maxima: list[Candidate]) -> list[Candidate]:
    """Return the highest maximum of each structure, best first."""
    best: dict[Split, Candidate] = {}
    for point in best_first(p for p in maxima if p.value > -math.inf):
        best.setdefault(point.split, point)
    return list(best.values())
