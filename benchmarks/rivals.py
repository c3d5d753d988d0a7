"""The default MA(2) fit beside the Gaussian fits of statsmodels, statsforecast and R.

python benchmarks/rivals.py [lengths...]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import timing

# isort: split
import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import ngma

# Invertible, mixed and non-invertible, in turn.
MODELS = [-1.3, 0.4], [-1.75, 0.625], [-3.25, 2.5]
# R times itself, so that neither its start nor the transfer of the series counts.
R_TIMER = """
x <- readBin(commandArgs(TRUE)[1], "double", 1e7)
fit <- function() suppressWarnings(arima(x, order = c(0, 0, 2)))
for (i in 1:3) suppressWarnings(arima(x[1:100], order = c(0, 0, 2)))
before <- sum(gc(reset = TRUE)[, 2]); calls <- 0; start <- Sys.time()
repeat {
  fit(); calls <- calls + 1
  elapsed <- as.numeric(Sys.time() - start, units = "secs")
  if (elapsed > 0.2) break
}
invisible(gc(reset = TRUE)); invisible(fit())
cat(1000 * elapsed / calls, sum(gc()[, 6]) - before)
"""


def time_r(y):
    """Return R's milliseconds and megabytes for one fit."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "time.R"), Path(folder, "y.bin")
        script.write_text(R_TIMER)
        y.tofile(data)
        done = subprocess.run(["Rscript", script, data], capture_output=True, check=True)
    return map(float, done.stdout.split())


def contenders():
    fits = {
        "laplace": lambda y: ngma.NGMA(y, 2).fit(),
        "t": lambda y: ngma.NGMA(y, 2, "t").fit(),
        "conditional": lambda y: ngma.NGMA(y, 2).fit(method="conditional"),
        "gaussian": lambda y: ngma.NGMA(y, 2, "normal").fit(),
        "statsmodels": lambda y: ARIMA(y, order=(0, 0, 2)).fit(),
    }
    try:
        from statsforecast.models import ARIMA as Forecaster
    except ImportError:
        print("statsforecast is not installed, so it is skipped")
    else:
        fits["statsforecast"] = lambda y: Forecaster(order=(0, 0, 2)).fit(y)
    return fits


def main(lengths):
    fits, with_r = contenders(), shutil.which("Rscript")
    if not with_r:
        print("Rscript is not installed, so R is skipped")
    times, ratios, memory, gaps = {}, {}, {}, {}
    for fit in fits.values():
        fit(ngma.simulate(100, ma=MODELS[0], seed=0))
    for n in lengths:
        count = 15 if n <= 1000 else 6 if n <= 10_000 else 3
        series = [ngma.simulate(n, ma=MODELS[i % 3], seed=i) for i in range(count)]
        rows, memory[n] = [], {}
        for y in series:
            rows.append({name: 1e3 * timing.seconds(fit, y) for name, fit in fits.items()})
            if with_r:
                rows[-1]["R"], memory[n]["R"] = time_r(y)
        table = timing.pd.DataFrame(rows)
        times[n] = table.median()
        ratios[n] = table.div(table["R" if with_r else "statsmodels"], axis=0).median()
        # Tracing makes the slowest statsmodels fit take many minutes.
        for name in ["laplace"] + ["statsmodels"] * (n <= 10_000):
            memory[n][name] = timing.peak_bytes(fits[name], series[0]) / 2**20
        models = [ngma.NGMA(y, 2) for y in series]
        gaps[n] = {"largest": np.max([m.fit(search=20).llf - m.fit().llf for m in models])}
    timing.show("Median milliseconds", times)
    timing.show(f"Median ratio to {'R' if with_r else 'statsmodels'}", ratios)
    timing.show("Peak megabytes", memory)
    timing.show("Log-likelihood gap to a search with 20 times the starts", gaps)


if __name__ == "__main__":
    main([int(n) for n in sys.argv[1:]] or [100, 1000, 10_000, 100_000])
