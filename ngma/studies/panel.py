"""One model fitted to many series."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ngma._warnings import ConvergenceWarning, warn
from ngma.arma.inference.bootstrap import batch_size
from ngma.arma.models.arima import NGARIMA
from ngma.core import parallel
from ngma.core.tables import distinct_names
from ngma.data.inputs import as_pandas
from ngma.volatility import ScaleRegression
from .recipe import Recipe, cautions, full_order, reason

FACTS = {
    "nobs": "Int64",
    "noncausal": "Int64",
    "noninvertible": "Int64",
    "on_boundary": "boolean",
    "weight": float,
    "llf": float,
    "llf_error": float,
    "aic": float,
    "bic": float,
}
REMARKS = "converged", "error", "warning"


@dataclasses.dataclass(frozen=True)
class _Job:
    model_kwargs: dict[str, Any]
    recipe: Recipe

    def rows(self, batch: list[Any]) -> list[dict[str, Any]]:
        return [self._row(endog) for endog in batch]

    def _row(self, endog: Any) -> dict[str, Any]:
        try:
            fit = self.recipe.fit(NGARIMA(endog, **self.model_kwargs))
        except Exception as error:
            return {"converged": False, "error": reason(error), "warning": ""}
        standard_errors = [f"se.{name}" for name in fit.layout.names]
        names = distinct_names(fit.layout.names, [*FACTS, *REMARKS, *standard_errors])
        return {
            "nobs": fit.nobs,
            **fit.process.split.inside(fit.layout.period)._asdict(),
            "on_boundary": bool(fit.process.boundaries),
            "weight": fit.weights[0],
            "llf": fit.llf,
            "llf_error": fit.llf_error,
            **{name: fit.criteria[name] for name in ("aic", "bic")},
            **dict(zip(names, fit.params, strict=True)),
            **dict(zip(standard_errors, np.sqrt(fit.cov.diagonal()), strict=True)),
            "converged": fit.retvals["converged"],
            "error": "",
            "warning": cautions(fit),
        }


def _columns(frame: Any) -> tuple[pd.Index, list[Any]]:
    if isinstance(frame, Mapping):
        return pd.Index(list(frame)), list(frame.values())
    frame = as_pandas(frame)
    if isinstance(frame, pd.DataFrame):
        return frame.columns, [frame.iloc[:, j] for j in range(frame.shape[1])]
    if isinstance(frame, np.ndarray) and frame.ndim == 2:
        return pd.RangeIndex(frame.shape[1]), list(frame.T)
    raise TypeError(
        "frame must be a DataFrame or a two-dimensional array with a series in each column, or "
        f"a dict of series; got a {type(frame).__name__}. For one series, use NGARIMA."
    )


def fit_many(
    frame: Any,
    order: Any = 1,
    dist: Any = "laplace",
    *,
    volatility: Any = None,
    method: str = "exact",
    fit_kwargs: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **model_kwargs: Any,
) -> pd.DataFrame:
    """Fit the same model to each series of a panel or a seismic gather.

    Parameters
    ----------
    frame : DataFrame, ndarray or dict
        A series in each column, or under each key.
    order : int or tuple
        The order of a moving average, or ``(p, d, q)``.
    dist, volatility, **model_kwargs
        Arguments of `NGARIMA`.
    method, fit_kwargs
        The method, and ``cov_type``, ``seed``, ``maxiter``, ``search``, ``normalize`` or
        ``truncation`` for each fit.
    n_jobs : int, optional
        joblib workers; by default one, or those of an enclosing ``parallel_config``.
    progress : bool, optional
        Show a progress bar; by default, in an interactive session.

    Returns
    -------
    DataFrame
        A row for each series: its root counts, that structure's unchecked ``weight``, the
        criteria, the estimates, their standard errors (``se.*``), ``converged``, and the text of
        any ``warning``. A series that fails has its reason in ``error``, which is otherwise empty.
        An estimate whose name is another column's has ``param.`` before it.

    Raises
    ------
    ValueError
        If the model's arguments are invalid. A series that cannot be fitted gets a row with the
        reason instead.
    TypeError
        If a keyword is unknown.

    Examples
    --------
    >>> import ngma
    >>> traces = {theta: ngma.simulate(300, ma=[theta], seed=0) for theta in (0.5, 2.0)}
    >>> ngma.fit_many(traces, order=1).noninvertible.tolist()
    [0, 1]
    """
    labels, series = _columns(frame)
    if not series:
        raise ValueError("frame must hold at least one series; got none. Check its columns.")
    job = _Job(
        {"order": full_order(order), "dist": dist, "volatility": volatility, **model_kwargs},
        Recipe.checked(method, fit_kwargs, "adjusted"),
    )
    # A mistake in the arguments is raised here, and not repeated in every row.
    shared = {k: v for k, v in job.model_kwargs.items() if k not in ("exog", "dates", "freq")}
    if isinstance(volatility, ScaleRegression):
        del shared["volatility"]
    size = NGARIMA([1.0], **shared).k_params
    length = len(series[0]) if hasattr(series[0], "__len__") else 1
    step = min(batch_size(length, size), max(len(series) // 8, 1))
    batches = (series[start : start + step] for start in range(0, len(series), step))
    table = pd.DataFrame(list(parallel.run(job.rows, batches, len(series), n_jobs, progress)))
    middle = [name for name in table.columns if name not in FACTS and name not in REMARKS]
    table = table.reindex(columns=[*FACTS, *middle, *REMARKS]).astype(FACTS)
    if failed := int(np.sum(~table["converged"])):
        warn(
            ConvergenceWarning,
            f"{failed} of {len(series)} series failed or did not converge. "
            "See the table's error and warning columns.",
        )
    return table.set_axis(
        labels if any(labels.names) or labels.nlevels > 1 else labels.rename("series")
    )
