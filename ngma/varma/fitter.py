"""From a formulation to a fit: the search, and its winner."""

import dataclasses
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array
from .cautions import cautions_of
from .conventions import conventional, matched
from .estimation import exact
from .estimation.ascent import Ascender, Maximum
from .estimation.gcov import GCov, Portmanteau
from .estimation.restricted import restricted
from .estimation.search import VectorSearch
from .estimation.starts import Starts
from .fit import FitOptions, Sizing, VectorFit, VectorRival
from .formulation import VectorFormulation
from .point import VectorPoint
from .process import VectorProcess
from .roots import Counts

METHODS = "ml", "two-step", "gcov"
CONTENDING = 5.0  # the exact likelihood seldom makes up a larger lead in the projected one
TIE = 0.01  # within this, the structure with fewer roots inside the circle wins
ON_THE_CIRCLE = 2e-3  # a root's log modulus; a maximum that is held in its structure ends this near


def checked_options(
    model: VectorFormulation,
    method: Any = "ml",
    cov_type: Any = "oim",
    search: Any = 1,
    maxiter: Any = None,
) -> FitOptions:
    spec = model.spec
    if _checks.choice("method", method, METHODS) != "ml" and spec.q:
        raise ValueError(
            f"method={method!r} needs an autoregression; got an MA order of {spec.q}. Use 'ml'."
        )
    if method == "two-step" and spec.p and spec.noncausal != 0:
        raise ValueError(
            f"method='two-step' needs noncausal=0, since least squares finds no leads; got "
            f"{spec.noncausal}. Use 'ml' or 'gcov'."
        )
    if method == "gcov" and not spec.p:
        raise ValueError("method='gcov' estimates lags and leads; got order 0. Use 'ml'.")
    return FitOptions(
        method,
        _checks.choice("cov_type", cov_type, ("oim", "none")),
        _checks.integer("search", search, 0, 100),
        None if maxiter is None else _checks.integer("maxiter", maxiter, 1),
    )


class Contest:
    """Each structure's best maximum, which is finished only when it is needed.

    With no breadth, the only maxima are those that `start_from` reaches.
    """

    def __init__(self, model: VectorFormulation, options: FitOptions) -> None:
        spec, form = model.spec, model.form
        self.model, self.options = model, options
        make = partial(Ascender, form, spec.dists, held=options.method != "ml")
        self.free = make(maxiter=options.maxiter)
        self.ascender = (
            make(zeros=spec.zeros, maxiter=options.maxiter) if spec.zeros.total else self.free
        )
        self.allowed = spec.allowed(blind=spec.gaussian)
        starts = Starts(form, leads=any(counts.noncausal for counts in self.allowed))
        self.search = VectorSearch(self.free, starts, self.allowed, options.search)
        self.portmanteaus: dict[Counts, Portmanteau] = {}
        self.ends: dict[Counts, Maximum] = {}

    def start_from(self, process: VectorProcess) -> None:
        x = VectorPoint(self.model, process).x
        x[: self.model.form.ma_at] *= self.options.method == "ml"
        end = self.free.ascend(x, process.leads)
        if end.counts not in self.allowed:
            nearest = min(
                self.allowed, key=lambda each: np.abs(np.subtract(each, end.counts)).sum()
            )
            end = self.free.ascend(x, nearest.noncausal, within=nearest)
        self.search.offer(end)

    def run(self) -> list[Counts]:
        """Return the structures that may win."""
        if self.options.method == "gcov":
            return [self._by_gcov()]
        leader = self.search.run() if self.options.search else self.search.leader
        best = {counts: end for counts, end in self.search.best.items() if counts in self.allowed}
        # Zeros only lower a likelihood.
        floor = self.rough(leader.counts).value - CONTENDING
        return [counts for counts, end in best.items() if end.value > floor]

    def _by_gcov(self) -> Counts:
        """Hold the lags at GCov's estimates, and let the likelihood find the shocks' rotation."""
        gcov, form = GCov(self.model.form), self.model.form
        self.portmanteaus = {each.counts: each for each in gcov.search(self.allowed)}
        for counts, found in self.portmanteaus.items():
            filters = form.filters(gcov.whole(found.move))
            for start in self.search.starts.turned(filters, counts.noncausal):
                x = self.free.start(start.coefficients, start.shocks)
                self.search.offer(self.free.ascend(x, counts.noncausal, within=counts))
        return next(iter(self.portmanteaus))

    def rough(self, counts: Counts) -> Maximum:
        """Return a structure's maximum of the projected likelihood, under any zeros."""
        if counts not in self.ends:
            end, breadth = self.search.best[counts], self.options.search
            if self.ascender.projection:
                end = restricted(self.ascender, end, breadth, reorder=breadth > 0)
            self.ends[counts] = end
        return self.ends[counts]

    def finished(self, counts: Counts, tolerance: float) -> tuple[VectorRival, dict[str, Any]]:
        """Return a structure's exact maximum, and the rest of what `assembled` takes."""
        spec, end = self.model.spec, exact.polished(self.ascender, self.rough(counts))
        process = conventional(process_at(self.ascender, end), spec)
        found, gcov = (
            VectorPoint(self.model, process).evaluated(tolerance),
            self.portmanteaus.get(counts),
        )
        rival = VectorRival(
            counts,
            found.llf,
            found.error,
            end.confined and _on_the_circle(process, bool(process.leads or gcov)),
            gcov and (gcov.statistic, gcov.df, gcov.pvalue),
        )
        converged = end.converged and (gcov is None or gcov.converged or rival.on_boundary)
        retvals = {"converged": converged, "iterations": end.iterations}
        return rival, {"process": process, "shocks": found.shocks.T, "retvals": retvals}


def estimated(
    model: VectorFormulation, options: FitOptions, start: VectorProcess | None = None
) -> VectorFit:
    contest = Contest(model, options)
    if start is not None and options.method != "gcov":
        contest.start_from(start)
    done = {counts: contest.finished(counts, exact.TOLERANCE) for counts in contest.run()}
    own, parts = max(done.values(), key=lambda each: each[0].llf - TIE * sum(each[0].counts))

    def rivals() -> list[VectorRival]:
        rest = [
            (done.get(counts) or contest.finished(counts, exact.ROUGH_TOLERANCE))[0]
            for counts in contest.allowed
            if counts in contest.search.best and counts != own.counts
        ]
        return [own, *sorted(rest, key=lambda each: each.portmanteau or (-each.llf,))]

    return assembled(model, options, own, cache(rivals), **parts)


def process_at(ascender: Ascender, end: Maximum) -> VectorProcess:
    coefficients = ascender.form.outward(end.x)
    return VectorProcess(*coefficients, ascender.fitted(end.x), end.counts.noncausal)


def _on_the_circle(process: VectorProcess, lags_too: bool) -> bool:
    found = np.concatenate([process.ma_roots, process.ar_roots if lags_too else []])
    return bool((np.abs(np.log(np.abs(found))) < ON_THE_CIRCLE).any())


def assembled(
    model: VectorFormulation,
    options: FitOptions,
    own: VectorRival,
    rivals: Callable[[], list[VectorRival]],
    process: VectorProcess,
    shocks: Array,
    retvals: dict[str, Any],
) -> VectorFit:
    point, sampled = VectorPoint(model, process), shocks[model.spec.q :]
    return VectorFit(
        model,
        options,
        process,
        own,
        shocks,
        Sizing("sample", np.ones(model.k)),
        sampled.std(axis=0, ddof=1),
        retvals,
        [*cautions_of(point, own, sampled, retvals)],
        rivals,
        cache(partial(point.uncertainty, options)),
    )


def held_at(model: VectorFormulation, process: VectorProcess) -> VectorFit:
    """Return the fit whose parameters are given, and so have no covariance."""
    found = VectorPoint(model, process).evaluated()
    if not np.isfinite(found.llf):
        raise ValueError(
            "the shocks must have distinct effects; these MA terms are singular. Change params."
        )
    counts = Counts(process.leads, int(np.sum(np.abs(process.ma_roots) < 1)))
    own, options = VectorRival(counts, found.llf, found.error, False), FitOptions(cov_type="none")
    retvals = {"converged": True, "iterations": 0, "carried": True}
    fit = assembled(model, options, own, lambda: [own], process, found.shocks.T, retvals)
    return dataclasses.replace(fit, cautions=[])


def carried(fit: VectorFit, model: VectorFormulation) -> VectorFit:
    """Return the same estimates, and the same size of shock, on other data."""
    kept = {name: getattr(fit, name) for name in ("options", "sizing", "spread", "uncertainty")}
    return dataclasses.replace(held_at(model, fit.process), **kept)


def like(fit: VectorFit, earlier: VectorFit) -> VectorFit:
    """Return a refit whose shocks take the labels of the most similar in an earlier fit."""
    guide = held_at(fit.formulation, earlier.process).shocks
    order, signs = matched(fit.formulation.spec, fit.shocks.T, guide.T)
    same = fit.relabelled(order, signs, earlier.formulation.spec.shock_names)
    return dataclasses.replace(same, sizing=earlier.sizing)
