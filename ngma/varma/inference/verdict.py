"""Whether the data settle the side of the circle and the shocks' rotation, in plain words."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngma.core import independence
from ngma.core.questions import SURE, WORDS, Question, shown
from ..fit import VectorFit
from ..fitter import estimated
from ..formulation import VectorFormulation
from ..roots import Counts
from . import tests
from .evidence import VectorEvidence

REJECTED = 0.01  # under this p-value the shocks are not white, or not independent
PLAINLY = 8.0  # of two normal shocks, the best rotation and density gain this in under 1 case in 10
AFFORDABLE = 2e7  # a summary runs the check if its `work` is under this, which is a few seconds


class VectorVerdict(NamedTuple):
    """``settled`` is for the leading structure as a whole, and ``identified`` for the rotation."""

    questions: dict[str, Question]
    settled: bool
    identified: bool
    text: str


def work(model: VectorFormulation) -> float:
    """Return a count of the operations in one step of an ascent in each structure, weighted."""
    spec, size = model.spec, len(model.names)
    searched = len(allowed := spec.allowed()) * (1 + spec.q + 4 * (allowed[-1].noncausal > 0))
    return 10 * searched * (model.nobs * (size + 20 * model.k) + size * size) / 4


def evidence_of(fit: VectorFit) -> VectorEvidence:
    if "evidence" not in fit.findings:
        fit.findings["evidence"] = VectorEvidence(fit)
    return fit.findings["evidence"]


def affordable(fit: VectorFit) -> bool:
    return work(fit.formulation) < AFFORDABLE


def in_words(fit: VectorFit, counts: Counts) -> str:
    (p, q), parts = fit.process.order, []
    p *= fit.formulation.spec.noncausal != 0
    for name, count, lags in ("AR", counts.noncausal, p), ("MA", counts.noninvertible, q):
        parts += [f"{count} {name} root{'s' * (count != 1)}"] * (lags > 0)
    return f"{' and '.join(parts) or 'no roots'} inside"


def verdict(fit: VectorFit) -> VectorVerdict:
    evidence, questions = evidence_of(fit), {}
    weights, caveats = evidence.weights, [*_caveats(fit)]
    for name in Counts._fields:
        answers = np.array([getattr(counts, name) > 0 for counts in weights])
        if answers.any() and not answers.all():
            weight = min(float(answers @ [*weights.values()]), 1.0)
            questions[name] = Question(weight, max(weight, 1 - weight) >= SURE and not caveats)
    leader, weight = next(iter(weights.items()))
    settled = len(weights) > 1 and weight >= SURE and not caveats
    identified, rotation = _rotation(fit)
    parts = [*_answers(questions)]
    if len(weights) > 1:
        parts.append(
            "Averaged over models of the shocks, this fit's structure "
            f"({in_words(fit, fit.own.counts)}) has a weight of "
            f"{shown(weights.get(fit.own.counts, 0.0))}."
        )
        if leader != fit.own.counts:
            parts.append(f"The check prefers {in_words(fit, leader)}: see sensitivity().best.")
        if evidence.changing > 0.5:
            parts.append(
                "The volatility changes, which can fake either side, so the evidence counts for "
                "less."
            )
    return VectorVerdict(questions, settled, identified, " ".join([*parts, *caveats, *rotation]))


def _answers(questions: dict[str, Question]) -> Iterator[str]:
    for name, (weight, settled) in questions.items():
        yes, no, asked = WORDS[name]
        if settled:
            answer, sure = (yes, weight) if weight > 0.5 else (no, 1 - weight)
            yield f"Settled: {answer} (weight {shown(sure)})."
        else:
            yield f"Not settled: {asked} (yes has a weight of {shown(weight)})."
    if any(settled and weight > 0.5 for weight, settled in questions.values()):
        yield "So the shocks are not fundamental: no VAR in these series can recover them."


def _caveats(fit: VectorFit) -> Iterator[str]:
    if fit.own.counts != next(iter(evidence_of(fit).weights)):
        return  # the shocks of a wrong structure need not be white
    if (pvalue := tests.robust_whiteness(fit)) < REJECTED:
        yield (
            f"The shocks are not white (to lag {tests.default_lags(fit)}, p = {pvalue:.2g}), so "
            "the orders may be too low, and no weight settles anything until they are raised."
        )


def _rotation(fit: VectorFit) -> tuple[bool, list[str]]:
    """Return whether the shocks' shapes identify their rotation, and the reason."""
    evidence, model = evidence_of(fit), fit.formulation
    if model.k == 1:
        return True, []
    rest = " The responses rest on the restrictions." if model.spec.zeros.total else ""
    if (weak := int(np.sum(evidence.gains < PLAINLY))) > 1:
        once = ", once their changing volatility is allowed for" * (evidence.changing > 0.5)
        return False, [
            f"The rotation is not identified: {weak} of the shocks are near normal{once}, so other "
            f"mixes of them fit about as well.{rest}"
        ]
    pvalue = independence.across(evidence.most_independent.shocks.T)
    together = f"large shocks come together (p = {pvalue:.2g})"
    # The likelihoods' odds on independent shocks are discounted by the test's evidence against.
    if evidence.independent * pvalue < 1 - evidence.independent:
        why = together if pvalue < 1 - SURE else "multivariate t shocks fit about as well"
        return False, [
            f"The rotation is not identified: {why}, so all may share one volatility, and then any "
            f"mix of them fits as well.{rest}"
        ]
    but = f" But {together}, so standard errors are too small." * (pvalue < REJECTED)
    return True, [f"The rotation is identified: at most one shock is near normal.{but}"]


def preferred(fit: VectorFit) -> VectorFit:
    """Return the fit of the leading structure, under the independent shocks that suit it best."""
    evidence, model = evidence_of(fit), fit.formulation
    counts = next(iter(evidence.weights))
    usable = (each for each in evidence.refits if each.model.rotates and not each.model.changing)
    best = next(each for each in usable if each.counts == counts)
    spec = model.spec._replace(**counts._asdict()).with_dists(best.model.dists)
    options = fit.options._replace(method="two-step" if evidence.held else "ml", search=1)
    return estimated(dataclasses.replace(model, spec=spec), options)
