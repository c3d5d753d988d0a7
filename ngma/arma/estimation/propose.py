"""Stage 1: where ascents start.

Each function yields batches of starts to `Shortlist.screen`, which ascends a batch before it asks
for the next. So a later batch can build on the maxima that the shortlist already holds.
``breadth`` is the user's ``search``, and multiplies every count.
"""

import dataclasses
import enum
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ngma.arma.likelihoods import Gaussian, Parameters, Settings, Split
from ngma.distributions import Normal
from ngma.volatility import CONSTANT
from . import starts
from .constrained import ConstrainedMaximizer
from .flips import Flips, Pattern
from .maximizer import SAME_VALUE, Candidate, Maximizer, best_first
from .screen import Shortlist, by_structure
from .spectral import SHORTEST, SpectralMoves

NORMAL = Normal()
Batches = Iterator[Iterable[Candidate]]

SHORT = 300  # up to this length a likelihood has many maxima, and gets a start for each orthant
GAUSSIAN_STARTS = 16  # the most scattered starts in a Gaussian fit
SHORT_STARTS = 12  # the most in each structure of a short series
LONG_STARTS = 4  # the most in each structure of a long one, whose maxima are fewer and dearer
ALL_STARTS = 96  # the most in all the structures together
CONSTRAINED_STARTS = 32  # the most in a constrained fit, which has no flips to help it
SEEDING_PAIRS = 12  # the cancelling pairs tried by a Gaussian fit that only seeds other ascents
LOST = 25.0  # in a long series, a structure that its flips left this far behind gets no more starts
PROMISING = 10.0  # it gets more than LONG_STARTS only if those brought it this close
SCATTERED_STRUCTURES = 32  # with more structures than this, flips alone supply the starts
FREQUENCIES = 24  # cancelling pairs are tried at a frequency for every six values, up to this many
GAUSSIAN_FITS = 3  # the roots of this many Gaussian maxima are flipped
GAUSSIAN_MARGIN = 3.0  # but only of those this close to the best
FILLED = 0.1  # for starts, interpolated values can serve for gaps up to this share of a series
REFLIPS = 8  # the leader's roots are flipped again while that gains, at most this often
FEW = 4  # with this many coefficients, the first starts already cover every placement of the roots
ALL_FLIPS = 40  # up to this many placements are all tried; more are explored step by step
EXPLORED = 6  # this many of the best placements explored are always ascended
BLIND = 2  # so are this many of the best blind starts
STRETCH = 15_000  # a series over twice this long is first searched on a stretch of this length
STRETCH_MARGIN = 10.0  # the stretch's maxima go on if they are this close to their structure's best
DECISIVE = 1e-3  # a lead of this much for each observation then settles the structure
UNCONSTRAINED_MAXIMA = 8  # a constrained fit also starts from this many of the free fit's


class Care(enum.Enum):
    """How hard a Gaussian fit is searched."""

    QUICK = enum.auto()
    SEEDING = enum.auto()  # its maxima only start other ascents
    THOROUGH = enum.auto()


def minimum_phase(shortlist: Shortlist, breadth: int, care: Care) -> Batches:
    """Propose causal, invertible starts, for a likelihood that is blind to phase."""
    maximizer = shortlist.maximizer
    layout, n = maximizer.layout, maximizer.n
    split, size, mixed = layout.splits[0], sum(layout.degrees), all(layout.orders)
    points = [np.zeros(size)]
    if size and (care is not Care.QUICK or mixed):
        count = min(2**size, GAUSSIAN_STARTS) if n <= SHORT or mixed else min(size, LONG_STARTS)
        points += starts.scattered(split, breadth * (2 if care is Care.QUICK else count))
    yield maximizer.starts(split, points, np.zeros(layout.k_mean))
    if care is not Care.QUICK:
        pairs = list(cancelling(shortlist, breadth, care))
        if care is Care.SEEDING and len(pairs) > SEEDING_PAIRS * breadth:
            pairs = _by_score(shortlist, pairs, [split])[: SEEDING_PAIRS * breadth]
        yield pairs
        for best in shortlist.ranked()[:1]:
            yield Flips(best, maximizer).on_the_circle()


def gaussian_maxima(like: Shortlist, layout: Parameters, breadth: int, care: Care) -> Shortlist:
    """Return the rough maxima of a Gaussian fit to the same sample."""
    sample = dataclasses.replace(like.maximizer.likelihood.sample, floor=0.0)
    if len(sample.gaps) < FILLED * len(sample.y):
        sample = dataclasses.replace(sample, gaps=sample.gaps[:0])
    normal = layout.changed(dist=NORMAL, volatility=CONSTANT)
    maximizer = Maximizer(Gaussian.searching(sample, normal, Settings()), normal, None)
    shortlist = Shortlist(maximizer, like.threads)
    return shortlist.screen(minimum_phase(shortlist, breadth, care))


def cancelling(shortlist: Shortlist, breadth: int, care: Care) -> Iterator[Candidate]:
    """Yield starts that add a nearly cancelling root, or pair, to a smaller Gaussian fit.

    Overfitted ARMA likelihoods have a maximum for each narrow dip or peak in the periodogram.
    """
    layout, n = shortlist.maximizer.layout, shortlist.maximizer.n
    p, q, *_ = layout.degrees
    grid = (np.arange(count := breadth * min(n // 6 + 2, FREQUENCIES)) + 0.5) * np.pi / count
    # The MA root is near the circle, and the AR root beside it or about three times as far in.
    edge, inner = starts.reach(n), 1 - min(0.15, 10 / n)
    for less, directions in [(1, [1.0, -1.0]), (2, np.exp(1j * grid).tolist())][: min(p, q)]:
        lags = tuple(range(1, p + 1 - less)), tuple(range(1, q + 1 - less)), *layout.lags[2:]
        smaller = layout.changed(lags=lags)
        # Being thorough with every smaller model would cost exponentially in the order.
        affordable = less == 2 and sum(layout.degrees) <= 6
        fits = gaussian_maxima(shortlist, smaller, 1, care if affordable else Care.QUICK)
        for each in fits.ranked()[:1]:
            # The narrow maxima are missed unless the mean and the scale start right too.
            filters = fits.maximizer.filters
            mean, lower, scale = np.split(each.x, [filters.start, filters.stop])
            pairs = ((ar * z, edge * z) for z in directions for ar in (inner, edge))
            for angles in starts.cancelling(lower, smaller, pairs, n):
                yield Candidate(layout.splits[0], np.concatenate([mean, angles, scale]))


def any_phase(shortlist: Shortlist, allowed: Sequence[Split], breadth: int) -> Batches:
    """Propose starts in every allowed structure."""
    maximizer = shortlist.maximizer
    if maximizer.high_order and len(allowed) < len(maximizer.layout.splits):
        # The way to a structure's best maximum often leads through other structures.
        yield from any_phase(shortlist, maximizer.layout.splits, breadth)
    sample = maximizer.likelihood.sample
    whole = not (len(sample.gaps) or any(sample.conditioned(allowed[0], maximizer.layout.period)))
    if maximizer.n > 2 * STRETCH * breadth and whole:
        yield _from_a_stretch(shortlist, allowed, breadth)
        values = [each.value for each in shortlist.ranked()]
        if len(values) > 1 and values[0] - values[1] > DECISIVE * maximizer.n:
            return
    else:
        yield from _from_gaussian_fits(shortlist, allowed, breadth)
        if breadth * sum(maximizer.layout.degrees) <= FEW:
            return
    # A maximum's roots are better than the Gaussian fit's, so their flips are tried too.
    reached = -math.inf
    for _ in range(REFLIPS):
        leaders = [each for each in shortlist.ranked() if each.split in allowed][:breadth]
        if not leaders or leaders[0].value < reached + SAME_VALUE:
            break
        reached = leaders[0].value
        for each in leaders:
            yield from _flipped(shortlist, Flips(each, maximizer), allowed, breadth, maximised=True)


def constrained(
    maximizer: ConstrainedMaximizer, loose: Shortlist, allowed: Sequence[Split], breadth: int
) -> Batches:
    """Propose starts that keep the constraints; ``loose`` is for the fit without them."""
    free = maximizer.free_filters
    points = maximizer.scattered(breadth * min(4**free, CONSTRAINED_STARTS) if free else 0)
    # Without the constraints the maxima say little once over half the coefficients are held.
    if free > 1 and sum(maximizer.layout.degrees) <= 2 * free + 2:
        ranked = loose.screen(unconstrained(loose, allowed, breadth)).ranked()
        maxima = [each for each in ranked if each.split in allowed][
            : UNCONSTRAINED_MAXIMA * breadth
        ]
        points += [maximizer.rescaled(loose.maximizer.params(each)) for each in maxima]
    yield (point for point in points if point.split in allowed)


def unconstrained(shortlist: Shortlist, allowed: Sequence[Split], breadth: int) -> Batches:
    if shortlist.maximizer.likelihood.blind(shortlist.maximizer.layout):
        return minimum_phase(shortlist, breadth, Care.THOROUGH)
    return any_phase(shortlist, allowed, breadth)


def _from_a_stretch(
    shortlist: Shortlist, allowed: Sequence[Split], breadth: int
) -> list[Candidate]:
    """Return starts for a long series: the maxima of a stretch from its middle."""
    whole, length = shortlist.maximizer, STRETCH * breadth
    sample, first = whole.likelihood.sample, (whole.n - length) // 2
    # The regressors are already projected out, and may be degenerate on a stretch.
    k = min(whole.layout.k_mean, 1)
    y, scale_design = sample.y[first:][:length], sample.scale_design[:, first:][:, :length]
    sample = dataclasses.replace(
        sample, y=y, design=np.ones((k, length)), scale_design=scale_design
    )
    layout = dataclasses.replace(whole.layout, mean_names=whole.layout.mean_names[:k])
    maximizer = type(whole)(dataclasses.replace(whole.likelihood, sample=sample), layout, None)
    part = Shortlist(maximizer, shortlist.threads)
    part.screen(any_phase(part, allowed, breadth))
    mean, size = np.zeros(whole.layout.k_mean), len(maximizer.steps)
    return [
        Candidate(each.split, np.r_[mean, each.x[k:size]])
        for each in part.ranked()
        if each.value > part.height(each.split) - STRETCH_MARGIN
    ]


def _from_gaussian_fits(shortlist: Shortlist, allowed: Sequence[Split], breadth: int) -> Batches:
    """Propose the flips of the Gaussian fit's roots, then scattered starts with its mean."""
    maximizer, layout = shortlist.maximizer, shortlist.maximizer.layout
    p, q, *_ = layout.degrees
    gaussian = gaussian_maxima(shortlist, layout, breadth, Care.SEEDING if p and q else Care.QUICK)
    if not (fits := gaussian.ranked()):
        return
    if maximizer.high_order and not gaussian.maximizer.likelihood.is_precise(
        fits[0].split, fits[0].x
    ):
        raise ValueError(
            "the series' spectrum must span less than double precision resolves; at some "
            "frequencies it has almost no power. Add a little white noise to the series."
        )
    mean, shapes = fits[0].x[: layout.k_mean], len(maximizer.shapes)
    waiting = list[Candidate]()  # each batch has a fixed cost, so starts wait for the next
    for fit in fits[: GAUSSIAN_FITS * breadth]:
        for k in range(shapes if fit.value > fits[0].value - GAUSSIAN_MARGIN else 0):
            flips = Flips(maximizer.start(fit.split, fit.x[maximizer.filters], mean, k), maximizer)
            if _few(flips, breadth):
                waiting += _placements(flips, allowed)
            else:
                yield from _flipped(shortlist, flips, allowed, breadth, maximised=False)

    def scattered(splits: Sequence[Split], numbers: range) -> Iterator[Candidate]:
        for split in splits if numbers else ():
            points = starts.scattered(split, numbers.stop, numbers.start)
            yield from maximizer.starts(split, points, mean)

    def within(margin: float) -> list[Split]:
        least = shortlist.best - margin * breadth
        return [split for split in allowed if not -math.inf < shortlist.height(split) < least]

    spread = sum(layout.degrees) and len(allowed) <= SCATTERED_STRUCTURES * breadth
    count = breadth * scattered_count(maximizer, len(allowed)) if spread else 0
    first = min(count, LONG_STARTS * breadth)
    # A Gaussian fit is blind to an AR root over its reciprocal, and is misled by heavy tails.
    if layout.dist.log_concave and not (p and q) and maximizer.n > SHORT:
        yield waiting
        yield scattered(within(LOST), range(first))
    else:
        yield [*waiting, *scattered(allowed, range(first))]
    yield scattered(within(PROMISING), range(first, count))


def scattered_count(maximizer: Maximizer, structures: int) -> int:
    """Return the starts for each structure: long series have fewer maxima, and cost more."""
    size = sum(maximizer.layout.degrees)
    count = min(2**size, SHORT_STARTS) if maximizer.n <= SHORT else min(size, LONG_STARTS)
    if maximizer.high_order and maximizer.n > SHORT:
        return 0
    return max(1, min(count, ALL_STARTS // structures))


def _few(flips: Flips, breadth: int) -> bool:
    return math.prod(map(len, flips.choices)) <= ALL_FLIPS * breadth


def _placements(flips: Flips, allowed: Sequence[Split]) -> list[Candidate]:
    points = map(flips.start, itertools.product(*flips.choices))
    return [point for point in points if point.split in allowed]


def _flipped(
    shortlist: Shortlist, flips: Flips, allowed: Sequence[Split], breadth: int, *, maximised: bool
) -> Batches:
    """Propose other placements of some roots; ``maximised`` says that they are a maximum's."""
    maximizer, residuals = shortlist.maximizer, None
    if _few(flips, breadth):
        yield _placements(flips, allowed)
        return
    if maximizer.n >= SHORTEST and not len(maximizer.likelihood.sample.gaps):
        residuals = SpectralMoves(maximizer, flips)
        if maximised:
            yield _by_score(shortlist, residuals.blind_starts(), allowed)[: BLIND * breadth]
    found = _by_score(shortlist, _explored(shortlist, flips, residuals), allowed)
    yield found[: EXPLORED * breadth]
    yield [p for p in found[EXPLORED * breadth :] if p.value > shortlist.height(p.split)]


def _by_score(
    shortlist: Shortlist, points: list[Candidate], allowed: Sequence[Split]
) -> list[Candidate]:
    return best_first(_scored(shortlist, [p for p in points if p.split in allowed]))


def _scored(shortlist: Shortlist, points: list[Candidate]) -> list[Candidate]:
    shortlist.threads.map(shortlist.maximizer.scored, by_structure(points).values())
    return points


def _explored(
    shortlist: Shortlist, flips: Flips, residuals: SpectralMoves | None
) -> list[Candidate]:
    """Return the best placement found in each structure, without ascending.

    Each structure's leader tries its neighbours until no leader changes, so the work grows as
    a power of the order and not exponentially.
    """

    def scores(patterns: list[Pattern]) -> list[float]:
        if residuals is not None:
            return [residuals.score(pattern) for pattern in patterns]
        return [each.value for each in _scored(shortlist, [*map(flips.start, patterns)])]

    leaders: dict[Split, Pattern] = {}
    values: dict[Pattern, float] = {}
    ends = [tuple(options[end] for options in flips.choices) for end in (0, -1)]
    fresh = list(dict.fromkeys([flips.pattern, *ends]))
    while fresh:
        values |= zip(fresh, scores(fresh), strict=True)
        for pattern in fresh:
            if values[pattern] > values[leaders.setdefault(split := flips.split(pattern), pattern)]:
                leaders[split] = pattern
        around = (near for pattern in leaders.values() for near in flips.neighbours(pattern))
        fresh = [pattern for pattern in dict.fromkeys(around) if pattern not in values]
    return [flips.start(pattern) for pattern in leaders.values()]
