"""The sensitivity check, as users see it."""

from typing import Any

import numpy as np

from ..fitting import Fit
from . import plots, saved
from .structure import counts_table, in_words
from .verdict import verdict


class Sensitivity:
    """Every structure refitted under other models of the shocks, from ``results.sensitivity``.

    The densities are Student's t, the generalised error and the skewed t. Each has a constant
    scale, a GARCH(1, 1) one, and any other volatility that the fit has; the fit's own model is
    included too, and so are normal shocks. If a changing scale fits best, GJR-GARCH is added. If
    the scale seems to step once, models with that ``break`` are, and if some values look
    misrecorded, one more model takes them for outliers. Every ``llf`` here is a projected
    likelihood of the same values, so they compare with each other, and only roughly with an
    exact fit's.

    Attributes
    ----------
    table : DataFrame
        A row for each structure and model, best first: the root counts, ``dist``,
        ``volatility``, ``llf``, the model's numbers of ``outliers`` and ``shapes``, its part of
        the structure's ``weight``, and the estimates of the ARMA coefficients.
    structures : DataFrame
        The root counts, and each structure's ``weight`` summed over the models, best first. It
        follows the sum of ``exp(llf - 1.5 shapes)``, and is tempered if there are several rivals.
    verdict : str
        What the summary's first note says.
    settled : bool
        Whether the fit's structure has a weight of 0.95 that nothing else puts in doubt.

    Examples
    --------
    >>> import ngma
    >>> check = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit().sensitivity()
    >>> int(check.structures.noninvertible[0]), check.settled
    (1, True)
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, evidence, layout = fit, fit.evidence, fit.layout
        weights, candidates = evidence.weights(), evidence.candidates
        self.structures = counts_table(layout, list(weights)).assign(weight=list(weights.values()))
        filters = slice(layout.k_mean, layout.sigma_at)
        estimates = [c.refitter.params(c.split)[filters] for c in candidates]
        self.table = counts_table(layout, [c.split for c in candidates]).assign(
            dist=[c.refitter.model.dist.label for c in candidates],
            volatility=[c.refitter.model.scale for c in candidates],
            llf=[c.llf for c in candidates],
            outliers=[len(c.refitter.model.outliers.places) for c in candidates],
            shapes=[c.refitter.k_shapes for c in candidates],
            weight=evidence.shares,
            **dict(zip(layout.names[filters], np.transpose(estimates), strict=True)),
        )
        self.settled, self.verdict = verdict(fit)

    def plot(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot where in time the evidence between the two leading structures accumulates.

        Each line is a running log-likelihood ratio under one model, and the black one compares
        each structure's best model. Steady evidence is a slope, and one episode a step. Returns
        the matplotlib figure.
        """
        evidence, layout = self._fit.evidence, self._fit.layout
        if len(leaders := list(evidence.weights())[:2]) < 2:
            raise ValueError(
                "the plot compares two structures; this model allows one. Fit a model with AR "
                "or MA terms, and leave noncausal and noninvertible unset."
            )
        found, lines = {(c.refitter, c.split): c for c in evidence.candidates}, {}
        for refitter in dict.fromkeys(c.refitter for c in evidence.candidates):
            if all((refitter, split) in found for split in leaders):
                label = refitter.model.label
                lines[label] = evidence.terms(*(found[refitter, split] for split in leaders))
        best = evidence.terms(*map(evidence.best, leaders))
        names = [in_words(layout, split) for split in leaders]
        return plots.evidence(self._fit, best, lines, names, ax, figsize)

    def __reduce__(self) -> tuple:
        return saved.part("sensitivity", self._fit)

    def __repr__(self) -> str:
        return f"{self.structures!r}\n\n{self.verdict}"


saved.PARTS["sensitivity"] = Sensitivity
