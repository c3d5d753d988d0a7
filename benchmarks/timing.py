"""What the benchmarks share. Import it first: it limits every library to one thread."""

import os

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ[variable] = "1"

import time  # noqa: E402
import tracemalloc  # noqa: E402
import warnings  # noqa: E402

import pandas as pd  # noqa: E402
import statsmodels.api  # noqa: E402, F401

# The Gaussian fits warn freely about their starts, and importing statsmodels turns that on.
warnings.simplefilter("ignore")


def seconds(function, *args):
    """Return one call's time, averaged over enough calls to fill a twentieth of a second."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < 0.05 or not calls:
        function(*args)
        calls += 1
    return elapsed / calls


def interleaved(functions, inputs):
    """Return milliseconds, a row for each input, with the functions taking turns on each."""
    for function in functions.values():
        function(inputs[0])
    rows = [{name: 1e3 * seconds(f, y) for name, f in functions.items()} for y in inputs]
    return pd.DataFrame(rows)


def peak_bytes(function, *args):
    """Return the most memory that a call holds through Python, NumPy or the kernels."""
    tracemalloc.start()
    function(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show(title, table):
    print(f"\n{title}\n{pd.DataFrame(table).to_string(float_format='{:.3f}'.format)}", flush=True)
