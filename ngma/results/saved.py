"""The saved form of models and results: built-in values under a format version.

Files name only ``ngma._restore``, so that name must stay. A change of format raises ``FORMAT``
and adds a step to `upgraded`, with a saved file as its test.
"""

import dataclasses
import os
import pickle
from typing import Any

from scipy import stats

from .. import _statsmodels, _warnings
from .._version import __version__
from ..data.dataset import Dataset, Size
from ..data.formula import Formula, restored_names
from ..data.regressors import Regressors
from ..distributions import FAMILIES, Distribution, Frozen
from ..estimation.estimate import Rival
from ..fitting import METHODS, Fit, Formulation, Method, Specification
from ..likelihoods import Settings
from .encoding import decode, encode

FORMAT = 1
# The fields of a Formula and of a Fit that are saved as they are.
_FORMULA = "text", "frame", "intercept", "totals", "history"
_FIT = "fixed", "cov", "cov_type", "llf", "llf_error", "retvals", "options", "history", "kept"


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


def model_state(kind: str, model: Formulation) -> dict[str, Any]:
    """Return the saved form of a model of the class named ``kind``."""
    data, spec, formula = model.data, model.spec, model.data.regressors.formula
    described = {
        "class": kind,
        "endog": data.all_y,
        "exog": data.regressors.values,
        "labels": data.all_labels,
        "rows": [data.rows.start, data.rows.stop],
        "name": data.name,
        "columns": data.regressors.columns,
        "labelled": data.labelled,
        "removed": data.removed and list(data.removed),
        "lags": spec.lags,
        "differences": spec.differences,
        "trend_powers": spec.powers,
        "trend_offset": spec.trend_offset,
        "inside": [spec.noncausal, spec.noninvertible],
        "settings": list(dataclasses.astuple(model.settings)),
        "formula": formula
        and {name: getattr(formula, name) for name in _FORMULA}
        | {"names": formula.portable_names()},
    }
    header = {"format": FORMAT, "written_by": __version__}
    return header | {"dist": _dist_state(spec.dist), "model": encode(described), "results": None}


def fit_state(fit: Fit) -> dict[str, Any]:
    """Return what results add to their model's saved form."""
    described = {name: getattr(fit, name) for name in ("params", *_FIT)} | {
        "method": fit.method.name,
        "structures": [[*r.split.inside(fit.layout.period), r.value, r.params] for r in fit.rivals],
        "cautions": [[caution.category.__name__, caution.message] for caution in fit.cautions],
    }
    return {"results": encode(described)}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a saved state decoded, and in today's format."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"this release reads saved formats up to {FORMAT}; the file has format "
            f"{state['format']}, from ngma {state.get('written_by')}. Upgrade ngma."
        )
    return state | {part: decode(state[part]) for part in ("model", "results")}


def formulation(state: dict[str, Any], method: Method) -> Formulation:
    saved, formula = state["model"], state["model"]["formula"]
    formula = formula and Formula(**formula | {"names": restored_names(formula["names"])})
    data = Dataset(
        saved["endog"],
        Regressors(saved["exog"], saved["columns"], formula),
        saved["labels"],
        slice(*saved["rows"]),
        saved["name"],
        saved["labelled"],
        saved["removed"] and Size(*saved["removed"]),
    )
    orders, inside = (saved["lags"], saved["differences"], saved["trend_powers"]), saved["inside"]
    spec = Specification(*orders, _dist(state["dist"]), inside[0], inside[1], saved["trend_offset"])
    return Formulation(data, spec, method, Settings(*saved["settings"]))


def fit(state: dict[str, Any], model: Formulation) -> Fit:
    saved = state["results"]
    # A rival's parameters are kept such that its structure can be read back from them.
    rivals = [
        Rival(model.layout.process(p).split, value, p) for _, _, value, p in saved["structures"]
    ]
    cautions = [
        _warnings.Caution(getattr(_warnings, name), text) for name, text in saved["cautions"]
    ]
    fields = {name: saved[name] for name in _FIT}
    return Fit(model, METHODS[saved["method"]], rivals, cautions=cautions, **fields)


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
    if not isinstance(getattr(_statsmodels.unwrapped(results), "_fit", None), Fit):
        raise TypeError(
            f"{name} must hold ngma results; it holds a {type(results).__name__}. "
            "Open it with pickle.load."
        )
    return results
