"""A model at given parameters: its likelihood, that one's derivatives, and the covariance."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ngma._checks import Array
from ngma._warnings import BoundaryWarning, Caution, StandardErrorWarning
from ngma.distributions.base import Shape
from .estimation import curvature, exact
from .estimation.ascent import Ascender
from .estimation.gcov import GCov
from .fit import FitOptions, Uncertainty
from .formulation import VectorFormulation
from .process import VectorProcess

DIFFERENCE = 1e-6  # the step of a numerical derivative, in the search's units


class VectorPoint:
    """A process as a vector of the search, for its likelihood and that one's derivatives."""

    def __init__(self, model: VectorFormulation, process: VectorProcess) -> None:
        self.model, self.process = model, process
        self.ascender = Ascender(model.form, model.spec.dists)
        self.coefficients = model.form.inward(process.regression, process.ar, process.ma)
        self.x = np.concatenate([self.coefficients, self.ascender.angles(process.dists)])

    @property
    def shapes(self) -> list[Shape]:
        return [shape for shapes in self.ascender.shapes for shape in shapes]

    def evaluated(self, tolerance: float = exact.TOLERANCE) -> exact.Evaluation:
        """The shapes are taken as they are, even beyond the ranges that a search keeps to."""
        given = Ascender(self.model.form, self.process.dists)
        found = exact.evaluated(given, self.coefficients, self.process.leads, tolerance)
        return found._replace(llf=float(found.llf + self.model.form.log_jacobian))

    @cached_property
    def slopes(self) -> Array:
        """The parameters' derivatives in the vector, a row for each parameter."""
        form, packed = self.model.form, self.model.packed
        origin = packed(*form.outward(np.zeros(form.size)))
        result = np.zeros((len(self.x), len(self.x)))
        for j, unit in enumerate(np.eye(form.size)):
            result[: form.size, j] = packed(*form.outward(unit)) - origin
        for j, shape in enumerate(self.shapes, form.size):
            result[j, j] = shape.slope(self.x[j])
        return result

    def score(self) -> Array:
        gradient = exact.gradient(self.ascender, self.x, self.process.leads)
        return np.linalg.solve(self.slopes.T, gradient).astype(float)

    def hessian(self) -> Array:
        inverse, leads = np.linalg.inv(self.slopes), self.process.leads
        inner = -curvature.information(self.ascender, self.x, leads)
        # A shape bends with its angle, which matters away from a maximum.
        gradient = self.score()
        for j, shape in enumerate(self.shapes, self.model.form.size):
            bend = shape.slope(self.x[j] + DIFFERENCE) - shape.slope(self.x[j] - DIFFERENCE)
            inner[j, j] -= gradient[j] * bend / (2 * DIFFERENCE)
        return inverse.T @ inner @ inverse

    def terms(self) -> Array:
        """Return each row's log-likelihood."""
        if self.model.spec.q:
            raise ValueError(
                "the likelihood has a term for each row only without an MA part; got order "
                f"{self.process.order}. Call loglike."
            )
        found, dists = self.evaluated(), self.process.dists
        logs = np.sum([dist.logpdf(z) for dist, z in zip(dists, found.shocks, strict=True)], axis=0)
        return logs + (found.llf - logs.sum()) / len(logs)

    def at_edges(self) -> dict[int, bool]:
        """Return the places of the shapes that are on an edge, and whether it is the lower one."""
        values = self.model.params(self.process)[self.model.shapes_at :]
        return {
            at: math.isclose(value, shape.searched[0], rel_tol=0.05)
            for at, (shape, value) in enumerate(
                zip(self.shapes, values, strict=True), self.model.shapes_at
            )
            if shape.at_edge(value)
        }

    def jacobian(self, function: Callable[[Array], Array]) -> Array:
        """Return the derivatives of a function of the vector, a row for each of its values."""
        moves = DIFFERENCE * np.eye(len(self.x))
        changes = [np.ravel(function(self.x + move) - function(self.x - move)) for move in moves]
        return np.transpose(changes) / (2 * DIFFERENCE)

    def process_at(self, x: Array) -> VectorProcess:
        return VectorProcess(
            *self.model.form.outward(x), self.ascender.fitted(x), self.process.leads
        )

    def delta(self, function: Callable[[Array], Array], cov: Array) -> Array:
        """Return a function's covariance from the parameters', by the delta method."""
        rows = np.linalg.solve(self.slopes.T, self.jacobian(function).T).T
        return rows @ (cov if np.isnan(cov).all() else np.nan_to_num(cov)) @ rows.T

    def _first_step(self, method: str) -> Array:
        """Return the covariance of any lags that a method holds."""
        form = self.model.form
        if method == "gcov":
            return GCov(form).covariance(self.x[: form.ma_at])
        return np.eye(form.ma_at * (method == "two-step")) / (form.m - form.r)

    def uncertainty(self, options: FitOptions) -> Uncertainty:
        model, size, cautions = self.model, len(self.x), []
        if options.cov_type == "none":
            return Uncertainty(np.full((size, size), np.nan), [])
        form, zeros, edges = model.form, model.spec.zeros, [*self.at_edges()]
        constraints = np.empty((0, size))
        if zeros.total:
            constraints = self.jacobian(lambda x: zeros.values(*form.outward(x)[1:]))
        inner = curvature.covariance(
            Ascender(form, model.spec.dists, zeros=zeros),
            self.x,
            self.process.leads,
            ~np.isin(np.arange(size), edges),
            constraints,
            self._first_step(options.method),
        )
        cov = self.slopes @ inner @ self.slopes.T
        if np.isnan(inner).any():
            message = (
                "The likelihood is flat or not at a maximum in some direction, so there are no "
                "standard errors. Roots may cancel, or two shocks be normal: try lower orders."
            )
            cautions.append(Caution(StandardErrorWarning, message))
        elif edges:
            message = (
                f"There is no standard error for {', '.join(model.names[at] for at in edges)}, on "
                "the edge of the range that is searched. The others take that value as known."
            )
            cautions.append(Caution(BoundaryWarning, message))
        if options.method == "gcov":
            message = (
                "GCov's standard errors are too small in all but long series. Use bootstrap()."
            )
            cautions.append(Caution(StandardErrorWarning, message))
        undefined = [*edges, *model.held]
        cov[undefined], cov[:, undefined] = np.nan, np.nan
        return Uncertainty(cov, cautions)
