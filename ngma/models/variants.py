"""One model class for each likelihood. All take the arguments of `ngma.NGARIMA`."""

from typing import Any

from ..likelihoods.base import Likelihood
from ..likelihoods.conditional import Conditional
from ..likelihoods.exact import Exact
from ..likelihoods.gaussian import Gaussian
from ..likelihoods.joint import Joint
from ..likelihoods.truncated import Truncated
from .base import Model
from .specification import Specification


class ExactModel(Model):
    """The density of all the data, with the unobserved starting values integrated out.

    Examples
    --------
    >>> model = ExactModel([0.3, -1.0, 2.0], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([2.0, 1.0]), 2)
    -6.41
    """

    _likelihood, _method = Exact, "exact"

    @property
    def _kind(self) -> type[Likelihood]:
        return Gaussian if self.dist.gaussian else Exact


class ConditionalModel(Model):
    """The likelihood with those values at zero; for normal shocks, conditional least squares.

    Examples
    --------
    >>> model = ConditionalModel([1.0, 0.5], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([0.5, 1.0]), 4)
    -2.3863
    """

    _likelihood, _method = Conditional, "conditional"


class JointModel(Model):
    """The likelihood maximised over those values, which a fit reports in ``mle_retvals``.

    Examples
    --------
    >>> model = JointModel([1.0, 0.5], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([0.5, 1.0]), 4)
    -2.3863
    """

    _likelihood, _method = Joint, "joint"


class TruncatedModel(Model):
    """Lii and Rosenblatt's (1996) likelihood, which drops the shocks near both ends.

    Examples
    --------
    >>> import ngma
    >>> model = TruncatedModel(ngma.simulate(200, ma=[2.0], seed=0), order=(0, 0, 1))
    >>> int((model.fit(truncation=5).llf_obs != 0).sum())
    190
    """

    _likelihood, _method = Truncated, "truncated"


class GaussianModel(Model):
    """The exact Gaussian likelihood, fitted in the closed invertible region; ``dist`` is normal.

    Examples
    --------
    >>> round(GaussianModel([0.0], trend="n").loglike([1.0]), 4)
    -0.9189
    """

    _likelihood, _method = Gaussian, "gaussian"

    def _assemble(self, series: Any, spec: Specification, formula: Any, settings: Any) -> None:
        super()._assemble(series, spec.gaussian(), formula, settings)
