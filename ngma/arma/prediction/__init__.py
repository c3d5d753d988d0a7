"""The one door to every prediction: `engine_for` a `Series`."""

from collections.abc import Callable

from ngma.arma.likelihoods import Process
from .engine import Engine
from .kalman import KalmanFilter
from .leads import LeadFilter
from .particles import ParticleFilter
from .pivots import PivotFilter, suits_pivots
from .predictive import Predictive
from .series import Series

__all__ = ["Engine", "Predictive", "Series", "engine_for"]

# The first row that suits a process gives its engine. The last three share one state, weighted
# particles, and differ only in how they draw the shocks to come.
ENGINES: tuple[tuple[Callable[[Process], object], type[Engine]], ...] = (
    (lambda process: process.gaussian, KalmanFilter),
    (suits_pivots, PivotFilter),
    (lambda process: process.split.inside(1).noncausal, LeadFilter),
    (lambda process: True, ParticleFilter),
)


def engine_for(series: Series) -> Engine:
    return next(kind for suits, kind in ENGINES if suits(series.process))(series)
