"""The one base of the model classes: statsmodels' interface around a `Formulation`."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ngma import _checks, _statsmodels
from ngma._warnings import ConvergenceWarning, StandardErrorWarning, warn
from ngma.arma.fitting import Fit, Formulation, Specification, fitter, methods, saved
from ngma.arma.likelihoods import factored
from ngma.arma.results import factored_view
from ngma.arma.results.prediction import PredictionResults
from ngma.arma.results.results import NGMAResults, NGMAResultsWrapper
from ngma.arma.sensitivity.report import Sensitivity
from ngma.core import saving
from ngma.core.encoding import decode
from ngma.core.threads import Threads
from ngma.data import dataset, formula as formulas, inputs, new_rows
from ngma.data.boxcox import transform_for
from ngma.data.regressors import Exog
from ngma.data.time import calendars
from ngma.events.terms import with_events
from ngma.volatility import ScaleRegression, resolve
from .likelihood import LikelihoodMethods

M = TypeVar("M", bound="Model")
# The package's model classes by name, each after its bases; each adds itself.
CLASSES: dict[str, type["Model"]] = {}


class Model(LikelihoodMethods):
    """A regression with ARMA errors; the arguments are those of `ngma.NGARIMA`."""

    _method: ClassVar[methods.Method]

    def __init_subclass__(cls) -> None:
        CLASSES.setdefault(cls.__name__, cls)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: Any = (0, 0, 0),
        seasonal_order: Any = (0, 0, 0, 0),
        trend: Any = None,
        *,
        dist: Any = "laplace",
        volatility: Any = None,
        exog_in: str = "mean",
        boxcox: float | str | None = None,
        events: Any = None,
        noninvertible: int | None = None,
        noncausal: int | None = None,
        enforce_stationarity: bool = False,
        enforce_invertibility: bool = False,
        trend_offset: int = 1,
        dates: Any = None,
        freq: Any = None,
        missing: str = "none",
    ) -> None:
        enforced, volatility = (enforce_stationarity, enforce_invertibility), resolve(volatility)
        terms, counts = (order, seasonal_order, trend, dist), (noncausal, noninvertible)
        spec = Specification.checked(*terms, *counts, enforced, trend_offset, volatility, exog_in)
        scale = getattr(volatility, "exog", None)
        data = dataset.trimmed(dataset.untrimmed(endog, exog, dates, freq, scale), missing)
        data = with_events(data, events)
        if isinstance(volatility, ScaleRegression):
            volatility = volatility.on(data.scale.columns, data.scale.values.shape[1])
            spec = dataclasses.replace(spec, volatility=volatility)
        if formula := data.regressors.formula:
            powers = set() if trend is None else set(spec.powers)
            powers |= {0} if formula.intercept and not spec.burn else set()
            spec = dataclasses.replace(spec, powers=tuple(sorted(powers)))
        if (period := spec.layout(()).period) > 1 and any(spec.seasonal_order[:3]):
            calendars.check_seasons(data.timeline)
        data = dataclasses.replace(data, transform=transform_for(boxcox)).with_fitted_transform(
            period
        )
        self._adopt(Formulation(data, spec.under(self._method), self._method))

    def _adopt(self, formulation: Formulation) -> None:
        """Set the attributes that statsmodels and its users read."""
        data, spec, layout = formulation.data, formulation.spec, formulation.layout
        self._formulation, self._fixed = formulation, dict[str, float]()
        endog = (data.all_y if data.removed else data.observed).copy()
        if data.labelled and data.all_labels is not None:
            endog = pd.Series(endog, data.all_labels[data.rows], name=data.name, copy=False)
        _statsmodels.initialize_model(self, endog, layout.names, forget=bool(data.removed))
        self.exog = formulation.design if layout.k_mean and not data.removed else None
        self.nobs, self.loglikelihood_burn = data.size.nobs, spec.burn
        self.k_exog, self.k_trend = data.regressors.values.shape[1], len(spec.powers)
        self.k_constant, self.df_resid = int(0 in spec.powers), np.inf
        self.k_params = self.df_model = layout.size
        self.order, self.seasonal_order, self.trend = spec.order, spec.seasonal_order, spec.trend
        self.dist = spec.dist
        self.noncausal = spec.noncausal
        self.noninvertible = spec.noninvertible
        self.volatility, self.exog_in = spec.volatility.reported, spec.exog_in
        self.boxcox = data.transform.power
        self.k_diff, self.k_seasonal_diff, self.seasonal_periods = spec.differences
        self.k_ar, self.k_ma, seasonal_ar, seasonal_ma = layout.degrees
        self.k_seasonal_ar = layout.period * seasonal_ar
        self.k_seasonal_ma = layout.period * seasonal_ma
        self.k_ar_params, self.k_ma_params, *seasonal = map(len, layout.lags)
        self.k_seasonal_ar_params, self.k_seasonal_ma_params = seasonal
        self.enforce_stationarity = spec.noncausal == 0
        self.enforce_invertibility = spec.noninvertible == 0
        self.k_endog, self.trend_offset = 1, spec.trend_offset
        self.formula = data.regressors.formula and data.regressors.formula.text

    @classmethod
    def from_formula(
        cls: type[M],
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        eval_env: Any = None,
        **options: Any,
    ) -> M:
        """Return a model from a patsy formula.

        The formula's intercept is the mean, named ``Intercept``, and is dropped if the series
        is differenced. Missing responses are integrated out and missing regressors refused,
        except in the first rows, which a lag leaves empty. Forecasts take the formula's
        variables as ``exog``.

        Parameters
        ----------
        formula : str
        data : DataFrame or dict
        subset : array_like, optional
            The rows to use, as for ``data.loc``.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where the formula finds other names; by default, in the caller.
        **options
            The other arguments of the class, such as ``order`` and ``dist``. Here ``volatility``
            may be a formula for the log scale, such as ``"~ C(regime)"``.

        Raises
        ------
        ValueError
            If the formula cannot be evaluated on the data, and as the class does.

        Examples
        --------
        >>> import ngma, pandas as pd
        >>> frame = pd.DataFrame({"y": ngma.simulate(80, ma=[2.0], seed=0), "q": [1, 2] * 40})
        >>> ngma.NGMA.from_formula("y ~ C(q)", frame, order=1).param_names
        ['Intercept', 'C(q)[T.2]', 'ma.L1', 'sigma']
        """
        data = formulas.without_blank_rows(inputs.as_pandas(data))
        data = data if subset is None else formulas.stretch(data, subset)
        environment = formulas.caller_environment(eval_env)
        endog, design = formulas.evaluate(formula, data, environment)
        if isinstance(text := options.get("volatility"), str) and "~" in text:
            options["volatility"] = ScaleRegression(formulas.regressors(text, data, environment))
        return cls(endog, exog=design, **options)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        *,
        cov_type: str | None = None,
        seed: int = 0,
        maxiter: int | None = None,
        search: int = 1,
        normalize: bool = True,
        truncation: int = 10,
        n_jobs: int = 1,
        progress: bool | None = None,
        method_kwargs: Mapping[str, Any] | None = None,
        return_params: bool = False,
        low_memory: bool = False,
    ) -> Any:
        """Estimate the parameters, searching every allowed structure.

        Parameters
        ----------
        start_params : array_like, optional
            A point to ascend from, besides the search's own starts. With ``search=0`` or
            ``maxiter=0`` it is the only one.
        method : str, optional
            ``"exact"``, ``"mcem"``, ``"conditional"``, ``"joint"``, ``"truncated"``,
            ``"projected"``, ``"gaussian"`` or ``"cumulant"``. The default is the class's own,
            which for `NGMA` and `NGARIMA` is ``"exact"``; with a volatility that means
            ``"projected"``.
        cov_type : str
            By default ``"adjusted"``, which allows for the sample's length. ``"fisher"`` for the
            information matrix in the limit; ``"robust"`` for a sandwich that allows a
            wrong density; ``"opg"``, ``"oim"``, ``"approx"`` or ``"robust_approx"`` where they
            apply; or ``"none"``.
        seed : int
            Shifts the Sobol points of the exact likelihood.
        maxiter : int, optional
            The most iterations of each ascent, or of EM.
        search : int
            Multiplies the number of starts.
        normalize : bool
            If False, the conditional and joint methods go on to ascend the objective as Hsu and
            Breidt (2009) print it, which has no global maximum.
        truncation : int
            The shocks that the truncated method drops at each end.
        n_jobs : int
            Threads for the search, which pay with long series or high orders; -1 uses every
            core. The result does not depend on it.
        progress : bool, optional
            Show progress; by default, for a slow fit in an interactive session.
        method_kwargs : dict, optional
            ARIMA's way to pass ``maxiter``, and ``warn_convergence=False``. ``disp`` is accepted,
            and a fit prints nothing either way.
        return_params : bool
            Return only the estimates.
        low_memory : bool
            Accepted as in ARIMA. Nothing as long as the data is computed until it is used.

        Returns
        -------
        NGMAResults

        Raises
        ------
        ValueError
            If the series is too short or has too many gaps, if the regressors are collinear, if the
            method or ``cov_type`` does not suit the model, or if no allowed structure has a finite
            likelihood.

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(500, ma=[2.0], seed=0)
        >>> results = ngma.NGMA(y).fit(method="conditional")
        >>> type(results.model).__name__, round(results.maparams[0])
        ('ConditionalModel', 2)
        """
        for key in method_kwargs or {}:
            _checks.choice(
                "each key of method_kwargs", key, ("maxiter", "disp", "warn_convergence")
            )
        maxiter = (method_kwargs or {}).get("maxiter", maxiter)
        _checks.flag("low_memory", low_memory)
        chosen = self._method if method is None else methods.named(method)
        options = {"seed": seed, "maxiter": maxiter, "search": search}
        options = methods.checked_options(
            chosen, options | {"normalize": normalize, "truncation": truncation}
        )
        cov_type = methods.checked_cov_type("none" if return_params else cov_type)
        # Making a bar would take a good part of a small fit's time.
        shown = progress if progress is not None or self._may_be_slow else False
        with Threads.opened(n_jobs, shown, "Searching", " starts") as threads:
            given = [] if start_params is None else [start_params]
            fit = fitter.estimated(
                self._formulation, chosen, cov_type, options, given, self._fixed, threads
            )
        unsaid = () if (method_kwargs or {}).get("warn_convergence", True) else ConvergenceWarning
        for caution in fit.cautions:
            if not issubclass(caution.category, unsaid):
                warn(*caution)
        results = results_of(self, fit)
        return results.params if _checks.flag("return_params", return_params) else results

    @property
    def _may_be_slow(self) -> bool:
        p, q = self._formulation.layout.orders
        return (
            self.nobs * (p + q + 1) ** 3 > 1e6 or self._formulation.data.size.missing > 20 or p > 0
        )

    @contextlib.contextmanager
    def fix_params(self, params: Mapping[str, float]) -> Iterator[None]:
        """Hold the named parameters at the given values in fits inside a ``with`` block.

        The names are those of `param_names`, or the lags, leads and ``scale`` of
        ``results.factors``. With those, only the structures that have them are searched.

        Examples
        --------
        >>> import ngma
        >>> model = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0))
        >>> with model.fix_params({"const": 0.0}):
        ...     model.fit().fixed_params
        ['const']
        """
        layout, before = self._formulation.layout, self._fixed
        names = self.param_names
        if not params.keys() <= set(names):
            names += factored.own_names(layout, layout.splits)
        ranges = {shape.name: shape.valid for shape in layout.free}
        ranges |= dict.fromkeys(("sigma", factored.SCALE), (0.0, math.inf))
        ranges |= {layout.names[at + 1]: (0.0, 1.0) for _, at in self._formulation.decays}
        self._fixed = before | {
            _checks.choice("each fixed name", name, names): _checks.real(
                name, value, *ranges.get(name, (-math.inf, math.inf))
            )
            for name, value in params.items()
        }
        try:
            yield
        finally:
            self._fixed = before

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        start_params: ArrayLike | None = None,
        **options: Any,
    ) -> Any:
        """Return ``fit`` with the parameters in ``constraints`` held at the given values."""
        with self.fix_params(constraints):
            return self.fit(start_params, **options)

    def filter(self, params: ArrayLike, *, cov_type: str = "fisher") -> Any:
        """Return results at the given parameters, without fitting.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        cov_type : str
            As in ``fit``.

        Returns
        -------
        NGMAResults

        Raises
        ------
        ValueError
            If there is not one valid value for each parameter, or an AR root is on the unit circle.
        """
        values = self._formulation.vector("params", params)
        fit = fitter.evaluated(self._formulation, values, methods.checked_cov_type(cov_type))
        for caution in fit.cautions:
            if not issubclass(caution.category, StandardErrorWarning):
                warn(*caution)
        return results_of(self, fit)

    def smooth(self, params: ArrayLike, *, cov_type: str = "fisher") -> Any:
        """Return the same as `filter`, whose innovations already use all the data."""
        return self.filter(params, cov_type=cov_type)

    def simulate(self, params: ArrayLike, nsimulations: int, **options: Any) -> Any:
        """Simulate at the given parameters; the options are those of the results' method."""
        return self.filter(params, cov_type="none").simulate(nsimulations, **options)

    def impulse_responses(self, params: ArrayLike, steps: int = 1, **options: Any) -> Any:
        """Return responses at the given parameters, as the results' method does."""
        return self.filter(params, cov_type="none").impulse_responses(steps, **options)

    def predict(self, params: ArrayLike, exog: Any = None, **options: Any) -> Any:
        """Predict at the given parameters; the options are those of the results' method."""
        return self.filter(params, cov_type="none").predict(exog=exog, **options)

    def clone(self: M, endog: Any, exog: Any = None, *, scale_exog: Any = None) -> M:
        """Return the same model for other data, with the same regressors."""
        data = new_rows.replaced(self._formulation.data, endog, Exog(exog, scale_exog))
        return _build(type(self), dataclasses.replace(self._formulation, data=data.for_a_new_fit()))

    def __reduce__(self) -> tuple:
        return saving.READERS["_restore"], (saved.state(type(self), self._formulation),)


def _build(kind: type[M], formulation: Formulation) -> M:
    model = object.__new__(kind)
    model._adopt(formulation)
    return model


def formulation_of(model: Model) -> Formulation:
    return model._formulation


def model_for(like: Model, formulation: Formulation) -> Model:
    """Return a formulation's model: ``like`` itself, another of its class, or a sibling."""
    if formulation is like._formulation:
        return like
    kinds = type(like), *CLASSES.values()
    return _build(next(kind for kind in kinds if kind._method == formulation.method), formulation)


def results_of(model: Model, fit: Fit) -> Any:
    return NGMAResultsWrapper(NGMAResults(model_for(model, fit.formulation), fit, model_for))


def new_results(fit: Fit, *preferred: type[Model]) -> Any:
    """Return results whose model has the first class that suits the fit."""
    kinds = *preferred, *CLASSES.values()
    kind = next(kind for kind in kinds if kind._method == fit.formulation.method)
    return results_of(_build(kind, fit.formulation), fit)


@saving.reader("_restore")
def restore(state: dict[str, Any]) -> Any:
    """Return the model or the results in a saved state."""
    state = saved.upgraded(state)
    kind = CLASSES[state["model"]["class"]]
    model = _build(kind, formulation := saved.formulation(state, kind._method))
    return model if state["results"] is None else results_of(model, saved.fit(state, formulation))


@saving.reader("_restore_part")
def restore_part(state: dict[str, Any], method: str, name: str, arguments: Any) -> Any:
    """Return something that was made from a fit, and saved by `saved.part`."""
    makers: dict[str, Callable[..., Any]] = {
        "factored": factored_view.view,
        "prediction": PredictionResults,
        "sensitivity": lambda fit: Sensitivity(fit, new_results),
    }
    state = saved.upgraded(state)
    fit = saved.fit(state, saved.formulation(state, methods.METHODS[method]))
    return makers[name](fit, *decode(arguments))
