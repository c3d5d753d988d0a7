"""The saved form of models and results: built-in values under a format version.

Files name only functions whose names begin ``ngma._restore``, so those must stay. A change of
format raises ``FORMAT`` and adds a step to `upgraded`, with a saved file as its test.
"""

import dataclasses
import os
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ngma import _warnings
from ngma._version import __version__
from ngma.arma.estimation.request import Rival
from ngma.arma.fitting import METHODS, Fit, Formulation, Method, Provenance, Record, Specification
from ngma.arma.likelihoods import Settings
from ngma.arma.sensitivity.verdict import unchecked
from ngma.arma.uncertainty.draws import Alternative, Draws, GaussianOrders
from ngma.core.encoding import decode, encode
from ngma.data.boxcox import Transform
from ngma.data.dataset import Dataset, SetAside, Size
from ngma.data.formula import Formula, restored_names
from ngma.data.regressors import Regressors
from ngma.distributions import FAMILIES, Distribution, Frozen
from ngma.volatility import KINDS, Volatility

FORMAT = 3
# Each thing that is made from a fit, and saved with it, adds its maker.
PARTS: dict[str, Callable[..., Any]] = {}
# The fields of a Formula and of a Fit that are saved as they are.
_FORMULA = "text", "frame", "intercept", "totals", "history", "terms"
_FIT = (
    "fixed",
    "cov",
    "cov_type",
    "llf",
    "llf_error",
    "retvals",
    "options",
    "kept",
    "unidentified",
    "candidates",
)


def dist_state(dist: Distribution) -> dict[str, Any]:
    if not isinstance(dist, Frozen):
        return {"name": dist.name, "shapes": dataclasses.asdict(dist)}
    source, family = dist.source, dist.source.dist.name
    if not dist.standard:
        # A user's own family can only be pickled as it is.
        return {"name": "object", "source": source}
    arguments = encode([source.args, source.kwds])
    return {"name": "scipy", "family": family, "arguments": arguments}


def restored_dist(saved: dict[str, Any]) -> Distribution:
    if saved["name"] == "object":
        return Frozen(saved["source"])
    if saved["name"] == "scipy":
        args, kwds = decode(saved["arguments"])
        return Frozen(getattr(stats, saved["family"])(*args, **kwds))
    return FAMILIES[saved["name"]](**saved["shapes"])


def _volatility_state(volatility: Volatility) -> dict[str, Any]:
    fields = (field.name for field in dataclasses.fields(volatility))
    return {"name": volatility.name, "fields": {name: getattr(volatility, name) for name in fields}}


def _regressors_state(regressors: Regressors) -> dict[str, Any]:
    formula = regressors.formula
    return {
        "exog": regressors.values,
        "columns": regressors.columns,
        "formula": formula
        and {name: getattr(formula, name) for name in _FORMULA}
        | {"names": formula.portable_names()},
    }


def _regressors(saved: dict[str, Any], argument: str) -> Regressors:
    formula = saved["formula"]
    formula = formula and Formula(**formula | {"names": restored_names(formula["names"])})
    return Regressors(saved["exog"], saved["columns"], formula, argument)


def model_state(kind: str | None, model: Formulation) -> dict[str, Any]:
    """Return the saved form of a model of the class named ``kind``."""
    data, spec = model.data, model.spec
    described = {
        "class": kind,
        "endog": data.all_y,
        **_regressors_state(data.regressors),
        "scale": _regressors_state(data.scale),
        "volatility": _volatility_state(spec.volatility),
        "labels": data.all_labels,
        "rows": [data.rows.start, data.rows.stop],
        "name": data.name,
        "labelled": data.labelled,
        "spacing": data.spacing,
        "transform": list(dataclasses.astuple(data.transform)),
        "set_aside": [list(each) for each in data.set_aside],
        "vetted": data.vetted,
        "removed": data.removed and list(data.removed),
        "lags": spec.lags,
        "differences": spec.differences,
        "trend_powers": spec.powers,
        "trend_offset": spec.trend_offset,
        "held_factors": spec.held_factors,
        "exog_in": spec.exog_in,
        "inside": [spec.noncausal, spec.noninvertible],
        "settings": list(dataclasses.astuple(model.settings)),
    }
    header = {"format": FORMAT, "written_by": __version__}
    return header | {"dist": dist_state(spec.dist), "model": encode(described), "results": None}


def fit_state(fit: Fit) -> dict[str, Any]:
    """Return what results add to their model's saved form."""
    described: dict[str, Any] = {name: getattr(fit, name) for name in ("params", *_FIT)} | {
        "method": fit.method.name,
        "history": list(fit.history),
        "provenance": fit.provenance.value,
        "alternatives": [[list(orders), *rest] for orders, *rest in fit.alternatives],
        "earlier_draws": [[o and list(o), *rest] for o, *rest in fit.earlier_draws or ()],
        "structures": [[*r.split.inside(fit.layout.period), r.value, r.params] for r in fit.rivals],
        "cautions": [[caution.category.__name__, caution.message] for caution in fit.cautions],
    }
    return {"results": encode(described)}


def check_format(state: dict[str, Any]) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this release reads saved formats up to {FORMAT}; the file has format "
            f"{state['format']}, from ngma {state.get('written_by')}. Upgrade ngma."
        )


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a saved state decoded, and in today's format."""
    check_format(state)
    state = state | {part: decode(state[part]) for part in ("model", "results")}
    if state["format"] < 2:
        _add_volatility(state["model"], state["results"])
    if state["format"] < 3:
        state["model"] |= {"held_factors": (), "exog_in": "mean", "transform": []}
        state["model"] |= {"set_aside": [], "vetted": 0}
        if state["results"] is not None:
            _add_provenance(state["model"], state["results"])
    return state


def _add_volatility(model: dict[str, Any], results: dict[str, Any] | None) -> None:
    """Format 1 knew only a constant scale, and no check of the structure."""
    model["scale"] = {"exog": np.empty((len(model["endog"]), 0)), "columns": None, "formula": None}
    model["spacing"] = None
    model["volatility"] = {"name": "constant", "fields": {}}
    if results is not None:
        results["scale_history"] = np.empty((0, len(results["history"])))
    if results is not None and (kept := results["kept"]):
        # The data are gone, so the summary keeps its tests at lag 1 and cannot be checked.
        kept |= {"lags": 1, "first_lag": kept["tests"][:2], "weights": None, "verdict": None}
        if len(results["structures"]) > 1:
            kept["verdict"] = unchecked("The data were removed: refit, and call sensitivity().")


def _add_provenance(model: dict[str, Any], results: dict[str, Any]) -> None:
    """Format 2 kept these among the search's report, and had no draws or past regressors.

    With those regressors at zero, their coefficients' draws move only the later values.
    """
    report, errors = results["retvals"], results["history"]
    own = Provenance.ESTIMATED if "converged" in report else Provenance.GIVEN
    results["provenance"] = (Provenance.CARRIED if report.pop("carried", False) else own).value
    results["unidentified"] = tuple(report.pop("unidentified", ()))
    results["candidates"] = tuple(report.pop("candidates", ()))
    results["alternatives"] = [
        [[other["spec"][name] for name in GaussianOrders._fields], other["params"], other["behind"]]
        for other in report.pop("runners_up", ())
    ]
    regressors = np.zeros((model["exog"].shape[1], len(errors)))
    history = [errors, results["scale_history"], regressors, np.zeros(len(errors))]
    results |= {"history": history, "earlier_draws": []}


def formulation(state: dict[str, Any], method: Method) -> Formulation:
    saved = state["model"]
    data = Dataset(
        saved["endog"],
        _regressors(saved, "exog"),
        _regressors(saved["scale"], "scale_exog"),
        saved["labels"],
        slice(*saved["rows"]),
        saved["name"],
        saved["labelled"],
        saved["removed"] and Size(*saved["removed"]),
        saved["spacing"],
        Transform(*saved["transform"]),
        tuple(SetAside(*each) for each in saved["set_aside"]),
        saved["vetted"],
    )
    volatility = KINDS[saved["volatility"]["name"]](**saved["volatility"]["fields"])
    spec = Specification(
        lags=saved["lags"],
        differences=saved["differences"],
        powers=saved["trend_powers"],
        dist=restored_dist(state["dist"]),
        noncausal=saved["inside"][0],
        noninvertible=saved["inside"][1],
        trend_offset=saved["trend_offset"],
        volatility=volatility,
        held_factors=saved["held_factors"],
        exog_in=saved["exog_in"],
    )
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
    fields |= {
        "history": Record(*saved["history"]),
        "provenance": Provenance(saved["provenance"]),
        "alternatives": tuple(
            Alternative(GaussianOrders(*orders), *rest) for orders, *rest in saved["alternatives"]
        ),
        "earlier_draws": [
            Draws(o and GaussianOrders(*o), *rest) for o, *rest in saved["earlier_draws"]
        ]
        or None,
    }
    return Fit(model, METHODS[saved["method"]], rivals, cautions=cautions, **fields)


def part(name: str, source: Fit, *arguments: Any) -> tuple:
    """Return what ``__reduce__`` needs for something that ``PARTS[name]`` makes from a fit."""
    state = model_state(None, source.formulation) | fit_state(source)
    return restore_part, (state, source.formulation.method.name, name, encode(arguments))


def restore_part(state: dict[str, Any], method: str, name: str, arguments: Any) -> Any:
    state = upgraded(state)
    return PARTS[name](fit(state, formulation(state, METHODS[method])), *decode(arguments))


restore_part.__module__ = "ngma"
restore_part.__name__ = restore_part.__qualname__ = "_restore_part"


def load(fname: Any) -> Any:
    """Return results written by ``save``, in this release or any earlier one.

    The file is a pickle, and loading a pickle can run any code: load only files you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    NGMAResults or DeconvolutionResults

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If ``save`` did not write it, or it is cut short or from a later release.
    TypeError
        If it holds something other than ngma's results.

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
    if not (type(results).__module__.startswith("ngma.") and hasattr(results, "_fit")):
        raise TypeError(
            f"{name} must hold ngma results; it holds a {type(results).__name__}. "
            "Open it with pickle.load."
        )
    return results
