"""The papers' baseline, which is not a likelihood: the residuals' absolute kurtosis."""

from .._checks import Array
from .._kernels import objectives
from .._kernels.optimizer import Objective
from .conditional import Conditional
from .process import Split


class Kurtosis(Conditional):
    """The absolute excess kurtosis of the conditional residuals, times ``terms / 10``."""

    def objective(self, split: Split, x: Array) -> Objective:
        super().objective(split, x)
        return objectives.Kurtosis(self.problem)
