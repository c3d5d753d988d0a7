"""The optimiser: BFGS with a weak Wolfe line search, as `Objective.maximize`.

A compiled likelihood subclasses `Objective`, and a `Callback` wraps one that is in Python.
"""

from ngma._kernels.optimizer import Callback, Objective

__all__ = ["Callback", "Objective"]
