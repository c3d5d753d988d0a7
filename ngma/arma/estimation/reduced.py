"""Between the users' parameters and the standard units in which the search works."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ngma._checks import Array
from ngma._warnings import Caution
from ngma.arma.likelihoods import Settings
from ngma.arma.likelihoods.factored import SCALE, in_units
from .constrained import ConstrainedMaximizer
from .held_factors import FactoredMaximizer
from .maximizer import Candidate, Maximizer
from .pinned import PinnedMaximizer, sole_coefficients
from .request import Deferred, Estimate, Request, Rival
from .standardize import ScaleUnits, standardize

FARTHEST_LOG_SCALE = 150.0  # the kernels hold scales within a factor of exp(this) of sigma


class Reduced:
    """A request in standard units, with any fixed regression coefficients and shapes taken out."""

    def __init__(self, request: Request) -> None:
        self.request, full, fixed = request, request.layout, request.fixed
        self.kept = np.isnan(fixed)
        self.kept[full.k_mean : full.sigma_at + 1] = True
        self.layout, sample, free = full, request.sample, self.kept[: full.k_mean]
        if not self.kept.all():
            shapes = zip(full.free, fixed[full.sigma_at + 1 :], strict=True)
            given = {shape.name: value for shape, value in shapes if not math.isnan(value)}
            names = tuple(name for name, keep in zip(full.mean_names, free, strict=True) if keep)
            shocks: dict[str, Any] = {
                "dist": full.dist.given(given),
                "volatility": full.volatility.given(given),
            }
            self.layout = dataclasses.replace(full, mean_names=names, **shocks)
            sample = sample.less(fixed[: full.k_mean][~free] @ sample.design[~free])
            sample = dataclasses.replace(sample, design=sample.design[free])
        self.fixed, self.scale_units = fixed[self.kept], None
        if len(design := sample.scale_design):
            terms = self.layout.volatility.named
            free = np.array([value is None for value in terms.values()])
            # A fixed sigma is the scale where the regressors are zero, so they stay uncentred.
            centred = math.isnan(fixed[full.sigma_at]) and SCALE not in dict(full.held_factors)
            self.scale_units = centres, widths = ScaleUnits.of(design, list(terms), free, centred)
            design = (design - centres[:, None]) / widths[:, None]
            sample = dataclasses.replace(sample, scale_design=design)
        self.centred = self.layout
        twin = self.layout.volatility.constant and self.layout.dist.uncentred
        # A constant can take up the shift between the density and its twin, and the sample's level.
        self.constant = sample.constant if twin or sample.level else None
        self.middle = sample.level if self.constant else 0.0
        if self.constant and twin:
            self.layout = dataclasses.replace(self.layout, dist=twin)
        if self.middle:
            sample = dataclasses.replace(sample, y=sample.y - self.middle)
        self.units = standardize(sample, self.layout)
        self.fixed[self.layout.sigma_at] /= self.units.unit
        self.layout = in_units(self.layout, self.units.unit)

    def free_maximizer(self, settings: Settings) -> Maximizer:
        """Return a maximizer that ignores skipped lags, and fixed coefficients or ``sigma``."""
        likelihood = self.request.kind.searching(self.units.sample, self.layout, settings)
        return self.request.maximizer(likelihood, self.layout, self.request.maxiter)

    def maximizer(self, settings: Settings) -> Maximizer:
        request, layout, sample = self.request, self.layout, self.units.sample
        if not (layout.skips_lags or layout.held_factors) and np.isnan(self.fixed).all():
            return self.free_maximizer(settings)
        if request.maximizer is Maximizer and (pins := sole_coefficients(layout, self.fixed)):
            likelihood = request.kind.searching(sample, layout, settings)
            return PinnedMaximizer(likelihood, layout, request.maxiter, pins)
        middles = {shape.name: shape.from_angle(0.0) for shape in layout.dist.free}
        likelihood = request.kind.searching(
            dataclasses.replace(sample, floor=0.0), layout, settings
        )
        likelihood = dataclasses.replace(likelihood, dist=layout.dist.given(middles), angles=False)
        kind = FactoredMaximizer if layout.held_factors else ConstrainedMaximizer
        return kind(likelihood, layout, request.maxiter, self.fixed, sample.floor)

    def inward(self, params: Array) -> Array:
        """Return the users' vector in these terms."""
        k, params = self.layout.k_mean, params[self.kept]
        params[:k] = self.units.coordinates(params[:k] + self._shift(params))
        params[self.layout.sigma_at] /= self.units.unit
        if self.scale_units:
            params[self.layout.sigma_at] *= self._at_centre(params)
            params[self._scale_terms] *= self._widths
        return params

    def _shift(self, params: Array) -> Array:
        """Return the mean's coefficients as they are searched, less the users'."""
        result = np.zeros(self.layout.k_mean)
        if self.constant:
            process = self.centred.process(params)
            shift = 0.0 if self.layout.dist == self.centred.dist else process.mode_shift
            shift = self.request.sample.constant_for(shift - self.middle, process)
            result[self.constant.at] = shift / self.constant.size
        return result

    @property
    def _scale_terms(self) -> slice:
        return slice(self.layout.size - len(self.layout.volatility.free), None)

    @property
    def _widths(self) -> Array:
        assert self.scale_units
        return self.scale_units.widths[[value is None for value in self.layout.volatility.values]]

    def _at_centre(self, params: Array) -> float:
        """Return the scale over sigma at the regressors' centres, given the users' terms."""
        assert self.scale_units
        volatility = self.layout.volatility.given(dict(zip(self.layout.names, params, strict=True)))
        log_size = float(np.dot(np.array(volatility.values), self.scale_units.centres))
        if not abs(log_size) < FARTHEST_LOG_SCALE:
            raise ValueError(
                f"sigma, the scale where the scale's regressors are zero, must be in range; it is "
                f"exp({-log_size:.0f}) times the typical scale. Centre those regressors."
            )
        return math.exp(log_size)

    def outward(self, params: Array) -> Array:
        """Invert `inward`."""
        k, params, result = self.layout.k_mean, params.copy(), self.request.fixed.copy()
        params[:k] = self.units.beta(params[:k])
        params[self.layout.sigma_at] *= self.units.unit
        if self.scale_units:
            params[self._scale_terms] /= self._widths
            params[self.layout.sigma_at] /= self._at_centre(params)
        params[:k] -= self._shift(params)
        result[self.kept] = np.where(np.isnan(self.fixed), params, result[self.kept])
        return result

    def report(
        self,
        maximizer: Maximizer,
        best: Candidate,
        others: Callable[[], list[Candidate]],
        cautions: list[Caution],
    ) -> Estimate:
        """Return the maxima in the data's units."""
        unit, in_units = self.units.unit, maximizer.likelihood.in_units
        retvals: dict[str, Any] = {"converged": best.converged, "iterations": best.iterations}
        if best.trace:
            retvals["trace"] = np.array([self.outward(step.params) for step in best.trace])
            retvals["trace_llf"] = np.array([in_units(best.split, s.llf, unit) for s in best.trace])
            retvals["ess"] = np.array([step.effective for step in best.trace])

        def rival(point: Candidate) -> Rival:
            params = self.outward(maximizer.params(point))
            return Rival(point.split, in_units(point.split, point.value, unit), params)

        return Estimate(Deferred([rival(best)], lambda: [*map(rival, others())]), retvals, cautions)
