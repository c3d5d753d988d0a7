"""The model classes: one for each likelihood, and `NGMA` and `NGARIMA` for the exact one."""

from .arma.models.arima import NGARIMA, NGMA
from .arma.models.variants import (
    ConditionalModel,
    ExactModel,
    GaussianModel,
    JointModel,
    ProjectedModel,
    TruncatedModel,
)

__all__ = [
    "NGARIMA",
    "NGMA",
    "ConditionalModel",
    "ExactModel",
    "GaussianModel",
    "JointModel",
    "ProjectedModel",
    "TruncatedModel",
]
