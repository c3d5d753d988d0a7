"""One model class for each likelihood. All take the arguments of `ngma.NGARIMA`."""

from ngma.arma.fitting import METHODS
from .base import Model


class ExactModel(Model):
    """The density of all the data, with the unobserved starting values integrated out.

    Examples
    --------
    >>> model = ExactModel([0.3, -1.0, 2.0], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([2.0, 1.0]), 2)
    -6.41
    """

    _method = METHODS["exact"]


class ConditionalModel(Model):
    """The likelihood with the unobserved starting values at zero.

    Examples
    --------
    >>> model = ConditionalModel([1.0, 0.5], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([0.5, 1.0]), 4)
    -2.3863
    """

    _method = METHODS["conditional"]


class JointModel(Model):
    """The likelihood maximised over the starting values, which are in ``mle_retvals``.

    Examples
    --------
    >>> model = JointModel([1.0, 0.5], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([0.5, 1.0]), 4)
    -2.3863
    """

    _method = METHODS["joint"]


class TruncatedModel(Model):
    """Lii and Rosenblatt's (1996) likelihood, which drops the shocks near both ends.

    Examples
    --------
    >>> import ngma
    >>> model = TruncatedModel(ngma.simulate(200, ma=[2.0], seed=0), order=(0, 0, 1))
    >>> int((model.fit(truncation=5).llf_obs != 0).sum())
    190
    """

    _method = METHODS["truncated"]


class ProjectedModel(Model):
    """The likelihood with the starting values at least squares; it fits any ``volatility``.

    It scores all the data in every structure, and is exact for independent normal shocks.

    Examples
    --------
    >>> model = ProjectedModel([0.3, -1.0, 2.0], order=(0, 0, 1), trend="n", dist="normal")
    >>> exact = GaussianModel([0.3, -1.0, 2.0], order=(0, 0, 1), trend="n")
    >>> round(model.loglike([2.0, 1.0]) - exact.loglike([2.0, 1.0]), 9)
    0.0
    """

    _method = METHODS["projected"]


class GaussianModel(Model):
    """The exact Gaussian likelihood, fitted in the closed invertible region; ``dist`` is normal.

    Examples
    --------
    >>> round(GaussianModel([0.0], trend="n").loglike([1.0]), 4)
    -0.9189
    """

    _method = METHODS["gaussian"]
