"""The bootstrap, and the tests and confidence sets that rest on refits."""

from ngma.arma.results import profile as profiles, resampling
from .estimates import SeriesEstimates


class ResamplingMethods(SeriesEstimates):
    """Each keeps the regressors, the gaps, the method and any fixed parameters."""

    def bootstrap(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> resampling.BootstrapResults:
        """Refit series simulated from this fit, searching every structure each time.

        Parameters
        ----------
        reps : int
            The number of series.
        shocks : {"parametric", "innovations"}
            Draw the shocks from the fitted density, or resample the innovations. Stable ones are
            resampled into shorter series, whose errors are then rescaled.
        seed : int
            The result depends on this, and not on ``n_jobs``.
        n_jobs : int, optional
            joblib workers; by default one, or those of an enclosing ``parallel_config``.
        progress : bool, optional
            Show a progress bar; by default, in an interactive session.

        Returns
        -------
        BootstrapResults

        Raises
        ------
        ValueError
            If ``reps`` is out of range, or ``shocks`` is not one of its choices.
        """
        return resampling.bootstrap(self._fit, reps, shocks, seed, n_jobs, progress)

    def test_invertibility(
        self,
        reps: int = 499,
        *,
        shocks: str = "parametric",
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> resampling.InvertibilityTest:
        """Test the causal, invertible model against all the other structures.

        The series are simulated from the best causal, invertible fit, with this fit's density or
        one of `sensitivity`'s if that fits better. The arguments are as in `bootstrap`. With
        ``shocks="innovations"`` the shocks are that fit's innovations.
        The test assumes the fit's volatility, and warns if a constant one is plainly wrong.

        Returns
        -------
        InvertibilityTest
        """
        return resampling.invertibility_test(self._fit, reps, shocks, seed, n_jobs, progress)

    def profile(
        self,
        name: str,
        reps: int | None = None,
        *,
        seed: int = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> profiles.Profile:
        """Return one parameter's profile likelihood, over every allowed structure.

        Unlike ``conf_int``, its confidence sets allow for doubt about the structure.

        Parameters
        ----------
        name : str
            One of ``param_names``, or a lag, a lead or ``scale`` from `factors`. For those the
            fitted structure is held, since they mean something else in each.
        reps : int, optional
            Replications for the bootstrap cut-off; 0 uses the chi-squared one. The default is
            399 for up to 250 observations, and 0 for more.
        seed, n_jobs, progress
            As in `bootstrap`.

        Returns
        -------
        Profile

        Raises
        ------
        ValueError
            If no parameter has that name, or these results do not maximise a likelihood of their
            own data.
        """
        return profiles.profile(self._fit, name, reps, seed, n_jobs, progress)
