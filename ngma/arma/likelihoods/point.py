"""A likelihood at the users' parameters: its value and its derivatives."""

import dataclasses
import math
from functools import partial

import numpy as np

from ngma._checks import Array
from ngma._kernels.columns import Columns
from .base import Likelihood, Settings, Value
from .parameters import Parameters
from .sample import Sample
from .split import ROLES

NUDGE = 1e-4  # a step of differencing, in standard errors


class Point:
    """A likelihood at the users' parameters, worked in units of the shocks' scale."""

    def __init__(
        self,
        kind: type[Likelihood],
        sample: Sample,
        layout: Parameters,
        params: Array,
        settings: Settings,
    ) -> None:
        self.layout = layout
        self.process = process = layout.process(params)
        self.beta = params[: layout.k_mean]
        scaled = sample.tangent(self.beta).at(self.beta, process.scale)
        self.likelihood = kind(
            scaled, process.dist, layout.period, settings, layout.free, False, process.volatility
        )
        self.x = layout.canonical(np.zeros(layout.k_mean), dataclasses.replace(process, scale=1.0))

    def value(self) -> Value:
        if not self.process.stationary:
            return Value(-math.inf)
        llf, error = self.likelihood.value(self.process.split, self.x)
        return Value(self.likelihood.in_units(self.process.split, llf, self.process.scale), error)

    def score(self) -> Array:
        split = self.process.require_stationary().split
        return self.layout.gradient(self.process, self.likelihood.gradients(split, self.x)(self.x))

    def steps(self) -> Array:
        """Return steps for differencing in the canonical vector."""
        steps = 1e-5 * np.maximum(np.abs(self.x), 1.0)
        design = self.likelihood.sample.design
        steps[: len(design)] = 1e-5 / np.maximum(np.abs(design).max(axis=1, initial=0.0), 1e-300)
        steps[: len(design)] *= self.process.volatility.typical(lambda: self.shocks()[1])
        ar = np.repeat([role.term.is_ar for role in ROLES], self.process.split)
        steps[len(design) :][: len(ar)][ar] /= max(abs(self.likelihood.sample.level), 1.0)
        # The scale's regressors come last, and may be in any units too.
        for j, row in enumerate(self.likelihood.sample.scale_design):
            if (name := self.process.volatility.terms[j].name) in self.layout.names:
                steps[self.layout.names.index(name) - self.layout.size] = 1e-5 / np.abs(row).max(
                    initial=1e-300
                )
        return steps

    def shocks(self) -> tuple[Array, Array]:
        """Return the standardised shocks, at least-squares latents, and their scales over sigma.

        Values that are conditioned on take their neighbours'.
        """
        problem = self.likelihood.problem(self.process.split)
        e = problem.residuals(self.x, Columns(problem, 1e-6).least_squares(self.x)[0])
        (_, data, data_end, _, _), scales = problem.rows, problem.relative_scales()
        times = np.arange(len(self.likelihood.sample.y)) - problem.skipped
        rows = np.arange(data, data_end).take(times, mode="clip")
        return math.copysign(1.0, self.process.gain) * (e / scales)[rows], scales[rows]

    def scores(self) -> Array:
        """Return the gradient of each of `contributions`, a row for each canonical parameter."""
        terms, steps = partial(self.likelihood.contributions, self.process.split), self.steps()
        # A shape on its lower bound is differenced on one side.
        least = [shape.valid[0] for shape in self.layout.free]
        down = steps * (self.x - steps > np.r_[np.full(len(steps) - len(least), -np.inf), least])
        pairs = zip(np.diag(steps), np.diag(down), strict=True)
        rows = [terms(self.x + up) - terms(self.x - back) for up, back in pairs]
        return np.nan_to_num(np.array(rows) / (steps + down)[:, None])

    def curvature(self, smoothing: float = 0.0) -> Array:
        """Return the Hessian in the canonical vector, with any kink rounded."""
        gradient = self.likelihood.gradients(
            self.process.require_stationary().split, self.x, smoothing
        )
        steps = self.steps()
        rows = [gradient(self.x + step) - gradient(self.x - step) for step in np.diag(steps)]
        result = np.array(rows) / (2 * steps[:, None])
        return 0.5 * (result + result.T)

    def curvature_along(self, basis: Array, smoothing: float = 0.0) -> Array:
        """Return it between columns that are about a standard error long, from an ascent's draws.

        Few draws serve, since the latents hold only a small part of the information.
        """
        objective = self.likelihood.objective(self.process.require_stationary().split, self.x)
        points = self.x, *(self.x + NUDGE * column for column in basis.T)
        first, *rest = (objective.evaluate(near, smoothing)[1] for near in points)
        result = (np.array(rest) - first) @ basis / NUDGE
        return 0.5 * (result + result.T)

    def hessian(self) -> Array:
        """Return the Hessian in the users' vector."""
        layout, process = self.layout, self.process
        inverse = np.linalg.inv(layout.jacobian(process))[:, layout.positions]
        gradient = self.likelihood.gradients(process.split, self.x)(self.x)
        # Away from a maximum the change of variables bends the surface too.
        bend = np.zeros((layout.size, layout.size))
        params = layout.params(np.zeros(layout.k_mean), process)
        for j in range(layout.k_mean, layout.sigma_at + 1):
            step = np.eye(layout.size)[j] * 1e-6 * (params[j] if j == layout.sigma_at else 1.0)
            up, down = (layout.process(params + s, process.split) for s in (step, -step))
            bend[j] = (layout.gradient(up, gradient) - layout.gradient(down, gradient)) / step[j]
        return inverse.T @ self.curvature() @ inverse + 0.25 * (bend + bend.T)

    def contributions(self) -> Array:
        """Return the terms of a likelihood that is not exact, one for each differenced value."""
        terms = self.likelihood.contributions(self.process.require_stationary().split, self.x)
        used, log_scale = np.flatnonzero(~np.isnan(terms)), math.log(self.process.scale)
        used = np.setdiff1d(used, self.likelihood.sample.gaps, assume_unique=True)
        terms[used[0]] -= (self.likelihood.terms(self.process.split) - len(used)) * log_scale
        terms[used] -= log_scale
        return np.nan_to_num(terms)
