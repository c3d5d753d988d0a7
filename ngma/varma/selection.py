"""The choice of a vector model's orders and density."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ngma import _checks
from ngma._warnings import ConvergenceWarning, warn
from ngma.core import parallel
from ngma.core.results import CRITERIA
from ngma.core.selection import Selection
from . import fitter
from .fit import VectorFit
from .formulation import VectorFormulation


def _fitted(
    results_of: Callable[[VectorFit], Any], options: dict[str, Any], model: VectorFormulation
) -> list[tuple[dict[str, Any], Any]]:
    """Return a row of the table, and the results if there are any."""
    spec = model.spec
    row = {"order": (spec.p, spec.q), "dist": spec.dist_label, "k_params": model.k_estimated}
    try:
        fit = fitter.estimated(model.checked(), fitter.checked_options(model, **options))
    except ValueError as error:
        return [(row | {"error": f"ValueError: {error}", "warning": ""}, None)]
    row |= fit.own.counts._asdict() | {"llf": fit.own.llf, "llf_error": fit.own.llf_error}
    said = " ".join(caution.message for caution in fit.cautions)
    return [(row | fit.criteria | {"error": "", "warning": said}, results_of(fit))]


def ranked(
    models: Sequence[VectorFormulation],
    results_of: Callable[[VectorFit], Any],
    criterion: str,
    options: dict[str, Any],
    n_jobs: int | None,
    progress: bool | None,
) -> Selection:
    """Fit each model to the rows that the one with most lags can score."""
    _checks.choice("criterion", criterion, CRITERIA)
    if not models:
        raise ValueError("there must be some candidates; got none. Pass orders and densities.")
    most = max(model.spec.p for model in models)
    cut = [VectorFormulation(m.data.rows(slice(most - m.spec.p, None)), m.spec) for m in models]
    job = partial(_fitted, results_of, options)
    rows, fits = zip(*parallel.run(job, cut, len(cut), n_jobs, progress), strict=True)
    if "llf" not in (table := pd.DataFrame(rows)):
        raise ValueError(f"no candidate could be fitted. The first failed with {table.error[0]}")
    table = table.assign(delta=table[criterion] - table[criterion].min())
    notes = ["error", "warning"]
    table = table[[*table.columns.drop(notes), *notes]].sort_values(criterion, kind="stable")
    if failed := sum(fit is None or not fit.mle_retvals["converged"] for fit in fits):
        warn(
            ConvergenceWarning,
            f"{failed} of the candidates failed or did not converge. See the table's error and "
            "warning columns.",
        )
    table = table.astype({"noncausal": "Int64", "noninvertible": "Int64"})
    return Selection(table.reset_index(drop=True), [fits[at] for at in table.index])
