"""Right results do not change from one release to the next."""

import json

import numpy as np
import pytest
import recorded
from oracles import DATA

EXPECTED = json.loads((DATA / "recorded.json").read_text())
CASES = {name: case for name, *case in recorded.cases()}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_fit_agrees_with_the_record(name):
    found = recorded.figures(*CASES[name])
    expected = {key: np.array(value) for key, value in EXPECTED[name].items()}
    spread = expected["spread"][0], *np.nan_to_num(expected["spread"][1:]).reshape(2, -1)
    # Four Monte Carlo errors of the difference, and the optimiser's own tolerance.
    noise = 4 * max(np.hypot(found["llf_error"], expected["llf_error"]), spread[0]) + 1e-3
    assert found["inside"].tolist() == expected["inside"].tolist()
    assert found["llf"] == pytest.approx(expected["llf"], abs=noise, nan_ok=True)
    # A maximum that is uncertain by that much can move by this many standard errors.
    shift = np.sqrt(2 * noise)
    unit = np.where(np.isnan(expected["bse"]), 0.1 * np.abs(expected["params"]), expected["bse"])
    allowed = np.maximum(shift * unit + 1e-3, 4 * spread[1])
    assert (np.abs(found["params"] - expected["params"]) <= allowed).all()
    allowed = np.maximum(shift / 2 * unit, 4 * spread[2])
    assert (np.isnan(found["bse"]) == np.isnan(expected["bse"])).all()
    assert not (np.abs(found["bse"] - expected["bse"]) > allowed).any()
    width = np.ptp(expected["limits"], axis=1)
    assert (np.abs(found["forecast"] - expected["forecast"]) < 0.01 * width).all()
    assert (np.abs(found["limits"] - expected["limits"]) < 0.02 * width[:, None]).all()
