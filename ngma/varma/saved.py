"""A vector model as the built-in values that `core.saving` writes."""

from typing import Any

from ngma.core import saving
from ngma.core.saving import dist_state, restored_dist
from ngma.data.regressors import Regressors
from .data import VectorData
from .estimation.zeros import Zeros
from .fit import FitOptions, Sizing, Uncertainty, VectorFit, VectorRival
from .formulation import VectorFormulation, VectorSpecification
from .roots import Counts

READER, PART_READER = "_restore_vector", "_restore_vector_part"


def state(model: VectorFormulation, fit: VectorFit | None = None) -> dict[str, Any]:
    data, spec = model.data, model.spec
    parts = {name: getattr(data, name) for name in ("y", "names", "labels", "pandas")}
    parts |= {"exog": data.regressors.values, "exog_names": data.regressors.columns}
    parts["spec"] = spec._asdict() | {"dists": None, "zeros": spec.zeros._asdict()}
    # These stand apart, since a user's own density can only be pickled as it is.
    dists = [*map(dist_state, spec.dists)]
    return saving.state(parts, _fit_state(fit) if fit else None) | {"dists": dists}


def _fit_state(fit: VectorFit) -> dict[str, Any]:
    cov, doubts = fit.uncertainty()
    return {name: getattr(fit, name) for name in ("params", "shocks", "spread", "retvals")} | {
        "options": fit.options._asdict(),
        "sizing": fit.sizing._asdict(),
        "rivals": [rival._asdict() for rival in fit.rivals()],
        "cautions": saving.cautions_state(fit.cautions),
        "cov": cov,
        "cov_cautions": saving.cautions_state(doubts),
    }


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
    return model, fit


def part(fit: VectorFit, method: str, **arguments: Any) -> tuple:
    """Return what ``__reduce__`` needs for something that a method of the results makes again."""
    return saving.READERS[PART_READER], (state(fit.formulation, fit), method, arguments)
