"""Fits and profiles with lags, leads or the factored scale held."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ngma
from ngma import NGARIMA

T4 = ngma.StudentT(df=4)


@pytest.fixture(scope="module")
def model():
    y = 5 + 3 * ngma.simulate(500, lags=[0.3], leads=[0.8], dist=T4, seed=0)
    return NGARIMA(pd.Series(y), order=(2, 0, 0), dist="t")


def direct(model, held):
    """Return the highest MAR(1, 1) log-likelihood that a general optimiser finds."""
    start = {"const": 5.0, "ar.lag.1": 0.3, "ar.lead.1": 0.8, "scale": 3.0, "df": 4.0}
    free = [name for name in start if name not in held]

    def negative(x):
        const, lag, lead, scale, df = (start | dict(zip(free, x, strict=True)) | held).values()
        return -model.loglike([const, lag + 1 / lead, -lag / lead, scale / abs(lead), df])

    return -optimize.minimize(negative, [start[name] for name in free], method="Nelder-Mead").fun


@pytest.mark.parametrize(
    "held",
    [{"ar.lag.1": 0.4}, {"ar.lead.1": 0.7}, {"scale": 2.5}, {"ar.lead.1": 0.75, "df": 5.0}],
    ids=str,
)
def test_the_maximum_is_that_of_a_general_optimiser(model, held):
    results = pickle.loads(pickle.dumps(model.fit_constrained(held)))
    table = results.factors
    assert table.coef[list(held)].to_dict() == pytest.approx(held)
    assert table.se.isna().to_dict() == {name: name in held for name in table.index}
    assert results.llf == pytest.approx(direct(model, held), abs=0.03)
    assert sorted(results.fixed_params) == sorted(held)
    assert results.aic == pytest.approx(2 * (5 - len(held)) - 2 * results.llf)


def test_errors_are_conditional_on_what_is_held(model):
    view = model.fit().factored
    cov, name = view.cov_params(), "ar.lag.1"
    expected = np.diag(cov - np.outer(cov[name], cov[name]) / cov.loc[name, name])
    found = model.fit_constrained({name: view.params[name]}).factors.se
    assert found.fillna(0).to_numpy() ** 2 == pytest.approx(expected, rel=0.02, abs=1e-12)


def test_a_sole_lead_is_its_reciprocal():
    model = NGARIMA(ngma.simulate(300, leads=[-0.6], seed=0), order=(1, 0, 0), dist="skewt")
    ours, theirs = model.fit_constrained({"ar.lead.1": -0.5}), model.fit_constrained({"ar.L1": -2})
    assert ours.params == pytest.approx(theirs.params, abs=0.02)
    assert ours.bse == pytest.approx(theirs.bse, rel=0.02, nan_ok=True)


def test_only_structures_with_the_names_are_searched(model):
    assert set(model.fit_constrained({"ar.lead.1": 0.7}).structures.noncausal) == {1, 2}
    assert set(model.fit_constrained({"ar.lag.2": 0.1}).structures.noncausal) == {0}


@pytest.mark.parametrize(
    ("held", "words"),
    [
        ({"ar.lag.2": 0.1, "ar.lead.1": 0.5}, "none has"),
        ({"ar.lead.2": 0.0}, "not zero"),
        ({"ar.lead.1": 0.5, "ar.L1": 2.0}, "one form's names"),
        ({"ar.lead.3": 0.5}, "must be one of"),
        ({"scale": -1.0}, "scale"),
    ],
)
def test_impossible_constraints_are_refused(model, held, words):
    with pytest.raises(ValueError, match=words):
        model.fit_constrained(held)


def test_what_is_held_stays_held(model):
    results = model.fit_constrained({"ar.lead.1": 0.7})
    more = pd.Series([5.0, 6.0], [500, 501])
    for later in results.append(more, refit=True), results.sensitivity().best:
        assert later.factors.coef["ar.lead.1"] == pytest.approx(0.7)
    assert results.bootstrap(3).factored.replicates["ar.lead.1"].to_numpy() == pytest.approx(0.7)
    assert "ar.lead.1 (fixed)" in results.summary(factored=True).as_text()
    wider = results.get_forecast(2, parameter_uncertainty=True).conf_int().to_numpy()
    assert wider == pytest.approx(results.get_forecast(2).conf_int().to_numpy(), abs=1.5)


@pytest.mark.parametrize("name", ["ar.lead.1", "scale"])
def test_the_ends_of_a_profile_set_are_at_the_cut_off(model, name):
    results = model.fit()
    [part] = results.profile(name).conf_set()
    for end in part:
        ratio = 2 * (results.llf - direct(model, {name: end}))
        assert ratio == pytest.approx(stats.chi2.isf(0.05, 1), abs=0.15)
