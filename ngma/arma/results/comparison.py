"""Several fits side by side: what each column holds, and what the notes must say."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma import _checks, _statsmodels
from ngma.arma.fitting import Fit
from ngma.arma.likelihoods import Gaussian, Projected, factored as factored_form
from ngma.arma.sensitivity.verdict import weight_among_all
from . import factors, summary
from .comparison_table import Cell, Comparison, Row
from .factored_view import FactoredResults
from .resampling import BootstrapResults

STAR_LEVELS = 0.1, 0.05, 0.01  # a star for each level that a p-value is under
MOST_DIGITS = 10  # more are not known
CRITERION_DIGITS = 2  # the decimals of log-likelihoods and criteria
PROBABILITY_DIGITS = 3  # the decimals of p-values and weights
# Where `summary.from_the_data` puts each test's p-value.
TESTS = {"Ljung-Box p": 1, "Ljung-Box p, squares": 5, "Jarque-Bera p": 7, "Density fit p": 11}


class Style(NamedTuple):
    factored: bool
    intervals: bool
    alpha: float
    stars: bool
    digits: int


def compare(
    fits: Mapping[Any, Any] | Sequence[Any],
    *,
    factored: bool = False,
    intervals: bool = False,
    alpha: float = 0.05,
    stars: bool = False,
    bootstrap: Mapping[Any, BootstrapResults] | None = None,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
) -> Comparison:
    """Put several fits side by side in one table, for a paper.

    Under the coefficients come the log-likelihood, the criteria, the checked weight of each fit's
    structure and the p-values of tests on its shocks. A note says if the likelihoods do not
    compare.

    Parameters
    ----------
    fits : dict or list of results
        A column for each, headed by its key, or by (1), (2) and so on.
    factored : bool
        Show lags and leads, as in ``results.factors``. A ``factored`` view among the fits does too.
    intervals : bool
        Show ``1 - alpha`` intervals in place of standard errors.
    alpha : float
    stars : bool
        Mark coefficients that differ from zero at 10%, 5% and 1%.
    bootstrap : dict, optional
        For any of the columns, the result of that fit's ``bootstrap``. It then gives the column's
        intervals and stars. Fits with infinite variance need it. A list's keys are its positions.
    labels : dict, optional
        Text to show in place of parameters' names. Like the headings, it is never read as markup.
    digits : int
        The coefficients' decimals.

    Returns
    -------
    Comparison

    Raises
    ------
    TypeError
        If a fit is not ngma's.
    ValueError
        If an option is out of range, or a bootstrap does not belong to its column.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(400, lags=[0.3], leads=[0.8], dist=ngma.StudentT(df=3), seed=0)
    >>> fits = {d: ngma.NGARIMA(y, order=(2, 0, 0), dist=d).fit() for d in ("t", "normal")}
    >>> table = ngma.compare(fits, factored=True, stars=True)
    >>> round(float(table.frame.loc["ar.lead.1", "t"]), 1)
    0.8
    >>> "toprule" in table.as_latex()
    True
    """
    style = Style(
        _checks.flag("factored", factored),
        _checks.flag("intervals", intervals),
        _checks.real("alpha", alpha, 0, 1),
        _checks.flag("stars", stars),
        _checks.integer("digits", digits, 0, MOST_DIGITS),
    )
    if not isinstance(fits, Mapping | list | tuple) or not fits:
        raise TypeError(
            f"fits must be a dict or a list with some results; got {fits!r}. Pass {{'name': res}}."
        )
    keyed: dict[Any, Any] = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    if any(isinstance(_statsmodels.unwrapped(each), FactoredResults) for each in keyed.values()):
        style = style._replace(factored=True)
    for key in (bootstrap := bootstrap or {}):
        if key not in keyed:
            raise ValueError(
                f"each key of bootstrap must be one of {list(keyed)}; got {key!r}. Pass one."
            )
    headings = {key: str(key) if isinstance(fits, Mapping) else f"({key + 1})" for key in keyed}
    columns = [Column(headings[key], keyed[key], style, bootstrap.get(key)) for key in keyed]
    names = _merged(columns)
    for name in (labels := labels or {}):
        _checks.choice("each key of labels", name, names)
    blocks = [
        _rows([column.description for column in columns]),
        [row for name in names for row in _coefficient(name, labels.get(name, name), columns)],
        _rows([column.statistics for column in columns]),
    ]
    return Comparison([c.heading for c in columns], blocks, list(_notes(columns, style)))


class Column:
    """One fit's ``estimates``: ``coef``, ``se``, ``lower``, ``upper`` and ``stars``."""

    def __init__(self, heading: str, results: Any, style: Style, boot: Any) -> None:
        if not isinstance(fit := getattr(_statsmodels.unwrapped(results), "_fit", None), Fit):
            raise TypeError(
                f"each fit must be ngma's results; {heading!r} is a {type(results).__name__}. For "
                "ARIMA's model, fit NGARIMA with dist='normal'."
            )
        self.heading, self.fit, self.style, self.bootstrapped = heading, fit, style, bool(boot)
        self.replications = 0
        self.figures = fit.kept or summary.of_the_shocks(fit)
        table = factors.table(fit, style.alpha, style.factored)
        stars = sum(table.pvalue < level for level in STAR_LEVELS)
        if boot is not None:
            boot = self._matching(boot, table.coef)
            table[["lower", "upper"]] = boot.conf_int(style.alpha).to_numpy()
            table["se"], self.replications = boot.bse.to_numpy(), len(boot.replicates.dropna())
            stars = sum(_excludes_zero(boot, level) for level in STAR_LEVELS)
        self.estimates = table.assign(stars=stars * self._testable(table.index) * style.stars)

    def _matching(self, boot: Any, estimates: pd.Series) -> BootstrapResults:
        for each in (boot, boot.factored) if isinstance(boot, BootstrapResults) else ():
            named = each and each.params.index.equals(estimates.index)
            if each and named and np.allclose(each.params, estimates, rtol=1e-9, atol=0):
                return each
        raise ValueError(
            f"each bootstrap must come from its column's fit; that for {self.heading!r} does not. "
            "Pass what that fit's bootstrap() returned."
        )

    def _testable(self, names: pd.Index) -> np.ndarray:
        """Zero is no hypothesis for what is held, a scale, or a shape that cannot be zero."""
        layout = self.fit.layout
        shapes = [shape.valid[0] < 0 < shape.valid[1] for shape in layout.free]
        free = np.r_[np.ones(len(names) - len(shapes) - 1, dtype=bool), False, shapes]
        return (free > 0) & ~names.isin(list(self.fit.held))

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
        chances |= {name: self.figures["tests"][at] for name, at in TESTS.items()}
        cells |= {name: Cell.of(value, CRITERION_DIGITS) for name, value in heights.items()}
        return cells | {name: Cell.of(p, PROBABILITY_DIGITS) for name, p in chances.items()}

    def cells(self, name: str) -> tuple[Cell, Cell]:
        """Return a coefficient, and what stands under it."""
        if name not in self.estimates.index:
            return Cell(""), Cell("")
        row, digits = self.estimates.loc[name], self.style.digits
        se, lower, upper = (_shown(row[part], digits) for part in ("se", "lower", "upper"))
        value = Cell(_shown(row.coef, digits), {"": row.coef}, int(row.stars))
        if name in self.fit.held or math.isnan(row.se):
            return value, Cell("(fixed)" if name in self.fit.held else "(n/a)")
        if self.style.intervals or self.bootstrapped:
            return value, Cell(f"[{lower}, {upper}]", {"lower": row.lower, "upper": row.upper})
        return value, Cell(f"({se})", {"se": row.se})


def _shown(value: float, digits: int) -> str:
    """Use an exponent where the decimals would show a figure as zero."""
    return f"{value:.1e}" if 0 < abs(value) < 0.5 * 10.0**-digits else Cell.of(value, digits).text


def _excludes_zero(boot: BootstrapResults, level: float) -> np.ndarray:
    """Test each parameter by counting draws, which never claims more than their number allows."""
    draws = boot.replicates.dropna().to_numpy()
    beyond = np.minimum((draws <= 0).sum(axis=0), (draws >= 0).sum(axis=0))
    return 2 * (beyond + 1) <= level * (len(draws) + 1) + 1e-9


def _merged(columns: Sequence[Column]) -> list[str]:
    """Return every parameter's name: the mean, each polynomial in turn, the scale, the shapes."""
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


def _rows(columns: Sequence[dict[str, Cell]]) -> list[Row]:
    """Return the rows that any column fills, each after the one that it follows there."""
    names: list[str] = []
    for column in columns:
        at = 0
        for name in column:
            if name not in names:
                names.insert(at, name)
            at = names.index(name) + 1
    rows = (Row(name, name, [column.get(name, Cell("")) for column in columns]) for name in names)
    return [row for row in rows if any(cell.text for cell in row.cells)]


def _coefficient(name: str, label: str, columns: Sequence[Column]) -> list[Row]:
    values, spreads = zip(*(column.cells(name) for column in columns), strict=True)
    return [Row(name, str(label), values), Row(name, "", spreads)]


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.heading for column in columns)


def _notes(columns: Sequence[Column], style: Style) -> Iterator[str]:
    level, resampled = f"{100 * (1 - style.alpha):g}%", [c for c in columns if c.bootstrapped]
    if len(resampled) < len(columns):
        intervals = f"{level} intervals in brackets."
        yield intervals if style.intervals else "Standard errors in parentheses."
    if resampled:
        yield f"{level} bootstrap intervals in brackets for {_listed(resampled)}."
    if style.stars:
        yield ", ".join(f"{'*' * k}p<{p:g}" for k, p in enumerate(STAR_LEVELS, 1)) + "."
    if style.stars and (few := [c for c in resampled if c.replications < 2 / STAR_LEVELS[-1] - 1]):
        yield f"There are too few replications for every star to be reached, for {_listed(few)}."
    if wild := [c for c in columns if c.fit.process.dist.var() == math.inf and not c.bootstrapped]:
        yield (
            "The shocks have infinite variance, so the usual inference on ARMA coefficients does "
            f"not hold, for {_listed(wild)}."
        )
    if stopped := [c for c in columns if not c.fit.retvals.get("converged", True)]:
        yield f"The optimiser did not converge for {_listed(stopped)}."
    lags = dict.fromkeys(str(column.figures["lags"]) for column in columns)
    yield f"Ljung-Box tests are to lag {' or '.join(lags)}."
    yield from _comparability(columns)


def _comparability(columns: Sequence[Column]) -> Iterator[str]:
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
        yield f"{subject} compare only roughly: they are projected for {_listed(projected)}."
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
