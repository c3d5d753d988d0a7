"""The bootstrap of a vector fit, as users see it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ngma import _checks
from ngma._checks import Array
from ngma._warnings import MonteCarloWarning, warn
from ngma.core.results import Bands
from .. import saved
from ..fit import VectorFit
from ..inference import bootstrap
from ..process import VectorProcess

FAILURES = 0.05  # if more than this share of the refits fail, the rest are a biased sample


class VectorBootstrap:
    """Refits to series rebuilt from the recovered shocks, from ``results.bootstrap``.

    Each refit's shocks are matched to the estimate's in order and sign.

    Attributes
    ----------
    params : Series
        The estimates.
    replicates : DataFrame
        A row of parameters for each refit; NaN where it failed.
    structures : Series
        The share of the refits in each structure.
    description : str
        The kind of draws, and whether they hold the structure fixed.

    Examples
    --------
    >>> import ngma
    >>> y = ngma.simulate_varma(200, ma=[[1.0, 0.5], [-0.4, 1.0]], dist="laplace", seed=0)
    >>> ngma.NGVARMA(y, 0).fit().bootstrap(49).conf_int(0.1).shape
    (8, 2)
    """

    def __init__(
        self,
        fit: VectorFit,
        reps: int = 999,
        *,
        method: str = "independent",
        block: int | None = None,
        structure: str = "fixed",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        plan = bootstrap.planned(fit.formulation.nobs, reps, method, block, structure, seed)
        self._options = {
            "reps": reps,
            "method": method,
            "block": block,
            "structure": structure,
            "seed": seed,
        }
        self._fit, self._every = fit, bootstrap.replicates(fit, plan, n_jobs, progress)
        self._plan, self._found = plan, [each for each in self._every if each]
        self.params = pd.Series(fit.params, fit.formulation.names)
        kind = f"moving blocks of {plan.block}" if plan.block > 1 else "independent dates"
        side = "searched again in each" if plan.free else "held fixed"
        self.description = (
            f"{len(self._found)} bootstrap draws of {kind}, with the structure {side}"
        )
        if len(self._found) < 2:
            raise ValueError(
                f"some refits must converge; {len(self._found)} did. Lower the orders."
            )
        if (failed := reps - len(self._found)) > FAILURES * reps:
            warn(
                MonteCarloWarning,
                f"{failed} of {reps} refits failed and were left out, so the bands may be too "
                "narrow. Lower the orders.",
            )

    @cached_property
    def replicates(self) -> pd.DataFrame:
        model = self._fit.formulation
        rows = [model.params(e.process) if e else self._fit.params * np.nan for e in self._every]
        return pd.DataFrame(rows, columns=model.names)

    @property
    def structures(self) -> pd.Series:
        counts = [(each.process.leads, each.noninvertible) for each in self._found]
        return pd.DataFrame(counts, columns=["noncausal", "noninvertible"]).value_counts(
            normalize=True
        )

    @property
    def bse(self) -> pd.Series:
        """The parameters' standard deviations over the refits."""
        return self.replicates.std()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters' ``1 - alpha`` intervals, as the refits' percentiles."""
        limits = self._bands(lambda process, _: self._fit.formulation.params(process), alpha)
        return pd.DataFrame(np.transpose(limits), self.params.index, ["lower", "upper"])

    def _bands(self, figure: Callable[[VectorProcess, Array], Array], alpha: float) -> Bands:
        """Return those of any function of a process and its shocks' standard deviations."""
        alpha = _checks.real("alpha", alpha, 0, 1)
        if len(self._found) + 1 < 2 / alpha:
            warn(
                MonteCarloWarning,
                f"{len(self._found)} draws are too few for alpha={alpha:g}, so the bands are too "
                f"narrow. Pass reps={max(int(20 / alpha) - 1, 99)} or more.",
            )
        draws = np.array([figure(each.process, each.spread) for each in self._found])
        return Bands.of(draws, alpha, self.description)

    def __reduce__(self) -> tuple:
        return saved.part(self._fit, "bootstrap", self._plan, **self._options)

    def __repr__(self) -> str:
        return f"<{self.description}>"


def drawn(fit: VectorFit, alpha: Any, reps: Any, options: dict[str, Any]) -> VectorBootstrap:
    """Check the level before the costly part."""
    _checks.real("alpha", alpha, 0, 1)
    if unknown := set(options) - set(known := VectorBootstrap.__init__.__kwdefaults__ or ()):
        raise TypeError(
            f"the bands' options are {list(known)}; got {unknown.pop()!r}. Omit it: the responses "
            "are always to orthogonal shocks."
        )
    return VectorBootstrap(fit, reps, **options)
