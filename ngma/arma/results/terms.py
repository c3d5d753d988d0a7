"""Tests of a formula's terms, which may each have several columns."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from ngma import _checks
from ngma._checks import Array
from ngma.arma.fitting import Fit


class Term(NamedTuple):
    """``rows`` pick the term's parameters. A factor's ``coding`` gives its ``levels`` from them."""

    rows: Array
    levels: Sequence[str] = ()
    coding: Array | None = None


def _terms(fit: Fit, names: Sequence[str]) -> dict[str, Term]:
    """Return the terms of the mean and of the scale; outside a formula each column is one."""
    data, found = fit.formulation.data, dict[str, Term]()
    picks, grouped = (
        dict(zip(names, np.eye(len(names)), strict=True)),
        dict[str, tuple[str, Term]](),
    )
    for prefix, side in ("", data.regressors), ("scale.", data.scale):
        for name, term in (
            side.formula.described(side.columns or ()).items() if side.formula else ()
        ):
            columns = [prefix + column for column in term["columns"]]
            if set(columns) <= set(picks):
                rows = np.array([picks[column] for column in columns])
                described = Term(rows, term.get("levels", ()), term.get("coding"))
                grouped |= dict.fromkeys(columns, (prefix + name, described))
    scaled = fit.layout.volatility.named if data.scale.values.shape[1] else ()
    for name in *fit.layout.mean_names, *(name for name in scaled if name in picks):
        found |= [grouped.get(name, (name, Term(picks[name][None])))]
    return found


def constraints(
    fit: Fit, names: Sequence[str], skip_single: bool, combined: Iterable[str]
) -> list[tuple[str, Array]]:
    """Return each term's estimated parameters, then those of the terms that contain each text."""
    free = ~np.isin(names, list(fit.held))
    rows = {name: term.rows[term.rows @ free > 0] for name, term in _terms(fit, names).items()}
    result = [(name, part) for name, part in rows.items() if len(part) > skip_single]
    for text in combined:
        if not (parts := [part for name, part in rows.items() if text in name]):
            raise ValueError(
                f"combine_terms must match some of {list(rows)}; got {text!r}. Correct it."
            )
        result.append((text, np.vstack(parts)))
    return result


def pairwise(results: Any, fit: Fit, name: str, method: Any, alpha: float, labels: Any) -> Any:
    factors = {
        key: term
        for key, term in _terms(fit, results.param_names).items()
        if term.coding is not None
    }
    if not factors:
        raise ValueError(f"the model must have a factor; {name!r} is not one. Use from_formula.")
    rows, levels, coding = factors[_checks.choice("term_name", name, factors)]
    assert coding is not None
    if labels is not None and len(labels) != len(levels):
        raise ValueError(
            f"factor_labels must name the levels {levels}; got {labels!r}. Pass one each."
        )
    levels, (first, second) = (
        list(levels if labels is None else labels),
        np.triu_indices(len(levels), 1),
    )
    contrasts = (coding[second] - coding[first]) @ rows
    names = [f"{levels[j]}-{levels[i]}" for i, j in zip(first, second, strict=True)]
    frame = t_test_multi(results, contrasts, method, alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=frame,
        contrasts=contrasts,
        term=name,
        contrast_labels=names,
        term_encoding_matrix=coding,
    )
