"""The results class, and the wrapper that labels its arrays."""

import copy
import os
import pickle
from functools import cached_property
from typing import Any

from statsmodels.base.model import LikelihoodResultsWrapper

from .. import _checks, _statsmodels
from ..inference.covariance import DESCRIPTIONS
from .plain import write_whole
from .plots import Plotting
from .resampling import Resampling
from .summary import summarize, test_statistics
from .tables import Report
from .updating import Updating

# Cached values as long as the data.
_LONG = "_errors _predictor _tested _all_steps innovations fittedvalues resid llf_obs"


class NGMAResults(Plotting, Resampling, Updating):
    """The results of ``fit``, ``filter`` or ``smooth``, with the surface of ARIMA's.

    They arrive in a statsmodels wrapper, which labels vectors if the data were labelled.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
        The estimates and their statistics; NaN where a standard error is undefined.
    llf_error : float
        The Monte Carlo standard error of `llf`; 0 where nothing is simulated.
    method : str
        The method of the fit.
    mle_retvals : dict
        ``converged`` and ``iterations``. Plain EM adds its ``trace`` of parameters,
        ``trace_llf`` and ``ess``; the joint method adds its ``latent`` estimates.
        ``carried`` marks estimates kept by ``append``, ``extend`` or ``apply``.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit()
    >>> results.param_names, results.structure.noninvertible
    (['const', 'ma.L1', 'sigma'], 1)
    """

    @cached_property
    def _test_statistics(self) -> list[float]:
        return test_statistics(self)

    @cached_property
    def _sample_labels(self) -> tuple[str, str]:
        return self.model._series.timeline.describe()

    def summary(self, alpha: float = 0.05, start: Any = None) -> Report:
        """Return the summary, which has ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        ``alpha`` sets the intervals. As in ARIMA, ``start`` only changes the first date shown.
        """
        first, last = self._sample_labels
        if start is not None:
            timeline = self.model._series.timeline
            first = str(timeline.axis[timeline.position("start", start)])
        alpha = _checks.real("alpha", alpha, 0, 1)
        return summarize(self, alpha, self._test_statistics, (first, last))

    def remove_data(self) -> None:
        """Drop everything as long as the data; the estimates and the summary remain."""
        for name in "_test_statistics", "_sample_labels", "asd":
            getattr(self, name)
        self.model = self.model._without_data()
        for name in _LONG.split():
            self.__dict__.pop(name, None)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results to a path or a binary file, for `load`.

        The file is a pickle of plain, versioned data that later releases can open. A failure
        leaves an existing file whole. ``remove_data`` leaves the data out of the file.
        """
        results = self
        if _checks.flag("remove_data", remove_data):
            results = copy.copy(self)
            results.remove_data()
        content = pickle.dumps(results, protocol=4)
        if hasattr(fname, "write"):
            fname.write(content)
        else:
            write_whole(fname, content)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Return saved results, as `ngma.load` does."""
        return load(fname)

    def __copy__(self) -> "NGMAResults":
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __reduce__(self) -> tuple:
        return self.model._reduce(self)


@_statsmodels.wrapping(
    NGMAResults,
    {"zvalues": "columns", "asd": "columns", "innovations": "rows", "scaled_innovations": "rows"}
    | {f"cov_params_{kind}": "cov" for kind in ("default", *DESCRIPTIONS)},
)
class NGMAResultsWrapper(LikelihoodResultsWrapper):
    """Labels the arrays of `NGMAResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        _statsmodels.unwrapped(self).save(fname, remove_data)

    save.__doc__ = NGMAResults.save.__doc__

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Return saved results, as `ngma.load` does."""
        return load(fname)

    def __reduce__(self) -> tuple:
        return _statsmodels.unwrapped(self).__reduce__()

    def __repr__(self) -> str:
        return f"<{self.model._spec.label} results: llf {self.llf:.3f}; see summary()>"


def load(fname: Any) -> Any:
    """Return results written by ``save``, in this release or any earlier one.

    The file is a pickle, and loading a pickle can run any code: load only files you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    NGMAResults

    Examples
    --------
    >>> import io, ngma
    >>> results = ngma.NGMA(ngma.simulate(100, ma=[0.5], seed=0)).fit()
    >>> file = io.BytesIO()
    >>> results.save(file)
    >>> ngma.load(io.BytesIO(file.getvalue())).llf == results.llf
    True
    """
    if not hasattr(fname, "read"):
        with open(os.fspath(fname), "rb") as file:
            return load(file)
    name = getattr(fname, "name", "the file")
    try:
        results = pickle.load(fname)
    except (pickle.UnpicklingError, EOFError, IndexError, KeyError, UnicodeError) as error:
        raise ValueError(
            f"{name} must be a whole file written by save; reading it gave {error!r}. "
            "Check the path, or save the results again."
        ) from error
    if not isinstance(results, NGMAResultsWrapper):
        raise TypeError(
            f"{name} must hold ngma results; it holds a {type(results).__name__}. "
            "Open it with pickle.load."
        )
    return results
