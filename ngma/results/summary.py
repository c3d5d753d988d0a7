"""The summary: ARIMA's three tables, then the roots and the rival structures."""

import contextlib
import itertools
import math
import time

import numpy as np

from .notes import notes
from .tables import Report, Table
from .testing import Testing

MAX_ROOTS = 12
MAX_RIVALS = 6
MAX_RIVAL_COLUMNS = 4


def number(value: float, decimals: int = 3) -> str:
    if not math.isfinite(value):
        return str(value)
    if abs(value) >= 1e6 or 0 < abs(value) < 10 ** (1 - decimals):
        return f"{value:.3g}" if abs(value) >= 1e-3 and abs(value) < 1 else f"{value:.2e}"
    return f"{value:.{decimals}f}"


def _pairs(left: list[tuple[str, str]], right: list[tuple[str, str]], title: str = "") -> Table:
    rows = [[*a, *b] for a, b in itertools.zip_longest(left, right, fillvalue=("", ""))]
    return Table(rows, "lrlr", header=False, title=title)


def summarize(
    results: Testing, alpha: float, tests: list[float], sample: tuple[str, str]
) -> Report:
    tables = [_header(results, sample), _coefficients(results, alpha), _tests(tests)]
    if sum(results._layout.degrees):
        tables.append(_roots(results))
    if len(results._outcome.rivals) > 1:
        tables.append(_rivals(results))
    return Report(tables, notes(results))


def _header(results: Testing, sample: tuple[str, str]) -> Table:
    model, structure = results.model, results.structure
    left = [
        ("Dep. Variable:", model.endog_names),
        ("Model:", model._spec.label),
        ("Date:", time.strftime("%a, %d %b %Y")),
        ("Time:", time.strftime("%H:%M:%S")),
        ("Sample:", sample[0]),
        ("", f"to {sample[1]}"),
        ("Covariance Type:", results.cov_type),
        ("Density:", model.dist.label),
        ("Method:", results.method),
    ]
    right = [
        ("No. Observations:", str(results.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        ("HQIC", f"{results.hqic:.3f}"),
        ("Monte Carlo Error:", f"{results.llf_error:.4f}"),
    ]
    for name, inside, order in zip(
        ("Noncausal", "Non-invertible"),
        (structure.noncausal, structure.noninvertible),
        results._layout.orders,
        strict=True,
    ):
        right += [(f"{name} Roots:", f"{inside} of {order}")] * bool(order)
    right += [("Missing Values:", str(model._k_missing))] * bool(model._k_missing)
    return _pairs(left, right, f"{model._spec.label.partition('(')[0]} Results")


def _coefficients(results: Testing, alpha: float) -> Table:
    rows = [["", "coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]]
    limits = results.conf_int(alpha)
    for i, name in enumerate(results.param_names):
        label = name + " (fixed)" * (name in results.fixed_params)
        row = [label, number(results.params[i], 4), number(results.bse[i])]
        row += [f"{results.tvalues[i]:.3f}", f"{results.pvalues[i]:.3f}"]
        rows.append([*row, *map(number, limits[i])])
    return Table(rows, "lrrrrrr", header=True)


def test_statistics(results: Testing) -> list[float]:
    """Return the figures of the diagnostic table, or NaN if there are too few innovations."""
    with contextlib.suppress(ValueError):
        parts = [
            results.test_serial_correlation(lags=1),
            results.test_heteroskedasticity(),
            results.test_serial_correlation(lags=1, squares=True),
            results.test_normality(),
            results.test_density(),
        ]
        return np.concatenate([part.ravel() for part in parts]).tolist()
    return [math.nan] * 12


def _tests(values: list[float]) -> Table:
    names = [
        *("Ljung-Box (L1) (Q):", "Prob(Q):", "Heteroskedasticity (H):", "Prob(H) (two-sided):"),
        *("Ljung-Box, squares (Q2):", "Prob(Q2):", "Jarque-Bera (JB):", "Prob(JB):"),
        *("Skew:", "Kurtosis:", "Density fit (KS):", "Prob(KS):"),
    ]
    cells = [(name, f"{value:.2f}") for name, value in zip(names, values, strict=True)]
    return _pairs(cells[:6], cells[6:])


def _roots(results: Testing) -> Table:
    rows = [["", "Real", "Imaginary", "Modulus", "Frequency", "Side"]]
    process, period = results._process, results._layout.period
    for (term, backward), factor in process.present:
        name = ("AR" if term.is_ar else "MA") + f" in B^{period}" * term.seasonal
        side = (("causal", "noncausal") if term.is_ar else ("invertible", "non-invertible"))[
            backward
        ]
        for inverse in sorted(np.roots(np.r_[1.0, factor]) + 0j, key=np.angle):
            root = inverse if backward else 1 / inverse if inverse else complex(math.inf)
            if root.imag >= 0:
                imaginary = f"±{root.imag:.4f}" if root.imag else "0.0000"
                cells = [number(root.real, 4), imaginary, number(abs(root), 4)]
                frequency = f"{abs(np.angle(root)) / (2 * np.pi):.4f}"
                where = "on the circle" if abs(abs(root) - 1) < 1e-5 else side
                rows.append([name, *cells, frequency, where])
    if len(rows) > MAX_ROOTS + 1:
        rows[MAX_ROOTS:] = [[f"{len(rows) - MAX_ROOTS} more", "", "", "", "", ""]]
    return Table(rows, "lrrrrr", header=True, title="Roots")


def _rivals(results: Testing) -> Table:
    layout, table = results._layout, results.structures
    counts = [c for c, order in zip(table.columns[:2], layout.orders, strict=True) if order]
    scores = ["kurtosis"] if results.method == "cumulant" else ["llf", "weight"]
    shown = range(layout.k_mean, layout.sigma_at + 1)
    shown = shown if len(shown) <= MAX_RIVAL_COLUMNS else range(0)
    rows = [[*counts, *scores, *(layout.names[i] for i in shown)]]
    figures = table.iloc[:, : -layout.size]
    for i, rival in enumerate(results._outcome.rivals[:MAX_RIVALS]):
        row = [str(figures[name][i]) for name in counts]
        row += [f"{figures[name][i]:.3f}" for name in scores]
        rows.append(row + [number(rival.params[j], 4) for j in shown])
    title = "Structures" + f" (best {MAX_RIVALS} of {len(table)})" * (len(table) > MAX_RIVALS)
    return Table(rows, "r" * len(rows[0]), header=True, title=title)
