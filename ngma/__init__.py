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

from . import _moved, adapters, models  # noqa: F401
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
from .arma.inference.information import asymptotic_sd, information_matrix
from .arma.inference.simulation import simulate
from .arma.models.arima import NGARIMA, NGMA
from .arma.results.factored_view import FactoredResults
from .arma.results.prediction import PredictionResults
from .arma.results.profile import Profile
from .arma.results.resampling import BootstrapResults, InvertibilityTest
from .arma.results.responses import SeriesResponses
from .arma.results.results import NGMAResults
from .arma.results.structure import Structure
from .arma.sensitivity.report import Sensitivity
from .automatic.auto import auto_arima
from .core.comparison_table import Comparison
from .core.saving import READERS as _READERS, load
from .core.selection import Selection
from .deconvolution.model import Deconvolution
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
from .events.terms import Decay, Pulse, Step
from .studies.backtest import Backtest, backtest
from .studies.comparison import compare
from .studies.monte_carlo import MonteCarloResults, monte_carlo
from .studies.panel import fit_many
from .studies.selection import select
from .varma.model import NGVARMA
from .varma.results.bootstrap import VectorBootstrap
from .varma.results.forecast import VectorForecast
from .varma.results.history import HistoricalDecomposition
from .varma.results.responses import ImpulseResponses, VarianceDecomposition
from .varma.results.results import NGVARMAResults
from .varma.results.sensitivity import VectorSensitivity
from .varma.simulation import simulate_varma
from .volatility import GARCH, ScaleRegression

# Saved files name these.
globals().update(_READERS)

__all__ = [
    "GARCH",
    "NGARIMA",
    "NGMA",
    "NGVARMA",
    "Backtest",
    "BootstrapResults",
    "BoundaryWarning",
    "Cauchy",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "Decay",
    "Deconvolution",
    "DeconvolutionResults",
    "Distribution",
    "FactoredResults",
    "ForecastWarning",
    "GeneralizedError",
    "HistoricalDecomposition",
    "IdentificationWarning",
    "ImpulseResponses",
    "InvertibilityTest",
    "Laplace",
    "MonteCarloResults",
    "MonteCarloWarning",
    "NGMAResults",
    "NGMAWarning",
    "NGVARMAResults",
    "Normal",
    "NormalMixture",
    "PredictionResults",
    "Profile",
    "Pulse",
    "ScaleRegression",
    "Selection",
    "Sensitivity",
    "SeriesResponses",
    "SkewT",
    "SpecificationWarning",
    "Stable",
    "StandardErrorWarning",
    "Step",
    "Structure",
    "StudentT",
    "VarianceDecomposition",
    "VectorBootstrap",
    "VectorForecast",
    "VectorSensitivity",
    "__version__",
    "adapters",
    "asymptotic_sd",
    "auto_arima",
    "backtest",
    "compare",
    "fit_many",
    "information_matrix",
    "load",
    "models",
    "monte_carlo",
    "read_segy",
    "select",
    "simulate",
    "simulate_varma",
    "write_segy",
]
