"""The outcome of a choice among models."""

import dataclasses
from typing import Any

import pandas as pd

from .results import CRITERIA


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """The candidates of `select`, best first.

    Attributes
    ----------
    table : DataFrame
        A row for each order and density: the root counts, ``llf``, the criteria, ``delta``
        (the chosen criterion less its best value), and any ``error`` or ``warning``.
    fits : list
        The results for each row; None where the fit failed.
    densities : DataFrame or None
        With ``dists="residuals"``, each density's fit to the best Laplace model's innovations.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate(300, ma=[2.0], seed=0)
    >>> ngma.select(y, orders=[0, 1], dists=["laplace"]).best.model.order
    (0, 0, 1)
    """

    table: pd.DataFrame
    fits: list[Any]
    densities: pd.DataFrame | None = None

    @property
    def best(self) -> Any:
        """The results of the first row."""
        return self.fits[0]

    @property
    def selected_orders(self) -> dict[str, Any]:
        """The order that each criterion prefers."""
        return {name: self.table.order[self.table[name].idxmin()] for name in CRITERIA}

    def __repr__(self) -> str:
        return repr(self.table.drop(columns=["error", "warning"]))

    def _repr_html_(self) -> str:
        return self.table.drop(columns=["error", "warning"]).to_html()
