"""What each heuristic is worth: take it out, and count the cases whose score falls.

python benchmarks/heuristics.py [heuristics...]

suites.py has the cases and the scores.
"""

import contextlib
import math
import sys
import time
from unittest import mock

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd
import suites

from ngma._kernels.optimizer import Callback
from ngma.arma.estimation import maximizer
from ngma.arma.likelihoods import edges
from ngma.arma.prediction import ENGINES
from ngma.arma.sensitivity import outliers
from ngma.core import sobol
from ngma.deconvolution import ascent
from ngma.distributions.moments import Growth

NEVER = 10**9


def nothing(*_):
    return []


def unchanged(_, value, *__):
    return value


def patiently(self, starts, known, least, _, screened=maximizer.Maximizer.screened):
    return screened(self, starts, known, least, False)


def by_the_core(self, tolerance, most):
    """Deconvolution's ascent, by the line searches of the shared optimiser."""

    def function(x, _):
        self.point = self._at(self.point.candidate.moved(x - self.point.candidate.x))
        return self.point.value, self.point.gradient

    x, inverse = self.point.candidate.x.copy(), np.linalg.inv(self.curvature())
    limits = np.full(len(x), ascent.LONGEST_LOG_STEP / 3)
    _, steps, converged = Callback(function, len(x)).maximize(x, inverse, limits, tolerance, most)
    function(x, 0.0)
    found = self.point.candidate._replace(sites=self.likelihood.sites)
    return found._replace(converged=converged, iterations=steps)


ONE_ROUNDING = maximizer.FINAL._replace(schedule=((0.0,),))
# By package: each heuristic's suites, and the changes that take it out.
HEURISTICS = {
    "arma.estimation": {
        "cancelling pairs": ("gaussian", {"propose.cancelling": nothing}),
        "starts on the circle": ("gaussian", {"flips.Flips.on_the_circle": nothing}),
        "later Gaussian maxima": ("short", {"propose.GAUSSIAN_FITS": 1}),
        "scattered starts": ("short", {"propose.SCATTERED_STRUCTURES": 0}),
        "few starts far behind": ("short", {"propose.LOST": NEVER, "propose.PROMISING": NEVER}),
        "best pairs only": ("short", {"propose.SEEDING_PAIRS": NEVER}),
        "flips of the leader": ("high", {"propose.REFLIPS": 0}),
        "blind starts": ("high", {"propose.BLIND": 0}),
        "scores by FFT": ("higher", {"propose.SHORTEST": NEVER}),
        "a stretch first": ("long", {"propose.STRETCH": NEVER}),
        "unconstrained maxima": ("constrained", {"propose.UNCONSTRAINED_MAXIMA": 0}),
        "rough rounding": ("short", {"maximizer.ROUGH_SMOOTHING": 0.0}),
        "rounding in stages": ("short", {"polish.FINAL": ONE_ROUNDING}),
        "snap": ("gaussian", {"maximizer.SNAP_REACH": 0.0}),
        "giving up": ("higher", {"maximizer.PACE": 0.0}),
        "fresh brief draws": ("short high", {"maximizer.STALE": NEVER}),
        "ridge tolerance": ("short gaps", {"maximizer.RIDGE_TOLERANCE": 0.0}),
        "more draws": ("short", {"maximizer.PATIENCE": NEVER}),
        "the filters' curvature": ("high", {"maximizer.HIGH_ORDER": NEVER}),
        "known maxima": ("short", {"maximizer.Maximizer.screened": patiently}),
        "several maxima a structure": ("short", {"polish.MAXIMA_A_STRUCTURE": 1}),
        "brief ascents": ("short seasonal", {"polish.BRIEF_MARGIN": 100.0}),
        "far maxima left": ("short seasonal", {"polish.ROUGH_MARGIN": 100.0}),
        "thinning a crowd": ("seasonal", {"polish.CROWD": NEVER}),
        "measuring ties again": ("short", {"polish.REMEASURED_WITHIN": 0.0}),
        "nearby restarts": ("short", {"polish.MOST_RESTARTS": 0}),
        "Newton steps with gaps": ("gaps", {"polish.REFINED": -1.0}),
        "reweighting": ("heavy", {"polish.reweighted_starts": nothing}),
        "restarts for an event": ("events", {"polish.pinned_by_few": nothing}),
        "exchanged rows": ("heavy", {"reweighting.SETTLED_ROWS": 0}),
    },
    "arma.likelihoods": {
        "few latents for a table": ("integrals edges", {"edges.CHEAP": 0}),
        "close knots on shoulders": ("integrals", {"edges.SHOULDER_ZOOM": 1.0}),
        "near-normal sums": ("integrals edges", {"edges.NEAR_NORMAL": 1e-9}),
        "the edge's width follows": (
            "edges",
            {"edges.growth": lambda _, s, __: Growth(0.5, [0.0] * len(s))},
        ),
        "other modes": ("integrals", {"importance.SEARCH": 0, "importance.ASCENT_SEARCH": 0}),
        "last resort": ("integrals", {"importance.LAST_RESORT": 1}),
        "tolerable error": ("integrals", {"importance.TOLERABLE": 0.0}),
        "few draws for few latents": ("short gaps", {"exact.KEPT_FOR_FEW": 128}),
        "spare draws": ("seasonal gaps", {"exact.SPARE": 1}),
        "leeway": ("seasonal high", {"exact.LEEWAY": math.inf}),
        "cutoffs with gaps": (
            "gaps",
            {"exact.CUTOFF_WITH_GAPS": 1e-5, "base.ROUGH_CUTOFF_WITH_GAPS": 1e-4},
        ),
    },
    "arma.sensitivity": {
        "breaks": ("checks", {"breaks.WORTH_A_FIT": math.inf}),
        "outliers": ("checks", {"refit.suspects": lambda *_: outliers.Outliers()}),
        "flips of the winner": ("checks", {"refit.ALL_FLIPS": 0}),
        "crossed starts": (
            "checks",
            {"refit._crossed": lambda t, d, *_: [t.grown(d, p) for p in d.distinct]},
        ),
        "the shared scale": ("checks", {"evidence.SHARED_POWER": 0, "evidence.FORWARD_POWER": 1}),
        "the cost of asymmetry": ("checks", {"evidence.ASYMMETRY_COST": 0.0}),
    },
    "arma.prediction": {
        "pivots": ("predictions", {"ENGINES": (ENGINES[0], *ENGINES[2:])}),
        "pivots for light tails": ("predictions", {"pivots.WIDEST": 0.0}),
        "more draws for light tails": ("predictions", {"pivots.LIGHT_DRAWS": 4}),
        "rounds of pivots": ("predictions", {"pivots.MOST_ROUNDS": 1}),
        "a heavier law under GARCH": ("predictions", {"leads.VOLATILITY_DF": NEVER}),
        "mostly linear proposals": ("predictions", {"leads.MOSTLY_LINEAR": (1 / 3,) * 3}),
        "draws to a target": ("predictions", {"particles.ParticleFilter._needed": lambda *_: 0}),
        "a known past": ("predictions", {"causal.KNOWN": 0.0}),
        "few quantiles unsorted": ("limits", {"predictive.FEW_QUANTILES": 0}),
        "a matrix for few steps": ("limits", {"dynamics.FEW_STEPS": 0}),
    },
    "deconvolution": {
        "steps without line searches": ("traces", {"ascent.Ascent.run": by_the_core}),
        "fresh curvature": ("traces", {"ascent.RESTARTS": (0,)}),
        "spikes between samples": ("traces", {"search.OFF_CENTRE": math.inf}),
        "a second search with two normals": ("traces", {"search.STRAYING_DF": 0.0}),
        "centring": ("traces", {"search._centred": unchanged}),
        "levelling": ("traces", {"search._levelled": unchanged}),
        "an early sparse density": ("traces", {"search.PLAINLY": NEVER}),
        "the spikiest start": ("traces", {"starts.SPIKING_STEPS": 1}),
        "a dear colour": ("traces", {"search.DEAR_COLOUR": 3.0}),
        "cautious sweeps": ("traces", {"likelihood.RESTLESS": math.inf}),
    },
}
CHANGES = {
    name: (used.split(), {f"ngma.{package}.{target}": new for target, new in changes.items()})
    for package, heuristics in HEURISTICS.items()
    for name, (used, changes) in heuristics.items()
}


def compared(name, suite):
    """Return a row of the table. Each case runs both ways in turn, since speeds drift."""
    timing.warnings.simplefilter("ignore")
    falls, seconds = [], np.zeros(2)
    for k, case in enumerate(suites.cases(suite)):
        scores = np.zeros(2)
        # The very first run also builds tables, and is repeated.
        for without in (0, 1) if k % 2 else (1, 0) if k else (0, 1, 0):
            for table in edges.geometric, edges._elastic, sobol.quantile_table:
                table.cache_clear()
            with contextlib.ExitStack() as stack:
                for target, new in CHANGES[name][1].items() if without else ():
                    stack.enter_context(mock.patch(target, new))
                start, scores[without] = time.process_time(), case()
                seconds[without] += (time.process_time() - start) * bool(k)
        falls.append(scores[0] - scores[1])
    row = {"cases": len(falls)}
    row |= {f"fell {size}": np.sum(np.array(falls) > size) for size in (0.03, 0.3)}
    row |= {f"rose {size}": np.sum(np.array(falls) < -size) for size in (0.03, 0.3)}
    return row | {"mean fall": np.mean(falls), "time": seconds[1] / seconds[0]}


def main(heuristics):
    runs = [(name, suite) for name in heuristics for suite in CHANGES[name][0]]
    rows = joblib.Parallel(-1)(joblib.delayed(compared)(*run) for run in runs)
    timing.show("Without each heuristic", pd.DataFrame(rows, pd.MultiIndex.from_tuples(runs)))


if __name__ == "__main__":
    main(sys.argv[1:] or list(CHANGES))
