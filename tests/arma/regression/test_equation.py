"""Regressors inside the equation."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.ar_model import AutoReg

import ngma

BETA = np.array([2.0, -1.0])


def series(n, lag=0.0, lead=0.0, ma=0.0, seed=0, const=1.0, df=4.0):
    """Return ``n`` values, and regressors that run on for 200 more."""
    rng = np.random.default_rng(seed)
    x = lfilter([1.0], [1, -0.5], rng.normal(size=(n + 400, 2)), axis=0)
    right = const + x @ BETA + lfilter([1, ma], [1.0], rng.standard_t(df, n + 400))
    y = lfilter([1.0], [1, -lead], lfilter([1.0], [1, -lag], right)[::-1])[::-1]
    return y[200 : 200 + n], x[200:]


def model(y, x, order=(2, 0, 0), dist="t", **options):
    return ngma.NGARIMA(y, x[: len(y)], order, dist=dist, exog_in="equation", **options)


@pytest.fixture(scope="module")
def mixed():
    y, x = series(400, lag=0.3, lead=0.7)
    return y, x, model(y, x).fit()


@pytest.mark.parametrize(("trend", "level"), [("c", 0.0), ("ct", 1e4), ("n", 0.0)])
def test_normal_shocks_and_no_leads_are_autoreg(trend, level):
    y, x = series(300, lag=0.6)
    theirs = AutoReg(y := y + level, 2, trend, exog=x[:300]).fit()
    ours = model(y, x, dist="normal", trend=trend, noncausal=0).fit()
    k = len(theirs.params) - 4
    order = [*range(k), k + 2, k + 3, k, k + 1]
    assert (ours.params[:-1] - theirs.params[order]) / theirs.bse[order] == pytest.approx(
        0, abs=5e-3
    )
    assert ours.asd[:-1] == pytest.approx(theirs.bse[order], rel=1e-3)
    assert [ours.llf, ours.aic, ours.bic] == pytest.approx([theirs.llf, theirs.aic, theirs.bic])
    assert ours.resid[2:] == pytest.approx(theirs.resid, abs=1e-3)
    assert ours.llf_obs[2:] == pytest.approx(stats.norm.logpdf(ours.resid[2:], 0, ours.params[-1]))
    ahead = theirs.get_prediction(300, 305, exog_oos=x[300:306])
    assert ours.get_forecast(6, exog=x[300:306]).conf_int() == pytest.approx(
        ahead.conf_int(), abs=2e-3
    )


def test_the_fit_is_the_maximum_of_the_terms_between_the_ends(mixed):
    y, x, results = mixed

    def loss(v):
        const, one, two, lag, lead, scale, df = v
        u = y[1:] - lag * y[:-1]
        e = u[:-1] - lead * u[1:] - const - x[1:399] @ [one, two]
        return -stats.t.logpdf(e, df, scale=scale).sum()

    best = optimize.minimize(loss, [1, *BETA, 0.3, 0.7, 1, 4])
    assert results.llf == pytest.approx(-best.fun, abs=1e-4)
    assert results.factors.coef.to_numpy() == pytest.approx(best.x, abs=5e-3)
    assert results.factors.se.to_numpy()[:5] == pytest.approx(
        np.linalg.inv(approx_hess(best.x, loss)).diagonal()[:5] ** 0.5, rel=0.2
    )
    assert results.llf_obs.sum() == pytest.approx(results.llf)
    assert results.fittedvalues + results.resid == pytest.approx(y)
    assert results.bse[:5] == pytest.approx(
        results.cov_params_robust.diagonal()[:5] ** 0.5, rel=0.25
    )


def test_a_gap_is_integrated_out():
    y, x = series(30, lag=0.3, lead=0.6)
    params = [1, *BETA, 0.3 + 1 / 0.6, -0.3 / 0.6, 1.5, 4]

    def density(value):
        return np.exp(model(np.r_[y[:12], value, y[13:]], x).loglike(params) - whole)

    whole = model(y, x).loglike(params)
    expected = whole + np.log(integrate.quad(density, y[12] - 30, y[12] + 30, points=[y[12]])[0])
    y[12] = np.nan
    assert model(y, x).loglike(params) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("ma", [0.5, 2.0])
def test_with_ma_terms_it_is_the_exact_likelihood_of_the_filtered_series(ma):
    y, x = series(60, lag=0.5, ma=ma)
    left = y[1:] - 0.5 * y[:-1] - 1 - x[1:60] @ BETA
    expected = ngma.NGMA(left, 1, "t", trend="n").loglike([ma, 1.1, 4])
    assert model(y, x, (1, 0, 1)).loglike([1, *BETA, 0.5, ma, 1.1, 4]) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning", "ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    "options",
    [{"dist": name} for name in ("normal", "laplace", "skewt", "stable")]
    + [{"volatility": "garch"}],
)
def test_every_density_recovers_a_lead_beside_an_ma_term(options):
    y, x = series(500, lead=0.6, ma=0.5, const=40.0)
    table = model(y, x, (1, 0, 1), **options).fit().factors
    truth = pd.Series({"const": 40, "x1": 2, "x2": -1, "ar.lead.1": 0.6, "ma.lag.1": 0.5})
    assert (abs(table.coef[truth.index] - truth) < 4 * table.se[truth.index]).all()


def test_differencing_applies_to_the_regressors_too():
    y, x = series(200, lag=0.5)
    levels = model(y.cumsum(), x.cumsum(axis=0), (1, 1, 0), trend="t").fit()
    changes = model(y[1:], x[1:], (1, 0, 0)).fit()
    assert levels.params == pytest.approx(changes.params, rel=1e-3)
    assert levels.forecast(3, exog=x.cumsum(axis=0)[200:203]) == pytest.approx(
        y.sum() + changes.forecast(3, exog=x[200:203]).cumsum(), abs=1e-2
    )


def test_leads_need_regressors_beyond_the_horizon(mixed):
    _, x, results = mixed
    with pytest.raises(ValueError, match="3 for the steps") as refusal:
        results.forecast(3, exog=x[400:403])
    needed = int(re.search(r"needs (\d+) rows", str(refusal.value))[1])
    assert f"regressors for {needed - 3} times beyond" in " ".join(str(results.summary()).split())
    enough = results.forecast(3, exog=x[400 : 400 + needed])
    assert enough == pytest.approx(results.forecast(3, exog=x[400:]), abs=0.02)


def test_a_forecast_is_that_of_the_series_less_its_response(mixed):
    y, x, results = mixed
    const, one, two, lag, lead = results.factors.coef[:5]
    right = x @ [one, two]
    mean = lfilter([1.0], [1, -lag], lfilter([1.0], [1, -lead], right[::-1])[::-1])
    mean += const / (1 - lag) / (1 - lead)
    plain = ngma.NGARIMA(y - mean[:400], order=(2, 0, 0), trend="n", dist="t")
    expected = plain.filter(results.params[3:]).get_forecast(4).conf_int() + mean[400:404, None]
    assert results.get_forecast(4, exog=x[400:]).conf_int() == pytest.approx(expected, abs=0.02)
    averaged = results.get_forecast(4, exog=x[400:], parameter_uncertainty=True)
    assert averaged.conf_int() == pytest.approx(expected, abs=0.5)
    paths = results.simulate(4, anchor="end", repetitions=4000, exog=x[400:], rng=0)[:, 0]
    assert pytest.approx(expected, abs=0.6) == np.quantile(paths, [0.025, 0.975], axis=1).T


def test_new_data_and_saved_fits_forecast_alike(mixed):
    y, x, results = mixed
    early, expected = model(y[:380], x).filter(results.params), results.forecast(2, exog=x[400:])
    appended, extended = early.append(y[380:], x[380:400]), early.extend(y[380:], x[380:400])
    for other in appended, extended, pickle.loads(pickle.dumps(results)):
        assert other.forecast(2, exog=x[400:]) == pytest.approx(expected, abs=0.02)
    assert early.llf + extended.llf == pytest.approx(results.llf)
    assert extended.llf_obs.sum() == pytest.approx(extended.llf)
    saved = pickle.loads(pickle.dumps(results.get_forecast(2, exog=x[400:])))
    assert saved.predicted_mean == pytest.approx(expected)


def test_the_check_the_bootstrap_and_held_values_keep_the_form(mixed):
    _, _, results = mixed
    check = results.sensitivity()
    assert check.questions.settled["noncausal"] and check.best.model.exog_in == "equation"
    assert results.bootstrap(60).bse[:5].to_numpy() == pytest.approx(results.bse[:5], rel=0.35)
    for held in "x1", "const", "ar.lead.1":
        same = results.model.fit_constrained({held: results.factors.coef[held]})
        assert same.llf == pytest.approx(results.llf, abs=1e-2)


def test_a_formula_names_the_form_in_its_summary(mixed):
    y, x, results = mixed
    frame = pd.DataFrame(x, columns=["a", "b"]).assign(y=pd.Series(y))
    options = {"order": (2, 0, 0), "dist": "t", "exog_in": "equation"}
    fit = ngma.NGARIMA.from_formula("y ~ a + b", frame[:400], **options).fit()
    assert fit.forecast(2, exog=frame[400:]).to_numpy() == pytest.approx(
        results.forecast(2, exog=x[400:])
    )
    assert re.search(r"Regressors in:\s+equation", fit.summary().as_text())


def test_a_strong_regressor_leaves_no_trace_of_the_ends_in_the_shocks():
    y, x = series(200, lag=0.3, lead=0.6, ma=2.0)
    response = lfilter([1.0], [1, -0.3], lfilter([1.0], [1, -0.6], x[::-1, 0])[::-1])
    params = [1, *BETA, 0.3 + 1 / 0.6, -0.3 / 0.6, 2.0, 1.5, 4]
    weak = model(y, x, (2, 0, 1)).filter(params)
    params[1] += 1000
    strong = model(y + 1000 * response[:200], x, (2, 0, 1)).filter(params)
    assert strong.innovations == pytest.approx(weak.innovations, abs=1e-4)


@pytest.mark.parametrize("cov_type", ["fisher", "oim", "robust"])
def test_a_large_level_moves_only_the_constant(mixed, cov_type):
    y, x, _ = mixed
    low, high = (model(y + level, x).fit(cov_type=cov_type) for level in (0.0, 1e8))
    assert high.params[1:] == pytest.approx(low.params[1:], rel=1e-4)
    assert high.bse[1:] == pytest.approx(low.bse[1:], rel=1e-3)


def test_orders_are_ranked_alike_in_any_units(mixed):
    y, x, _ = mixed
    options = {"exog": x[:400], "exog_in": "equation", "dists": ["t"]}
    small, large = (
        ngma.select(unit * y, [(p, 0, 0) for p in (1, 2, 3)], **options).table
        for unit in (1e-3, 1e3)
    )
    assert small.order[0] == (2, 0, 0)
    assert small.delta.to_numpy() == pytest.approx(large.delta.to_numpy(), abs=0.01)


def test_without_leads_a_gap_may_come_just_before_the_end():
    y, x = series(100, lag=0.5)
    y[-2] = np.nan
    results = model(y, x, dist="normal", noncausal=0).fit()
    const, one, two, first, second, _ = results.params
    known = const + x[98:100] @ [one, two] + second * y[96:98] + [first * y[97], 0]
    expected = (known[0] + first * (y[99] - known[1])) / (1 + first**2)
    assert results.interpolate()["mean"].item() == pytest.approx(expected)


def test_refusals():
    y, x = series(50, lag=0.5)
    with pytest.raises(ValueError, match="exog_in"):
        ngma.NGARIMA(y, exog_in="errors")
    with pytest.raises(ValueError, match="needs a likelihood"):
        model(y, x).fit(method="cumulant")
    y[1] = np.nan
    with pytest.raises(ValueError, match="first 2 and the last 2 values must be observed"):
        model(y, x).fit()
