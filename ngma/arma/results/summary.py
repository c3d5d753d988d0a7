"""The summary: ARIMA's three tables, then the roots and the rival structures."""

import contextlib
import itertools
import math
import time
from typing import Any

import numpy as np

from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.arma.fitting.structures import counts_table
from ngma.arma.inference.covariance import source
from ngma.arma.likelihoods import factored
from ngma.arma.sensitivity.verdict import checked
from ngma.core import diagnostics, independence
from ngma.core.tables import Report, Table, coefficients, number, pairs
from .event_warnings import lacking_note
from .notes import notes, second_maximum_note

FACTORED = (
    "The coefficients are those of (1 - ar.lag B)(1 - ar.lead F) y = (1 + ma.lag B)(1 + ma.lead F) "
    "e, where F looks ahead and e has the density f(e / scale) / scale. The tests are on e, and "
    "the later tables and notes use the expanded form."
)
WITH_LEADS = (
    "The AR coefficients may look explosive, but a root inside the circle is a lead: the series "
    "moves before its shock. res.summary(factored=True) gives them as lags and leads, and "
    "res.irf(before=10) shows that response."
)
SHOWN = (
    "ljung_box",
    "heteroskedasticity",
    "ljung_box_squares",
    "jarque_bera",
    "density",
    "independence",
)
MAX_ROOTS = 12  # the rows that keep the table of roots on a screen
MAX_RIVALS = 6  # the same for the table of structures
MAX_RIVAL_COLUMNS = 4  # the coefficients that fit across it


def summarize(fit: Fit, alpha: float, start: Any, in_factors: bool) -> Report:
    figures = fit.kept or from_the_data(fit)
    first, last = figures["sample"]
    if start is not None:
        timeline = fit.formulation.data.timeline
        first = str(timeline.axis[timeline.position("start", start)])
    layout, spec, split = fit.layout, fit.formulation.spec, fit.process.split
    label, names, values, cov = spec.label, list(layout.names), fit.params, fit.cov
    if in_factors:
        label, names = factored.label(split, spec.differences), factored.names(layout, split)
        values, cov = factored.values(layout, values), factored.covariance(layout, values, cov)
    title = label if in_factors else label.partition("(")[0]
    tables = [
        _header(fit, label, title, first, last),
        coefficients(names, values, cov, alpha, fit.held),
        _tests(figures, math.copysign(1.0, fit.process.gain) if in_factors else 1.0),
    ]
    tables += [_roots(fit)] if sum(fit.layout.degrees) else []
    tables += [_rivals(fit, figures["weights"])] if len(fit.rivals) > 1 else []
    first_notes = [note for note in map(figures.get, ("verdict", "second", "lacking")) if note]
    form = [FACTORED] if in_factors else [WITH_LEADS] * bool(split.inside(layout.period).noncausal)
    return Report(tables, first_notes + form + notes(fit))


def from_the_data(fit: Fit) -> dict[str, Any]:
    """Return the figures that need the data."""
    figures = of_the_shocks(fit) | {
        "second": second_maximum_note(fit),
        "lacking": lacking_note(fit),
    }
    return figures | {"sample": fit.formulation.data.timeline.describe(), **checked(fit)}


def every_test(fit: Fit, z: Array, lags: Any) -> dict[str, Array]:
    """Return each test's figures, which start with its statistic and its p-value."""
    layout, dist = fit.layout, fit.process.dist
    fitted = sum(name not in fit.held for name in layout.names[layout.k_mean : layout.sigma_at])
    joint = np.full(2, np.nan)
    with contextlib.suppress(ValueError):
        table = independence.test(z[:, None], None, layout.sigma_at - layout.k_mean)
        joint = table.loc["joint", ["statistic", "pvalue"]].to_numpy(float)
    return {
        "ljung_box": diagnostics.whiteness(z, dist, lags, layout.period, fitted),
        "ljung_box_squares": diagnostics.serial_correlation(z * z, lags, layout.period)[:, -1],
        "heteroskedasticity": diagnostics.heteroskedasticity(z, dist),
        "jarque_bera": diagnostics.normality(z),
        "density": diagnostics.density_fit(z, dist, layout.dist.free),
        "independence": joint,
    }


def of_the_shocks(fit: Fit) -> dict[str, Any]:
    """Return their variance, and the tests on them, which are NaN if there are too few."""
    z, values, first = fit.smoothed.shocks, [math.nan] * 14, [math.nan] * 2
    lags = diagnostics.default_lags(len(z), fit.layout.period)
    if diagnostics.testable(z):
        tests = every_test(fit, z, lags)
        values = np.concatenate([tests[name] for name in SHOWN]).tolist()
        first = diagnostics.serial_correlation(z, 1, 1)[:, 0].tolist()
    return {"tests": values, "lags": lags, "first_lag": first, "variance": fit.smoothed.variance}


def _header(fit: Fit, label: str, title: str, first: str, last: str) -> Table:
    data, layout = fit.formulation.data, fit.layout
    left = [
        ("Dep. Variable:", data.name),
        ("Model:", label),
        ("Date:", time.strftime("%a, %d %b %Y")),
        ("Time:", time.strftime("%H:%M:%S")),
        ("Sample:", first),
        ("", f"to {last}"),
        ("Covariance Type:", source(fit.cov_type, fit.process)),
        ("Density:", layout.dist.label),
        *[("Volatility:", layout.volatility.label)] * bool(layout.volatility.reported),
        *[("Regressors in:", fit.formulation.spec.exog_in)] * _names_its_form(fit),
        *((f"{name.title()}:", text) for name, text in data.transform.description.items()),
        ("Method:", fit.method.name),
    ]
    right = [
        ("No. Observations:", str(fit.nobs)),
        ("Log Likelihood", f"{fit.llf:.3f}"),
        *((name.upper(), f"{fit.criteria[name]:.3f}") for name in ("aic", "bic", "hqic")),
        ("Monte Carlo Error:", f"{fit.llf_error:.4f}"),
    ]
    counts = fit.process.split.inside(layout.period)
    sides = zip(("Noncausal", "Non-invertible"), counts, layout.orders, strict=True)
    right += [(f"{name} Roots:", f"{inside} of {order}") for name, inside, order in sides if order]
    right += [("Missing Values:", str(data.size.missing))] * bool(data.size.missing)
    return pairs(left, right, f"{title} Results")


def _names_its_form(fit: Fit) -> bool:
    """Test whether the other form would be another model, and one that a reader might assume."""
    regressors = fit.formulation.data.regressors.values.shape[1]
    return fit.formulation.spec.exog_in != "mean" or bool(regressors and fit.layout.orders[0])


def _tests(figures: dict[str, Any], sign: float) -> Table:
    """The shocks are shown times a ``sign``. Files from before 0.4.0 lack the last test."""
    lags, values = figures["lags"], list(figures["tests"])
    names = [f"Ljung-Box (L{lags}) (Q):", "Prob(Q):"]
    names += ["Heteroskedasticity (H):", "Prob(H) (two-sided):"]
    names += [f"Ljung-Box, squares (L{lags}) (Q2):", "Prob(Q2):", "Jarque-Bera (JB):", "Prob(JB):"]
    names += ["Skew:", "Kurtosis:", "Density fit (D):", "Prob(D):", "Independence (I):", "Prob(I):"]
    values[names.index("Skew:")] *= sign
    # ARIMA's own first rows.
    first = [*zip(("Ljung-Box (L1) (Q):", "Prob(Q):"), figures["first_lag"], strict=True)]
    first = first if lags > 1 else []
    cells = [(name, f"{value:.2f}") for name, value in [*first, *zip(names, values, strict=False)]]
    split = len(first) + names.index("Jarque-Bera (JB):")
    return pairs(cells[:split], cells[split:])


def _roots(fit: Fit) -> Table:
    rows = [["", "Real", "Imaginary", "Modulus", "Frequency", "Side"]]
    process, period = fit.process, fit.layout.period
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


def _rivals(fit: Fit, checked_weights: list[float] | None) -> Table:
    layout, rivals, criterion = fit.layout, fit.rivals[:MAX_RIVALS], fit.method.likelihood.criterion
    counts = counts_table(layout, [rival.split for rival in rivals])
    present = itertools.compress(counts, 2 * layout.orders)
    columns = {name: counts[name].astype(str) for name in present}
    columns[criterion or "llf"] = [f"{rival.value:.3f}" for rival in rivals]
    if not criterion:
        heading = "weight" if checked_weights else "weight (unchecked)"
        columns[heading] = [f"{weight:.3f}" for weight in fit.weights]
    if checked_weights:
        columns["checked"] = [f"{weight:.3f}" for weight in checked_weights]
    shown = range(layout.k_mean, layout.sigma_at + 1)
    for j in shown if len(shown) <= MAX_RIVAL_COLUMNS else ():
        columns[layout.names[j]] = [number(rival.params[j], 4) for rival in rivals]
    title = "Structures" + f" (best {MAX_RIVALS} of {len(fit.rivals)})" * (
        len(fit.rivals) > MAX_RIVALS
    )
    rows = [list(columns), *zip(*columns.values(), strict=False)]
    return Table(rows, "r" * len(columns), header=True, title=title)
