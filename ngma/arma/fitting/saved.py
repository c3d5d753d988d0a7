"""The saved form of a `Formulation` and a `Fit`, and the steps up from earlier formats."""

import dataclasses
from typing import Any

import numpy as np

from ngma.arma.estimation.request import Rival
from ngma.arma.likelihoods import Settings
from ngma.core import saving
from ngma.core.encoding import encode
from ngma.data.boxcox import transform_for
from ngma.data.calendar_terms import CalendarTerms
from ngma.data.dataset import Dataset, SetAside, Size
from ngma.data.formula import Formula, restored_names
from ngma.data.interventions import Intervention, Interventions
from ngma.data.regressors import Regressors
from ngma.volatility import KINDS, Volatility
from .alternatives import Alternative, Draws, GaussianOrders
from .fit import Fit, Provenance
from .formulation import Formulation, Record
from .methods import METHODS, Method
from .specification import Specification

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


def state(kind: type | None, model: Formulation, fit: Fit | None = None) -> dict[str, Any]:
    """Return the saved form of a model, and of any fit. A user's own class is saved as its base."""
    bases = kind.__mro__ if kind else ()
    name = next((base.__name__ for base in bases if base.__module__.startswith("ngma.")), None)
    described = saving.state(_model_state(name, model), _fit_state(fit) if fit else None)
    return described | {"dist": saving.dist_state(model.spec.dist)}


def part(name: str, source: Fit, *arguments: Any) -> tuple:
    """Return what ``__reduce__`` needs for something that is made from a fit, by that name."""
    saved, method = state(None, source.formulation, source), source.formulation.method.name
    return saving.READERS["_restore_part"], (saved, method, name, encode(arguments))


def _model_state(kind: str | None, model: Formulation) -> dict[str, Any]:
    data, spec = model.data, model.spec
    return {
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
        "events": [dataclasses.asdict(event) for event in data.events],
        "searched": data.searched,
        "terms": data.terms.state() if data.terms else {},
        "automatic": data.automatic,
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


def _fit_state(fit: Fit) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in ("params", *_FIT)} | {
        "method": fit.method.name,
        "candidates": tuple(fit.candidates),
        "history": list(fit.history),
        "provenance": fit.provenance.value,
        "alternatives": [[list(orders), *rest] for orders, *rest in fit.alternatives],
        "earlier_draws": [[o and list(o), *rest] for o, *rest in fit.earlier_draws or ()],
        "structures": [[*r.split.inside(fit.layout.period), r.value, r.params] for r in fit.rivals],
        "cautions": saving.cautions_state(fit.cautions),
    }


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a saved state decoded, and in today's format."""
    state = saving.decoded(state)
    if state["format"] < 2:
        _add_volatility(state["model"], state["results"])
    if state["format"] < 3:
        state["model"] |= {"held_factors": (), "exog_in": "mean", "transform": [None]}
        state["model"] |= {"set_aside": [], "vetted": 0}
        if state["results"] is not None:
            _add_provenance(state["model"], state["results"])
    if state["format"] < 4:
        state["model"] |= {"events": [], "searched": 0, "terms": {}}
        state["model"]["automatic"] = state["model"]["vetted"] > 0
        if state["results"] is not None:
            history = state["results"]["history"]
            history.append(np.zeros(len(history[0])))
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
            kept["verdict"] = (
                "Not checked: the weights hold only if this model of the shocks is right, and the "
                "data were removed. Refit, and call sensitivity()."
            )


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
        transform_for(*saved["transform"]),
        tuple(SetAside(*each) for each in saved["set_aside"]),
        saved["vetted"],
        Interventions(Intervention(**fields) for fields in saved["events"]),
        saved["searched"],
        CalendarTerms.restored(saved["terms"]),
        saved["automatic"],
    )
    volatility = KINDS[saved["volatility"]["name"]](**saved["volatility"]["fields"])
    spec = Specification(
        lags=saved["lags"],
        differences=saved["differences"],
        powers=saved["trend_powers"],
        dist=saving.restored_dist(state["dist"]),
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
    cautions = saving.restored_cautions(saved["cautions"])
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
