"""Local ascents: from a start to a rough maximum, and from there to the maximum."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ngma import polynomials as poly
from ngma._checks import Array, Mask
from ngma._kernels.columns import Columns
from ngma._kernels.problem import Problem
from ngma._kernels.screening import Rules, ascend_all
from ngma.arma.likelihoods import HIGH_ORDER, ROLES, Likelihood, Parameters, Split
from ngma.core.optimizer import Objective
from . import starts
from .curvature import filter_inverse, shock_curvature

ROUGH_SMOOTHING = 0.3  # rounding a kink over this many scales hides Laplace's small maxima
ROUGH_TOLERANCE = 3e-3  # rough maxima only need ranking
LEG = 50  # near the limit of precision an ascent can creep, so it is reviewed after this many steps
PACE = 0.1  # it is given up if they made up less than this share of its shortfall
SAME_VALUE = 0.05  # rough ascents that end this close in value may be on one maximum
SAME_PLACE = 0.1  # they are, if their reflection coefficients are also this close
BRIEF_TOLERANCE = 0.1  # a brief ascent only picks the candidates
BRIEF_SMOOTHING = 0.1  # its rounding of a kink, in scales
STALE = 1.5  # a brief ascent that gains this much has left its draws behind, and makes new ones
RESTART_TOLERANCE = 0.005  # the least gain by which a restart counts as another maximum
RESTART_SMOOTHING = 0.04  # barely rounded, so as to find the maxima that the rough objective hides
RESTART_REACH = 0.2  # a restart is finished if it lands within this of the value that it left
COARSE_TOLERANCE = 1e-3  # a rounded or noisy objective is not worth a finer one
RIDGE_TOLERANCE = 1e-4  # among many kinks, an ascent creeps long for less than this
FEW_RIDGES = 3  # up to this many coefficients and gaps, it does not
PATIENCE = 3  # after this many rounds without settling, more draws are used
ANGLE_STEP = 0.4  # a longer step would jump between basins
SCALE_STEP = 1.5  # the same limit, in the log scale
SHAPE_ANGLE = 1.3  # a shape that a wrong phase drove to its edge starts no further out
SNAP_REACH = 0.03  # estimates pile up on the boundary from within 2 / n of it, and at most this far
SNAP_LOSS = 0.5  # the boundary is tried only if moving straight there loses less than this
# Relative moves of a forward and a backward factor's boundary roots, tried in turn. Rounding
# scatters a k-fold root by about 1e-16 ** (1 / k).
NUDGES = (0, 5e-7), (5e-7, 5e-7), (1e-5, 1e-5), (1e-4, 1e-4), (1e-3, 1e-3)
RANKED = 8.0  # this multiple of the final Monte Carlo error serves to rank maxima
SPLIT = 2.5  # this multiple serves to tell close ones apart
SHARP = 0.01  # no value is measured to split maxima more finely than this


class Precision(NamedTuple):
    """How well to ascend the likelihood itself. Each round makes fresh draws around the point."""

    tolerance: float
    # For each round, the widths over which a kink is rounded in turn; the last entry repeats.
    schedule: tuple[tuple[float, ...], ...]
    rounds: int
    # The ascent has settled once a round gains less than this.
    settled: float
    # Multiplies the Monte Carlo error allowed in the maximum's value. If that is infinite, the
    # ascent's own draws give the value.
    slack: float
    # Whether to put near-boundary estimates on the boundary.
    snaps: bool = False


# Rounding less and less, the ascent passes Laplace's many small maxima and ends on the highest.
ROUNDINGS = (0.1,), (0.02, 0.0), (0.0,)
FINAL = Precision(1e-6, ROUNDINGS, 30, settled=0.2, slack=RANKED, snaps=True)


class EMStep(NamedTuple):
    """One step of EM: the parameters, the log-likelihood and the effective sample size."""

    params: Array
    llf: float
    effective: float


@dataclasses.dataclass(eq=False)
class Candidate:
    """A point in one structure, and what is known about the ascent that reached it.

    ``inverse`` is the inverse curvature that the rough ascent learnt.
    """

    split: Split
    x: Array
    value: float = -math.inf
    error: float = 0.0
    inverse: Array = dataclasses.field(default_factory=lambda: poly.NONE)
    iterations: int = 0
    converged: bool = True
    trace: tuple[EMStep, ...] = ()
    sharpened: bool = False

    def copy(self) -> "Candidate":
        """Return a copy from which a new ascent can set out."""
        return Candidate(self.split, self.x.copy(), self.value, self.error, self.inverse)


def best_first(points: Iterable[Candidate]) -> list[Candidate]:
    return sorted(points, key=lambda point: -point.value)


class Maximizer:
    """Ascends one likelihood in the optimiser's angles. Threads can share it."""

    # Whether starts scattered around a maximum can be judged by a brief `polish`.
    restartable = True

    def __init__(self, likelihood: Likelihood, layout: Parameters, maxiter: int | None) -> None:
        self.likelihood, self.layout, size = likelihood, layout, sum(layout.degrees)
        # BFGS needs a few dozen steps for each parameter on a kinked surface.
        self.maxiter = 500 + 50 * layout.size if maxiter is None else maxiter
        self.curvature, self.shapes = shock_curvature(layout), starts.shapes(layout)
        self.n, self.high_order = likelihood.sample.observed, size > HIGH_ORDER
        self.filters = slice(layout.k_mean, layout.k_mean + size)
        self.moving: Sequence[int] = range(size)  # which of the filters' angles
        steps = [math.inf] * layout.k_mean + [ANGLE_STEP] * size + [SCALE_STEP]
        self.steps = np.array(steps + [ANGLE_STEP] * len(likelihood.free))

    def start(self, split: Split, angles: Array, mean: Array, shapes: int = 0) -> Candidate:
        """Return a start with a fitting scale, and one of the density's starting shapes."""
        return self._fitted(self.likelihood.problem(split), split, angles, mean, shapes)

    def starts(self, split: Split, points: Iterable[Array], mean: Array) -> list[Candidate]:
        """Return several starts in one structure, which take the starting shapes in turn."""
        problem, shapes = self.likelihood.problem(split), len(self.shapes)
        return [self._fitted(problem, split, x, mean, i % shapes) for i, x in enumerate(points)]

    def _fitted(
        self, problem: Problem, split: Split, angles: Array, mean: Array, shapes: int
    ) -> Candidate:
        x = np.concatenate([mean, angles, [0.0], self.shapes[shapes].angles])
        size = problem.root_scale(x) / self.shapes[shapes].typical_shock
        x[self.filters.stop] = math.log(size) if 0 < size < math.inf else 0.0
        return Candidate(split, x)

    def start_at(self, params: Array) -> Candidate:
        """Return the start at the users' vector, in the standardised units."""
        layout, process = self.layout, self.layout.process(params)
        shapes = [
            shape.to_angle(-value if shape.odd and process.gain < 0 else value)
            for shape, value in zip(layout.free, layout.shapes(process), strict=True)
        ]
        angles = [starts.angles(factor, starts.ALMOST_ONE) for factor in process.factors]
        # A scale at or under the floor starts just above it.
        scale = math.log(max(process.scale - self.likelihood.sample.floor, 0.01 * process.scale))
        return Candidate(
            process.split, np.concatenate([params[: layout.k_mean], *angles, [scale], shapes])
        )

    def loosened_shapes(self, point: Candidate) -> list[float]:
        """Return the shapes as angles, drawn in from any edge, which an ascent cannot leave."""
        angles = point.x[self.filters.stop + 1 :].tolist()
        clamped = [min(max(math.asin(math.sin(a)), -SHAPE_ANGLE), SHAPE_ANGLE) for a in angles]
        return [(clamped if s.bounded else angles)[k] for k, s in enumerate(self.layout.free)]

    def reachable(self, splits: tuple[Split, ...]) -> tuple[Split, ...]:
        """Return those of the structures in which it can search."""
        return splits

    def scored(self, maxima: Sequence[Candidate]) -> Sequence[Candidate]:
        """Set the rough objective's value at some points of one structure, without ascending."""
        objective = self.rough_objective(maxima[0])
        for point in maxima:
            x = self.likelihood.complete(point.split, point.x)
            point.value = objective.evaluate(x, ROUGH_SMOOTHING)[0]
        return maxima

    def rough_objective(self, start: Candidate) -> Objective:
        """Return the rough objective of a start's structure, which serves all its ascents."""
        return self.objective(Candidate(start.split, self.complete(start)), self.likelihood.rough)

    def rough(self, start: Candidate) -> Candidate:
        """Ascend the rough objective from one start, with full care."""
        return self._screened([start], [], -math.inf, hasty=False)[1](0)

    def screened(
        self, starts: Sequence[Candidate], known: list[Candidate], least: float, hasty: bool
    ) -> list[Candidate]:
        """Return a structure's distinct rough maxima, best first, after ascending more starts.

        An ascent must keep closing on ``least``, the least value that could matter. `Rules` says
        what is ``hasty``.
        """
        order, end = self._screened(starts, known, least, hasty)
        return [known[k] if k < len(known) else end(k - len(known)) for k in order]

    def _screened(
        self, starts: Sequence[Candidate], known: list[Candidate], least: float, hasty: bool
    ) -> tuple[list[int], Callable[[int], Candidate]]:
        """Return `ascend_all`'s order, and a function that gives the end of each start's ascent."""
        split, objective = starts[0].split, self.rough_objective(starts[0])
        rows = np.empty((len(known) + len(starts), objective.size + 1))
        rows[:, :-1] = [*(each.x for each in known), *map(self.complete, starts)]
        rows[: len(known), -1] = [each.value for each in known]
        points = [Candidate(split, x) for x in rows[len(known) :, :-1]]
        inverses = np.array([self.inverse(each, objective.problem) for each in points])
        rules = Rules(
            max_step=self.max_step(points[0]),
            tolerance=ROUGH_TOLERANCE,
            smoothing=ROUGH_SMOOTHING,
            maxiter=self.maxiter,
            leg=LEG,
            pace=PACE,
            filters=self.filters,
            same_value=SAME_VALUE,
            same_place=SAME_PLACE,
            hasty=hasty,
        )
        order, steps, converged = ascend_all(objective, rules, rows, len(known), inverses, least)

        def end(k: int) -> Candidate:
            value, report = float(rows[len(known) + k, -1]), (int(steps[k]), bool(converged[k]))
            return Candidate(split, points[k].x, value, 0.0, inverses[k], *report)

        return order.tolist(), end

    def ascend_briefly(self, rough: Candidate) -> Candidate:
        """Ascend briefly from a rough maximum. The value compares only with others from here."""
        point = rough.copy()
        for _ in range(PATIENCE):
            objective = self.objective(point, self.likelihood.brief)
            before = objective.evaluate(point.x, BRIEF_SMOOTHING)[0]
            self.ascend(objective, point, point.inverse.copy(), BRIEF_TOLERANCE, BRIEF_SMOOTHING)
            if not (self.likelihood.simulated and point.value - before > STALE):
                break
        return point

    def polish(self, rough: Candidate, precision: Precision) -> Candidate:
        """Ascend the likelihood itself from a rough maximum."""
        likelihood, point, heights = self.likelihood, rough.copy(), []
        ridges = len(self.moving) + len(likelihood.sample.gaps)
        for round_ in range(precision.rounds):
            patient, kinked = round_ < PATIENCE, likelihood.dist.kinked
            stages = (
                precision.schedule[min(round_, len(precision.schedule) - 1)] if kinked else (0,)
            )
            objective = self.objective(
                point, likelihood.objective if patient else likelihood.careful
            )
            before = objective.evaluate(point.x, stages[0])[0] if likelihood.simulated else math.inf
            heights += [] if patient else [before]
            reached = []
            for smoothing in stages:
                coarse = smoothing or not patient or (self.high_order and kinked)
                least = RIDGE_TOLERANCE if kinked and ridges > FEW_RIDGES else 0.0
                tolerance = max(precision.tolerance, COARSE_TOLERANCE if coarse else least)
                self.ascend(objective, point, point.inverse.copy(), tolerance, smoothing)
                reached.append(point.value)
            # Gains that two rounds of fresh draws do not confirm are only noise.
            noise = len(heights) > 2 and max(heights[-2:]) < max(heights[:-2])
            settled = noise or reached[0] - before < precision.settled
            if not point.converged or (not stages[-1] and settled):
                break
        else:
            point.converged = False
        if precision.slack < math.inf or not likelihood.simulated:
            self.measure(point, precision.slack)
        else:
            point.error = math.inf
        return self.snap(objective, point) if precision.snaps and point.converged else point

    def restart_near(self, point: Candidate, starts: Iterable[Array]) -> Candidate | None:
        """Return the highest small maximum that the starts reach, if it beats ``point``.

        All ascend the same draws, so that their Monte Carlo error cancels.
        """
        objective = self.objective(point, self.likelihood.objective)
        kinked = self.likelihood.dist.kinked
        seen: list[float] = []
        landed = []
        for x in point.x, *starts:
            trial = dataclasses.replace(point.copy(), x=x.copy())
            rounding = RESTART_SMOOTHING * kinked
            self.ascend(objective, trial, point.inverse.copy(), RESTART_TOLERANCE, rounding)
            if all(abs(trial.value - value) > RESTART_TOLERANCE for value in seen):
                seen.append(trial.value)
                if kinked and trial.value > seen[0] - RESTART_REACH:
                    self.ascend(objective, trial, point.inverse.copy(), COARSE_TOLERANCE)
                    landed.append(trial)
                landed += [] if kinked else [trial]
        best = max(landed, key=lambda trial: trial.value, default=point)
        return best if best.value > objective.evaluate(point.x)[0] + RESTART_TOLERANCE else None

    def near_boundary(self, point: Candidate) -> list[int]:
        """Return the places of the angles that could belong on the boundary, the nearest first."""
        places = (self.filters.start + i for i in self.moving)
        gaps = {at: 1 - abs(math.sin(point.x[at])) for at in places}
        near = (at for at, gap in gaps.items() if gap < min(SNAP_REACH, 2 / self.n))
        return sorted(near, key=gaps.__getitem__)

    def snap(self, objective: Objective, point: Candidate) -> Candidate:
        """Move a measured maximum onto any boundary that is near, if that is no worse."""
        fixed: list[int] = []
        for at in self.near_boundary(point):
            trial = point.copy()
            trial.x[at] = math.copysign(math.pi / 2, math.sin(point.x[at]))
            if (
                objective.evaluate(trial.x)[0]
                < (height := objective.evaluate(point.x)[0]) - SNAP_LOSS
            ):
                continue
            inverse = self.inverse(point)
            inverse[[*fixed, at]] = 0.0
            self.ascend(objective, trial, inverse, FINAL.tolerance)
            # The ascent's own few draws are at their worst here, so fresh ones judge any change.
            if abs(trial.value - height) > COARSE_TOLERANCE:
                self.measure(trial, SPLIT).sharpened = True
                self.sharpen(point)
            else:
                trial.value = point.value
            if trial.value >= point.value - FINAL.tolerance - math.hypot(trial.error, point.error):
                point.x, point.value, point.error = trial.x, trial.value, trial.error
                fixed.append(at)
        return point

    def measure(self, point: Candidate, slack: float) -> Candidate:
        """Set the maximum's value from fresh draws."""
        point.value, point.error = self.likelihood.value(point.split, point.x, slack)
        return point

    def sharpen(self, point: Candidate) -> Candidate:
        """Measure a maximum well enough to tell it from a close one, unless it already is."""
        if point.error > SHARP and not point.sharpened:
            self.measure(point, SPLIT).sharpened = True
        return point

    def ascend(
        self,
        objective: Objective,
        point: Candidate,
        inverse: Array,
        tolerance: float,
        smoothing: float = 0,
    ) -> None:
        left = max(self.maxiter - point.iterations, 0)
        point.value, used, point.converged = objective.maximize(
            point.x, inverse, self.max_step(point), tolerance, left, smoothing
        )
        point.iterations += used

    def complete(self, start: Candidate) -> Array:
        return self.likelihood.complete(start.split, start.x.copy())

    def objective(self, point: Candidate, make: Callable[[Split, Array], Objective]) -> Objective:
        """Return one of the likelihood's objectives, as a function of this maximizer's vector."""
        return make(point.split, point.x)

    def angles(self, point: Candidate) -> Mask:
        """Return which entries of the vector are angles."""
        result = np.zeros(len(point.x), dtype=bool)
        result[self.filters] = True
        result[self.filters.stop + 1 :][: len(self.layout.free)] = [
            shape.bounded for shape in self.layout.free
        ]
        return result

    def max_step(self, point: Candidate) -> Array:
        latents = len(point.x) - len(self.steps)
        return np.r_[self.steps, np.full(latents, np.inf)] if latents else self.steps

    def inverse(self, point: Candidate, problem: Problem | None = None) -> Array:
        """Return a first guess of the inverse curvature; an idle ``problem`` saves making one."""
        inverse = (problem or self.likelihood.problem(point.split)).guess_inverse(
            point.x, *self.curvature
        )
        if self.high_order and inverse.any():
            angles, c1 = point.x[self.filters], self.curvature.filters
            block = filter_inverse(point.split, angles, self.layout.period, c1, self.n)
            inverse[self.filters, self.filters] = block
        return inverse

    def residuals(self, point: Candidate) -> Array:
        """Return the residuals at the least-squares latents, in units of the scale."""
        problem, x = self.likelihood.problem(point.split), self.vector(point)
        latents = Columns(problem, 1e-6).least_squares(x)[0]
        return problem.residuals(x, latents) / self.scale(point) / problem.relative_scales()

    def vector(self, point: Candidate) -> Array:
        """Return the maximum as the likelihood takes it."""
        return point.x

    def scale(self, point: Candidate) -> float:
        return self.likelihood.sample.floor + math.exp(point.x[self.filters.stop])

    def params(self, point: Candidate) -> Array:
        """Return the users' vector, in standardised units, from which the split can be read back.

        A root on the unit circle belongs to both sides, so it moves a hair towards its own.
        """
        layout, process = self.layout, self.likelihood.process(point.split, point.x)
        if not process.boundaries:
            return layout.params(point.x[: layout.k_mean], process)
        edges = [
            (role.backward, poly.on_boundary(f), f)
            for role, f in zip(ROLES, process.factors, strict=True)
        ]
        for nudge in NUDGES:
            factors = tuple(poly.shrink(f, 1 - nudge[side]) if on else f for side, on, f in edges)
            moved = dataclasses.replace(process, factors=factors)
            params = layout.params(point.x[: layout.k_mean], moved)
            read = layout.process(params)
            if read.split == process.split and read.stationary:
                break
        return params
