import os

# Tests run in parallel processes, and each small matrix gains nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pandas as pd
import pytest

import ngma


@pytest.fixture
def y():
    """A mixed-phase MA(2) with mean 3."""
    return 3 + ngma.simulate(200, ma=[-1.75, 0.625], seed=0)


@pytest.fixture
def dated(y):
    return pd.Series(y, pd.date_range("2000-01-01", periods=len(y), freq="MS"), name="sales")


@pytest.fixture
def frame(dated):
    rng = np.random.default_rng(1)
    table = dated.to_frame().assign(x=rng.normal(size=len(dated)), quarter=dated.index.quarter)
    table["price"] = rng.uniform(1, 2, len(dated))
    table["sales"] += 2 * table["x"] + 0.5 * table["quarter"]
    return table
