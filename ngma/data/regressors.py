"""Regressors, and new rows for them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ngma._checks import Array
from .formula import Formula
from .inputs import as_pandas, floats

SINE_ERROR = 1e-14  # a sine's rounding error is under this for each time that its angle has run


def without_rounding_error(values: Array) -> Array:
    """Return regressors with zeros for a sine that is only rounding error, as that of pi t is.

    A small regressor may be in small units, so it must be erratic, and have true waves beside it.
    """
    if values.shape[1] < 2:
        return values
    sizes = np.abs(values).max(axis=0)
    if not ((sizes <= 1) & (values.min(axis=0) < -0.5)).any():
        return values
    tiny = sizes < SINE_ERROR * max(len(values), 1e4)
    erratic = np.abs(np.diff(values, axis=0)).sum(axis=0) > np.abs(values).sum(axis=0)
    return values * ~(tiny & erratic)


class Exog(NamedTuple):
    """New rows as users pass them: ``exog`` and ``scale_exog``."""

    mean: Any = None
    scale: Any = None


@dataclasses.dataclass(frozen=True, eq=False)
class Regressors:
    """A column for each, with their names if they have any, and any formula that made them.

    ``argument`` is the name under which users pass new rows.
    """

    values: Array
    columns: tuple[str, ...] | None
    formula: Formula | None
    argument: str = "exog"

    def replacing(self, values: Array) -> "Regressors":
        return dataclasses.replace(self, values=values)

    def emptied(self) -> "Regressors":
        formula = self.formula and dataclasses.replace(
            self.formula, frame=None, history=None, names={}, design=None
        )
        return Regressors(np.zeros_like(self.values[:1]), self.columns, formula, self.argument)

    def continued(self, exog: Any, count: int, unused: int | None) -> "Regressors":
        """Return the same regressors for new data; ``unused`` is as in `Formula.regressors`."""
        values = self.rows(exog, count, "the new data", unused)
        formula = self.formula and self.formula.advanced(exog if self.columns else None, unused)
        return Regressors(values, self.columns, formula, self.argument)

    def rows(self, exog: Any, count: int, purpose: str, unused: int | None) -> Array:
        """Return ``count`` rows of new values, in these columns."""
        k, names, argument = self.values.shape[1], self.columns, self.argument
        if self.formula is not None and exog is not None:
            read = names or len(self.formula.terms or ()) > self.formula.intercept
            exog = self.formula.regressors(exog, names or (), unused) if read else None
            exog = exog if names else None
        if exog is None:
            if k and count:
                raise ValueError(
                    f"{purpose} needs {count} rows of the regressors {list(names or range(k))}; "
                    f"got {argument}=None. Pass their values as {argument}."
                )
            return np.empty((count, k))
        if not k:
            raise ValueError(
                f"{argument} must be None, as the model has no regressors for it. Omit it."
            )
        exog = as_pandas(exog)
        if (
            isinstance(exog, pd.Series)
            and count == 1
            and names
            and set(names) <= set(map(str, exog.index))
        ):
            exog = exog.to_frame().T
        if names and isinstance(exog, pd.DataFrame):
            exog = exog.rename(columns=str)
            if absent := [name for name in names if name not in exog.columns]:
                raise ValueError(
                    f"{argument} must have the columns {list(names)}; it lacks {absent}. Rename "
                    "its columns, or pass an array in that order."
                )
            exog = exog[list(names)]
        values = floats(argument, np.atleast_1d(exog) if np.isscalar(exog) else exog)
        values = values.T if count == 1 and values.shape == (k, 1) else values
        if values.shape != (count, k):
            raise ValueError(
                f"{purpose} needs {argument} of shape {(count, k)}, a row for each time; got "
                f"{values.shape}. Pass exactly those rows."
            )
        return values
