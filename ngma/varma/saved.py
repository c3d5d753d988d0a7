"""A vector model as the built-in values that `core.saving` writes."""

from typing import Any

from ngma.core import saving
from ngma.core.saving import dist_state, restored_dist
from ngma.data.regressors import Regressors
from .data import VectorData
from .estimation.zeros import Zeros
from .fit import FitOptions, Plan, Sizing, Uncertainty, VectorFit, VectorReplicate, VectorRival
from .formulation import VectorFormulation, VectorSpecification
from .roots import Counts

READER, PART_READER = "_restore_vector", "_restore_vector_part"


def state(
    model: VectorFormulation, fit: VectorFit | None = None, plan: Plan | None = None
) -> dict[str, Any]:
    """Return a model's, with any fit and the bootstrap that it has made to a ``plan``."""
    data, spec = model.data, model.spec
    parts = {name: getattr(data, name) for name in ("y", "names", "labels", "pandas")}
    parts |= {"exog": data.regressors.values, "exog_names": data.regressors.columns}
    parts["spec"] = spec._asdict() | {"dists": None, "zeros": spec.zeros._asdict()}
    # These stand apart, since a user's own density can only be pickled as it is.
    dists = [*map(dist_state, spec.dists)]
    return saving.state(parts, _fit_state(fit, plan) if fit else None) | {"dists": dists}


def _fit_state(fit: VectorFit, plan: Plan | None) -> dict[str, Any]:
    cov, doubts = fit.uncertainty()
    return {name: getattr(fit, name) for name in ("params", "shocks", "spread", "retvals")} | {
        "options": fit.options._asdict(),
        "sizing": fit.sizing._asdict(),
        "rivals": [rival._asdict() for rival in fit.rivals()],
        "cautions": saving.cautions_state(fit.cautions),
        "cov": cov,
        "cov_cautions": saving.cautions_state(doubts),
        "bootstrap": plan and {"plan": plan._asdict(), "draws": _draws(fit, plan)},
    }


def _draws(fit: VectorFit, plan: Plan) -> list[Any]:
    params = fit.formulation.params
    return [
        each and [params(each.process), each.process.leads, each.spread, each.noninvertible]
        for each in fit.bootstraps[plan]
    ]


def restored(state: dict[str, Any]) -> tuple[VectorFormulation, VectorFit | None]:
    state = saving.decoded(state)
    parts, saved = state["model"], state["results"]
    regressors = Regressors(parts["exog"], parts["exog_names"], None)
    data = VectorData(parts["y"], parts["names"], regressors, parts["labels"], parts["pandas"])
    built = {
        "dists": tuple(map(restored_dist, state["dists"])),
        "zeros": Zeros(**parts["spec"]["zeros"]),
    }
    model = VectorFormulation(data, VectorSpecification(**parts["spec"] | built))
    if saved is None:
        return model, None
    rivals = [VectorRival(**each | {"counts": Counts(*each["counts"])}) for each in saved["rivals"]]
    uncertainty = Uncertainty(saved["cov"], saving.restored_cautions(saved["cov_cautions"]))
    fit = VectorFit(
        model,
        FitOptions(**saved["options"]),
        model.process(saved["params"], rivals[0].counts.noncausal),
        rivals[0],
        saved["shocks"],
        Sizing(**saved["sizing"]),
        saved["spread"],
        saved["retvals"],
        saving.restored_cautions(saved["cautions"]),
        lambda: rivals,
        lambda: uncertainty,
    )
    if bootstrap := saved["bootstrap"]:
        fit.bootstraps[Plan(**bootstrap["plan"])] = [
            each and VectorReplicate(model.process(*each[:2]), *each[2:])
            for each in bootstrap["draws"]
        ]
    return model, fit


def part(fit: VectorFit, method: str, plan: Plan | None = None, /, **arguments: Any) -> tuple:
    """Return what ``__reduce__`` needs for something that a method of the results makes again."""
    return saving.READERS[PART_READER], (state(fit.formulation, fit, plan), method, arguments)
