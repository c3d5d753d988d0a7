"""What a vector model takes, refuses and shows."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ngma

NAN = np.nan
REFUSED = {
    "column 'flat' is constant": lambda y: ngma.NGVARMA(y.assign(flat=2.0)),
    "column 'real' is an exact mix": lambda y: ngma.NGVARMA(y.assign(real=y.tbilrate - y.infl)),
    "'one' is zero, or a mix": lambda y: ngma.NGVARMA(y, exog=y[[]].assign(one=1.0)),
    "'infl' is NaN at label 1960Q1": lambda y: ngma.NGVARMA(y.assign(infl=y.infl.drop("1960Q1"))),
    "'state'": lambda y: ngma.NGVARMA(y.assign(state="NY")),
    "'index' holds times": lambda y: ngma.NGVARMA(y.reset_index()),
    "needs at least 28 rows": lambda y: ngma.NGVARMA(y[:20], 4),
    "Transpose it": lambda y: ngma.NGVARMA(y.to_numpy().T),
    "between 0 and 60": lambda y: ngma.NGVARMA(y, 61),
    "at most 2500 coefficients": lambda y: ngma.NGVARMA(np.eye(3000, 16), 12),
    "with leads, series times AR lags": lambda y: ngma.NGVARMA(y, 13, noncausal=None),
    r"order must be \(p, q\)": lambda y: ngma.NGVARMA(y, (1, 1, 1)),
    "dist must be one density, or 3": lambda y: ngma.NGVARMA(y, dist=["t", "t"]),
    "needs an autoregression": lambda y: ngma.NGVARMA(y, (1, 1)).fit(method="two-step"),
    "least squares finds no leads": lambda y: ngma.NGVARMA(y, noncausal=1).fit(method="two-step"),
    "unexpected keyword": lambda y: ngma.NGVARMA(y).fit(disp=False),
    "must be 3 by 3": lambda y: ngma.NGVARMA(y, restrict=np.zeros((2, 2))),
    "must be 0, or NaN": lambda y: ngma.NGVARMA(y, restrict=np.eye(3)),
    "distinct effects": lambda y: ngma.NGVARMA(y, restrict=[[0, 0, 0], [NAN] * 3, [NAN] * 3]),
    "need noncausal=0": lambda y: ngma.NGVARMA(y, restrict="cholesky", noncausal=None),
    "to identify 3 normal shocks": lambda y: ngma.NGVARMA(
        y, dist="normal", restrict=np.where(np.eye(3, k=1), 0, NAN)
    ),
    "order must list all 3": lambda y: ngma.NGVARMA(y).fit().relabel([1, 0]),
    "3 different names": lambda y: ngma.NGVARMA(y).fit().relabel(names=["a", "a", "b"]),
    "must continue the data's": lambda y: ngma.NGVARMA(y[:100]).fit().append(y[101:]),
    "needs 2 rows of the regressors": lambda y: (
        ngma.NGVARMA(y.iloc[:, :2], exog=y.tbilrate).fit().forecast(2)
    ),
    "restrictions to test": lambda y: ngma.NGVARMA(y).fit().test_restrictions(),
    "all be vector models": lambda y: ngma.compare(
        [ngma.NGVARMA(y).fit(), ngma.NGMA(y.infl).fit()]
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(macro, message):
    with pytest.raises((ValueError, TypeError), match=message):
        REFUSED[message](macro)


def test_outputs_carry_the_labels(case):
    results, y = case.results, case.y
    for table in results.resid, results.innovations, results.fittedvalues:
        assert table.index.equals(y.index[1:])
    assert list(results.impact.index) == list(y) and list(results.impact) == ["shock1", "shock2"]
    assert results.innovations.std().to_numpy() == pytest.approx(1)
    assert results.params["L1.prices.output"] == results.coefs[0, 0, 1]
    assert results.forecast(2).index[0] == y.index[-1] + y.index.freq
    assert results.conf_int().index.equals(results.params.index)
    assert results.t_test("L1.prices.output = 0").pvalue == pytest.approx(
        results.pvalues["L1.prices.output"]
    )


def test_the_shocks_rebuild_the_equation(case):
    results, y, q = case.results, case.y.to_numpy(), case.order[1]
    z = results.innovations.to_numpy()
    moving = sum(
        z[q - lag : len(z) - lag] @ matrix.T for lag, matrix in enumerate(results.ma_coefs)
    )
    assert np.allclose((y[1:] - y[:-1] @ results.coefs[0].T - results.intercept)[q:], moving)


def test_residuals_are_those_of_a_long_var(case):
    y = case.y.to_numpy()
    design = np.column_stack([np.ones(len(y) - 8), *(y[8 - lag : -lag] for lag in range(1, 9))])
    peer = y[8:] - design @ np.linalg.lstsq(design, y[8:], rcond=None)[0]
    assert (np.std(case.results.resid.to_numpy()[7:] - peer, axis=0) < 0.3 * peer.std(axis=0)).all()


def test_responses_invert_the_transfer_function(case):
    results, circle = case.results, np.exp(-2j * np.pi * np.arange(512) / 512)[:, None, None]
    ma = sum(matrix * circle**lag for lag, matrix in enumerate(results.ma_coefs))
    truth = np.fft.ifft(np.linalg.solve(np.eye(2) - results.coefs[0] * circle, ma), axis=0).real
    truth, irf = np.roll(truth, 256, axis=0), results.irf(6, before=3)
    assert np.allclose(irf.irfs, truth[253:263])
    assert np.allclose(irf.cum_effects, truth.cumsum(axis=0)[253:263], atol=1e-5)
    assert np.allclose(irf.lr_effects, truth.sum(axis=0))
    assert np.allclose(results.impact, truth[256])
    parts = np.sum(truth[:260] ** 2, axis=0)
    assert np.allclose(results.fevd(4).decomp[:, 3], parts / parts.sum(axis=1)[:, None])


def test_every_output_follows_relabel(cases):
    old = ngma.NGVARMA(cases["mixed"].y, (1, 1), "skewt").fit()
    new, change = (
        old.relabel(["shock2", 0], [-1, 1], ["b", "a"], [2, 1]),
        np.array([[0, 1], [-2, 0]]),
    )
    assert np.allclose(new.irf(4).irfs, old.irf(4).irfs @ change)
    assert np.allclose(new.innovations @ change.T, old.innovations)
    assert np.allclose(new.fevd(4).decomp, old.fevd(4).decomp[:, :, ::-1])
    assert np.allclose(new.impact_se, old.impact_se @ np.abs(change), rtol=1e-3)
    assert new.params["skew.b"] == -old.params["skew.shock2"]
    assert new.bse["L1.a.prices"] == old.bse["L1.shock1.prices"]
    assert new.model.loglike(new.params) == pytest.approx(old.llf, abs=0.02)
    assert list(new.relabel([1, 0]).impact) == ["a", "b"]
    assert np.diag(new.relabel(scale="unit").impact) == pytest.approx(1)
    deviations = np.sqrt([dist.var() for dist in old.dists])
    first = old.params.filter(like="L0").to_numpy().reshape(2, 2)
    assert np.allclose(old.relabel(scale="density").impact, first * deviations)


def test_a_refit_keeps_the_labels(cases):
    y = cases["var"].y
    named = ngma.NGVARMA(y[:380]).fit().relabel([1, 0], [1, -1], ["b", "a"])
    assert np.allclose(named.append(y[380:]).impact, named.impact)
    again = named.append(y[380:], refit=True)
    assert again.llf == pytest.approx(cases["var"].results.llf, abs=1e-4)
    assert list(again.impact) == ["b", "a"] and np.allclose(again.impact, named.impact, atol=0.15)
    assert named.apply(y[["prices", "output"]][:380]).llf == pytest.approx(named.llf)


def test_saved_results_open_whole(case):
    results, file = case.results.relabel([1, 0], names=["b", "a"], scale=[2, 1]), io.BytesIO()
    results.save(file)
    assert b"numpy" not in file.getvalue() and b"ngma.varma" not in file.getvalue()
    opened = ngma.load(io.BytesIO(file.getvalue()))
    for name in "impact", "innovations", "structures", "resid":
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(results, name))
    assert opened.bse.equals(results.bse) and opened.forecast(2).equals(results.forecast(2))
    assert np.array_equal(pickle.loads(pickle.dumps(results.irf(3))).irfs, results.irf(3).irfs)
    assert pickle.loads(pickle.dumps(case.model)).param_names == case.model.param_names


def test_a_saved_bootstrap_keeps_its_draws(case, monkeypatch):
    content = pickle.dumps(boot := case.results.bootstrap(5))
    monkeypatch.delattr("ngma.varma.inference.bootstrap._batch")
    opened = pickle.loads(content)
    assert np.allclose(opened.replicates, boot.replicates, rtol=1e-9, equal_nan=True)
    assert opened.structures.equals(boot.structures)


def test_each_shock_may_have_its_own_density():
    dists = [ngma.Normal(), stats.logistic(), ngma.StudentT(df=3)]
    y = ngma.simulate_varma(3000, ma=(impact := np.eye(3) + np.eye(3, k=1) / 2), dist=dists, seed=0)
    results = ngma.NGVARMA(y, 0, ["normal", stats.logistic(), "t"]).fit()
    assert np.allclose(results.relabel(scale="unit").impact, impact, atol=0.2)
    assert pickle.loads(pickle.dumps(results)).model.loglike(results.params) == pytest.approx(
        results.llf
    )


def test_a_simulated_series_has_the_fitted_model(case):
    y = case.results.simulate(3000, seed=0)
    assert y.index[0] == case.y.index[0] and y.equals(case.results.simulate(3000, seed=0))
    again = ngma.NGVARMA(y, case.order, **case.results.structure._asdict()).fit()
    assert np.allclose(again.coefs, case.results.coefs, atol=0.1)
    assert np.allclose(y.mean(), case.y.mean(), atol=1.0)


def test_orders_are_ranked_on_the_same_rows(cases):
    y = cases["mixed"].y
    chosen = ngma.NGVARMA(y).select_order(2, ma=[0, 1])
    assert chosen.table.order[0] == chosen.selected_orders["bic"] == (1, 1)
    assert {fit.nobs for fit in chosen.fits} == {len(y) - 2}
    other = ngma.select(y, [2, (1, 1)], ["t", "normal"])
    assert other.best.llf == pytest.approx(chosen.best.llf)


def test_fits_stand_side_by_side(cases):
    y, free = cases["var"].y, cases["var"].results
    fits = {
        "free": free,
        "Cholesky": ngma.NGVARMA(y, restrict="cholesky").fit(),
        "longer": ngma.NGVARMA(y, 2).fit(),
    }
    table = ngma.compare(fits, stars=True, bootstrap={"free": free.bootstrap(49)}, alpha=0.1)
    assert table.frame.loc["L0.shock2.output"].tolist()[:2] == [free.params["L0.shock2.output"], 0]
    assert "(fixed)" in table.as_text() and "do not compare" in " ".join(table.notes)
    assert "const.output" not in ngma.compare(fits, keep=["df.shock1"]).as_latex()


def test_the_check_settles_the_designs(cases):
    for name, question in ("mixed", "noninvertible"), ("lead", "noncausal"):
        check = cases[name].results.sensitivity()
        assert check.questions.index.tolist() == [question] and check.questions.settled.all()
        assert check.identified and check.best.structure == cases[name].inside
        assert "not fundamental" in " ".join(cases[name].results.summary().as_text().split())


@pytest.mark.filterwarnings("ignore::ngma.IdentificationWarning")
@pytest.mark.parametrize("kind", ["normal", "one scale a date", "a changing scale"])
def test_the_check_knows_when_no_rotation_is_identified(kind):
    rng = np.random.default_rng(0)
    scales = {"normal": 1, "one scale a date": rng.gamma(2, size=(500, 1)) ** -0.5}
    scale = scales.get(kind, np.exp(np.sin(np.arange(500) / 20))[:, None])
    check = ngma.NGVARMA(rng.normal(size=(500, 2)) * scale).fit().sensitivity()
    assert not check.identified and "not identified" in check.verdict


def test_normal_shocks_under_a_t_warn():
    with pytest.warns(ngma.IdentificationWarning, match="near normal"):
        ngma.NGVARMA(np.random.default_rng(0).normal(size=(500, 3))).fit()


def test_plots_have_a_panel_for_each_part(cases):
    results = cases["lead"].results.relabel(names=["$a", "$b"])
    history, irf = results.historical_decomposition(), results.irf(5, before=2)
    figures = {
        4: [irf.plot(alpha=0.2, reps=19)],
        2: [
            irf.plot_cum_effects("$a"),
            results.fevd().plot(),
            history.plot(),
            results.plot_forecast(3),
            results.plot_innovations(),
        ],
        1: [
            history.plot_counterfactual("$b", "1990", series="prices"),
            results.sensitivity().plot(),
        ],
    }
    for count, group in figures.items():
        assert [len(figure.axes) for figure in group] == [count] * len(group)
    assert "structure held fixed" in figures[4][0].get_supxlabel()
    plt.close("all")
