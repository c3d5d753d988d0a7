"""Maximum likelihood for non-Gaussian ARMA models with roots on either side of the unit circle.

The names in ``__all__`` here, in ``ngma.models`` and in each adapter are the public interface.
"""

try:
    from ._kernels import sampler as _sampler  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"ngma's compiled kernels are missing from {__path__[0]}. In a checkout, that folder "
        "hides any installed copy: build them there with 'pip install -e .', or run from "
        "another folder."
    ) from error

from . import adapters, models
from ._version import __version__
from ._warnings import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    ForecastWarning,
    IdentificationWarning,
    MonteCarloWarning,
    NGMAWarning,
    SpecificationWarning,
    StandardErrorWarning,
)
from .deconvolution.model import Deconvolution, restore as _restore_deconvolution  # noqa: F401
from .deconvolution.results import DeconvolutionResults
from .deconvolution.segy import read_segy, write_segy
from .distributions import (
    Cauchy,
    Distribution,
    GeneralizedError,
    Laplace,
    Normal,
    NormalMixture,
    SkewT,
    Stable,
    StudentT,
)
from .inference.information import asymptotic_sd, information_matrix
from .inference.simulation import simulate
from .models import NGARIMA, NGMA
from .models.base import restore as _restore  # noqa: F401
from .results.comparison import compare
from .results.comparison_table import Comparison
from .results.factored_view import FactoredResults
from .results.prediction import PredictionResults
from .results.profile import Profile
from .results.resampling import BootstrapResults, InvertibilityTest
from .results.results import NGMAResults
from .results.saved import load, restore_part as _restore_part  # noqa: F401
from .results.sensitivity import Sensitivity
from .results.structure import Structure
from .studies.automatic import auto_arima
from .studies.monte_carlo import MonteCarloResults, monte_carlo
from .studies.panel import fit_many
from .studies.selection import Selection, select
from .volatility import GARCH, ScaleRegression

__all__ = [
    "GARCH",
    "NGARIMA",
    "NGMA",
    "BootstrapResults",
    "BoundaryWarning",
    "Cauchy",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Deconvolution",
    "DeconvolutionResults",
    "Distribution",
    "FactoredResults",
    "ForecastWarning",
    "GeneralizedError",
    "IdentificationWarning",
    "InvertibilityTest",
    "Laplace",
    "MonteCarloResults",
    "MonteCarloWarning",
    "NGMAResults",
    "NGMAWarning",
    "Normal",
    "NormalMixture",
    "PredictionResults",
    "Profile",
    "ScaleRegression",
    "Selection",
    "Sensitivity",
    "SkewT",
    "SpecificationWarning",
    "Stable",
    "StandardErrorWarning",
    "Structure",
    "StudentT",
    "__version__",
    "adapters",
    "asymptotic_sd",
    "auto_arima",
    "compare",
    "fit_many",
    "information_matrix",
    "load",
    "models",
    "monte_carlo",
    "read_segy",
    "select",
    "simulate",
    "write_segy",
]
