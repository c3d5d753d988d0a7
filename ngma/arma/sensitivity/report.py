"""The sensitivity check, as users see it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma._warnings import warn
from ngma.arma.fitting import Fit, saved
from ngma.arma.fitting.structures import counts_table, in_words
from ngma.core.plots import axes, legend_below
from .evidence import evidence_of
from .preferred import preferred_fit
from .verdict import verdict


class Sensitivity:
    """Every structure refitted under other models of the shocks, from ``results.sensitivity``.

    The densities are Student's t, the generalised error, the skewed t and the fit's own. The scale
    is constant, GARCH, GJR-GARCH, the fit's own or, if it seems to step once, a ``break``. If some
    values look misrecorded, one more model takes them for outliers, and others allow a shift in
    the level if there seems to be one. Shapes count as evidence while
    the scale is steady. Where it changes with leverage, only what also holds under a two-sided
    scale does.

    Attributes
    ----------
    questions : DataFrame
        The rows ``noncausal`` and ``noninvertible``, as far as the model can pose them: is any such
        root inside the unit circle? ``weight`` is that of "yes", and ``settled`` says whether
        either answer is.
    structures : DataFrame
        The root counts, and each structure's ``weight``, best first.
    settled : bool
        Whether the first of those is settled as a whole. It need not be the fit's own; see `best`.
    verdict : str
        The answers in words. It is the first note in the summary of a fit that searched structures.
    table : DataFrame
        A row for each structure and model, in order of ``llf`` less 1.5 for each shape: the root
        counts, ``dist``, ``volatility``, ``llf``, whether the level ``shifted``, the model's
        numbers of ``outliers`` and ``shapes``, its part of the structure's ``weight``, and the
        estimates of the ARMA coefficients. Every ``llf`` is a projected likelihood of the same
        values, so they compare only roughly with an exact fit's.

    Examples
    --------
    >>> import ngma
    >>> check = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit().sensitivity()
    >>> int(check.structures.noninvertible[0]), check.settled
    (1, True)
    >>> bool(check.questions.settled["noninvertible"]), check.best.structure.noninvertible
    (True, 1)
    """

    def __init__(self, fit: Fit, results_of: Callable[[Fit], Any]) -> None:
        self._results_of = results_of
        self._fit, evidence, layout = fit, evidence_of(fit), fit.layout
        weights, candidates = evidence.weights, evidence.candidates
        self.structures = counts_table(layout, list(weights)).assign(weight=list(weights.values()))
        filters = slice(layout.k_mean, layout.sigma_at)
        estimates = [c.refitter.params(c.split)[filters] for c in candidates]
        self.table = counts_table(layout, [c.split for c in candidates]).assign(
            dist=[c.refitter.model.dist.label for c in candidates],
            volatility=[c.refitter.model.scale for c in candidates],
            llf=[c.llf for c in candidates],
            shifted=[c.refitter.model.shift is not None for c in candidates],
            outliers=[len(c.refitter.model.outliers.places) for c in candidates],
            shapes=[c.refitter.k_shapes for c in candidates],
            weight=evidence.shares,
            **dict(zip(layout.names[filters], np.transpose(estimates), strict=True)),
        )
        questions, self.settled, self.verdict = verdict(fit)
        table = pd.DataFrame([*questions.values()], [*questions], ["weight", "settled"])
        self.questions = table.astype({"weight": float, "settled": bool})

    @cached_property
    def best(self) -> Any:
        """The results for the leading structure, under the model of the shocks that suits it best.

        Its ``noncausal`` and ``noninvertible`` are fixed at that structure, settled or not. It
        keeps every value and has no break.
        """
        fit = preferred_fit(self._fit)
        for caution in fit.cautions:
            warn(*caution)
        return self._results_of(fit)

    def plot(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot where in time the evidence between the two leading structures accumulates.

        Each line is a running log-likelihood ratio under one kind of scale. The two-sided one is
        shared by all the structures, and has no row in `table`. Steady evidence is a slope, and one
        episode a step. Returns the matplotlib figure.
        """
        evidence, layout = evidence_of(self._fit), self._fit.layout
        if len(leaders := list(evidence.weights)[:2]) < 2:
            raise ValueError(
                "the plot compares two structures; this model allows one. Fit a model with AR "
                "or MA terms, and leave noncausal and noninvertible unset."
            )
        lines = {
            f"{name} ({refitter.model.label})": np.subtract(*map(refitter.contributions, leaders))
            for name, refitter in evidence.deciding(leaders).items()
        }
        ax, timeline = axes(ax, figsize or (8, 4.8)), self._fit.formulation.data.timeline
        times = timeline.plotted(self._fit.parts.burn, self._fit.nobs)
        # The styles tell the lines apart in black and white too.
        for (label, terms), style in zip(lines.items(), (":", "--", "-.", "-"), strict=False):
            ax.plot(times, np.cumsum(terms[: len(times)]), style, linewidth=1.3, label=label)
        ax.axhline(0, color="grey", linewidth=0.8)
        first, second = (in_words(layout, split) for split in leaders)
        ax.set(title=f"Evidence for {first}\nover {second}", ylabel="Running log-likelihood ratio")
        legend_below(ax)
        return ax.figure

    def __reduce__(self) -> tuple:
        return saved.part("sensitivity", self._fit)

    def __repr__(self) -> str:
        return f"{self.structures!r}\n\n{self.verdict}"
