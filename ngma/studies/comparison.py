"""The front door to a table of several fits, of either family."""

from collections.abc import Mapping, Sequence
from typing import Any

from ngma import _checks, _statsmodels
from ngma.arma.results.comparison import ARMAColumn
from ngma.arma.results.factored_view import FactoredResults
from ngma.core.comparison import Style, side_by_side
from ngma.core.comparison_table import Comparison
from ngma.varma.results.comparison import VectorColumn
from ngma.varma.results.results import NGVARMAResults

MOST_DIGITS = 10  # more are not known


def compare(
    fits: Mapping[Any, Any] | Sequence[Any],
    *,
    factored: bool = False,
    intervals: bool = False,
    alpha: float = 0.05,
    stars: bool = False,
    bootstrap: Mapping[Any, Any] | None = None,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    keep: Sequence[str] | None = None,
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
    keep : list of str, optional
        The parameters to show, in this order; by default all of them.

    Returns
    -------
    Comparison

    Raises
    ------
    TypeError
        If a fit is not ngma's, or only some are vector models.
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
    results = {key: _statsmodels.unwrapped(each) for key, each in keyed.items()}
    vector = [isinstance(each, NGVARMAResults) for each in results.values()]
    if any(vector) and not all(vector):
        raise TypeError(
            "the fits must all be vector models, or none of them; got a mix. Make a table for each."
        )
    kind = VectorColumn if all(vector) else ARMAColumn
    columns = [kind(headings[key], keyed[key], style, bootstrap.get(key)) for key in keyed]
    return side_by_side(columns, labels or {}, keep)
