"""How the shocks' scale changes with time, one process a file."""

from typing import Any

from .base import CONSTANT, Volatility
from .garch import GARCH
from .regression import ScaleRegression

KINDS: dict[str, type[Volatility]] = {
    kind.name: kind for kind in (Volatility, GARCH, ScaleRegression)
}
NAMED: dict[str, Volatility] = {
    "constant": CONSTANT,
    "garch": GARCH(),
    "gjr": GARCH(asymmetric=True),
}


def resolve(volatility: Any) -> Volatility:
    """Return the volatility for None, a name or an instance."""
    if volatility is None or isinstance(volatility, Volatility):
        return volatility or CONSTANT
    if not isinstance(volatility, str):
        raise TypeError(
            f"volatility must be None, a name, a GARCH or a ScaleRegression; got a "
            f"{type(volatility).__name__}. For regressors, pass ngma.ScaleRegression(X)."
        )
    if "~" in volatility:
        raise ValueError(
            f"a formula for the volatility needs from_formula, which has the data; got "
            f"{volatility!r}. Use that, or pass ngma.ScaleRegression(X)."
        )
    if volatility.lower() not in NAMED:
        raise ValueError(
            f"volatility must be one of {', '.join(map(repr, NAMED))}; got {volatility!r}. "
            "For other orders, pass ngma.GARCH(p, q)."
        )
    return NAMED[volatility.lower()]
