"""What every plot needs. matplotlib is imported only when one is drawn."""

from typing import Any


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError("plots need matplotlib. Install it: pip install matplotlib") from None
    return matplotlib.pyplot


def axes(ax: Any, figsize: Any) -> Any:
    return pyplot().figure(figsize=figsize, layout="constrained").gca() if ax is None else ax


def literal(name: str) -> str:
    """Keep dollar signs from starting mathematics."""
    return name.replace("$", r"\$")


def legend_below(ax: Any) -> None:
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
