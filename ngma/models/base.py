"""The constructor and the fit that every model class shares."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, TypeVar

import joblib
import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _parallel, _statsmodels
from .._checks import Array
from .._warnings import warn
from ..estimation.baseline import KurtosisClimber
from ..estimation.climber import Climber
from ..estimation.em import EMClimber
from ..estimation.estimate import Request, estimate
from ..estimation.threads import ALONE, Threads
from ..likelihoods.base import Likelihood, Settings
from ..likelihoods.kurtosis import Kurtosis
from ..results.outcome import Outcome
from . import formula as formulas
from . import inputs, limits, saved
from .likelihood import LikelihoodModel, checked_cov_type
from .specification import Specification

M = TypeVar("M", bound="Model")
METHODS = "exact", "mcem", "conditional", "joint", "truncated", "gaussian", "cumulant"
METHOD_OPTIONS = {"normalize": ("conditional", "joint"), "truncation": ("truncated",)}
MAX_SEARCH = 100


class Model(LikelihoodModel):
    """A regression with ARMA errors; the arguments are those of `ngma.NGARIMA`."""

    # The class that fits each method.
    _siblings: ClassVar[dict[str, type["Model"]]] = {}

    def __init_subclass__(cls) -> None:
        if "_method" in vars(cls):
            Model._siblings[cls._method] = cls
        saved.CLASSES.setdefault(cls.__name__, cls)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: Any = (0, 0, 0),
        seasonal_order: Any = (0, 0, 0, 0),
        trend: Any = None,
        *,
        dist: Any = "laplace",
        noninvertible: int | None = None,
        noncausal: int | None = None,
        enforce_stationarity: bool = False,
        enforce_invertibility: bool = False,
        trend_offset: int = 1,
        dates: Any = None,
        freq: Any = None,
        missing: str = "none",
    ) -> None:
        enforced = enforce_stationarity, enforce_invertibility
        spec = Specification.checked(
            order, seasonal_order, trend, dist, noncausal, noninvertible, enforced, trend_offset
        )
        formula = None
        if isinstance(exog, formulas.Design):
            exog, formula = exog
            powers = set() if trend is None else set(spec.powers)
            powers |= {0} if formula.intercept and len(spec.pattern) == 1 else set()
            spec = dataclasses.replace(spec, powers=tuple(sorted(powers)))
        series = inputs.untrimmed(endog, exog, dates, freq)
        series = inputs.trimmed(series, missing, lagged=formula is not None)
        self._assemble(series, spec, formula, Settings())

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
            The other arguments of the class, such as ``order`` and ``dist``.

        Examples
        --------
        >>> import ngma, pandas as pd
        >>> frame = pd.DataFrame({"y": ngma.simulate(80, ma=[2.0], seed=0), "q": [1, 2] * 40})
        >>> ngma.NGMA.from_formula("y ~ C(q)", frame, order=1).param_names
        ['Intercept', 'C(q)[T.2]', 'ma.L1', 'sigma']
        """
        data = inputs.as_pandas(data)
        data = data if subset is None else formulas.stretch(data, subset)
        endog, design = formulas.evaluate(formula, data, formulas.caller_environment(eval_env))
        return cls(endog, exog=design, **options)

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str | None = None,
        *,
        cov_type: str | None = "fisher",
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
            A point to climb from, besides the search's own starts. With ``search=0`` or
            ``maxiter=0`` it is the only one.
        method : str, optional
            ``"exact"``, ``"mcem"``, ``"conditional"``, ``"joint"``, ``"truncated"``,
            ``"gaussian"`` or ``"cumulant"``. The default is the class's own, which for `NGMA`
            and `NGARIMA` is ``"exact"``.
        cov_type : str
            ``"fisher"`` for the information matrix; ``"robust"`` for a sandwich that allows a
            wrong density; ``"opg"``, ``"oim"``, ``"approx"`` or ``"robust_approx"`` where they
            apply; or ``"none"``.
        seed : int
            Shifts the Sobol points of the exact likelihood.
        maxiter : int, optional
            The most iterations of each climb, or of EM.
        search : int
            Multiplies the number of starts.
        normalize : bool
            If False, the conditional and joint methods go on to climb the objective as Hsu and
            Breidt (2009) print it, which has no global maximum.
        truncation : int
            The shocks that the truncated method drops at each end.
        n_jobs : int
            Threads for the search, which pay with long series or high orders; -1 uses every
            core. The result does not depend on it.
        progress : bool, optional
            Show progress; by default, for a slow fit in an interactive session.
        method_kwargs : dict, optional
            ARIMA's way to pass ``maxiter``.
        return_params : bool
            Return only the estimates.
        low_memory : bool
            Accepted as in ARIMA. Nothing as long as the data is computed until it is used.

        Returns
        -------
        NGMAResults

        Examples
        --------
        >>> import ngma
        >>> y = ngma.simulate(500, ma=[2.0], seed=0)
        >>> results = ngma.NGMA(y).fit(method="conditional")
        >>> type(results.model).__name__, round(results.maparams[0])
        ('ConditionalModel', 2)
        """
        for key in method_kwargs or {}:
            _checks.choice("each key of method_kwargs", key, ("maxiter",))
        maxiter = (method_kwargs or {}).get("maxiter", maxiter)
        _checks.flag("low_memory", low_memory)
        options = {"seed": seed, "maxiter": maxiter, "search": search}
        options |= {"normalize": normalize, "truncation": truncation}
        threads = joblib.effective_n_jobs(n_jobs) if _parallel.workers(n_jobs) != 1 else 1
        with contextlib.ExitStack() as stack:
            tick = ALONE.tick
            if _parallel.shows_progress(progress) and (progress or self._is_large):
                bar = _parallel.progress_bar(progress, desc="Searching", unit=" starts")
                tick = stack.enter_context(bar).update
            model, outcome = self._fit(
                method,
                "none" if return_params else cov_type,
                options,
                [] if start_params is None else [start_params],
                Threads(threads, tick),
            )
        for caution in outcome.cautions:
            warn(*caution)
        if _checks.flag("return_params", return_params):
            return _statsmodels.labelled(model, outcome.params, "columns")
        return model._results(outcome)

    @property
    def _is_large(self) -> bool:
        p, q = self._layout.orders
        return self.nobs * (p + q + 1) ** 3 > 1e6 or self._k_missing > 20 or p > 0

    def _fit(
        self,
        method: str | None,
        cov_type: str | None,
        options: dict[str, Any],
        starts: list[Any],
        threads: Threads = ALONE,
    ) -> tuple["Model", Outcome]:
        """Fit without issuing warnings; return the model that did it, and the outcome."""
        method = _checks.choice("method", self._method if method is None else method, METHODS)
        cov_type, options = checked_cov_type(cov_type), checked_options(method, options)
        model = self._for(method, options)
        method = "gaussian" if model._method == "gaussian" else method
        fixed = np.array([self._fixed.get(name, np.nan) for name in model._layout.names])
        request = model._request(method, options, fixed)
        given = tuple(model._start(start, request) for start in starts)
        if not (given or options["search"]):
            raise ValueError("search=0 needs a point to climb from. Pass start_params too.")
        breadth = 0 if given and options["maxiter"] == 0 else options["search"]
        found = estimate(dataclasses.replace(request, starts=given, breadth=breadth), threads)
        return model, model._outcome(
            found.rivals, fixed, cov_type, method, found.retvals, options, found.cautions
        )

    def _for(self, method: str, options: dict[str, Any]) -> "Model":
        """Return the model that fits a method with these options: this one, or a sibling."""
        if method == "exact" and self.dist.gaussian:
            method = "gaussian"
        wanted = self._siblings["exact" if method in ("mcem", "cumulant") else method]
        settings = Settings(options["seed"], options["normalize"], options["truncation"])
        kind = type(self) if isinstance(self, wanted) else wanted
        if kind is type(self) and settings == self._settings:
            return self
        return kind._build(self._series, self._spec, self._formula, settings)

    def _request(self, method: str, options: dict[str, Any], fixed: Array) -> Request:
        layout, missing = self._layout, np.isnan(self._series.y)
        special: dict[str, type[Likelihood]] = {"cumulant": Kurtosis, "mcem": self._likelihood}
        kind = special.get(method, self._kind)
        estimated, observed = int(np.isnan(fixed).sum()), np.sum(~missing) - self.loglikelihood_burn
        limits.check_length(layout, estimated, observed, observed)
        limits.check_likelihood(kind, method, layout, missing, self._spec.pattern)
        allowed = self._spec.allowed(self.dist.gaussian and method != "cumulant")
        if not kind.exact:
            likelihood = kind(self._sample, layout.dist, layout.period, self._settings, (), False)
            limits.check_length(layout, estimated, observed, likelihood.terms(allowed[0]))
        restricted = (
            layout.skips_lags or not np.isnan(fixed[layout.k_mean : layout.sigma_at + 1]).all()
        )
        if restricted and method in ("mcem", "cumulant"):
            raise ValueError(
                f"method={method!r} cannot skip lags or fix a coefficient or sigma. "
                "Use method='exact'."
            )
        return Request(
            kind,
            {"mcem": EMClimber, "cumulant": KurtosisClimber}.get(method, Climber),
            self._sample,
            layout,
            allowed,
            self._settings,
            fixed,
            breadth=max(options.get("search", 1), 1),
            maxiter=options.get("maxiter"),
        )

    def _start(self, start: Any, request: Request) -> Array:
        """Check starting values, which may leave out the fixed parameters."""
        free = np.isnan(request.fixed)
        if not free.all() and not isinstance(start, Mapping) and np.size(start) == free.sum():
            start, given = request.fixed.copy(), start
            start[free] = _checks.vector("start_params", given)
        values = np.where(free, self._vector("start_params", start), request.fixed)
        process = self._layout.process(values).require_stationary()
        if process.split not in request.allowed:
            inside = tuple(process.split.inside(1))
            raise ValueError(
                f"start_params must lie in a structure that the model allows; its AR and MA "
                f"factors have {inside} roots inside the unit circle. Replace the offending "
                "roots by their reciprocals."
            )
        return values

    @contextlib.contextmanager
    def fix_params(self, params: Mapping[str, float]) -> Iterator[None]:
        """Hold the named parameters at the given values in fits inside a ``with`` block.

        Examples
        --------
        >>> import ngma
        >>> model = ngma.NGMA(ngma.simulate(200, ma=[2.0], seed=0))
        >>> with model.fix_params({"const": 0.0}):
        ...     model.fit().fixed_params
        ['const']
        """
        names, before = self._layout.names, self._fixed
        ranges = {shape.name: shape.valid for shape in self.dist.free} | {"sigma": (0.0, math.inf)}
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

    def _profile(self, params: Array, at: int, grid: Array) -> Array:
        """Return the log-likelihood, maximised with parameter ``at`` held at each value."""
        fixed, values = np.full(len(params), np.nan), []
        request = self._request(self._method, {}, fixed)
        for value in grid:
            held = np.where(np.arange(len(params)) == at, value, fixed)
            profiled = dataclasses.replace(request, fixed=held, allowed=self._layout.splits)
            values.append(estimate(profiled).rivals[0].value)
        return np.array(values)

    def _reduce(self, results: Any) -> tuple:
        return saved.restore, (saved.state(self, results),)

    def __reduce__(self) -> tuple:
        return self._reduce(None)


def checked_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options of ``fit`` that define its result, with defaults filled in."""
    defaults = {"seed": 0, "maxiter": None, "search": 1, "normalize": True, "truncation": 10}
    for name in options:
        _checks.choice("each option of the fit", name, defaults)
    options = defaults | options
    for name, methods in METHOD_OPTIONS.items():
        if options[name] != defaults[name] and method not in methods:
            raise ValueError(
                f"{name} applies only to the methods {methods}; got {name}={options[name]!r} "
                f"with method={method!r}. Omit it."
            )
    maxiter = options["maxiter"]
    return {
        "seed": _checks.integer("seed", options["seed"], 0, 2**64 - 1),
        "maxiter": None if maxiter is None else _checks.integer("maxiter", maxiter, 0, 2**31 - 1),
        "search": _checks.integer("search", options["search"], 0, MAX_SEARCH),
        "normalize": _checks.flag("normalize", options["normalize"]),
        "truncation": _checks.integer("truncation", options["truncation"]),
    }
