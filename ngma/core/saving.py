"""Saving and loading, for every family: built-in values under one format version.

A file names only its family's reader, as ``ngma._restore...``, so those names must stay. A new
format raises ``FORMAT`` and adds a step to that family's reader, with a saved file as its test.
"""

import dataclasses
import os
import pickle
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from scipy import stats
from statsmodels.base.model import Model

from ngma import _warnings
from ngma._version import __version__
from ngma._warnings import Caution
from ngma.distributions import FAMILIES, Distribution, Frozen
from .encoding import decode, encode, write_whole

FORMAT = 4
# The package offers each of these under its name.
READERS: dict[str, Callable[..., Any]] = {}
F = TypeVar("F", bound=Callable[..., Any])


def reader(name: str) -> Callable[[F], F]:
    """Register a function that rebuilds saved things. Files know it as ``ngma.<name>``."""

    def register(function: F) -> F:
        function.__module__, function.__name__, function.__qualname__ = "ngma", name, name
        READERS[name] = function
        return function

    return register


def state(model: dict[str, Any], results: dict[str, Any] | None) -> dict[str, Any]:
    """Return the saved form of a model, and of any results from it."""
    header = {"format": FORMAT, "written_by": __version__}
    return header | {"model": encode(model), "results": encode(results)}


def decoded(saved: dict[str, Any]) -> dict[str, Any]:
    """Invert `state`. The family then brings an earlier ``format`` up to date."""
    if saved["format"] > FORMAT:
        raise ValueError(
            f"this release reads saved formats up to {FORMAT}; the file has format "
            f"{saved['format']}, from ngma {saved.get('written_by')}. Upgrade ngma."
        )
    return saved | {part: decode(saved[part]) for part in ("model", "results")}


def cautions_state(cautions: Iterable[Caution]) -> list[list[str]]:
    return [[caution.category.__name__, caution.message] for caution in cautions]


def restored_cautions(saved: list[list[str]]) -> list[Caution]:
    return [Caution(getattr(_warnings, name), text) for name, text in saved]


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


def save(results: Any, fname: Any) -> None:
    content = pickle.dumps(results, protocol=4)
    if hasattr(fname, "write"):
        fname.write(content)
    else:
        write_whole(fname, content)


def load(fname: Any) -> Any:
    """Return results written by ``save``, in this release or any earlier one.

    The file is a pickle, and loading a pickle can run any code: load only files you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    NGMAResults, NGVARMAResults or DeconvolutionResults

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
    ours = type(results).__module__.startswith("ngma.")
    if not ours or isinstance(results, Model):
        raise TypeError(
            f"{name} must hold ngma results; it holds a {type(results).__name__}. "
            "Open it with pickle.load."
        )
    return results
