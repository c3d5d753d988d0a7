"""Right results do not change from one release to the next."""

import json
from pathlib import Path

import numpy as np
import pytest
import recorded
from statsmodels.tools.numdiff import approx_hess

import ngma

RECORDS = {
    (release, name): figures
    for release in recorded.CASES
    for name, figures in json.loads(
        (Path(__file__).parent / release / "recorded.json").read_text()
    ).items()
}
CASES = {
    (release, name): case for release, cases in recorded.CASES.items() for name, *case in cases()
}
# What a release got wrong, beside long simulations such as those of prediction/test_leads.py. With
# two leads, these transforms were off by up to 0.11.
WRONG_PIT = {("0.2.0", "stable-two-leads")}
# Kinks in the table of densities bent these errors, so they are held to a numerical Hessian.
WRONG_ERRORS = {("0.2.0", "stable-lead"), ("0.2.0", "stable-lag-lead")}


@pytest.mark.parametrize("key", RECORDS, ids="-".join)
def test_a_fit_agrees_with_the_record(key):
    found = recorded.figures(*CASES[key], one_step="pit" in RECORDS[key])
    expected = {name: np.array(value) for name, value in RECORDS[key].items()}
    spread = expected["spread"][0], *np.nan_to_num(expected["spread"][1:]).reshape(2, -1)
    if key in WRONG_ERRORS:
        loglike = ngma.NGARIMA(CASES[key][0], **CASES[key][1]).loglike
        hessian = approx_hess(found["params"], loglike, 0.02 * found["bse"])
        expected["bse"] = np.sqrt(np.linalg.inv(-hessian).diagonal())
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
    width = np.ptp(expected["limits"], axis=1, keepdims=True)
    allowed = np.maximum([0.01, 0.02, 0.02] * width, 4 * expected.get("noise", 0.0))
    new, old = (np.column_stack([each["forecast"], each["limits"]]) for each in (found, expected))
    assert (np.abs(new - old) < allowed).all()
    if "pit" in expected and key not in WRONG_PIT:
        allowed = np.maximum(0.03, 4 * np.sqrt(np.mean(expected["pit noise"] ** 2)))
        assert found["pit"] == pytest.approx(expected["pit"], abs=allowed)
