"""The public names and arguments of each release, which later releases may only add to.

``python tests/releases/test_interface.py`` prints the installed release's, as each folder's
interface.json has them.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import ngma
from ngma.adapters import statsforecast

RECORDS = sorted(Path(__file__).parent.glob("*/interface.json"))
MADE_BY_USERS = (
    ngma.Distribution,
    ngma.GARCH,
    ngma.ScaleRegression,
    ngma.Step,
    ngma.Pulse,
    ngma.Decay,
)
# A default that gave wrong results, and what it became. Passing the old one still works.
CORRECTED = {("cov_type", "'fisher'"): "None"}
DENSITY_METHODS = "logpdf", "pdf", "cdf", "ppf", "var", "rvs"


def arguments(item):
    """Return each argument's name, kind and default, or None for what is not called."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Warning)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(item).parameters.values()
    ]


def members(owner, prefix):
    """Describe an object's public members, without computing any that are lazy."""
    found = {}
    # What is only inherited differs between releases of statsmodels, and is theirs to keep.
    kinds = owner.__mro__ if inspect.isclass(owner) else (owner, *type(owner).__mro__)
    ours = (kind for kind in kinds if kind.__module__.startswith("ngma"))
    for name in {name for kind in ours for name in vars(kind)}:
        if not name.startswith("_"):
            static = inspect.getattr_static(owner, name)
            method = inspect.isfunction(static) or isinstance(static, classmethod | staticmethod)
            found[f"{prefix}.{name}"] = arguments(getattr(owner, name)) if method else None
    return found


def interface():
    model = ngma.NGMA(ngma.simulate(60, ma=[0.5], seed=0))
    results, traces = model.fit(), ngma.Deconvolution(model.endog, wavelet=[0.5, 1.0])
    made_by_us = {
        "NGMAResults": results._results,
        "PredictionResults": results.get_forecast(),
        "Structure": results.structure,
        "Sensitivity": results.sensitivity(),
        "Profile": results.profile("ma.L1", reps=0),
    }
    several = ngma.NGVARMA(model.endog.reshape(30, 2), order=1)
    vector = several.fit()
    made_by_us |= {
        "SeriesResponses": results.irf(),
        "NGVARMAResults": vector._results,
        "ImpulseResponses": vector.irf(),
        "VarianceDecomposition": vector.fevd(),
        "HistoricalDecomposition": vector.historical_decomposition(),
        "VectorBootstrap": vector.bootstrap(9),
        "VectorForecast": vector.get_forecast(),
        "VectorSensitivity": vector.sensitivity(),
    }
    found = members(model, "model") | members(traces, "traces") | members(several, "several")
    for name in statsforecast.__all__:
        adapter, key = getattr(statsforecast, name), f"statsforecast.{name}"
        found |= {key: arguments(adapter)} | members(adapter, key)
    for module in ngma, ngma.models:
        for name in module.__all__:
            item, key = getattr(module, name), f"{module.__name__}.{name}"
            record = dataclasses.is_dataclass(item) and not issubclass(item, MADE_BY_USERS)
            found[key] = None if record or name in made_by_us else arguments(item)
            if record:
                found |= members(item, key) | {
                    f"{key}.{f.name}": None for f in dataclasses.fields(item)
                }
    others = {
        "FactoredResults": results.factored._results,
        "Comparison": ngma.compare([results]),
        "DeconvolutionResults": traces.fit(),
    }
    for name, instance in (made_by_us | others).items():
        found |= members(instance, f"ngma.{name}")
    return found | {f"density.{n}": arguments(getattr(ngma.Laplace(), n)) for n in DENSITY_METHODS}


def breaks(old, new):
    """Return why a call that suited the ``old`` arguments might not suit the ``new``."""
    positional = [[a for a in side if a[1] == "POSITIONAL_OR_KEYWORD"] for side in (old, new)]
    if positional[1][: len(positional[0])] != positional[0]:
        return "the positional arguments differ"
    if lost := [a for a in old if a not in new]:
        return f"lost or changed {lost}"
    if needed := [a for a in new if a not in old and a[2] is None and "VAR" not in a[1]]:
        return f"now needs {needed}"
    return None


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.parent.name)
def test_the_released_interface_still_stands(record):
    released, today = json.loads(record.read_text()), interface()
    assert not released.keys() - today.keys()
    for argument in released["model.fit"]:
        argument[2] = CORRECTED.get((argument[0], argument[2]), argument[2])
    faults = {key: breaks(old, today[key]) for key, old in released.items() if old is not None}
    assert not {key: fault for key, fault in faults.items() if fault}


@pytest.mark.parametrize(
    "changed", [lambda b, a=1: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0]
)
def test_a_break_is_noticed(changed):
    old = arguments(lambda a, b=1: 0)
    assert breaks(old, arguments(changed))
    assert not breaks(old, arguments(lambda a, b=1, c=2, *, d=3: 0))


if __name__ == "__main__":
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(interface().items()))
    print("{", ",\n".join(rows), "}", sep="\n")
