"""The fitted cycles and holidays, as a table, a note and a plot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ngma._checks import Array
from ngma.arma.fitting import Fit
from ngma.core.plots import pyplot


def _sizes(fit: Fit) -> Array:
    model = fit.formulation
    return fit.params[model.first_event - len(model.data.terms.names) : model.first_event]


def table(fit: Fit) -> pd.DataFrame:
    data = fit.formulation.data
    effects = data.terms.columns(data.timeline, range(fit.nobs)) * _sizes(fit)
    return pd.DataFrame(effects, data.timeline.span(0, fit.nobs), list(data.terms.names))


def notes(fit: Fit) -> Iterator[str]:
    terms = fit.formulation.data.terms
    if terms.cycles:
        yield (
            "Each cycle's coefficient is its standard deviation. Its shape was estimated first, "
            f"and the standard errors take that as known. The criteria count {terms.spent} "
            f"coefficients for the shapes, and forecast intervals are {terms.inflation:.2f} times "
            "as wide for them. See results.plot_cycles()."
        )
    if "holiday" in terms.names:
        yield "The holiday coefficient is a typical holiday's effect. See results.cycles for each."
    elif terms.holidays and not terms.holidays.closed.any():
        yield "No holiday was observed, so holidays are forecast as ordinary days."
    if terms.shut.any() or (terms.holidays and terms.holidays.closed.any()):
        yield "Times that were always zero are taken to be closed. They count as missing values."


def plot(fit: Fit, figsize: Any) -> Any:
    data, sizes = fit.formulation.data, _sizes(fit)
    if not (cycles := data.terms.cycles):
        raise ValueError(
            "the model must have cycles; this one has none. Pass several periods to auto_arima."
        )
    figure, axes = pyplot().subplots(
        len(cycles), squeeze=False, figsize=figsize or (8, 2.4 * len(cycles)), layout="constrained"
    )
    for ax, cycle, size in zip(axes[:, 0], cycles, sizes, strict=False):
        times = range(max(fit.nobs - round(cycle.period), 0), fit.nobs)
        ticks, x = data.terms.ticks(data.timeline, times), data.timeline.plotted(times[0], fit.nobs)
        ax.plot(x, size / cycle.size * cycle.at(ticks), label="the last cycle")
        usual = size / cycle.size * cycle.steady.at(ticks)
        ax.plot(x, usual, "--", color="grey", linewidth=1, label="its average shape")
        ax.set(title=f"Period {cycle.period:g}", ylabel="Effect")
        if np.asarray(x).dtype.kind in "MO":
            ticker = pyplot().matplotlib.dates.ConciseDateFormatter
            ax.xaxis.set_major_formatter(
                ticker(ax.xaxis.get_major_locator(), getattr(x, "tz", None))
            )
    axes[0, 0].legend(frameon=False)
    return figure
