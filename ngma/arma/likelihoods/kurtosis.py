"""The papers' baseline, which is not a likelihood: the residuals' absolute kurtosis."""

from ngma._checks import Array
from ngma._kernels import objectives
from ngma.core.optimizer import Objective
from .conditional import Conditional
from .split import Split


class Kurtosis(Conditional):
    """The absolute excess kurtosis of the conditional residuals, times ``terms / 10``."""

    criterion = "kurtosis"

    def objective(self, split: Split, x: Array) -> Objective:
        return objectives.KurtosisObjective(self.problem(split))

    def in_units(self, split: Split, value: float, unit: float) -> float:
        return 10 * value / self.terms(split)
