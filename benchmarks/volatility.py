"""GARCH fits beside arch and R's fGarch, the cost of the summary's check, and gaps.

python benchmarks/volatility.py
"""

import io
import shutil
import subprocess

import timing

# isort: split
import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import nasdaq, sp500, wti
from calibration import average
from statsmodels.tsa.arima.model import ARIMA

import ngma

# It prints the seconds of one fit, the estimates, their standard errors, then the series.
FGARCH = """
suppressMessages(library(fGarch)); data(dem2gbp); x <- dem2gbp[, 1]
fit <- function() garchFit(~ arma(0, 1) + garch(1, 1), x, cond.dist = "std", trace = FALSE)
f <- fit(); start <- Sys.time(); for (i in 1:3) fit()
cat(as.numeric(Sys.time() - start, units = "secs") / 3, coef(f), f@fit$se.coef, x)
"""


def usual_terms(results):
    """Return the estimates with omega in place of sigma."""
    params = results.params.copy()
    omega = params.pop("sigma") ** 2 * results.dist.var() * (1 - params["beta.L1"])
    return pd.concat([params, pd.Series({"omega": omega})])


def beside_arch(volatility):
    y = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    model = {"order": (1, 0, 0), "dist": "t", "volatility": volatility}
    fits = {
        "ngma": lambda y: ngma.NGARIMA(y, **model).fit(),
        "arch": lambda y: arch_model(
            y, mean="AR", lags=1, o=int(volatility == "gjr"), dist="t"
        ).fit(disp="off", cov_type="classic"),
    }
    ours, theirs = usual_terms(ngma.NGARIMA(y, **model, noncausal=0).fit()), fits["arch"](y)
    ours["const"] *= 1 - ours["ar.L1"]
    names = [
        "const",
        "ar.L1",
        "omega",
        "alpha.L1",
        *["gamma.L1"] * (volatility == "gjr"),
        "beta.L1",
        "df",
    ]
    gap = np.abs((ours[names].to_numpy() - theirs.params) / theirs.std_err).max()
    times = timing.interleaved(fits, [y] * 5).median()
    return {
        "largest gap in standard errors": gap,
        "ngma, ms": times["ngma"],
        "theirs, ms": times["arch"],
    }


def beside_fgarch():
    printed = subprocess.run(["Rscript", "-e", FGARCH], capture_output=True, check=True).stdout
    (seconds,), theirs, errors, y = np.split(np.loadtxt(io.BytesIO(printed)), [1, 7, 13])
    model = {"dist": "t", "volatility": "garch"}
    ours = usual_terms(ngma.NGMA(pd.Series(y), **model, noninvertible=0).fit())
    ours = ours[["const", "ma.L1", "omega", "alpha.L1", "beta.L1", "df"]]
    return {
        "largest gap in standard errors": np.abs((ours - theirs) / errors).max(),
        "ngma, ms": 1e3 * timing.seconds(lambda: ngma.NGMA(y, **model).fit()),
        "theirs, ms": 1e3 * seconds,
    }


def summaries():
    models = [-1.3, 0.4], [-1.75, 0.625], [-3.25, 2.5]
    calls = {
        "fit": lambda y: ngma.NGMA(y, 2).fit(),
        "fit and summary": lambda y: ngma.NGMA(y, 2).fit().summary(),
        "statsmodels": lambda y: ARIMA(y, order=(0, 0, 2)).fit().summary(),
    }
    times = timing.interleaved(
        calls, [ngma.simulate(1000, ma=models[i % 3], seed=i) for i in range(15)]
    )
    times["summary over statsmodels"] = (times["fit and summary"] - times["fit"]) / times[
        "statsmodels"
    ]
    return {"median": times.median()}


def with_gaps(seed, y):
    """Hide 5% of some returns, and compare the fit with the complete series'."""
    options = {"dist": "t", "volatility": "garch", "noncausal": 0, "order": (1, 0, 0)}
    holed = np.where(np.random.default_rng(seed).random(len(y)) < 0.05, np.nan, y)
    whole, fit = (ngma.NGARIMA(each, **options).fit() for each in (y, holed))
    moves = np.abs(fit.params - whole.params) / whole.bse
    pit = fit.pit[~np.isnan(fit.pit)]
    return {
        "largest move in standard errors": moves.max(),
        "estimates within one": np.mean(moves < 1),
        "95% intervals cover": np.mean(np.abs(pit - 0.5) < 0.475),
    }


def gaps():
    prices = {"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    prices["oil"] = wti.load()["DCOILWTICO"].dropna()
    returns = {
        name: 100 * np.diff(np.log(each.to_numpy()))[-2000:] for name, each in prices.items()
    }
    return pd.DataFrame({name: average(with_gaps, 20, y) for name, y in returns.items()}).T


if __name__ == "__main__":
    rows = {f"arch, {name}": beside_arch(name) for name in ("garch", "gjr")}
    rows |= {"fGarch": beside_fgarch()} if shutil.which("Rscript") else {}
    timing.show(
        "Causal, invertible estimates, and times with every structure searched",
        pd.DataFrame(rows).T,
    )
    timing.show("Milliseconds for MA(2) at n = 1000", summaries())
    timing.show("Means over 20 ways to hide 5% of 2000 returns", gaps())
