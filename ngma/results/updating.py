"""The fitted parameters on other data."""

import dataclasses
from typing import Any

import numpy as np

from ..estimation.estimate import Rival
from .core import Core


class Updating(Core):
    """Without a refit, the new results keep these estimates and their covariance."""

    def append(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: dict | None = None
    ) -> Any:
        """Return results for the data followed by new observations.

        Parameters
        ----------
        endog, exog : array_like
            The new values and their regressors. Labels must continue the data's.
        refit : bool
            Estimate the parameters again, searching every structure.
        fit_kwargs : dict, optional
            Arguments of ``fit`` for a refit; the others are as they were.
        """
        model = self.model._joined(endog, exog)
        if self._offset and not refit:
            return self._carried(model, self._outcome.history)
        return self._refitted(model, refit, fit_kwargs)

    def apply(
        self, endog: Any, exog: Any = None, refit: bool = False, fit_kwargs: dict | None = None
    ) -> Any:
        """Return results for an unrelated series; the arguments are as in `append`."""
        return self._refitted(self.model.clone(endog, exog), refit, fit_kwargs)

    def extend(self, endog: Any, exog: Any = None) -> Any:
        """Return results for new observations alone, conditional on the earlier data."""
        model, between = self.model._continued(endog, exog)
        return self._carried(model, np.r_[self._errors, np.full(between, np.nan)])

    def _refitted(self, model: Any, refit: bool, fit_kwargs: dict | None) -> Any:
        if not refit:
            if fit_kwargs:
                raise ValueError(f"fit_kwargs needs refit=True; got {fit_kwargs!r} without it.")
            return self._carried(model, np.empty(0))
        outcome = self._outcome
        options = {**outcome.options, "method": self.method, "cov_type": self.cov_type}
        options |= {"start_params": outcome.params, **(fit_kwargs or {})}
        fixed = {name: outcome.fixed[self.param_names.index(name)] for name in self.fixed_params}
        with model.fix_params(fixed):
            return model.fit(**options)

    def _carried(self, model: Any, history: np.ndarray) -> Any:
        old = self._outcome
        llf, error = np.nan, 0.0
        if self.method != "cumulant":
            llf, error = model._value(old.params, history)
        value = old.rivals[0].value if self.method == "cumulant" else llf
        rival = Rival(self._process.split, value, old.params)
        retvals = {key: item for key, item in old.retvals.items() if key != "latent"}
        retvals["carried"] = True
        new = dataclasses.replace(
            old, llf=llf, llf_error=error, rivals=[rival], history=history, retvals=retvals
        )
        return model._results(new)
