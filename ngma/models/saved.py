"""The saved form of models and results: built-in values under a format version.

Files name only ``ngma._restore``, so that name must stay. A change of format raises ``FORMAT``
and adds a step to ``restore`` that upgrades the older state, with a saved file as its test.
"""

import dataclasses
from typing import Any

from scipy import stats

from .. import _warnings
from .._version import __version__
from ..distributions import FAMILIES, Distribution, Frozen
from ..estimation.estimate import Rival
from ..likelihoods.base import Settings
from ..results.outcome import Outcome
from ..results.plain import decode, encode
from .formula import Formula, restored_names
from .inputs import Series
from .specification import Specification

FORMAT = 1
# The model classes by name; each adds itself.
CLASSES: dict[str, Any] = {}
_FORMULA = "text frame intercept totals history"


def _dist_state(dist: Distribution) -> dict[str, Any]:
    if not isinstance(dist, Frozen):
        return {"name": dist.name, "shapes": dataclasses.asdict(dist)}
    source, family = dist.source, dist.source.dist.name
    if type(getattr(stats, family, None)) is not type(source.dist):
        # A user's own family can only be pickled as it is.
        return {"name": "object", "source": source}
    arguments = encode([source.args, source.kwds])
    return {"name": "scipy", "family": family, "arguments": arguments}


def _dist(saved: dict[str, Any]) -> Distribution:
    if saved["name"] == "object":
        return Frozen(saved["source"])
    if saved["name"] == "scipy":
        args, kwds = decode(saved["arguments"])
        return Frozen(getattr(stats, saved["family"])(*args, **kwds))
    return FAMILIES[saved["name"]](**saved["shapes"])


def _model_state(model: Any) -> dict[str, Any]:
    series, spec, formula = model._stored or model._blank, model._spec, model._formula
    own = next(kind for kind in type(model).__mro__ if kind.__module__.startswith("ngma."))
    return {
        "class": own.__name__,
        "endog": series.all_y,
        "exog": series.all_exog,
        "labels": series.all_labels,
        "rows": [series.rows.start, series.rows.stop],
        "name": series.name,
        "columns": series.columns,
        "labelled": series.labelled,
        "removed": None if model._stored else [model.nobs, model._k_missing],
        "lags": spec.lags,
        "differences": spec.differences,
        "trend_powers": spec.powers,
        "trend_offset": spec.trend_offset,
        "inside": [spec.noncausal, spec.noninvertible],
        "settings": [model._settings.seed, model._settings.normalize, model._settings.truncation],
        "formula": formula
        and {name: getattr(formula, name) for name in _FORMULA.split()}
        | {"names": formula.portable_names()},
    }


def _model(saved: dict[str, Any], dist: Distribution) -> Any:
    data = saved["endog"], saved["exog"], saved["labels"], slice(*saved["rows"])
    series = Series(*data, saved["name"], saved["columns"], saved["labelled"])
    orders = saved["lags"], saved["differences"], saved["trend_powers"]
    noncausal, noninvertible = saved["inside"]
    spec = Specification(*orders, dist, noncausal, noninvertible, saved["trend_offset"])
    formula = None
    if saved["formula"]:
        formula = Formula(**saved["formula"] | {"names": restored_names(saved["formula"]["names"])})
    model = CLASSES[saved["class"]]._build(series, spec, formula, Settings(*saved["settings"]))
    if saved["removed"]:
        model._forget(*saved["removed"])
    return model


_AS_THEY_ARE = "params fixed cov cov_type llf llf_error method retvals options history"
# Results without data keep these, which their summary needs.
_KEPT = {"tests": "_test_statistics", "sample": "_sample_labels", "asd": "asd"}


def _results_state(results: Any) -> dict[str, Any]:
    outcome, removed = results._outcome, results.model._stored is None
    return {name: getattr(outcome, name) for name in _AS_THEY_ARE.split()} | {
        "structures": [[*r.split.inside(results._layout.period), *r[1:]] for r in outcome.rivals],
        "cautions": [[c.category.__name__, c.message] for c in outcome.cautions],
        "kept": {key: getattr(results, name) for key, name in _KEPT.items() if removed},
    }


def _results(saved: dict[str, Any], model: Any) -> Any:
    outcome = Outcome(
        rivals=[
            Rival(model._layout.process(params).split, value, params)
            for _, _, value, params in saved["structures"]
        ],
        cautions=[_warnings.Caution(getattr(_warnings, n), text) for n, text in saved["cautions"]],
        **{name: saved[name] for name in _AS_THEY_ARE.split()},
    )
    return model._results(outcome, {_KEPT[key]: value for key, value in saved["kept"].items()})


def state(model: Any, results: Any) -> dict[str, Any]:
    """Return the saved form of a model and, unless they are None, its results."""
    return {
        "format": FORMAT,
        "written_by": __version__,
        "dist": _dist_state(model.dist),
        "model": encode(_model_state(model)),
        "results": None if results is None else encode(_results_state(results)),
    }


def restore(saved: dict[str, Any]) -> Any:
    """Return the model or the results in a saved state."""
    if saved["format"] > FORMAT:
        raise ValueError(
            f"this release reads saved formats up to {FORMAT}; the file has format "
            f"{saved['format']}, from ngma {saved.get('written_by')}. Upgrade ngma."
        )
    model = _model(decode(saved["model"]), _dist(saved["dist"]))
    return model if saved["results"] is None else _results(decode(saved["results"]), model)


restore.__module__, restore.__name__, restore.__qualname__ = "ngma", "_restore", "_restore"
