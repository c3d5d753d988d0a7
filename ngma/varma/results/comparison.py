"""What a vector fit puts in a table of several."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ngma import _statsmodels
from ngma.core.comparison import CRITERION_DIGITS, Column, Style, listed, probability
from ngma.core.comparison_table import Cell
from ..inference import verdict
from .summary import METHODS, p_values


class VectorColumn(Column):
    def __init__(self, heading: str, results: Any, style: Style, boot: Any) -> None:
        if style.factored:
            raise ValueError("factored must be False for vector models; got True. Omit it.")
        results = _statsmodels.unwrapped(results)
        self.fit = results._fit
        model = self.fit.formulation
        figures = [results.params, results.bse, results.pvalues, *results.conf_int(style.alpha).T]
        table = pd.DataFrame(
            np.transpose(figures), model.names, ["coef", "se", "pvalue", "lower", "upper"]
        )
        shapes = [s.valid[0] < 0 < s.valid[1] for dist in model.spec.dists for s in dist.free]
        testable, held = (
            np.r_[np.ones(model.shapes_at), shapes] > 0,
            [model.names[at] for at in model.held],
        )
        super().__init__(heading, style, table, held, testable, [] if boot is None else [boot])

    @property
    def description(self) -> dict[str, Cell]:
        spec = self.fit.formulation.spec
        texts = {
            "Model": spec.label,
            "Density": spec.dist_label,
            "Method": METHODS[self.fit.options.method],
        }
        texts["Restrictions"] = str(spec.zeros.total) * spec.restricted
        return {name: Cell(text) for name, text in texts.items()}

    @property
    def statistics(self) -> dict[str, Cell]:
        fit, spec = self.fit, self.fit.formulation.spec
        counts = {"Observations": fit.formulation.nobs}
        counts |= {"AR roots inside": fit.own.counts.noncausal} if spec.noncausal != 0 else {}
        counts |= {"MA roots inside": fit.own.counts.noninvertible} if spec.q else {}
        heights = {
            "Log-likelihood": fit.own.llf,
            "AIC": fit.criteria["aic"],
            "BIC": fit.criteria["bic"],
        }
        chances = p_values(fit)
        if len(spec.allowed()) > 1 and verdict.affordable(fit):
            chances = {"Checked weight": verdict.evidence_of(fit).weights[fit.own.counts]} | chances
        cells = {name: Cell.of(count, 0) for name, count in counts.items()}
        cells |= {name: Cell.of(value, CRITERION_DIGITS) for name, value in heights.items()}
        return cells | {name: probability(value) for name, value in chances.items()}

    @staticmethod
    def merged(columns: Sequence["VectorColumn"]) -> list[str]:
        """The regressions come first, then the MA terms, and then the shapes."""
        places: dict[str, int] = {}
        for model in sorted(
            (c.fit.formulation for c in columns), key=lambda each: -len(each.names)
        ):
            for at, name in enumerate(model.names):
                places.setdefault(name, int(at >= model.ma_places.min()) + (at >= model.shapes_at))
        return sorted(places, key=places.__getitem__)

    @staticmethod
    def notes(columns: Sequence["VectorColumn"]) -> Iterator[str]:
        if stopped := [c for c in columns if not c.fit.retvals["converged"]]:
            yield f"The optimiser did not converge for {listed(stopped)}."
        yield (
            "L0 rows are responses on impact to a shock of one scale unit of its density, and not "
            "of one standard deviation."
        )
        first, *rest = (c.fit.formulation.data.y[c.fit.formulation.spec.p :] for c in columns)
        if not all(np.array_equal(first, other) for other in rest):
            yield (
                "The log-likelihoods and criteria do not compare: the fits score different rows, "
                "since each leaves out one for each lag."
            )
