"""Restrictions, bands, histories and forecasts of vector fits."""

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import ngma
from ngma.varma.prediction.conditioning import condition

T4, NAN = ngma.StudentT(df=4), np.nan


@pytest.mark.parametrize("restrict", ["cholesky", "long_run"])
def test_a_restricted_maximum_is_that_of_a_plain_optimiser(cases, restrict):
    y = cases["var"].y.to_numpy()
    results = ngma.NGVARMA(y, 1, T4, restrict=restrict).fit()

    def loss(v):
        lag, lower = v[2:6].reshape(2, 2), np.array([[v[6], 0], [v[7], v[8]]])
        impact = lower if restrict == "cholesky" else (np.eye(2) - lag) @ lower
        z = np.linalg.solve(impact, (y[1:] - v[:2] - y[:-1] @ lag.T).T)
        return z.shape[1] * np.linalg.slogdet(impact)[1] - stats.t.logpdf(z, 4).sum()

    peer = sm.tsa.VAR(y).fit(1)
    best = optimize.minimize(loss, np.r_[peer.intercept, peer.coefs.ravel(), 2, 0, 2])
    assert results.llf == pytest.approx(-best.fun, abs=1e-3)
    held = (
        results.impact.iloc[0, 1]
        if restrict == "cholesky"
        else results.irf(300).cum_effects[-1, 0, 1]
    )
    assert held == pytest.approx(0, abs=1e-9) and results.df_model == 9
    errors = np.sqrt(np.linalg.inv(sm.tools.numdiff.approx_hess(best.x, loss)).diagonal())
    assert results.bse[[0, 3, 1, 2, 4, 5]] == pytest.approx(errors[:6], rel=0.02)


def test_normal_shocks_give_blanchard_and_quahs_answer(macro):
    results, peer = (
        ngma.NGVARMA(macro, 2, "normal", restrict="long_run").fit(),
        sm.tsa.VAR(macro).fit(2),
    )
    total = np.linalg.inv(np.eye(3) - peer.coefs.sum(axis=0))
    expected = np.linalg.cholesky(total @ peer.resid.cov().to_numpy() @ total.T)
    assert np.allclose(np.abs(results.irf().lr_effects), np.abs(expected), rtol=1e-4)
    assert results.llf == pytest.approx(peer.llf)


@pytest.mark.parametrize("order", [(1, 0), (1, 1)])
def test_true_zeros_stand_and_false_ones_fall(order):
    impact = np.array([[1, 0, 0], [0.6, 1, 0], [-0.5, 0.7, 1]])
    ma = [impact, impact / 2][: order[1] + 1]
    y = ngma.simulate_varma(600, ar=[np.eye(3) / 2], ma=ma, dist=T4, seed=0)
    results = ngma.NGVARMA(y, order).fit()
    table = results.test_restrictions("cholesky")
    assert (table.pvalue > 0.01).all() and (table.df == 3).all()
    assert (ngma.NGVARMA(y[:, ::-1], order).fit().test_restrictions("cholesky").pvalue < 1e-6).all()
    own = ngma.NGVARMA(y, order, restrict="cholesky").fit()
    assert table.statistic.iloc[0] == pytest.approx(2 * (results.llf - own.llf), abs=0.05)
    assert np.allclose(own.test_restrictions(), table, atol=0.05)


def test_a_matrix_speaks_of_the_fits_own_shocks():
    y = ngma.simulate_varma(600, ma=[[1, 0], [0.8, 1]], dist=T4, seed=0)
    results = ngma.NGVARMA(y, 0).fit().relabel(names=["a", "b"])
    true = pd.DataFrame({"b": [NAN, 0], "a": [NAN, NAN]}, ["y2", "y1"])
    assert (results.test_restrictions(true).pvalue > 0.01).all()
    assert (results.test_restrictions([[NAN, NAN], [0, NAN]]).pvalue < 1e-4).all()
    with pytest.warns(ngma.StandardErrorWarning, match="exchanging"):
        swapped = results.test_restrictions([[0, NAN], [NAN, NAN]]).pvalue
    assert np.isnan(swapped["likelihood ratio"]) and swapped["Wald"] < 1e-4
    assert ngma.NGVARMA(y, 0, restrict=true).fit().impact.loc["y1", "b"] == 0
    flipped = results.relabel(signs=[-1, -1])
    assert np.allclose(flipped.restrict(true).impact, flipped.impact, atol=0.15)
    assert flipped.restrict(true).impact.loc["y1", "b"] == 0
    with pytest.raises(ValueError, match="exchanging"):
        results.restrict([[0, NAN], [NAN, NAN]])


def test_bands_are_matched_and_agree_with_standard_errors(case):
    results = case.results.relabel([1, 0], [-1, 1])
    boot, irf = results.bootstrap(99), results.irf(3)
    low, high = bands = irf.conf_int(0.1, 99)
    assert low.shape == irf.irfs.shape and ((low < irf.irfs) & (irf.irfs < high)).all()
    assert np.median((high - low)[0] / (2 * 1.645 * results.impact_se)) == pytest.approx(
        1, abs=0.35
    )
    assert np.median(boot.bse / results.bse) == pytest.approx(1, abs=0.25)
    assert "held fixed" in bands.description and boot.structures[case.inside] == 1
    low, high = results.fevd(3).conf_int(0.1, 99)
    assert low.min() >= 0 and high.max() <= 1


def test_bands_do_not_depend_on_the_workers(cases):
    def bands(n_jobs):
        return cases["var"].model.fit().irf(3).conf_int(0.2, 60, method="block", n_jobs=n_jobs)

    with joblib.parallel_config(backend="threading"):
        assert np.array_equal(bands(1), bands(2))


@pytest.mark.slow
def test_bands_run_on_dask(cases):
    from distributed import Client

    alone = cases["mixed"].model.fit().irf(3).conf_int(0.2, 30)
    with Client(processes=False, dashboard_address=None), joblib.parallel_config(backend="dask"):
        assert np.allclose(cases["mixed"].model.fit().irf(3).conf_int(0.2, 30, n_jobs=2), alone)


def test_a_free_structure_varies_where_the_data_cannot_tell():
    y = ngma.simulate_varma(80, ma=[np.eye(2), np.eye(2) * 0.6], dist=ngma.StudentT(df=8), seed=0)
    results = ngma.NGVARMA(y, (0, 1), ngma.StudentT(df=8)).fit()
    assert (
        len(results.bootstrap(20).structures)
        == 1
        < len(results.bootstrap(20, structure="free").structures)
    )


def test_bands_keep_the_zeros(macro):
    irf = ngma.NGVARMA(macro, 1, restrict="cholesky").fit().irf(2)
    low, high = irf.conf_int(0.2, 19)
    assert np.allclose(np.triu(low[0], 1), 0) and np.allclose(np.triu(high[0], 1), 0)
    with pytest.warns(ngma.MonteCarloWarning, match="too few"):
        irf.conf_int(0.01, 19)


def test_blocks_widen_bands_under_a_changing_scale():
    y = np.random.default_rng(0).normal(size=400) * np.exp(np.sin(np.arange(400) / 25))
    irf = ngma.NGVARMA(y, 0).fit().irf(0)
    widths = [
        np.trace(np.ptp(irf.conf_int(0.1, 199, method=m), axis=0)[0])
        for m in ("independent", "block")
    ]
    assert widths[1] > 1.3 * widths[0]


def test_a_history_sums_to_the_data(case):
    results, (p, q) = case.results, case.order
    history = results.historical_decomposition()
    assert np.allclose(history["prices"].sum(axis=1), case.y.prices[p:])
    assert history.shocks.index[0] == p - q
    assert (history.shocks.index[-1] >= len(case.y)) == bool(case.inside[0])
    # Far from the ends, a part is the shocks through the responses.
    responses, z = results.irf(150, before=150).irfs, history.shocks.loc[50:350].to_numpy()
    assert np.allclose(history.decomp[200 - p], np.einsum("lij,lj->ij", responses, z[::-1]))
    assert np.allclose(history.counterfactual([0, 1]), history.baseline)
    date = case.y.index[200]
    change = (case.y[p:] - history.counterfactual("shock2", date, date)).loc[date]
    assert np.allclose(change, results.impact.shock2 * results.innovations.shock2[date])


@pytest.mark.parametrize("ma", [[1.0, 2.0], [1.0, -0.5]])
def test_a_forecast_of_one_series_is_ngmas(ma):
    y = ngma.simulate(150, ma=ma[1:], dist=T4, seed=1)
    ours = ngma.NGVARMA(y, (0, 1), T4, trend="n").smooth(ma).get_forecast(2)
    theirs = ngma.NGMA(y, 1, T4, trend="n").smooth([ma[1], 1.0], cov_type="none").get_forecast(2)
    assert np.allclose(ours.summary_frame(alpha=0.1), theirs.summary_frame(alpha=0.1), atol=0.08)
    for name in "cdf", "pdf", "crps":
        assert np.allclose(getattr(ours, name)(0.5)[:, 0], getattr(theirs, name)(0.5), atol=0.02)


@pytest.mark.filterwarnings("ignore:This forecast would be quite another")
@pytest.mark.parametrize("last", [0.5, 25.0])
def test_a_bubbles_forecast_is_ngarimas(last):
    y = np.r_[ngma.simulate(100, leads=[0.8], dist=T4, seed=1), last]
    ours = ngma.NGVARMA(y, 1, T4, trend="n", noncausal=1).smooth([1.25, 1.25]).get_forecast(3)
    model = ngma.NGARIMA(y, order=(1, 0, 0), dist=T4, trend="n")
    theirs = model.smooth([1.25, 1.25], cov_type="none").get_forecast(3)
    for level in 0.2 * last, last:
        assert np.allclose(ours.cdf(level)[:, 0], theirs.cdf(level), atol=0.03)


def test_conditioning_on_two_sums_agrees_with_the_normal_formula():
    rng = np.random.default_rng(0)
    matrix, target = rng.normal(size=(2, 12)) * 0.8 ** np.arange(12), np.array([[1.0], [-0.5]])
    z = rng.normal(size=(12, 16384))
    weights = condition(z, [ngma.Normal()], matrix, np.tile(target, 16384))
    inverse = np.linalg.pinv(matrix)
    assert np.allclose(matrix @ z, target)
    assert np.allclose(z @ weights, (inverse @ target)[:, 0], atol=0.05)
    assert np.allclose(np.cov(z, aweights=weights), np.eye(12) - inverse @ matrix, atol=0.06)


def test_append_moves_the_origin(case):
    early = case.results.apply(case.y[:300])
    for new in case.y[300:], case.y[300:].to_numpy():
        pd.testing.assert_frame_equal(
            early.append(new).forecast(3), case.results.forecast(3), atol=1e-6
        )
    forecast = case.results.get_forecast(3)
    assert np.allclose(forecast.cdf(forecast.quantile(0.9)), 0.9, atol=0.01)
    assert np.allclose(forecast.draws(8000).mean(axis=2), forecast.predicted_mean, atol=0.3)


def test_names_follow_their_shocks_into_a_cholesky_ordering():
    y = ngma.simulate_varma(500, ma=[[1.0, 0.0], [0.5, 1.0]], dist="laplace", seed=0)
    named = ngma.NGVARMA(y).fit().relabel(order=[1, 0], names=["second", "first"])
    assert list(named.restrict("cholesky").shock_names) == ["first", "second"]
    titles = [ax.get_ylabel() + ax.get_title() for ax in named.irf(2).plot(cumulative=[0]).axes]
    assert "cumulated" in titles[0] and "cumulated" not in titles[-1] + titles[-2]
    with pytest.raises(TypeError, match="'orth'"):
        named.irf(2).plot(orth=True)
