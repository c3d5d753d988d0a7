"""The global search: from Gaussian fits, root flips and scattered starts to rough peaks."""

import dataclasses
import math

import numpy as np

from ..distributions import Normal
from ..likelihoods.base import Settings
from ..likelihoods.gaussian import Gaussian
from ..likelihoods.parameters import Parameters
from ..likelihoods.process import Split
from . import starts
from .climb import Climber, Peak
from .flips import Flips, Pattern
from .pool import Pool
from .spectral import SHORTEST, Residuals
from .team import Team

# Up to this many placements of the roots are all climbed; more are explored step by step.
ALL_FLIPS = 40
# A series over twice this long is searched on a stretch of this length first.
STRETCH = 15_000


def gaussian_team(team: Team, layout: Parameters) -> Team:
    sample = dataclasses.replace(team.lead.likelihood.sample, floor=0.0)
    layout = dataclasses.replace(layout, dist=Normal())

    def hire() -> Climber:
        return Climber(Gaussian(sample, Normal(), layout.period, Settings()), layout, None)

    return Team(hire, team.threads, team.tick)


def search_minimum_phase(pool: Pool, breadth: int, thorough: bool) -> None:
    """Search the causal, invertible structure, for a likelihood that is blind to phase."""
    lead = pool.team.lead
    layout, y, n = lead.layout, lead.likelihood.sample.y, lead.n
    split, size = layout.splits()[0], sum(layout.degrees)
    points = [np.zeros(size)]
    mixed = split[0] + split[4] > 0 and split[2] + split[6] > 0
    if mixed or size > 2:
        points += [p for p in [starts.hannan_rissanen(y, layout)] if p is not None]
    if size and (thorough or mixed):
        count = min(2**size, 16) if n <= 300 or mixed else min(size, 4)
        points += starts.scattered(split, breadth * (count if thorough else 2))
    pool.climb(lead.start(split, point, np.zeros(layout.k_mean)) for point in points)
    if thorough and min(split[0], split[2]) > 0:
        pool.climb(cancelling_starts(pool.team, breadth))
    if thorough and pool.peaks and split[2] + split[6]:
        # A second maximum on the unit circle is common in short series.
        flips = Flips(pool.ranked()[0], lead)
        pool.climb(flips.pushed(g, n) for g in flips.near_circle(n))


def cancelling_starts(team: Team, breadth: int) -> list[Peak]:
    """Return starts that add a nearly cancelling root, or pair, to a smaller Gaussian fit."""
    layout, n = team.lead.layout, team.lead.n
    split, points, edge = layout.splits()[0], [], starts.reach(n)
    grid = (np.arange(count := breadth * min(n // 6 + 2, 24)) + 0.5) * np.pi / count
    for less, units in (1, [1.0, -1.0]), (2, np.exp(1j * grid)):
        if min(split[0], split[2]) < less:
            break
        lags = [tuple(range(1, split[2 * j] + 1 - less * (j < 2))) for j in range(4)]
        smaller = Pool(gaussian_team(team, dataclasses.replace(layout, lags=tuple(lags))))
        search_minimum_phase(smaller, 1, less == 2 and sum(split) <= 6)
        for peak in smaller.ranked()[:1]:
            pairs: list[tuple[complex, complex]] = [
                (ar * z, edge * z) for z in units for ar in (1 - min(0.15, 10 / n), edge)
            ]
            lead = smaller.team.lead
            if less == 2 and n <= STRETCH:
                pairs += starts.narrow_features(lead.residuals(peak), 12 * breadth)
            # The narrow maxima are missed unless the mean and the scale start right too.
            mean, lower, scale = np.split(peak.x, [lead.filters.start, lead.filters.stop])
            angles = (starts.cancelling(lower, split, pair, n) for pair in pairs)
            points += [Peak(split, np.r_[mean, point, scale]) for point in angles]
    return points


def search(pool: Pool, allowed: list[Split], breadth: int) -> None:
    """Fill the pool with the rough peaks of a non-Gaussian likelihood."""
    lead = pool.team.lead
    if lead.n > 2 * STRETCH * breadth and not len(lead.likelihood.sample.gaps):
        pool.climb(_stretch_peaks(pool.team, allowed, breadth))
        # Flips matter only if the stretch was too short to tell the structures apart.
        values = [peak.value for peak in pool.ranked()]
        if len(values) > 1 and values[0] - values[1] > 1e-3 * lead.n:
            return
    else:
        _first_peaks(pool, allowed, breadth)
    # A peak's roots are better than the Gaussian fit's, so their flips are tried too.
    reached = -math.inf
    for _ in range(8):
        leaders = [peak for peak in pool.ranked() if peak.split in allowed][:breadth]
        if not leaders or leaders[0].value < reached + 0.05:
            break
        reached = leaders[0].value
        for peak in leaders:
            climb_flips(pool, Flips(peak, lead), allowed, breadth, climbed=True)


def _stretch_peaks(team: Team, allowed: list[Split], breadth: int) -> list[Peak]:
    """Return starts for a long series: the peaks of a stretch from its middle."""
    whole, length = team.lead, STRETCH * breadth
    sample, first = whole.likelihood.sample, (whole.n - length) // 2
    # The regressors are already projected out, and may be degenerate on a stretch.
    k = min(whole.layout.k_mean, 1)
    sample = dataclasses.replace(sample, y=sample.y[first:][:length], design=np.ones((k, length)))
    layout = dataclasses.replace(whole.layout, mean_names=whole.layout.mean_names[:k])

    def hire() -> Climber:
        own = whole.likelihood
        return type(whole)(type(own)(sample, own.dist, own.period, own.settings), layout, None)

    pool = Pool(Team(hire, team.threads, team.tick))
    search(pool, allowed, breadth)
    mean, end = np.zeros(whole.layout.k_mean), pool.team.lead.problem.k_params
    return [
        Peak(peak.split, np.r_[mean, peak.x[k:end]])
        for known in pool.peaks.values()
        for peak in known[:3]
        if peak.value > known[0].value - 10
    ]


def _first_peaks(pool: Pool, allowed: list[Split], breadth: int) -> None:
    lead = pool.team.lead
    gaussian = Pool(gaussian_team(pool.team, lead.layout))
    search_minimum_phase(gaussian, breadth, min(lead.layout.degrees[:2]) > 0)
    fits = gaussian.ranked()
    if not fits:
        return
    if lead.high_order and not gaussian.team.lead.likelihood.is_precise(fits[0].split, fits[0].x):
        raise ValueError(
            "the series' spectrum must span less than double precision resolves; at some "
            "frequencies it has almost no power. Add a little white noise to the series."
        )
    mean = fits[0].x[: lead.layout.k_mean]
    shapes = range(len(lead.shapes))
    for fit in [fit for fit in fits[: 3 * breadth] if fit.value > fits[0].value - 3]:
        for k in shapes:
            start = lead.start(fit.split, fit.x[lead.filters], mean, k)
            climb_flips(pool, Flips(start, lead), allowed, breadth, climbed=False)
    size = sum(lead.layout.degrees)
    if size and len(allowed) <= 32 * breadth:
        count = breadth * scattered_count(size, len(allowed), lead.n)
        pool.climb(
            lead.start(split, point, mean, i % len(shapes))
            for split in allowed
            for i, point in enumerate(starts.scattered(split, count))
        )


def scattered_count(size: int, structures: int, n: int) -> int:
    """Return the starts for each structure: long series have fewer maxima, and cost more."""
    count = min(2**size, 12) if n <= (300 if structures > 3 else 80) else min(size, 4)
    return max(1, min(count, 96 // structures)) if size <= 8 or n <= 300 else 0


def climb_flips(
    pool: Pool, flips: Flips, allowed: list[Split], breadth: int, *, climbed: bool
) -> None:
    if flips.count <= ALL_FLIPS * breadth:
        patterns = [p for p in flips.patterns() if not (climbed and p == flips.pattern)]
        points = [flips.start(p) for p in patterns if flips.split(p) in allowed]
        pool.climb(point for point in points if not (climbed and pool.surrounds(point)))
        return
    lead, residuals = pool.team.lead, None
    if lead.n >= SHORTEST and not len(lead.likelihood.sample.gaps):
        residuals = Residuals(lead, flips)
        if climbed:
            blind = [peak for peak in residuals.blind_starts() if peak.split in allowed]
            scored = pool.team.map(Climber.score, blind)
            pool.climb(sorted(scored, key=lambda peak: -peak.value)[: 2 * breadth])
    found = [peak for peak in explore(pool.team, flips, residuals) if peak.split in allowed]
    pool.climb(found[: 6 * breadth])
    rest = found[6 * breadth :]
    known = {split: peaks[0].value for split, peaks in pool.peaks.items()}
    pool.climb((peak for peak in rest if peak.value > known.get(peak.split, -math.inf)), 0.1)


def explore(team: Team, flips: Flips, residuals: Residuals | None) -> list[Peak]:
    """Return the best unclimbed placement found in each structure, best first.

    Each structure's leader tries its neighbours until no leader changes, so the work grows as
    a power of the order and not exponentially.
    """

    def scores(patterns: list[Pattern]) -> list[float]:
        if residuals is not None:
            return [residuals.score(pattern) for pattern in patterns]
        return [peak.value for peak in team.map(Climber.score, map(flips.start, patterns))]

    leaders: dict[Split, tuple[Pattern, float]] = {}
    seen: set[Pattern] = set()
    ends = [tuple(options[end] for options in flips.choices) for end in (0, -1)]
    fresh = list(dict.fromkeys([flips.pattern, *ends]))
    while fresh:
        seen.update(fresh)
        for pattern, value in zip(fresh, scores(fresh), strict=True):
            split = flips.split(pattern)
            if split not in leaders or value > leaders[split][1]:
                leaders[split] = pattern, value
        around = (n for pattern, _ in leaders.values() for n in flips.neighbours(pattern))
        fresh = [pattern for pattern in dict.fromkeys(around) if pattern not in seen]
    peaks = team.map(Climber.score, (flips.start(pattern) for pattern, _ in leaders.values()))
    return sorted(peaks, key=lambda peak: -peak.value)
