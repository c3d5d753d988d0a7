"""The summary of a vector fit."""

from collections.abc import Iterator

import numpy as np

from ngma.core import independence, tables
from ngma.core.tables import Report, Table, number
from ..fit import VectorFit
from ..inference import tests, verdict
from .impact import impact, impact_errors

METHODS = {"ml": "exact ML", "two-step": "two-step", "gcov": "GCov"}
SIZES = {
    "sample": "one sample standard deviation of each shock",
    "density": "one standard deviation of each shock's fitted density",
    "unit": "a shock that moves its own series by 1",
}
MOST_STRUCTURES = 6  # a summary lists this many
CROWDED = 0.1  # with more coefficients a row than this, bands were measured to be too narrow
DEPENDENT = 0.01  # under this p-value the shocks' sizes are related over time


def p_values(fit: VectorFit) -> dict[str, float]:
    """Return those of the tests on all the shocks together, or NaN where they are too few."""
    try:
        table = independence.test(fit.sampled_shocks, None, sum(fit.process.order)).pvalue
        white = tests.robust_whiteness(fit)
    except ValueError:
        return dict.fromkeys(("Whiteness p", "Independence p", "Steady scale p"), np.nan)
    return {
        "Whiteness p": white,
        "Independence p": table["joint"],
        "Steady scale p": table["sizes over time"],
    }


def summary(fit: VectorFit, alpha: float) -> Report:
    model, cov, chances = fit.formulation, fit.uncertainty().cov, p_values(fit)
    held = [model.names[at] for at in model.held]
    parts = [_header(fit, chances), _impact(fit), _shocks(fit), *_structures(fit)]
    parts.append(tables.coefficients(model.names, fit.params, cov, alpha, held))
    return Report(parts, [*_notes(fit, chances)])


def _header(fit: VectorFit, chances: dict[str, float]) -> Table:
    model, spec = fit.formulation, fit.formulation.spec
    first, last = model.data.timeline.describe(spec.p)
    left = [
        ("Model:", spec.label),
        ("Density:", spec.dist_label),
        ("Method:", METHODS[fit.options.method]),
    ]
    left += [
        ("Series:", str(model.k)),
        ("Sample:", first),
        ("", f"to {last}"),
        ("No. Observations:", str(model.nobs)),
    ]
    right = [("Log Likelihood:", f"{fit.own.llf:.3f}")]
    right += [(f"{name.upper()}:", f"{fit.criteria[name]:.3f}") for name in ("aic", "bic", "hqic")]
    right += [(f"{name}:", f"{value:.3f}") for name, value in chances.items()]
    return tables.pairs(left, right, "NGVARMA Results")


def _impact(fit: VectorFit) -> Table:
    model, rows = fit.formulation, [["", *fit.formulation.spec.shock_names]]
    for name, values, errors in zip(model.data.names, impact(fit), impact_errors(fit), strict=True):
        rows.append([name, *map(number, values)])
        rows.append(["", *("" if np.isnan(se) else f"({number(se)})" for se in errors)])
    return Table(rows, "l" + "r" * model.k, header=True, title="Responses on impact (std err)")


def _shocks(fit: VectorFit) -> Table:
    rows = [["", "density", "skewness", "kurtosis", "Jarque-Bera p"]]
    for (name, row), dist in zip(tests.normality(fit).iterrows(), fit.process.dists, strict=True):
        shapes = ", ".join(f"{key}={value:.3g}" for key, value in dist.named.items())
        label = f"{dist.name}({shapes})" if shapes else dist.label
        rows.append(
            [name, label, f"{row.skewness:.2f}", f"{row['kurtosis']:.2f}", f"{row.pvalue:.3f}"]
        )
    return Table(rows, "lrrrr", header=True, title="Shocks")


def _structures(fit: VectorFit) -> Iterator[Table]:
    rivals, rows = fit.rivals(), [["AR inside", "MA inside"]]
    if fit.own.portmanteau:
        rows[0] += ["GCov statistic", "df", "p"]
        for rival in rivals[:MOST_STRUCTURES]:
            figures = map(format, rival.portmanteau or (), (".2f", "d", ".3f"))
            rows.append([*map(str, rival.counts), *figures])
    elif len(rivals) > 1:
        checked = verdict.evidence_of(fit).weights if verdict.affordable(fit) else {}
        rows[0] += ["Log Likelihood", "weight", "checked"]
        for (counts, llf, *_), weight in zip(rivals[:MOST_STRUCTURES], fit.weights, strict=False):
            shown = f"{checked[counts]:.3f}" if counts in checked else ""
            rows.append([*map(str, counts), f"{llf:.3f}", f"{weight:.3f}", shown])
    if len(rows) > 1:
        yield Table(rows, "rrrrr", header=True, title="Structures: roots inside the unit circle")


def _notes(fit: VectorFit, chances: dict[str, float]) -> Iterator[str]:
    model, spec, process = fit.formulation, fit.formulation.spec, fit.process
    if not verdict.affordable(fit):
        yield (
            "Not checked: the structure and the shocks' rotation rest on this density, and on a "
            "steady scale. The check would take more than a few seconds: call res.sensitivity()."
        )
    elif text := verdict.verdict(fit).text:
        yield text
    yield from (caution.message for caution in [*fit.cautions, *fit.uncertainty().cautions])
    multiples = ", times the multiples given" * bool((fit.sizing.multiples != 1).any())
    yield (
        f"Responses are to {SIZES[fit.sizing.unit]}{multiples}. The L0 coefficients are the "
        "same responses before that scaling, for shocks whose densities have a scale of 1. "
        "The shocks' order and signs are conventions: see relabel."
    )
    if spec.restricted:
        counts = [int(mask.sum()) for mask in spec.zeros]
        yield f"Responses held at zero: {counts[0]} on impact, and {counts[1]} in the long run."
    elif spec.zeros.total:
        yield "Normal shocks identify no rotation, so theirs is Cholesky's, in the series' order."
    if fit.options.method != "ml":
        how = "least squares" if fit.options.method == "two-step" else "GCov's estimates"
        yield f"The lags are held at {how}, and the likelihood finds the shocks given those."
    if "carried" in fit.retvals:
        yield "The parameters were not estimated from these data."
    if explosive := int(np.sum(np.abs(process.ar_roots[process.leads :]) < 1)):
        yield f"The fit is explosive in {explosive} of its AR roots, so responses grow with time."
    if fit.own.llf_error:
        yield f"The log-likelihood has a Monte Carlo error of {fit.own.llf_error:.3f}."
    yield from _doubts(fit, chances)
    yield (
        f"The fit has {model.k_estimated} parameters. Of the {model.nobs + spec.p} rows, it uses "
        f"the first {spec.p} only as lags."
    )


def _doubts(fit: VectorFit, chances: dict[str, float]) -> Iterator[str]:
    """Yield where standard errors and bands were measured to fall short."""
    model = fit.formulation
    if len(model.regressor_names) > CROWDED * model.nobs:
        yield (
            f"Each equation has {len(model.regressor_names)} coefficients for {model.nobs} rows. "
            "At such sizes 90% bands cover only about 80% of responses."
        )
    if chances["Steady scale p"] < DEPENDENT:
        yield (
            "The shocks' volatility changes, so standard errors and bands are too narrow. In "
            "simulations with such shocks, 90% bands cover only about 60% of responses. Drawing "
            "blocks helps a little: pass method='block' to conf_int."
        )
