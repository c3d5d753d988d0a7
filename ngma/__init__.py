"""Maximum likelihood for non-Gaussian ARMA models with roots on either side of the unit circle.

The names in ``__all__`` here and in ``ngma.models`` are the public interface.
"""

try:
    from ._kernels import sampler as _sampler  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"ngma's compiled kernels are missing from {__path__[0]}. In a checkout, that folder "
        "hides any installed copy: build them there with 'pip install -e .', or run from "
        "another folder."
    ) from error

from . import models
from ._version import __version__
from ._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    MonteCarloWarning,
    NGMAWarning,
    StandardErrorWarning,
)
from .distributions import (
    Distribution,
    GeneralizedError,
    Laplace,
    Normal,
    NormalMixture,
    SkewT,
    StudentT,
)
from .inference.information import asymptotic_sd, information_matrix
from .inference.simulation import simulate
from .models import NGARIMA, NGMA
from .models.saved import restore as _restore  # noqa: F401
from .results.prediction import PredictionResults
from .results.resampling import BootstrapResults, InvertibilityTest
from .results.results import NGMAResults, load
from .results.structure import Structure

__all__ = [
    "NGARIMA",
    "NGMA",
    "BootstrapResults",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Distribution",
    "GeneralizedError",
    "InvertibilityTest",
    "Laplace",
    "MonteCarloWarning",
    "NGMAResults",
    "NGMAWarning",
    "Normal",
    "NormalMixture",
    "PredictionResults",
    "SkewT",
    "StandardErrorWarning",
    "Structure",
    "StudentT",
    "__version__",
    "asymptotic_sd",
    "information_matrix",
    "load",
    "models",
    "simulate",
]
