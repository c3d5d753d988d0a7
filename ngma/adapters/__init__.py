"""Adapters for sktime and statsforecast, each imported when it is first used."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name in ("sktime", "statsforecast"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
