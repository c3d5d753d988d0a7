"""What a user reads from each kind of saved object: figures ``stored``, and those ``derived``."""

import warnings

import numpy as np


def _results(results):
    stored = [results.llf, results.aic, results.params, results.bse, results.model.boxcox or 0]
    if results.model.endog is None:
        return stored, []
    aside = results.outliers.query("set_aside")
    forecast = results.get_forecast(2)
    derived = [forecast.median, forecast.conf_int(), aside["expected"], results.fittedvalues[-2:]]
    return [*stored, aside["value"]], derived


def _deconvolution(results):
    stored = [results.llf, results.params, results.wavelet, results.noise, results.phase]
    return stored, [np.ravel(results.innovations)[:40], np.ravel(results.innovations_sd)[:40]]


def _vector(results):
    stored = [results.llf, results.params, results.bse, results.impact, results.irf(3).irfs]
    forecast = results.get_forecast(2)
    return stored, [forecast.predicted_mean, forecast.se_mean, results.innovations[-3:]]


READERS = {
    "NGMAResultsWrapper": _results,
    "DeconvolutionResults": _deconvolution,
    "Deconvolution": lambda model: ([model.nobs, model.length], []),
    "NGARIMA": lambda model: ([model.boxcox or 0, model.endog], []),
    "PredictionResults": lambda each: ([], [each.median, each.conf_int()]),
    "FactoredResultsWrapper": lambda view: ([view.params, view.bse], []),
    "Sensitivity": lambda check: ([], [check.structures]),
    "Structure": lambda each: ([each.noninvertible, each.noninvertible_factor], []),
    "BootstrapResults": lambda boot: ([boot.bse, boot.factored.replicates], []),
    "InvertibilityTest": lambda test: ([test.statistic, test.pvalue, test.replicates], []),
    "Profile": lambda profile: ([profile.table, profile.conf_set()], []),
    "Report": lambda summary: ([len(summary.as_text()), len(summary.as_latex())], []),
    "Deconvolved": lambda pair: (list(pair), []),
    "Comparison": lambda table: ([table.frame, len(table.as_text())], []),
    "Selection": lambda choice: ([choice.table["bic"], choice.best.params], []),
    "MonteCarloResults": lambda study: ([study.table], []),
    "SkewT": lambda dist: ([dist.pdf(1.0)], []),
    "GARCH": lambda volatility: ([volatility.persistence], []),
    "NGVARMAResultsWrapper": _vector,
    "NGVARMA": lambda model: ([model.endog], []),
    "ImpulseResponses": lambda responses: ([responses.irfs, responses.cum_effects], []),
    "SeriesResponses": lambda responses: ([responses.irfs], []),
    "VarianceDecomposition": lambda shares: ([shares.to_frame()], []),
    "HistoricalDecomposition": lambda history: ([], [history.to_frame()[-3:]]),
    "VectorBootstrap": lambda boot: ([boot.replicates], []),
    "VectorForecast": lambda each: ([], [each.predicted_mean, each.se_mean]),
    "VectorSensitivity": lambda check: ([len(check.verdict)], [check.best.params]),
    "Decay": lambda event: ([event.rate], []),
    "Backtest": lambda test: ([test.scores[["forecast", "log_score"]]], []),
}


def outputs(item):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        parts = READERS[type(item).__name__](item)
    stored, derived = ([float(v) for each in part for v in np.ravel(each)] for part in parts)
    return {"stored": stored, "derived": derived}
