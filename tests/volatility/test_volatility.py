"""Fits with a changing scale, against arch, fGarch, slow recursions and simulation."""

import io
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import oracles
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import stats

import ngma
from ngma import GARCH, NGARIMA, NGMA, ScaleRegression
from ngma.models import ConditionalModel, GaussianModel, ProjectedModel

TRUTH, T6 = GARCH(alpha=0.15, beta=0.8), ngma.StudentT(df=6)


@pytest.fixture(scope="module")
def returns():
    return 100 * sp500.load()["Adj Close"].pct_change().dropna().to_numpy()


@pytest.fixture
def wild():
    return 1 + ngma.simulate(500, ma=[2.0], dist=T6, volatility=TRUTH, seed=0)


@pytest.fixture
def regimes():
    frame = pd.DataFrame({"regime": np.tile(np.repeat(list("abc"), 50), 4)})
    frame["x"] = np.random.default_rng(0).normal(size=600)
    scale = ScaleRegression(pd.get_dummies(frame.regime)[["b", "c"]], [1.0, -1.0])
    frame["y"] = 2 * frame.x + ngma.simulate(600, ma=[2.0], volatility=scale, seed=1)
    return frame


@pytest.mark.parametrize("ma", [[0.5], [-2.0], [-1.75, 0.625], [0.95], [0.5, 3.0]])
def test_the_likelihood_is_the_textbook_recursion(ma):
    x, alpha, gamma, beta = (
        np.random.default_rng(0).standard_t(4, 120),
        [0.1, 0.05],
        [0.2, -0.03],
        [0.6],
    )

    def scales(u, first):
        return oracles.garch_scales(u, 1.5, alpha, gamma, beta, first, len(x))

    model = NGMA(x, len(ma), "t", trend="n", volatility=GARCH(2, 1, asymmetric=True))
    params = [*ma, 0.7, 6, *alpha, *gamma, *beta]
    expected = oracles.projected_ma_loglike(x, ma, 0.7, stats.t(6), scales)
    assert model.loglike(params) == pytest.approx(expected, abs=1e-7)
    slopes = oracles.numerical_gradient(model.loglike, np.array(params))
    assert model.score(params) == pytest.approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("ma", [[0.5], [2.0], [-1.75, 0.625]])
def test_scale_regressors_act_at_the_time_of_the_shock(ma):
    rng = np.random.default_rng(0)
    x, z = rng.standard_t(4, 60), rng.normal(size=60)
    scales = np.exp(0.4 * np.r_[[z[0]] * len(ma), z])
    expected = oracles.projected_ma_loglike(x, ma, 0.7, stats.t(6), lambda u, first: scales)
    results = NGMA(x, len(ma), T6, trend="n", volatility=ScaleRegression(z)).filter([*ma, 0.7, 0.4])
    assert results.llf == pytest.approx(expected, abs=1e-7)
    assert results.conditional_volatility == pytest.approx(0.7 * 1.5**0.5 * np.exp(0.4 * z))


@pytest.mark.parametrize("coefficients", [[0.6, 2.0], [1.5, 0.5], [1.5, -2.0]])
def test_no_side_is_favoured_at_the_edges(coefficients):
    y, (ar, ma) = ngma.simulate(40, ar=[0.5], seed=0), coefficients
    model = {"order": (1, 0, 1), "trend": "n", "dist": T6}
    forwards = ProjectedModel(y, **model).loglike([ar, ma, 1.0])
    assert forwards == pytest.approx(
        ProjectedModel(y[::-1], **model).loglike([1 / ar, 1 / ma, abs(ma / ar)])
    )
    assert forwards == pytest.approx(
        NGARIMA(y, **model, volatility="garch").loglike([ar, ma, 1.0, 0.0, 0.7])
    )


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
@pytest.mark.parametrize("volatility", ["garch", "gjr"])
def test_against_arch(returns, volatility):
    ours = NGARIMA(returns, order=(1, 0, 0), dist="t", volatility=volatility, noncausal=0).fit()
    model = arch_model(returns, mean="AR", lags=1, o=int(volatility == "gjr"), dist="t")
    theirs = model.fit(disp="off", cov_type="classic")
    (mean, ar, sigma, df, *terms), last = ours.params, len(returns)
    omega = sigma**2 * ours.dist.var() * (1 - terms[-1])
    found = np.array([mean * (1 - ar), ar, omega, *terms, df])
    assert (np.abs(found - theirs.params) < 0.25 * theirs.std_err).all()
    assert ours.conditional_volatility[100:] == pytest.approx(
        theirs.conditional_volatility[100:], rel=0.005
    )
    forecast, expected = ours.get_forecast(20), model.fix(found).forecast(horizon=20)
    assert forecast.var_pred_mean == pytest.approx(expected.variance.iloc[-1].to_numpy(), rel=1e-6)
    assert ours.get_prediction(last - 5).se_mean == pytest.approx(
        theirs.conditional_volatility[-5:], rel=0.005
    )
    if volatility == "garch":
        same = [1, 5, 3, 4]
        assert ours.bse[[1, 3, 4, 5]] == pytest.approx(
            theirs.std_err.iloc[same].to_numpy(), rel=0.02
        )
        robust = np.sqrt(ours.cov_params_robust.diagonal())[[1, 3, 4, 5]]
        assert robust == pytest.approx(
            model.fit(disp="off").std_err.iloc[same].to_numpy(), rel=0.02
        )


@pytest.mark.parametrize("method", ["exact", "conditional", "joint", "truncated"])
@pytest.mark.parametrize("model", [{"ma": [2.0]}, {"ar": [1.5]}, {"ar": [0.5], "ma": [0.5]}])
def test_the_truth_is_recovered(model, method):
    y = ngma.simulate(3000, **model, dist=T6, volatility=TRUTH, seed=0)
    order = len(model.get("ar", [])), 0, len(model.get("ma", []))
    results = NGARIMA(y, order=order, dist="t", volatility="garch").fit(method=method)
    truth = [0, *model.get("ar", []), *model.get("ma", []), 1, 6, 0.15, 0.8]
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()


@pytest.mark.parametrize(("dist", "ma"), [("laplace", 0.5), ("laplace", 2.0), (T6, 2.0)])
@pytest.mark.slow
def test_standard_errors_match_the_spread_of_the_estimates(dist, ma):
    fits = [
        NGMA(
            ngma.simulate(1500, ma=[ma], dist=dist, volatility=TRUTH, seed=seed),
            1,
            dist,
            volatility="garch",
            noninvertible=int(ma > 1),
        ).fit()
        for seed in range(100)
    ]
    spread = np.std([fit.params for fit in fits], axis=0)
    for errors in [f.bse for f in fits], [np.sqrt(f.cov_params_robust.diagonal()) for f in fits]:
        # A spread from 100 samples is good to 7%.
        assert np.mean(errors, axis=0) == pytest.approx(spread, rel=0.25)


def test_persistence_over_one_fits():
    y = ngma.simulate(4000, ma=[0.5], dist=T6, volatility=GARCH(alpha=0.35, beta=0.7), seed=0)
    assert NGMA(y, 1, "t", volatility="garch").fit().volatility.persistence == pytest.approx(
        1.05, abs=0.04
    )


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
def test_units_and_sign(returns):
    model = {"order": (0, 0, 1), "dist": "skewt", "volatility": "gjr", "noninvertible": 0}
    one, other = (NGARIMA(y, **model).fit() for y in (returns[:1500], 7 - 1e6 * returns[:1500]))
    assert other.llf + 1500 * np.log(1e6) == pytest.approx(one.llf, abs=1e-2)
    (alpha,), (gamma,) = one.volatility.alpha, one.volatility.gamma
    assert other.volatility.alpha + other.volatility.gamma == pytest.approx(
        (alpha + gamma, -gamma), abs=2e-3
    )


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
@pytest.mark.parametrize("cov_type", ["fisher", "robust"])
def test_standard_errors_on_either_bound_of_the_response(returns, cov_type):
    one, other = (
        NGMA(y, 0, "t", volatility="gjr").fit(cov_type=cov_type)
        for y in (returns[-2000:], -returns[-2000:])
    )
    assert one.volatility.alpha[0] == pytest.approx(0, abs=1e-4)
    assert np.delete(other.bse, 3) == pytest.approx(np.delete(one.bse, 3), rel=0.02)


def test_regressors_in_any_units(regimes):
    time = np.arange(600) / 600
    y = regimes.y * np.exp(time)
    one, other = (
        NGMA(y, 1, "t", volatility=ScaleRegression(x)).fit() for x in (time, 2000 + 50 * time)
    )
    assert other.llf == pytest.approx(one.llf, abs=1e-3)
    assert 50 * other.params.iloc[-1] == pytest.approx(one.params.iloc[-1], rel=1e-3)
    assert 50 * other.bse.iloc[-1] == pytest.approx(one.bse.iloc[-1], rel=1e-2)


@pytest.mark.parametrize(
    "held", [{"alpha.L1": 0.15}, {"ma.L1": 2.0}, {"sigma": 1.0, "beta.L1": 0.8}, {"df": 6.0}]
)
def test_fixed_parameters(wild, held):
    model = NGMA(pd.Series(wild), 1, "t", volatility="garch")
    results = model.fit_constrained(held)
    assert results.params[list(held)].tolist() == list(held.values())
    assert np.abs((model.score(results.params) * results.bse).dropna()).max() < 0.02


def test_given_terms_are_held(wild):
    given = NGMA(wild, 1, "t", volatility=TRUTH).fit()
    fixed = NGMA(wild, 1, "t", volatility="garch").fit_constrained(
        {"alpha.L1": 0.15, "beta.L1": 0.8}
    )
    assert given.param_names == ["const", "ma.L1", "sigma", "df"]
    assert given.llf == pytest.approx(fixed.llf, abs=1e-4)


def test_normal_shocks_reveal_the_phase_unless_the_method_is_gaussian():
    y = ngma.simulate(3000, ma=[2.0], dist="normal", volatility=GARCH(alpha=0.4, beta=0.5), seed=0)
    assert NGMA(y, 1, "normal", volatility="garch").fit().structure.noninvertible == 1
    for results in (
        NGMA(y, volatility="garch").fit(method="gaussian"),
        GaussianModel(y, order=(0, 0, 1), volatility="garch").fit(),
    ):
        assert (len(results.structures), results.structure.noninvertible, results.dist.name) == (
            1,
            0,
            "normal",
        )


def test_a_constant_series_of_shocks_is_said():
    y = ngma.simulate(300, dist="normal", seed=0) * np.tile([1, 3], 150)
    with pytest.warns(ngma.BoundaryWarning, match="does not respond"):
        results = NGMA(y, 0, "normal", volatility=GARCH(1, 0)).fit()
    assert np.isnan(results.bse).tolist() == [False, False, True]


def test_a_collapsing_scale_is_said():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        once = np.arange(100) == 50
        NGMA(ngma.simulate(100, seed=0), 0, exog=once, volatility=ScaleRegression(once)).fit()
    assert any("collapsed" in str(warning.message) for warning in caught)


MODELS = [
    {"ma": [2.0]},
    {"ar": [1.25]},
    {"ar": [0.5], "ma": [-1.75, 0.625]},
    {"ar": [2.5, -1.0], "ma": [-2.0]},
]


@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize("model", MODELS)
def test_forecasts_without_a_response_are_those_of_a_constant_scale(model, d):
    dist, (ar, ma) = ngma.SkewT(df=5, skew=0.3), (model.get(key, []) for key in ("ar", "ma"))
    y = ngma.simulate(100, **model, dist=dist, seed=3)
    options = {"order": (len(ar), d, len(ma)), "dist": dist, "trend": "n"}
    constant, flat = (
        NGARIMA(y.cumsum() if d else y, **options, volatility=volatility)
        .filter([*ar, *ma, 1.0], cov_type="none")
        .get_forecast(4)
        for volatility in (None, GARCH(alpha=0.0, beta=0.5))
    )
    unit = constant.se_mean
    assert (np.abs(flat.predicted_mean - constant.predicted_mean) < 0.06 * unit).all()
    assert flat.se_mean == pytest.approx(unit, rel=0.06)
    levels = [0.1, 0.5, 0.9]
    assert (0.12 * unit > np.abs(flat.quantile(levels) - constant.quantile(levels)).T).all()
    assert (np.abs(flat.draws(4000).mean(axis=1) - constant.predicted_mean) < 0.15 * unit).all()


@pytest.mark.parametrize("model", [{"ma": [0.5]}, {"ma": [-2.0]}, {"ar": [2.0]}])
@pytest.mark.slow
def test_one_step_intervals_cover_in_calm_and_in_wild_times(model):
    volatility = GARCH(asymmetric=True, alpha=0.1, gamma=0.3, beta=0.7)
    y = ngma.simulate(450, **model, dist=T6, volatility=volatility, seed=0)
    order = len(model.get("ar", [])), 0, len(model.get("ma", []))
    results = NGARIMA(y, order=order, dist=T6, volatility=volatility, trend="n").filter(
        np.r_[(*model.values(), 1.0)], cov_type="none"
    )
    low, high = results.get_prediction().conf_int(alpha=0.4).T
    hits = ((low < y) & (y < high))[np.argsort(high - low)]
    # Each third's share has a standard error of 0.04.
    assert hits.reshape(3, -1).mean(axis=1) == pytest.approx([0.6] * 3, abs=0.12)


@pytest.mark.parametrize("model", MODELS[:2])
def test_a_forecast_uses_only_the_past_and_not_the_horizon(model):
    y = ngma.simulate(300, **model, volatility=TRUTH, seed=0)
    order, params = (int("ar" in model), 0, int("ma" in model)), np.r_[(*model.values(), 1.0)]
    whole, part = (
        NGARIMA(x, order=order, volatility=TRUTH, trend="n").filter(params, cov_type="none")
        for x in (y, y[:200])
    )
    early = part.get_forecast(3).summary_frame().to_numpy()
    assert early == pytest.approx(part.get_forecast(9).summary_frame().to_numpy()[:3])
    dynamic = whole.get_prediction(200, 202, dynamic=True).summary_frame().to_numpy()
    assert dynamic == pytest.approx(early, abs=0.01 * early[0, 1])


def test_the_variance_is_that_of_the_paths():
    volatility, dist = (
        GARCH(2, 2, True, alpha=[0.02, 0.03], gamma=[0.2, 0], beta=[0.4, 0.2]),
        ngma.SkewT(30, -0.6),
    )
    y = ngma.simulate(200, ma=[2.0], dist=dist, volatility=volatility, seed=0)
    forecast = (
        NGMA(y, 1, dist, volatility=volatility).filter([0, 2.0, 1], cov_type="none").get_forecast(8)
    )
    assert forecast.draws(200_000).var(axis=1) == pytest.approx(forecast.var_pred_mean, rel=0.02)


def test_formulas_and_arrays_agree(regimes):
    past, future = regimes[:590], regimes[590:].assign(regime=list("aabbccaabc"))
    formula = NGMA.from_formula("y ~ x", past, volatility="~ C(regime)").fit()
    dummies = pd.get_dummies(pd.concat([past, future]).regime)[["b", "c"]]
    arrays = NGMA(past.y, exog=past.x, volatility=ScaleRegression(dummies[:590])).fit()
    assert formula.param_names[-2:] == ["scale.C(regime)[T.b]", "scale.C(regime)[T.c]"]
    assert formula.params.to_numpy() == pytest.approx(arrays.params.to_numpy())
    assert formula.params.to_numpy()[-2:] == pytest.approx([1, -1], abs=0.3)
    forecast = formula.get_forecast(10, exog=future).summary_frame()
    same = arrays.get_forecast(10, exog=future.x, scale_exog=dummies[590:]).summary_frame()
    pd.testing.assert_frame_equal(forecast, same, atol=1e-6)
    scales = (
        np.exp(dummies[590:].to_numpy() @ arrays.params.to_numpy()[-2:]) * arrays.params["sigma"]
    )
    variances = 2 * (scales[1:] ** 2 + (arrays.maparams[0] * scales[:-1]) ** 2)
    assert forecast.mean_se.to_numpy()[1:] ** 2 == pytest.approx(variances)
    with pytest.raises(ValueError, match="scale_exog=None"):
        arrays.forecast(10, exog=future.x)


@pytest.mark.parametrize("volatility", ["gjr", "~ C(regime)"])
@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")
def test_new_data_and_saving(regimes, volatility):
    past, new, future = regimes[:500], regimes[500:590], regimes[590:]
    results = NGMA.from_formula("y ~ x", past, volatility=volatility).fit()
    whole = NGMA.from_formula("y ~ x", regimes[:590], volatility=volatility).filter(results.params)
    appended, extended = results.append(new.y, new), results.extend(new.y, new)
    assert appended.llf == pytest.approx(whole.llf)
    assert results.llf + extended.llf == pytest.approx(whole.llf)
    expected = whole.get_forecast(10, exog=future).summary_frame()
    for moved in appended, extended, pickle.loads(pickle.dumps(extended)):
        pd.testing.assert_frame_equal(moved.get_forecast(10, exog=future).summary_frame(), expected)
        assert moved.conditional_volatility.iloc[-1] == pytest.approx(
            whole.conditional_volatility.iloc[-1]
        )
    assert results.append(new.y, new, refit=True).llf >= whole.llf
    assert results.simulate(5, anchor="end", exog=new[:5], rng=0).index.tolist() == list(
        range(500, 505)
    )
    results.save(file := io.BytesIO(), remove_data=True)
    light = ngma.load(io.BytesIO(file.getvalue()))
    assert light.volatility == results.volatility
    assert light.summary().extra_txt == results.summary().extra_txt
    assert light.innovation_variance == results.innovation_variance


def test_reports_use_standardised_shocks(wild):
    constant, results = NGMA(wild, 1, "t").fit(), NGMA(wild, 1, "t", volatility="garch").fit()
    assert constant.diagnostics().pvalue["ljung_box_squares"] < 1e-4
    assert results.diagnostics().pvalue["ljung_box_squares"] > 0.05
    expected = results.innovations / results.conditional_volatility * results.dist.var() ** 0.5
    assert results.standardized_innovations == pytest.approx(expected)
    assert np.ptp(constant.conditional_volatility) == 0 and constant.volatility is None
    text = results.summary().as_text()
    assert "GARCH(1, 1)" in text and "omega" in text and "projected" in text
    assert results.plot_volatility().axes[0].lines[0].get_ydata() == pytest.approx(
        results.innovations
    )
    plt.close("all")


@pytest.mark.parametrize("shocks", ["parametric", "innovations"])
def test_the_bootstrap_keeps_the_volatility(shocks):
    y = ngma.simulate(1500, ma=[2.0], dist=T6, volatility=TRUTH, seed=0)
    results = NGMA(pd.Series(y), 1, T6, volatility="garch").fit()
    table = results.bootstrap(60, shocks=shocks).summary_frame()
    assert (table.bias.abs() < results.bse).all()
    assert table.se.to_numpy() == pytest.approx(results.bse.to_numpy(), rel=0.4)


def test_studies_take_a_volatility(wild, tmp_path):
    table = ngma.select(wild, [0, 1], ["t"], volatility=[None, "garch"]).table
    assert (table.order[0], table.volatility[0], len(table)) == ((0, 0, 1), "GARCH(1, 1)", 4)
    direct = NGMA(wild, 1, "t", volatility="garch").fit()
    assert table.llf[0] == pytest.approx(direct.llf, abs=1e-4)
    assert (
        ngma.fit_many({"a": wild}, 1, "t", volatility="garch")["beta.L1"].iloc[0]
        == direct.params[-1]
    )
    study = {"ma": [2.0], "volatility": TRUTH, "reps": 10, "checkpoint": tmp_path / "study"}
    table = ngma.monte_carlo(2000, **study).table.loc["exact"]
    assert table.true.tolist() == [2.0, 1.0, 0.15, 0.8]
    assert (table.bias.abs() < table.se).all()
    with pytest.raises(ValueError, match="must belong to this study"):
        ngma.monte_carlo(2000, **study | {"volatility": GARCH(alpha=0.1, beta=0.8)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: NGMA(y, volatility="garch").fit(method="mcem"), "constant scale"),
        (lambda y: NGMA(y, 1, ngma.StudentT(df=2), volatility="garch"), "must have one"),
        (
            lambda y: NGMA(y, 1, "t", volatility="garch").loglike([0, 2, 1, 1.5, 0.1, 0.8]),
            "must have one",
        ),
        (lambda y: NGMA(y, volatility="gjr").loglike([0, 2, 1, 0.1, -0.3, 0.8]), "alpha . gamma"),
        (lambda y: NGMA(y, volatility="egarch"), "must be one of"),
        (lambda y: NGMA(y, volatility="~ x"), "needs from_formula"),
        (
            lambda y: NGMA(y, volatility=ScaleRegression(np.ones(500))).fit(),
            "sigma is the constant",
        ),
        (lambda y: NGMA(y, volatility=ScaleRegression(y[1:])), "a row for each"),
        (lambda y: ConditionalModel(y).fit().forecast(scale_exog=[1.0]), "must be None"),
        (lambda y: ngma.simulate(9, volatility="garch"), "must be given"),
        (lambda y: ngma.simulate(9, volatility=GARCH(alpha=3.0, beta=0.9)), "must not explode"),
        (lambda y: GARCH(alpha=-0.1), "must not be negative"),
        (lambda y: GARCH(gamma=0.1), "asymmetric=True"),
        (lambda y: GARCH(1, 2, beta=[0.5, 0.5]), "less than 1"),
    ],
)
def test_refusals(wild, call, message):
    with pytest.raises(ValueError, match=message):
        call(wild)


@pytest.mark.parametrize("form", ["array", "dated", "formula"])
def test_a_lead_needs_the_scales_regressors_beyond_the_horizon(form):
    index = pd.period_range("2000-01", periods=330, freq="M")
    frame = pd.DataFrame({"event": (np.arange(330) % 7 == 5) * 1.0}, index)
    frame["y"] = ngma.simulate(330, ar=[2.0], volatility=ScaleRegression(frame.event, 1.5), seed=4)
    past, options = frame[:300], {"order": (1, 0, 0), "noncausal": 1}
    if form == "formula":
        results = NGARIMA.from_formula("y ~ 1", past, volatility="~ event", **options).fit()
    else:
        results = NGARIMA(past.y, volatility=ScaleRegression(past.event), **options).fit()

    def forecast(steps, rows):
        later = frame[300 : 300 + rows]
        given = {"array": later.event.to_numpy(), "dated": frame.event[: 300 + rows]}
        return results.get_forecast(
            steps, **{"exog": later} if form == "formula" else {"scale_exog": given[form]}
        ).conf_int()

    with pytest.warns(ngma.ForecastWarning, match="regressors for 12 times; got 6"):
        forecast(6, 6)
    assert forecast(6, 12).to_numpy() == pytest.approx(forecast(12, 30)[:6].to_numpy(), rel=0.05)


@pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning", "ignore:The data barely identify")
def test_gjr_with_every_response_on_its_bound_has_standard_errors():
    for seed in range(40):
        z = np.random.default_rng(seed).exponential(size=500)
        y = np.convolve(z - z.mean(), [-0.5, 1])[:500]
        assert np.isfinite(ngma.NGMA(y, dist="t", volatility="gjr").fit().bse[1])
