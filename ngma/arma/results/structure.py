"""On which side of the unit circle a model's roots lie."""

import dataclasses

import numpy as np
import pandas as pd

from ngma import polynomials as poly
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.fitting.structures import counts_table
from ngma.arma.likelihoods import Process
from ngma.core.tables import distinct_names


@dataclasses.dataclass(frozen=True, eq=False)
class Structure:
    """The root counts and factors of a fit, ``results.structure``.

    A seasonal root counts once for each root of the whole polynomial in ``B``. Polynomials run
    from the leading 1 in rising powers of ``B``.

    Attributes
    ----------
    invertible, noninvertible : int
        The numbers of MA roots on or outside, and inside, the unit circle.
    causal, noncausal : int
        The numbers of AR roots outside and inside it.
    on_boundary : bool
        Whether a root is on the circle, by Zhang and McLeod's (2006) test at 1e-6.
    invertible_factor, noninvertible_factor : ndarray
        The factors whose product is the MA polynomial.
    causal_factor, noncausal_factor : ndarray
        The factors whose product is the AR polynomial.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(500, ma=[-1.75, 0.625], seed=0)
    >>> structure = ngma.NGMA(y, order=2).fit().structure
    >>> structure.invertible, structure.noninvertible, structure.on_boundary
    (1, 1, False)
    """

    invertible: int
    noninvertible: int
    causal: int
    noncausal: int
    on_boundary: bool
    invertible_factor: Array
    noninvertible_factor: Array
    causal_factor: Array
    noncausal_factor: Array


def describe(process: Process) -> Structure:
    a, b, c, d = process.filters
    b, d = (poly.polynomial(poly.reverse(backward[1:])) for backward in (b, d))
    counts = len(c) - 1, len(d) - 1, len(a) - 1, len(b) - 1
    return Structure(*counts, bool(process.boundaries), c.copy(), d, a.copy(), b)


def rivals_table(fit: Fit) -> pd.DataFrame:
    values, criterion = [rival.value for rival in fit.rivals], fit.method.likelihood.criterion
    scores = {
        "llf": np.nan if criterion else values,
        "weight": fit.weights,
        criterion or "llf": values,
    }
    counts = counts_table(fit.layout, [rival.split for rival in fit.rivals])
    names = distinct_names(fit.layout.names, [*counts, *scores])
    params = pd.DataFrame([rival.params for rival in fit.rivals], columns=names)
    return pd.concat([counts.iloc[:, :2].assign(**scores), params, counts.iloc[:, 2:]], axis=1)
