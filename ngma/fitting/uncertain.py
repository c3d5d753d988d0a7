"""Forecasts that average over the structures and over the uncertainty in the parameters."""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import Array
from ..distributions import Normal
from ..estimation.cloud import cloud
from ..estimation.estimate import estimate
from ..estimation.request import Rival
from ..inference.averaged import Averaged, Component
from ..inference.filtering import Predictor
from ..inference.volatile import VolatilePredictor
from ..likelihoods import Process
from ..volatility import CONSTANT
from .fit import Fit
from .formulation import Formulation, Outlook
from .methods import METHODS
from .unidentified import hold_unseen

GAUSSIAN = METHODS["gaussian"]
# The parameters are drawn this many times, and each forecast draws its latents this many.
DRAWS = 64
LATENT_DRAWS = 256
# Draws whose tails are heavier than this power, and than the estimate's, are left out. A few of
# them would make the variance infinite.
HEAVIEST = 2.5


class Source(NamedTuple):
    """One structure of one model, and its log weight."""

    formulation: Formulation
    rival: Rival
    score: float


class Draw(NamedTuple):
    formulation: Formulation
    params: Array
    weight: float


def forecast(fit: Fit, steps: int, outlook: Outlook) -> Averaged:
    """Return the distribution of the next values, less the outlook's mean."""
    if fit.method.likelihood.criterion:
        raise ValueError(
            f"parameter_uncertainty needs a likelihood; method={fit.method.name!r} has none. "
            "Fit with method='exact'."
        )
    k, seed = fit.layout.k_mean, fit.formulation.settings.seed
    regressors = outlook.design[:, len(fit.formulation.spec.powers) :]
    components: list[Component] = []
    estimated = "converged" in fit.retvals and not fit.retvals.get("carried")
    for formulation, params, weight in _posterior(fit) if estimated else _normal(fit):
        process, pattern = formulation.layout.process(params), formulation.spec.pattern
        # After extend, the history's regressors are gone, so the mean stays at its estimate.
        if fit.offset:
            params[:k] = fit.params[:k]
        record = fit.history.then(formulation.record(params))
        predictor = (
            Predictor(record.errors, pattern, process, seed ^ len(components), brief=True)
            if process.volatility.constant
            else VolatilePredictor(*record, pattern, process, seed ^ len(components))
        )
        found = predictor.forecast(len(record.errors), steps, outlook.scale_design, LATENT_DRAWS)
        trend = formulation.spec.trend_columns(fit.nobs, fit.nobs + steps)
        mean = np.hstack([trend, regressors]) @ params[: formulation.layout.k_mean]
        components.append(Component(found, mean - outlook.mean, weight))
    return Averaged(components, seed)


def _sources(fit: Fit) -> list[Source]:
    own = list(_same_orders(fit))
    return own + list(_runners_up(fit, float(special.logsumexp([s.score for s in own]))))


def _same_orders(fit: Fit) -> Iterator[Source]:
    """Yield the fit's structures and, if the model allows it, the Gaussian fit of its orders."""
    formulation, layout, spec = fit.formulation, fit.layout, fit.formulation.spec
    yield from (Source(formulation, rival, rival.value) for rival in fit.rivals)
    plain = not (spec.noncausal or spec.noninvertible or fit.held or spec.dist.gaussian)
    if plain and fit.method.likelihood.exact:
        normal = dataclasses.replace(formulation, spec=spec.under(GAUSSIAN), method=GAUSSIAN)
        best = estimate(normal.request(GAUSSIAN, {}, _unseen(normal))).rivals[0]
        # As in Akaike's criterion, each shape that it lacks is worth one.
        yield Source(normal, best, best.value + len(layout.free))


def _runners_up(fit: Fit, score: float) -> Iterator[Source]:
    """Yield the Gaussian fits that `auto_arima` kept, given the chosen model's ``score``."""
    plain = dataclasses.replace(
        fit.formulation.spec, dist=Normal(), volatility=CONSTANT, noncausal=None, noninvertible=None
    )
    for other in fit.retvals.get("runners_up", ()):
        spec = dataclasses.replace(plain, **other["spec"])
        close = dataclasses.replace(fit.formulation, spec=spec, method=GAUSSIAN)
        rival = Rival(close.layout.splits[0], math.nan, other["params"])
        yield Source(close, rival, score - other["behind"])


def _unseen(formulation: Formulation) -> Array:
    return hold_unseen(formulation, np.full(formulation.layout.size, np.nan)).fixed


def _posterior(fit: Fit) -> Iterator[Draw]:
    if "sigma" in fit.retvals.get("unidentified", ()):
        yield Draw(fit.formulation, fit.params.copy(), 1.0)
        return
    sources = _sources(fit)
    weights = special.softmax([source.score for source in sources])
    counts = np.diff(np.round(DRAWS * np.r_[0, np.cumsum(weights)]).astype(int))
    for (formulation, rival, _), count in zip(sources, counts.tolist(), strict=True):
        if not count:
            continue
        own = formulation is fit.formulation
        fixed = fit.fixed if own else _unseen(formulation)
        request = formulation.request(formulation.method, {}, fixed)
        vectors = [v for v in cloud(request, rival, count) if _usable(formulation, v, rival.params)]
        repeats = collections.Counter(map(tuple, vectors or [rival.params]))
        for params, times in repeats.items():
            yield Draw(formulation, np.array(params), count * times / repeats.total())


def _normal(fit: Fit) -> Iterator[Draw]:
    """Yield draws from the covariance, for estimates that do not come from these data."""
    if fit.cov_type == "none":
        raise ValueError(
            "parameter_uncertainty needs a covariance when the parameters were not estimated on "
            "these data; got cov_type='none'. Fit with the default cov_type, or pass refit=True."
        )
    cov, formulation = np.nan_to_num(fit.cov), fit.formulation
    sizes = np.sqrt(cov.diagonal()) + (cov.diagonal() == 0)
    values, vectors = np.linalg.eigh(cov / np.outer(sizes, sizes))
    z = np.random.default_rng(formulation.settings.seed).standard_normal((DRAWS // 2, len(cov)))
    moves = (cov.diagonal() > 0) * sizes * (z * np.sqrt(np.maximum(values, 0.0)) @ vectors.T)
    kept = [
        v for v in fit.params + np.vstack([moves, -moves]) if _usable(formulation, v, fit.params)
    ]
    yield from (Draw(formulation, params, 1.0) for params in kept or [fit.params.copy()])


def _usable(formulation: Formulation, params: Array, estimates: Array) -> bool:
    """Test whether a draw defines a model in the structure of the estimates."""
    try:
        process: Process = formulation.layout.process(formulation.vector("params", params))
    except ValueError:
        return False
    estimated = formulation.layout.process(estimates)
    heavy = estimated.dist.tail > 2 and process.dist.tail < min(HEAVIEST, estimated.dist.tail)
    return process.stationary and process.split == estimated.split and not heavy
