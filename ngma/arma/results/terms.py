"""Tests of a formula's terms, which may each have several columns."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from ngma import _checks, _statsmodels
from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.core.results import Estimates


class TermTests(Estimates):
    """The base of the results and of their view in lags and leads."""

    _fit: Fit
    param_names: list[str]

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the mean, and of a scale regression; a factor is one term.

        The arguments are those of statsmodels' method.
        """
        tested = _constraints(self._fit, self.param_names, skip_single, combine_terms or ())
        return _statsmodels.wald_table(self, tested + list(extra_constraints or ()), scalar)

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> Any:
        """Compare each pair of a factor's levels; the arguments are statsmodels'."""
        return _pairwise(self, self._fit, term_name, method, alpha, factor_labels)


class FormulaTerm(NamedTuple):
    """``rows`` pick the term's parameters. A factor's ``coding`` gives its ``levels`` from them."""

    rows: Array
    levels: Sequence[str] = ()
    coding: Array | None = None


def _terms(fit: Fit, names: Sequence[str]) -> dict[str, FormulaTerm]:
    """Return the terms of the mean and of the scale; outside a formula each column is one."""
    data, found = fit.formulation.data, dict[str, FormulaTerm]()
    picks = dict(zip(names, np.eye(len(names)), strict=True))
    grouped = dict[str, tuple[str, FormulaTerm]]()
    for prefix, side in ("", data.regressors), ("scale.", data.scale):
        for name, term in (
            side.formula.described(side.columns or ()).items() if side.formula else ()
        ):
            columns = [prefix + column for column in term["columns"]]
            if set(columns) <= set(picks):
                rows = np.array([picks[column] for column in columns])
                described = FormulaTerm(rows, term.get("levels", ()), term.get("coding"))
                grouped |= dict.fromkeys(columns, (prefix + name, described))
    scaled = fit.layout.volatility.named if data.scale.values.shape[1] else ()
    for name in *fit.layout.mean_names, *(name for name in scaled if name in picks):
        found |= [grouped.get(name, (name, FormulaTerm(picks[name][None])))]
    return found


def _constraints(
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


def _pairwise(results: Any, fit: Fit, name: str, method: Any, alpha: float, labels: Any) -> Any:
    terms = _terms(fit, results.param_names)
    factors = {key: term for key, term in terms.items() if term.coding is not None}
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
    described = {"term": name, "contrast_labels": names, "term_encoding_matrix": coding}
    return MultiCompResult(result_frame=frame, contrasts=contrasts, **described)
