"""The check of a vector fit, as users see it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from ngma._warnings import warn
from ngma.core.plots import axes, legend_below
from .. import saved
from ..fit import VectorFit
from ..inference.verdict import evidence_of, in_words, preferred, verdict
from ..roots import Counts


class VectorSensitivity:
    """Every structure refitted under other models of the shocks, from ``results.sensitivity``.

    The shocks are independent t, skewed t, generalised error or the fit's own; or they are normal
    or multivariate t, which identify no rotation. Their scale is steady, or changes for all at
    once. Any restrictions are lifted.

    Attributes
    ----------
    questions : DataFrame
        The rows ``noncausal`` and ``noninvertible``, as far as the model can pose them: is any such
        root inside the unit circle? ``weight`` is that of "yes", and ``settled`` says whether
        either answer is.
    structures : DataFrame
        The root counts, and each structure's ``weight``, best first.
    settled : bool
        Whether the first of those is settled as a whole.
    identified : bool
        Whether the shocks' shapes identify their rotation. They do not if two shocks are near
        normal, or if all share one volatility. The responses then rest on any restrictions.
    verdict : str
        The answers in words.
    table : DataFrame
        A row for each structure and model, best first: the root counts, ``dist``, ``volatility``,
        the projected ``llf``, its ``score`` after the cost of its shapes, and its ``weight``.

    Examples
    --------
    >>> import ngma, numpy as np
    >>> ma = [np.eye(2), [[2.0, 0.3], [0.4, 0.4]]]
    >>> y = ngma.simulate_varma(400, ma=ma, dist=ngma.StudentT(df=3), seed=0)
    >>> check = ngma.NGVARMA(y, (0, 1)).fit().sensitivity()
    >>> bool(check.questions.weight["noninvertible"] > 0.95), check.identified
    (True, True)
    """

    def __init__(self, fit: VectorFit, results_of: Callable[[VectorFit], Any]) -> None:
        self._fit, self._results_of, evidence = fit, results_of, evidence_of(fit)
        weights, refits = evidence.weights, evidence.refits
        self.structures = pd.DataFrame([*weights], columns=Counts._fields).assign(
            weight=weights.values()
        )
        self.table = pd.DataFrame([each.counts for each in refits], columns=Counts._fields).assign(
            dist=[each.model.label for each in refits],
            volatility=["shared" if each.model.changing else "constant" for each in refits],
            llf=[each.llf for each in refits],
            score=[each.score for each in refits],
            weight=evidence.shares,
        )
        questions, self.settled, self.identified, self.verdict = verdict(fit)
        table = pd.DataFrame([*questions.values()], [*questions], ["weight", "settled"])
        self.questions = table.astype({"weight": float, "settled": bool})

    @cached_property
    def best(self) -> Any:
        """The results for the leading structure, under the independent shocks that suit it best."""
        fit = preferred(self._fit)
        for caution in fit.cautions:
            warn(*caution)
        return self._results_of(fit)

    def plot(self, ax: Any = None, figsize: Any = None) -> Any:
        """Plot each structure's score under each model of the shocks, and return the figure."""
        ax, table = axes(ax, figsize or (8, 4.8)), self.table
        models = table.dist + table.volatility.map({"shared": ", shared scale", "constant": ""})
        rows = {name: at for at, name in enumerate(dict.fromkeys(models))}
        behind = table.score - table.score.max()
        for counts, marker in zip(evidence_of(self._fit).weights, "os^Dv<>", strict=False):
            own = (table.noncausal == counts.noncausal) & (
                table.noninvertible == counts.noninvertible
            )
            ax.plot(behind[own], models[own].map(rows), marker, label=in_words(self._fit, counts))
        ax.set_yticks(list(rows.values()), list(rows))
        ax.set(
            xlabel="Log-likelihood less the cost of the model, from the best",
            ylim=(len(rows) - 0.5, -0.5),
        )
        ax.grid(axis="y", linewidth=0.5)
        legend_below(ax)
        return ax.figure

    def __reduce__(self) -> tuple:
        return saved.part(self._fit, "sensitivity")

    def __repr__(self) -> str:
        return f"{self.structures!r}\n\n{self.verdict}"
