"""A model's data, regressors and names, and the same model on other data."""

import copy
import dataclasses
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .. import _statsmodels
from .._checks import Array
from ..likelihoods.base import Settings
from ..likelihoods.sample import Sample
from ..results.timeline import DATED, Timeline, check_order, parse
from . import inputs
from .formula import Formula
from .specification import Specification

M = TypeVar("M", bound="DataModel")


class DataModel(GenericLikelihoodModel):
    """Everything about a model that does not depend on its likelihood."""

    @classmethod
    def _build(
        cls: type[M],
        series: inputs.Series,
        spec: Specification,
        formula: Formula | None,
        settings: Settings,
    ) -> M:
        model = object.__new__(cls)
        model._assemble(series, spec, formula, settings)
        return model

    def _assemble(
        self,
        series: inputs.Series,
        spec: Specification,
        formula: Formula | None,
        settings: Settings,
    ) -> None:
        self._stored: inputs.Series | None = series
        self._spec, self._formula, self._settings = spec, formula, settings
        self._fixed: dict[str, float] = {}
        self.k_exog, self.k_trend = series.exog.shape[1], len(spec.powers)
        constant = "Intercept" if formula and formula.intercept else "const"
        self._layout = spec.layout(spec.mean_names(series.columns, self.k_exog, constant))
        names = self._layout.names
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            remedy = "Pass trend='n', or drop" if repeated == "const" else "Rename"
            raise ValueError(
                f"parameter names must be distinct; {repeated!r} appears twice in {list(names)}. "
                f"{remedy} that regressor."
            )
        self.nobs, self._labelled = len(series.y), series.labelled
        self._k_missing = int(np.isnan(series.y).sum())
        endog = series.y.copy()
        if series.labelled:
            endog = pd.Series(endog, series.timeline.labels, name=series.name, copy=False)
        _statsmodels.initialize_model(self, endog, names)
        self._design = np.hstack([spec.trend_columns(0, self.nobs), series.exog])
        self._design.flags.writeable = False
        self.exog = self._design if self._layout.k_mean else None
        self.k_constant = int(0 in spec.powers)
        self.k_params = self.df_model = self._layout.size
        self.df_resid = np.inf
        self.order, self.seasonal_order, self.trend = spec.order, spec.seasonal_order, spec.trend
        self.dist, self.noncausal, self.noninvertible = (
            spec.dist,
            spec.noncausal,
            spec.noninvertible,
        )
        self.k_diff, self.k_seasonal_diff, self.seasonal_periods = spec.differences
        self.k_ar, self.k_ma = self._layout.degrees[:2]
        self.loglikelihood_burn = len(spec.pattern) - 1
        self.formula = formula.text if formula else None

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._layout.names)

    @property
    def exog_names(self) -> list[str] | None:
        """The names of the trend's terms and the regressors."""
        return list(self._layout.mean_names) or None

    @property
    def _series(self) -> inputs.Series:
        if self._stored is None:
            raise ValueError(
                "this needs the data, which remove_data dropped. Use apply to pass them again."
            )
        return self._stored

    @cached_property
    def _sample(self) -> Sample:
        return Sample.from_levels(self._series.y, self._design, self._spec.pattern)

    def _errors(self, params: Array) -> Array:
        return self._series.y - self._design @ params[: self._layout.k_mean]

    def _mean(self, params: Array, start: int, stop: int, exog: Any = None) -> Array:
        """Return the trend plus the regression, with ``exog`` for times after the sample."""
        series, beyond = self._series, max(stop - self.nobs, 0)
        design = self._design[start:stop]
        if beyond:
            unused = len(series.all_y) - series.rows.stop
            future = self._regressors(
                self._future_rows(exog, beyond), beyond, "forecasting", unused
            )
            if np.isnan(future).any():
                row, column = np.argwhere(np.isnan(future))[0]
                name = (series.columns or range(self.k_exog))[column]
                raise ValueError(
                    f"future regressors must not be missing; {name!r} is NaN at step {row + 1}. "
                    "Fill it in."
                )
            future = np.hstack([self._spec.trend_columns(self.nobs, stop), future])
            design = np.vstack([design, future[max(start - self.nobs, 0) :]])
        elif exog is not None:
            raise ValueError(
                "exog is for times after the sample, and none is predicted here. Omit it, or "
                "use apply for other regressors in the sample."
            )
        return design @ params[: self._layout.k_mean]

    def _future_rows(self, exog: Any, count: int) -> Any:
        """Match dated future regressors to the times forecast."""
        timeline = self._series.timeline
        if not isinstance(exog, pd.Series | pd.DataFrame):
            return exog
        given = parse(exog.index)
        if timeline.step is not None:
            wanted = timeline.following(count)[1:]
            if isinstance(given, DATED) and type(given) is type(wanted):
                return inputs.aligned(exog.set_axis(given), wanted, "the times forecast")
            if len(given) == count and wanted.isin(given).all():
                return exog.set_axis(given).loc[wanted]
        if isinstance(given, DATED):
            check_order(given)
        return exog

    def _regressors(self, exog: Any, count: int, purpose: str, unused: int | None) -> Array:
        series = self._blank if self._stored is None else self._series
        if self._formula is not None and exog is not None:
            if not self.k_exog:
                return np.empty((count, 0))
            assert series.columns is not None
            exog = self._formula.regressors(exog, series.columns, unused)
        return inputs.matching_columns(exog, series, count, purpose)

    def _with(self: M, series: inputs.Series, formula: Formula | None, **changes: Any) -> M:
        spec = dataclasses.replace(self._spec, **changes) if changes else self._spec
        return self._build(series, spec, formula, self._settings)

    def _attach(
        self, new: inputs.Series, exog: Any, unused: int | None
    ) -> tuple[inputs.Series, Formula | None]:
        """Give new data this model's regressors; ``unused`` is as in `Formula.regressors`."""
        exog = inputs.aligned(inputs.as_pandas(exog), new.all_labels, "endog")
        old = self._blank if self._stored is None else self._series
        regressors = self._regressors(exog, len(new.all_y), "the new data", unused)
        formula = self._formula and self._formula.advanced(exog if self.k_exog else None, unused)
        return dataclasses.replace(new, all_exog=regressors, columns=old.columns), formula

    def clone(self: M, endog: Any, exog: Any = None) -> M:
        """Return the same model for other data, with the same regressors."""
        new, formula = self._attach(_read(endog), exog, None)
        return self._with(inputs.trimmed(new, lagged=formula is not None), formula)

    def _after(self, endog: Any, exog: Any) -> tuple[inputs.Series, Formula | None, int]:
        """Return data that continue the series, and how many of the old rows precede them."""
        old, new = self._series, _read(endog)
        count, kept, labels = len(new.all_y), len(old.all_y), new.all_labels
        if old.all_labels is None:
            labels = None
        elif labels is None:
            labels = Timeline(old.all_labels, kept).span(kept, kept + count)
            if labels.dtype != parse(old.all_labels).dtype:
                raise ValueError("new values need labels, as the index cannot be extended.")
        elif count:
            kept = self._rows_before(parse(labels))
        new, formula = self._attach(new, exog, len(old.all_y) - kept)
        new = dataclasses.replace(new, all_labels=labels, labelled=old.labelled, name=old.name)
        return new, formula, kept

    def _rows_before(self, labels: pd.Index) -> int:
        """Check that new labels follow on; they may fill in NaNs that ended the data."""
        old = self._series
        timeline, trailing = old.timeline, len(old.all_y) - old.rows.stop
        if timeline.step is None and old.all_labels is not None:
            check_order(timeline.axis.append(labels))
            return old.rows.stop + int(np.sum(~old.all_labels[old.rows.stop :].isin(labels)))
        expected = timeline.following(trailing + len(labels))[1:]
        for skip in range(trailing + 1):
            if expected[skip : skip + len(labels)].equals(labels):
                return old.rows.stop + skip
        raise ValueError(
            f"the new labels must continue the data's, from {expected[0]} with no gaps; got "
            f"{labels[0]} to {labels[-1]}. Mark absent times with NaN, or pass an array."
        )

    def _joined(self: M, endog: Any, exog: Any) -> M:
        old, (new, formula, kept) = self._series, self._after(endog, exog)
        labels = None
        if old.all_labels is not None and new.all_labels is not None:
            same = old.all_labels.dtype == new.all_labels.dtype
            parts = (
                part if same else parse(part) for part in (old.all_labels[:kept], new.all_labels)
            )
            labels = pd.Index.append(*parts)
            if isinstance(labels, pd.DatetimeIndex) and labels.freq is None:
                labels = pd.DatetimeIndex(labels, freq=old.timeline.step)
        y, regressors = np.r_[old.all_y[:kept], new.all_y], np.r_[old.all_exog[:kept], new.all_exog]
        whole = dataclasses.replace(old, all_y=y, all_exog=regressors, all_labels=labels)
        return self._with(inputs.trimmed(whole, lagged=True), formula)

    def _continued(self: M, endog: Any, exog: Any) -> tuple[M, int]:
        """Return a model for the new data alone, and the missing values in between."""
        old, (new, formula, kept) = self._series, self._after(endog, exog)
        if new.all_labels is not None and old.timeline.step is not None:
            # A single new label cannot show its own frequency.
            later = old.timeline.following(kept - old.rows.stop + len(new.all_y))
            new = dataclasses.replace(new, all_labels=later[-len(new.all_y) :])
        new = inputs.trimmed(new)
        between = kept - old.rows.stop + new.rows.start
        offset = self._spec.trend_offset + self.nobs + between
        return self._with(new, formula, trend_offset=offset), between

    def _without_data(self: M) -> M:
        """Return a copy that keeps only the names."""
        if self._stored is None:
            return self
        series = self._stored
        y, exog = np.zeros(1), np.zeros((1, self.k_exog))
        labels = pd.RangeIndex(1) if series.labelled else None
        formula = copy.copy(self._formula)
        if formula is not None:
            formula.frame = formula.history = None
        blank_series = dataclasses.replace(
            series, all_y=y, all_exog=exog, all_labels=labels, rows=slice(0, 1)
        )
        model = self._build(blank_series, self._spec, formula, self._settings)
        model._forget(self.nobs, self._k_missing)
        return model

    def _forget(self, nobs: int, k_missing: int) -> None:
        self._blank, self._stored = self._series, None
        self.nobs, self._k_missing = nobs, k_missing
        self.data.ynames = self._blank.name
        _statsmodels.forget_data(self)


def _read(endog: Any) -> inputs.Series:
    return inputs.untrimmed(np.atleast_1d(endog) if np.isscalar(endog) else endog, None, None, None)
