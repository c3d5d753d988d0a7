"""The exact Gaussian likelihood."""

import numpy as np
from statsmodels.tsa.arima_process import arma_acovf

from ngma._checks import Array
from ngma._kernels.innovations import one_step
from ngma._kernels.objectives import ProjectedObjective
from ngma.core.optimizer import Objective
from .base import Likelihood
from .process import Process
from .split import Split


class Gaussian(Likelihood):
    """With normal shocks the integral over the latents is a least-squares problem.

    That form has an analytic gradient and takes gaps. The innovations algorithm gives the same
    value term by term.
    """

    exact = True
    takes_gaps = True

    def objective(self, split: Split, x: Array) -> Objective:
        return ProjectedObjective(self.problem(split), 1e-10)


def innovations_algorithm(y: Array, process: Process) -> tuple[Array, Array]:
    """Return the linear one-step errors of a complete series, and their variances."""
    ar, _, ma, _ = process.minimum_phase().filters
    autocovariance = arma_acovf(ar, ma, max(len(ar), len(ma)))
    errors, variances = one_step(np.ascontiguousarray(y), ar, ma, autocovariance)
    return errors, variances * process.scale**2
