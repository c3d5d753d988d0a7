"""Refits to series that are rebuilt from the recovered shocks, in another order of dates."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np

from ngma import _checks
from ngma._checks import Array, Indices
from ngma.core import parallel
from ..conventions import matched
from ..fit import FitOptions, Plan, VectorFit, VectorReplicate
from ..fitter import Contest, process_at
from ..formulation import VectorFormulation
from ..process import VectorProcess
from ..simulation import continued, times_of_shocks

BATCH = 25  # draws a job; it is fixed, so that no rounding depends on the number of workers
MOST_REPS = 100_000  # bounds the memory
BLOCK_RATE = 5.03  # times the fourth root of the length, as in Jentsch and Lunsford (2019)


def planned(rows: int, reps: Any, method: Any, block: Any, structure: Any, seed: Any) -> Plan:
    if _checks.choice("method", method, ("independent", "block")) == "independent":
        if block is not None:
            raise ValueError(
                f"block needs method='block'; got {method!r}. Pass that, or omit block."
            )
        block = 1
    elif block is None:
        block = max(min(round(BLOCK_RATE * rows**0.25), rows // 4), 1)
    return Plan(
        _checks.integer("reps", reps, 2, MOST_REPS),
        _checks.integer("block", block, 1, rows // 2),
        _checks.choice("structure", structure, ("fixed", "free")) == "free",
        _checks.integer("seed", seed),
    )


def _dates(rng: np.random.Generator, rows: int, count: int, block: int) -> Indices:
    """Blocks wrap around the end, so that every date is as likely as any other."""
    firsts = rng.integers(rows, size=math.ceil(count / block))
    return (firsts[:, None] + np.arange(block)).ravel()[:count] % rows


def _batch(
    model: VectorFormulation,
    options: FitOptions,
    estimate: VectorReplicate,
    pool: Array,
    plan: Plan,
    numbers: range,
) -> list[VectorReplicate | None]:
    """Whole rows of the ``pool`` are drawn, which keeps whatever ties a date's shocks together."""
    process, (p, q) = estimate.process, estimate.process.order
    count = times_of_shocks(model, process, len(model.data.y))
    dates = [_dates(parallel.stream(plan.seed, n), len(pool), count, plan.block) for n in numbers]
    shocks = pool[np.transpose(dates)].transpose(0, 2, 1)
    spec, found = model.spec, []
    if not plan.free:
        spec = spec._replace(noncausal=process.leads, noninvertible=estimate.noninvertible)
    searched = len(spec.allowed(spec.gaussian)) > 1 or options.method == "gcov"
    options = options._replace(search=int(searched))
    for y, fed in zip(continued(model, process, shocks).T, shocks.T, strict=True):
        again = VectorFormulation(dataclasses.replace(model.data, y=y.T), spec)
        try:
            sampled = fed[:, p if process.leads else 0 :][:, : q + model.nobs]
            found.append(_refit(again, options, process, sampled))
        except (ValueError, np.linalg.LinAlgError):
            found.append(None)
    return found


def _refit(
    model: VectorFormulation, options: FitOptions, start: VectorProcess, fed: Array
) -> VectorReplicate | None:
    """With an MA part this maximises the projected likelihood, which differs only at the ends."""
    contest = Contest(model, options)
    if options.method != "gcov":
        contest.start_from(start)
    end = max(map(contest.rough, contest.run()), key=lambda each: each.value)
    if not (end.converged and np.isfinite(end.value)):
        return None
    shocks, process = contest.free.kernel.shocks(end.x), process_at(contest.ascender, end)
    order, signs = matched(model.spec, shocks, fed)
    spread = shocks[order, model.spec.q :].std(axis=1, ddof=1)
    return VectorReplicate(process.relabelled(order, signs), spread, end.counts.noninvertible)


def replicates(
    fit: VectorFit, plan: Plan, n_jobs: int | None, progress: bool | None
) -> list[VectorReplicate | None]:
    """Return each refit, or None where it failed."""
    parallel.workers(n_jobs)
    if plan not in fit.bootstraps:
        model = fit.formulation
        # Each fit shrinks its shocks by the coefficients that it spends.
        pool = fit.sampled_shocks * math.sqrt(
            model.nobs / (model.nobs - len(model.regressor_names))
        )
        estimate = VectorReplicate(fit.process, fit.spread, fit.own.counts.noninvertible)
        job = partial(_batch, model, fit.options, estimate, pool, plan)
        found = [
            *parallel.run(
                job, parallel.batches(range(plan.reps), BATCH), plan.reps, n_jobs, progress
            )
        ]
        fit.bootstraps.clear()
        fit.bootstraps[plan] = found
    return fit.bootstraps[plan]
