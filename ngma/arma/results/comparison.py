"""What a fit of one series puts in a table of several."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ngma import _statsmodels
from ngma.arma.fitting import Fit
from ngma.arma.likelihoods import Gaussian, Projected, factored as factored_form
from ngma.arma.sensitivity.verdict import weight_among_all
from ngma.core.comparison import CRITERION_DIGITS, Column, Style, listed, probability
from ngma.core.comparison_table import Cell
from . import factors, summary

# Where `summary.from_the_data` puts each test's p-value.
TESTS = {
    "Ljung-Box p": 1,
    "Ljung-Box p, squares": 5,
    "Jarque-Bera p": 7,
    "Density fit p": 11,
    "Independence p": 13,
}


class ARMAColumn(Column):
    def __init__(self, heading: str, results: Any, style: Style, boot: Any) -> None:
        if not isinstance(fit := getattr(_statsmodels.unwrapped(results), "_fit", None), Fit):
            raise TypeError(
                f"each fit must be ngma's results; {heading!r} is a {type(results).__name__}. For "
                "ARIMA's model, fit NGARIMA with dist='normal'."
            )
        self.fit, self.figures = fit, fit.kept or summary.of_the_shocks(fit)
        table = factors.table(fit, style.alpha, style.factored)
        # Zero is no hypothesis for a scale, or a shape that cannot be zero.
        shapes = [shape.valid[0] < 0 < shape.valid[1] for shape in fit.layout.free]
        testable = np.r_[np.ones(len(table) - len(shapes) - 1), False, shapes] > 0
        boots = [] if boot is None else [boot, getattr(boot, "factored", None)]
        super().__init__(heading, style, table, list(fit.held), testable, boots)

    @property
    def description(self) -> dict[str, Cell]:
        fit, spec = self.fit, self.fit.formulation.spec
        label = factored_form.label(fit.process.split, spec.differences)
        texts = {"Model": label if self.style.factored else spec.label}
        texts["Density"] = fit.layout.dist.label
        if spec.form.conditioned(fit.layout):
            texts["Regressors in"] = spec.exog_in
        texts |= fit.transform.description
        if volatility := fit.layout.volatility.reported:
            texts["Volatility"] = volatility.description
        return {name: Cell(text) for name, text in texts.items()}

    @property
    def statistics(self) -> dict[str, Cell]:
        fit = self.fit
        cells = {"Observations": Cell.of(fit.nobs - fit.formulation.data.size.missing, 0)}
        inside = fit.process.split.inside(fit.layout.period)
        for name, count, order in zip(("AR", "MA"), inside, fit.layout.orders, strict=True):
            if order and not self.style.factored:
                cells[f"{name} roots inside"] = Cell.of(count, 0)
        heights = {
            "Log-likelihood": fit.llf,
            "AIC": fit.criteria["aic"],
            "BIC": fit.criteria["bic"],
        }
        chances = {"Checked weight": weight_among_all(fit)}
        tests = self.figures["tests"]
        chances |= {name: tests[at] for name, at in TESTS.items() if at < len(tests)}
        cells |= {name: Cell.of(value, CRITERION_DIGITS) for name, value in heights.items()}
        return cells | {name: probability(p) for name, p in chances.items()}

    @staticmethod
    def merged(columns: Sequence["ARMAColumn"]) -> list[str]:
        """The mean comes first, then each polynomial in turn, the scale, the shapes."""
        places: dict[str, tuple[int, str, int]] = {}
        for column in columns:
            names, layout = column.estimates.index, column.fit.layout
            scale_at = len(names) - len(layout.free) - 1
            for at, name in enumerate(names):
                if layout.k_mean <= at < scale_at:
                    stem = name.rstrip("0123456789")
                    # Plain terms come before seasonal ones.
                    place = 1 + (".S." in name), stem, int(name[len(stem) :])
                else:
                    shape = 5 if name in layout.volatility.named else 4
                    place = 0 if at < scale_at else 3 if at == scale_at else shape, "", len(places)
                places.setdefault(name, place)
        return sorted(places, key=places.__getitem__)

    @staticmethod
    def notes(columns: Sequence["ARMAColumn"]) -> Iterator[str]:
        if wild := [
            c for c in columns if c.fit.process.dist.var() == math.inf and not c.bootstrapped
        ]:
            yield (
                "The shocks have infinite variance, so the usual inference on ARMA coefficients "
                f"does not hold, for {listed(wild)}."
            )
        if stopped := [c for c in columns if not c.fit.retvals.get("converged", True)]:
            yield f"The optimiser did not converge for {listed(stopped)}."
        lags = dict.fromkeys(str(column.figures["lags"]) for column in columns)
        yield f"Ljung-Box tests are to lag {' or '.join(lags)}. The first allows for the estimates."
        yield from _comparability(columns)


def _comparability(columns: Sequence[ARMAColumn]) -> Iterator[str]:
    fits = [column.fit for column in columns]
    if len(fits) < 2:
        return
    kinds, subject = {fit.method.likelihood for fit in fits}, "The log-likelihoods and criteria"
    if any(fit.kept for fit in fits):
        yield f"{subject} compare only if the data, some of which were removed, were the same."
    elif not all(_same_data(fits[0], fit) for fit in fits):
        yield f"{subject} do not compare across different data or differencing."
    if len({f.formulation.spec.form.conditioned(f.layout) for f in fits}) > 1:
        yield (
            f"{subject} do not compare: regressors in the equation leave out a value for each AR "
            "lag or lead."
        )
    inexact = {kind for kind in kinds if not kind.exact}
    if inexact == {Projected} and kinds - {Projected, Gaussian}:
        projected = [c for c in columns if c.fit.method.likelihood is Projected]
        yield f"{subject} compare only roughly: they are projected for {listed(projected)}."
    elif inexact - {Projected} and len({(f.method.name, f.layout.orders) for f in fits}) > 1:
        methods = ", ".join(dict.fromkeys(fit.method.name for fit in fits))
        yield f"{subject} do not compare across these orders and methods ({methods})."


def _same_data(one: Fit, other: Fit) -> bool:
    first, second = one.formulation, other.formulation
    return (
        one.parts.offset == other.parts.offset
        and np.array_equal(first.spec.pattern, second.spec.pattern)
        and np.array_equal(first.data.observed, second.data.observed, equal_nan=True)
    )
