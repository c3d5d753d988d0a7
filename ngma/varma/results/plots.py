"""Plots of a vector fit. Each returns its matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ngma._checks import Array, Indices
from ngma.core.plots import literal, pyplot

PANEL = 3.0, 2.1  # inches, for one of a grid of responses
STRIP = 8.0, 2.1  # inches, for one of a column of series
ZERO = {"color": "grey", "linewidth": 0.8}
BAND = {"color": "C0", "alpha": 0.2, "linewidth": 0}


def grid(rows: int, columns: int, figsize: Any, **sharing: Any) -> tuple[Any, Any]:
    width, height = STRIP if columns == 1 else PANEL
    size = figsize or (width * columns, height * rows + 0.5)
    options = {"squeeze": False, "figsize": size, "layout": "constrained", "sharex": True}
    return pyplot().subplots(rows, columns, **options | sharing)


def responses(
    lags: Indices,
    values: Array,
    band: Sequence[Array] | None,
    names: tuple[Sequence[str], Sequence[str]],
    caption: str,
    figsize: Any,
) -> Any:
    """Draw ``[lag, series, shock]``, with a row of panels for each series."""
    figure, axes = grid(len(names[0]), len(names[1]), figsize, sharey="row")
    for (i, j), ax in np.ndenumerate(axes):
        ax.axhline(0, **ZERO)
        if lags[0] < 0:
            ax.axvline(0, linestyle=":", **ZERO)
        if band is not None:
            ax.fill_between(lags, *(side[:, i, j] for side in band), **BAND)
        ax.plot(lags, values[:, i, j], "C0", marker="o" if len(lags) == 1 else None)
        ax.set_title(literal(f"{names[1][j]} → {names[0][i]}"), fontsize="medium")
        ax.locator_params(axis="x", integer=True)
    figure.supxlabel(caption, fontsize="small")
    return figure


def _legend(figure: Any, ax: Any) -> Any:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(len(labels), 4), frameon=False
    )
    return figure


def shares(decomp: Array, series: Sequence[str], shocks: Sequence[str], figsize: Any) -> Any:
    figure, axes = grid(len(series), 1, figsize)
    for ax, name, table in zip(axes[:, 0], series, decomp, strict=True):
        for shock, part, top in zip(shocks, table.T, table.cumsum(axis=1).T, strict=True):
            ax.bar(np.arange(1, len(table) + 1), part, bottom=top - part, label=literal(shock))
        ax.set(title=literal(name), ylim=(0, 1), ylabel="Share of variance")
        ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("Steps ahead")
    return _legend(figure, ax)


def stacked(
    times: Any, parts: Array, series: Sequence[str], shocks: Sequence[str], figsize: Any
) -> Any:
    """Draw ``[time, series, shock]``, with the rises stacked upwards and the falls downwards."""
    figure, axes = grid(len(series), 1, figsize)
    for ax, name, table in zip(axes[:, 0], series, parts.transpose(1, 2, 0), strict=True):
        colours = [f"C{j}" for j in range(len(shocks))]
        style = {"colors": colours, "step": "mid", "linewidth": 0, "alpha": 0.8}
        ax.stackplot(times, np.maximum(table, 0), labels=[*map(literal, shocks)], **style)
        ax.stackplot(times, np.minimum(table, 0), **style)
        ax.plot(times, table.sum(axis=0), "k", linewidth=0.9, label="data less baseline")
        ax.set_title(literal(name))
    return _legend(figure, ax)


def lines(times: Any, tables: dict[str, Array], names: Sequence[str], figsize: Any) -> Any:
    """Draw a panel for each column, with a line from each table."""
    figure, axes = grid(len(names), 1, figsize)
    for j, (ax, name) in enumerate(zip(axes[:, 0], names, strict=True)):
        for (label, table), style in zip(tables.items(), ("-", "--"), strict=False):
            ax.plot(times, table[:, j], style, linewidth=1.1, label=literal(label))
        ax.set_title(literal(name))
    return _legend(figure, ax) if len(tables) > 1 else figure


def fan(
    times: Any,
    past: Array,
    centre: Array,
    band: Array,
    names: Sequence[str],
    level: str,
    figsize: Any,
) -> Any:
    figure, axes = grid(len(names), 1, figsize)
    for j, (ax, name) in enumerate(zip(axes[:, 0], names, strict=True)):
        ax.plot(times[: len(past)], past[:, j], "k", linewidth=1.1, label="data")
        ax.plot(times[len(past) :], centre[:, j], "C0.-", label="forecast")
        ax.fill_between(times[len(past) :], *band[:, :, j], label=f"{level} interval", **BAND)
        ax.set_title(literal(name))
    return _legend(figure, ax)
