"""Modules that earlier releases' pickles name, and where their classes are now.

Models and results are saved through `core.saving`, and name no module. Smaller things, such as a
bootstrap's results, are pickled as they are. So when one of their classes moves, add a row here.
"""

import importlib
import sys
import types

MOVED = {
    "inference.profile": "arma.inference.profile",
    "models.arima": "arma.models.arima",
    "models.variants": "arma.models.variants",
    "results.comparison_table": "core.comparison_table",
    "results.factors": "arma.results.factors",
    "results.profile": "arma.results.profile",
    "results.resampling": "arma.results.resampling",
    "results.structure": "arma.results.structure",
    "results.tables": "core.tables",
    "studies.simulation": "studies.monte_carlo",
}

# A dotted name is imported through each package above it, so those that are gone need a stub.
for gone in "ngma.inference", "ngma.results":
    sys.modules[gone] = types.ModuleType(gone)
for old, new in MOVED.items():
    sys.modules[f"ngma.{old}"] = importlib.import_module(f"ngma.{new}")
