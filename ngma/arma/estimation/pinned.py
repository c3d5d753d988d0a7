"""Ascents with the only coefficient of a polynomial held fixed.

Such a coefficient settles its root's side and its angle, so the ascent stays in compiled code.
"""

import math

import numpy as np

from ngma._checks import Array
from ngma._kernels.problem import Problem
from ngma.arma.likelihoods import ROLES, TERMS, Likelihood, Parameters, Role, Split, Term
from ngma.arma.likelihoods.process import AR_RADIUS
from .maximizer import Candidate, Maximizer


def sole_coefficients(layout: Parameters, fixed: Array) -> dict[Term, float]:
    """Return the fixed coefficients, with plus signs, if each is alone and sigma is free."""
    pins = {
        term: term.sign * float(fixed[block.start])
        for term, block, degree in zip(TERMS, layout.blocks, layout.degrees, strict=True)
        if degree == 1 and not math.isnan(fixed[block.start])
    }
    unit_root = any(term.is_ar and AR_RADIUS < abs(c) < 1 / AR_RADIUS for term, c in pins.items())
    alone = len(pins) == np.sum(~np.isnan(fixed[layout.k_mean : layout.sigma_at + 1])) and not (
        layout.skips_lags or layout.held_factors
    )
    return pins if alone and not unit_root else {}


def constrained(layout: Parameters, fixed: Array) -> bool:
    """Test whether a fit needs the slow ascents of `ConstrainedMaximizer`."""
    held = layout.skips_lags or not np.isnan(fixed[layout.k_mean : layout.sigma_at + 1]).all()
    return bool(held or layout.held_factors) and not sole_coefficients(layout, fixed)


class PinnedMaximizer(Maximizer):
    """Ascends with some polynomials' only coefficients fixed, as `sole_coefficients` gives them."""

    def __init__(
        self,
        likelihood: Likelihood,
        layout: Parameters,
        maxiter: int | None,
        pins: dict[Term, float],
    ) -> None:
        super().__init__(likelihood, layout, maxiter)
        self.roles = [ROLES.index(Role(term, abs(c) > 1)) for term, c in pins.items()]
        places = [sum(layout.degrees[: TERMS.index(term)]) for term in pins]
        self.moving = [i for i in self.moving if i not in places]
        self.pinned = [self.filters.start + i for i in places]
        self.held = [
            math.asin((1 / c if abs(c) > 1 else c) / (AR_RADIUS if term.is_ar else 1.0))
            for term, c in pins.items()
        ]

    def reachable(self, splits: tuple[Split, ...]) -> tuple[Split, ...]:
        return tuple(split for split in splits if all(split[role] for role in self.roles))

    def _fitted(
        self, problem: Problem, split: Split, angles: Array, mean: Array, shapes: int
    ) -> Candidate:
        angles = angles.copy()
        angles[np.subtract(self.pinned, self.filters.start)] = self.held
        return super()._fitted(problem, split, angles, mean, shapes)

    def complete(self, start: Candidate) -> Array:
        x = start.x.copy()
        x[self.pinned] = self.held
        return self.likelihood.complete(start.split, x)

    def inverse(self, point: Candidate, problem: Problem | None = None) -> Array:
        inverse = super().inverse(point, problem)
        inverse[self.pinned] = inverse[:, self.pinned] = 0.0
        return inverse
