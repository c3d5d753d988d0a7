"""The results class and its wrapper. `surface` has the methods that only read a `Fit`."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ngma import _checks, _statsmodels
from ngma._warnings import DataWarning, warn
from ngma.arma.fitting import Fit, Formulation, Provenance, Record, fitter, saved
from ngma.arma.inference.covariance import DESCRIPTIONS
from ngma.arma.sensitivity.report import Sensitivity
from ngma.arma.uncertainty.draws import keeping_draws
from ngma.core import saving
from ngma.core.results import EstimatesWrapper
from ngma.cycles.found import refitted
from ngma.data import new_rows
from ngma.data.regressors import Exog
from ngma.data.time.labels import DATED
from . import summary
from .surface.reports import ReportMethods
from .surface.resampling import ResamplingMethods
from .surface.shocks import ShockMethods


class NGMAResults(ShockMethods, ResamplingMethods, ReportMethods):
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
        ``unidentified`` names any parameters that were held because the data say nothing of them.

    Examples
    --------
    >>> import ngma
    >>> results = ngma.NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit()
    >>> results.param_names, results.structure.noninvertible
    (['const', 'ma.L1', 'sigma'], 1)
    """

    model: Any

    def __init__(self, model: Any, fit: Fit, model_for: Callable[[Any, Formulation], Any]) -> None:
        # Only the layer above can make a model like this one, so it hands down model_for.
        super().__init__(model, fit.params.copy(), fit.cov.copy())
        self._fit, self._model_for = fit, model_for
        self.method, self.llf_error = fit.method.name, fit.llf_error
        flags = {
            "carried": fit.provenance is Provenance.CARRIED,
            "unidentified": [*fit.unidentified],
        }
        self.mle_retvals = fit.retvals | {key: value for key, value in flags.items() if value}
        self.mle_settings = {"optimizer": "bfgs", "method": self.method, **fit.options}
        self.cov_type, self.cov_params_default = fit.cov_type, fit.cov.copy()
        self.cov_kwds = {"description": DESCRIPTIONS[fit.cov_type]}
        self.param_names, self.fixed_params = list(fit.layout.names), list(fit.held)
        self.nobs, self.loglikelihood_burn = fit.nobs, fit.parts.burn
        self.nobs_effective = self.nobs - fit.parts.burn
        self.df_model, self.df_resid = fit.estimated, np.inf

    def sensitivity(self) -> Sensitivity:
        """Refit every structure under other densities and volatilities, and average the weights.

        The weights of `structures` hold only if this fit's model of the shocks is right. A wrong
        density or a changing scale can make a wrong structure look certain; this is the check.

        Returns
        -------
        Sensitivity
        """
        return Sensitivity(self._fit, self._results_of)

    def _results_of(self, fit: Fit) -> Any:
        model = self._model_for(self.model, fit.formulation)
        return NGMAResultsWrapper(NGMAResults(model, fit, self._model_for))

    # Other data. Without a refit, the new results keep these estimates and their covariance.

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        *,
        scale_exog: Any = None,
    ) -> Any:
        """Return results for the data followed by new observations.

        Parameters
        ----------
        endog, exog, scale_exog : array_like
            The new values and their regressors. Labels must continue the data's.
        refit : bool
            Estimate the parameters again, searching every structure.
        fit_kwargs : dict, optional
            Arguments of ``fit`` for a refit; the others are as they were.

        Raises
        ------
        ValueError
            If the new labels do not follow the data's, or the regressors are not the model's.
        """
        data = new_rows.joined(self._fit.formulation.data, endog, Exog(exog, scale_exog))
        return self._moved(self._fit.history, refit, fit_kwargs, data=data)

    def apply(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict | None = None,
        *,
        scale_exog: Any = None,
    ) -> Any:
        """Return results for an unrelated series; the arguments are as in `append`."""
        old = self._fit.formulation
        data = new_rows.replaced(old.data, endog, Exog(exog, scale_exog))
        dated = not old.data.removed and isinstance(old.data.timeline.axis, DATED)
        timed = max(old.spec.powers, default=0) > sum(old.spec.differences[:2])
        if timed and dated and not refit and new_rows.lead_of(old.data, data):
            warn(
                DataWarning,
                "The new data start at another date, and the trend starts again with them, as in "
                "statsmodels. To keep the trend at its dates, use append or extend.",
            )
        return self._moved(Record.blank(), refit, fit_kwargs, data=data)

    def extend(self, endog: Any, exog: Any = None, *, scale_exog: Any = None) -> Any:
        """Return results for new observations alone, conditional on the earlier data.

        Only as much of that is kept as predictions need, so the cost does not grow with it. With
        an MA root very near the unit circle, that is the last 2000 values or so.
        """
        old, parts = self._fit.formulation, self._fit.parts
        data, between = new_rows.continued(old.data, endog, Exog(exog, scale_exog))
        old.spec.form.check_join(between)
        spec = dataclasses.replace(
            old.spec, trend_offset=old.spec.trend_offset + self.nobs + between
        )
        history = parts.record.during(parts.series.forgotten).then(Record.blank(between, old.data))
        return self._moved(history, False, None, data=data, spec=spec)

    def _moved(self, history: Record, refit: bool, fit_kwargs: dict | None, **changes: Any) -> Any:
        fit, formulation = self._fit, dataclasses.replace(self._fit.formulation, **changes)
        if not refit:
            if fit_kwargs:
                raise ValueError(f"fit_kwargs needs refit=True; got {fit_kwargs!r} without it.")
            return self._results_of(fitter.carried(keeping_draws(fit), formulation, history))
        options = {**fit.options, "method": self.method, "cov_type": self.cov_type}
        data = refitted(formulation.data.for_a_new_fit())
        formulation = dataclasses.replace(formulation, data=data)
        earlier = dict(zip(fit.layout.names, fit.params, strict=True))
        start = np.array([earlier.get(name, 0.0) for name in formulation.layout.names])
        # New data may identify what the old did not.
        held = {k: v for k, v in fit.held.items() if k not in fit.unidentified}
        return self._model_for(self.model, formulation).fit_constrained(
            held, **options | {"start_params": start, **(fit_kwargs or {})}
        )

    # Saving

    def remove_data(self) -> None:
        """Drop everything as long as the data; the estimates and the summary remain."""
        fit, old = self._fit, self._fit.formulation
        kept = fit.kept or {"asd": self.asd, **summary.from_the_data(fit)}
        formulation = dataclasses.replace(old, data=old.data.emptied())
        # Only the history's effect on the number of observations is still needed.
        history = Record.blank(min(fit.parts.offset, old.spec.burn), old.data)
        self._fit = dataclasses.replace(
            fit,
            formulation=formulation,
            kept=kept,
            history=history,
            earlier_draws=None,
            findings=None,
            alternatives=tuple(fit.alternatives),
            candidates=tuple(fit.candidates),
        )
        self.model = self._model_for(self.model, formulation)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save the results to a path or a binary file, for `load`.

        The file is a pickle of plain, versioned data that later releases can open. A failure
        leaves an existing file whole. ``remove_data`` leaves the data out of the file.
        """
        results = self
        if _checks.flag("remove_data", remove_data):
            results = copy.copy(self)
            results.remove_data()
        saving.save(results, fname)

    def __copy__(self) -> "NGMAResults":
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __reduce__(self) -> tuple:
        state = saved.state(type(self.model), self._fit.formulation, self._fit)
        return saving.READERS["_restore"], (state,)


@_statsmodels.wrapping(
    NGMAResults,
    {
        "zvalues": "columns",
        "asd": "columns",
        "conditional_volatility": "rows",
        "pit": "rows",
        "log_scores": "rows",
    }
    | dict.fromkeys(
        ("innovations", "scaled_innovations", "factored_innovations", "standardized_innovations"),
        "rows",
    )
    | {f"cov_params_{kind}": "cov" for kind in ("default", "robust_oim", *DESCRIPTIONS)},
)
class NGMAResultsWrapper(EstimatesWrapper):
    """Labels the arrays of `NGMAResults`."""

    def save(self, fname: Any, remove_data: bool = False) -> None:
        _statsmodels.unwrapped(self).save(fname, remove_data)

    save.__doc__ = NGMAResults.save.__doc__

    load = staticmethod(saving.load)

    def __repr__(self) -> str:
        return f"<{self._fit.formulation.spec.label} results: llf {self.llf:.3f}; see summary()>"
