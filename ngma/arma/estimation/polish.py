"""Stage 3: climb the likelihood itself, each peak as well as its chance of winning deserves."""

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
from .maximizer import FINAL, RANKED, Climber, Peak, Precision
from .reweighting import restarts
from .screen import HOPELESS, Shortlist

Plan = dict[Peak, Precision]

# Rough values can misjudge two peaks of one structure by about this much.
DOUBT = 1.5
# Rough values can misjudge two structures by this much, and by more for each lag, a latent value.
ROUGH_DOUBT = 4.0
ROUGH_DOUBT_FOR_A_LAG = 0.25
# They can be out by SMEARED more for each scale by which a residual passes OUTLIER, if it is within
# so many rows of an end.
SMEARED, OUTLIER = 4.0, 4.0
REACH, REACH_FOR_A_LAG = 8, 3
# Where the latents can have several modes, the first doubt is this many times as large.
OTHER_MODES = 3.0
# Brief climbs can misjudge two peaks by this much, and again by more for each lag.
BRIEF_DOUBT = 1.0
DOUBT_FOR_A_LAG = 0.02
# So up to this many of a structure's peaks contend.
CONTENDERS = 3
# Only a peak this close to the best is climbed to its last digits, and at most so many at a time.
CLOSE = 0.3
FINALISTS = 2
# With more contenders than this, each dear for having more lags, a quicker climb thins them out.
CROWD, CROWD_LAGS = 4, 8
# A structure is only climbed well enough to be listed if it is hopeless, or outside the leaders
# and behind by four times DOUBT. Gaps make climbs dear.
HOPELESS_WITH_GAPS = 10.0
LEADERS = 8
# Peaks this close to the best are refined when there are many gaps.
REFINED = 4.0

RIVAL = Precision(1e-3, ((0.05, 0.0), (0.0,)), FINAL.rounds, settled=0.6, slack=RANKED)
IN_A_CROWD = RIVAL._replace(tolerance=0.02, schedule=((0.05,),), rounds=1)
LISTED = RIVAL._replace(tolerance=0.1, rounds=1, slack=25.0)
UNRIVALLED = FINAL._replace(slack=math.inf)
# The last climb of a peak that has already had its first rounding.
RESUMED = FINAL._replace(schedule=FINAL.schedule[1:])

# Small maxima multiply with coefficients ** 2 / n. Hops begin where that is HOPS_FROM, as for
# MA(1) at n = 25 or MA(2) at n = 100, and rise by HOPS_RATE to MOST_HOPS.
HOPS_FROM = 0.04
HOPS_RATE = 200
MOST_HOPS = 24
# With many lags each is dear, and they rise to half as many.
MANY_LAGS = 20
# They surround this many of the leaders, at up to this many standard errors.
HOPPED = 4
HOP_LENGTH = 2.0
# Up to this many peaks within so many Monte Carlo errors of the best are measured again.
REMEASURED, REMEASURED_WITHIN = 4, 3.0


class Polished(NamedTuple):
    """The maximum of each structure that could win, and a call that adds all the others."""

    contenders: list[Peak]
    everything: Callable[[], list[Peak]]


def polish(shortlist: Shortlist, allowed: Sequence[Split], search: int, valued: bool) -> Polished:
    """Climb the peaks that could win now, and leave the rest until they are wanted.

    Unless the winner must be ``valued``, one that has no rival is not measured.
    """
    climber, threads, breadth = shortlist.climber, shortlist.threads, max(search, 1)
    hops, resume = hop_count(climber, breadth), partial(climber.polish, precision=RESUMED)
    now, later = _judged(shortlist, _plan(shortlist, allowed, breadth + bool(hops)), breadth)
    alone = [*now.values()] == [FINAL] and not _narrow_maxima(climber, next(iter(now)))
    if alone and climber.hops and not (hops or valued):
        now = dict.fromkeys(now, UNRIVALLED)
    peaks = threads.map(lambda peak: climber.polish(peak, now[peak]), now)
    if not _leaders(peaks):
        now, later = later, {}
        peaks = threads.map(lambda peak: climber.polish(peak, now[peak]), now)
    reached = max((peak.value for peak in peaks), default=0.0)
    pairs = zip(now.values(), peaks, strict=True)
    risen = [peak for used, peak in pairs if not used.snaps and peak.value > reached - CLOSE]
    risen = sorted(risen, key=lambda peak: -peak.value)[: FINALISTS * breadth]
    best = _leaders([peak for peak in peaks if peak not in risen] + threads.map(resume, risen))
    if search and best and _narrow_maxima(climber, best[0]):
        found = (shortlist.peaks.get(split, []) for split in allowed)
        points = restarts(climber, [peak for known in found for peak in known[:breadth]], best[0])
        best = _leaders(best + threads.map(partial(climber.polish, precision=FINAL), points))
    if hops and best:
        around = _around(climber, best, hops)
        better = threads.map(lambda peak: climber.hop(peak, around[peak]), around)
        best = _leaders(best + threads.map(resume, filter(None, better)))
    tied = [
        p
        for p in best
        if best[0].value - p.value < REMEASURED_WITHIN * math.hypot(p.error, best[0].error)
    ]
    if len(tied) > 1:
        threads.map(climber.sharpen, tied[: REMEASURED * breadth])
        best = _leaders(best)
    if best and climber.maxiter and gaps.in_long_chains(climber, best[0]):
        close = [peak for peak in best if peak.value > best[0].value - REFINED]
        best = threads.map(partial(gaps.refine, climber), close) + best[len(close) :]
    return Polished(
        best, lambda: _leaders([*best, *itertools.starmap(climber.polish, later.items())])
    )


def _narrow_maxima(climber: Climber, peak: Peak) -> bool:
    """Test whether the shocks have infinite variance, in a search that can restart for that."""
    able = climber.hops and climber.moving and climber.maxiter and not climber.high_order
    return bool(able and climber.likelihood.density(peak.split, peak.x).tail < 2)


def _judged(shortlist: Shortlist, plan: Plan, breadth: int) -> tuple[Plan, Plan]:
    """Split a plan into the peaks that could win and the rest, by a brief climb from each."""
    climber, lags = shortlist.climber, sum(shortlist.climber.layout.orders)
    hopeful = _hopeful(climber, list(plan), breadth)
    later = {peak: precision for peak, precision in plan.items() if peak not in hopeful}
    if len(hopeful) < 2:
        return {peak: plan[peak] for peak in hopeful}, later
    judged = shortlist.threads.map(climber.judge, hopeful)
    heights = {peak.split: peak.value for peak in reversed(_leaders(judged))}
    top, now = max(heights.values(), default=0.0), {}
    margin = breadth * BRIEF_DOUBT + DOUBT_FOR_A_LAG * lags
    ranked = sorted((p for p in judged if p.value > top - margin), key=lambda peak: -peak.value)
    finalists = [peak for peak in ranked[: FINALISTS * breadth] if peak.value > top - CLOSE]
    crowded = len(ranked) > CROWD * breadth and climber.likelihood.simulated and lags > CROWD_LAGS
    for rough, peak in zip(hopeful, judged, strict=True):
        if peak in ranked:
            now[peak] = FINAL if peak in finalists else IN_A_CROWD if crowded else RIVAL
        elif peak.value >= heights.get(peak.split, -math.inf) - margin:
            later[rough] = RIVAL if plan[rough] is FINAL else plan[rough]
    return now, later


def _hopeful(climber: Climber, peaks: list[Peak], breadth: int) -> list[Peak]:
    """Return the rough peaks that the likelihood itself might put first.

    The two differ in the latents. Least squares smears an outlier that is within their reach, and
    misses a heavy tail's other modes. Then a peak is hopeful even from far behind.
    """
    if not (leaders := _leaders(peaks)):
        return []
    top, lags, behind = leaders[0].value, sum(climber.layout.orders), _hopeless(climber)
    doubt = breadth * ROUGH_DOUBT + ROUGH_DOUBT_FOR_A_LAG * lags
    doubt *= 1 if climber.layout.dist.log_concave else OTHER_MODES
    dear = climber.likelihood.simulated and not len(climber.likelihood.sample.gaps)
    if dear and any(doubt <= top - peak.value < behind for peak in peaks):
        sizes, reach = np.abs(climber.residuals(leaders[0])), REACH_FOR_A_LAG * lags + REACH
        largest = max(sizes[:reach].max(), sizes[-reach:].max())
        behind = min(behind, doubt + SMEARED * max(largest - OUTLIER, 0.0))
    return [peak for peak in peaks if top - peak.value < behind]


def _hopeless(climber: Climber) -> float:
    return HOPELESS_WITH_GAPS if len(climber.likelihood.sample.gaps) else HOPELESS


def _plan(shortlist: Shortlist, allowed: Sequence[Split], breadth: int) -> Plan:
    """Choose the rough peaks to climb, and how well."""
    climber, plan = shortlist.climber, {}
    found = [shortlist.peaks[split] for split in allowed if split in shortlist.peaks]
    heights = sorted((known[0].value for known in found), reverse=True)[: LEADERS * breadth] or [0]
    top = heights[0]
    least = max(top - _hopeless(climber), min(heights[-1], top - 4 * DOUBT))
    listed = LISTED._replace(rounds=0) if climber.high_order else LISTED
    for known in found:
        for peak in known[: CONTENDERS * breadth]:
            if (value := peak.value) >= known[0].value - DOUBT * breadth:
                plan[peak] = FINAL if value > top - CLOSE else RIVAL if value >= least else listed
    return plan


def hop_count(climber: Climber, breadth: int) -> int:
    """Return the extra starts for a series so short that its likelihood is rugged."""
    layout = climber.layout
    # With AR terms, every draw for a heavy-tailed density needs a long search for modes.
    dear = climber.high_order or (layout.orders[0] and not layout.dist.log_concave)
    if dear or not climber.hops or layout.gaussian:
        return 0
    crowding = breadth * len(climber.moving) ** 2 / climber.n
    most = breadth * MOST_HOPS // (2 if sum(layout.orders) > MANY_LAGS else 1)
    return min(max(int(HOPS_RATE * (crowding - HOPS_FROM) + 1e-9), 0), most)


def _around(climber: Climber, leaders: list[Peak], count: int) -> dict[Peak, list[Array]]:
    """Return opposite pairs of starts around each of the closest rivals."""
    close = [peak for peak in leaders[:HOPPED] if peak.value > leaders[0].value - DOUBT]
    result: dict[Peak, list[Array]] = {}
    for i in range(count // 2):
        peak = close[i % len(close)]
        values, vectors = np.linalg.eigh(peak.inverse)
        direction = HOP_LENGTH * sobol.cube(len(values), i + 1)[i]
        limit = np.where(peak.inverse.diagonal() > 0, climber.max_step(peak), 0.0)
        step = np.clip((vectors * np.sqrt(np.abs(values))) @ vectors.T @ direction, -limit, limit)
        result.setdefault(peak, []).extend([peak.x + step, peak.x - step])
    return result


def _leaders(peaks: list[Peak]) -> list[Peak]:
    """Return the highest peak of each structure, best first."""
    best: dict[Split, Peak] = {}
    for peak in sorted((p for p in peaks if p.value > -math.inf), key=lambda p: -p.value):
        best.setdefault(peak.split, peak)
    return list(best.values())
