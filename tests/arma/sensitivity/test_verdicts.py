"""The sensitivity check, the summary's verdict and profile likelihoods."""

import itertools
import pickle
import re

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch.data import sp500
from scipy import optimize, signal, stats
from statsmodels.datasets import macrodata

import ngma
from ngma import GARCH, NGARIMA, NGMA
from ngma.arma.sensitivity.evidence import Weighing, evidence_of
from ngma.core import diagnostics
from ngma.models import ProjectedModel

pytestmark = pytest.mark.filterwarnings("ignore::ngma.BoundaryWarning")


def first_note(results):
    return " ".join(results.summary().extra_txt.partition("[2]")[0].split()[2:])


def invertible_weight(table):
    return table.weight[table.noninvertible == 0].sum()


@pytest.fixture(scope="module")
def inflation():
    return NGARIMA(macrodata.load_pandas().data.infl[1:], order=(0, 1, 1), dist="t").fit()


def test_inflation_is_not_settled(inflation):
    check = inflation.sensitivity()
    llf = check.table.query("dist == 't' and not shifted")
    llf = llf.set_index(["volatility", "noninvertible"]).llf
    # arch, run on each side's residuals over a grid of coefficients, gives 8.3 and -1.7.
    assert llf["constant", 1] - llf["constant", 0] == pytest.approx(8.3, abs=0.5)
    assert llf["GARCH(1, 1)", 1] - llf["GARCH(1, 1)", 0] == pytest.approx(-1.7, abs=0.3)
    assert (
        invertible_weight(inflation.structures) < 0.001 < 0.5 < invertible_weight(check.structures)
    )
    assert first_note(inflation) == check.verdict
    assert check.verdict.startswith("Not settled") and "volatility changes" in check.verdict
    assert f"{check.structures.weight[0]:.3f}" in inflation.summary().tables[-1].as_text()


def test_the_summary_sees_past_lag_one(inflation):
    assert inflation.test_serial_correlation(squares=True)[0, 1, 0] > 0.5
    [row] = [line for line in inflation.summary().as_text().splitlines() if "Prob(Q2)" in line]
    assert float(row.split()[1]) <= 0.01


def test_the_test_warns_of_a_changing_scale(inflation):
    with pytest.warns(ngma.SpecificationWarning, match="volatility='garch'"):
        inflation.test_invertibility(3)


def test_a_wrong_density_does_not_make_the_test_reject():
    series = (
        ngma.simulate(400, ma=[0.5], dist="normal", volatility=GARCH(alpha=0.15, beta=0.8), seed=s)
        for s in range(12)
    )
    fits = [NGMA(y, 1, "laplace", volatility="garch").fit(cov_type="none") for y in series]
    assert sum(fit.structure.noninvertible for fit in fits) >= 6
    assert sum(fit.test_invertibility(19).pvalue <= 0.05 for fit in fits) <= 2


@pytest.mark.parametrize("seed", range(6))
def test_the_rows_that_carry_weight_are_maxima(seed):
    model = [{"ma": [-1.75, 0.625]}, {"ar": [1.5], "ma": [0.5]}][seed % 2]
    y = ngma.simulate(
        600, **model, dist=ngma.SkewT(6, 0.3), volatility=GARCH(alpha=0.2, beta=0.7), seed=seed
    )
    order = len(model.get("ar", [])), 0, len(model["ma"])
    check = NGARIMA(y, order=order).fit().sensitivity()
    table, sides = check.table, ["noncausal", "noninvertible"]
    expected = check.structures.set_index(sides).weight.sort_index()
    assert table.groupby(sides).weight.sum().to_numpy() == pytest.approx(expected.to_numpy())
    plain = table.query("outliers == 0 and volatility != 'break'")
    for (dist, volatility), rows in plain.groupby(["dist", "volatility"]):
        full = ProjectedModel(
            y,
            order=order,
            dist=dist,
            volatility=volatility.partition("(")[0][: 3 if "GJR" in volatility else None],
        ).fit(cov_type="none")
        assert rows.llf.max() < full.llf + 0.15
        # The refits are local ascents, so a model with no weight may have only a lower bound.
        assert rows.llf.max() > full.llf - 0.15 or full.llf < table.llf.max() - 10


@pytest.mark.parametrize("ma", [0.5, 2.0])
def test_a_break_in_scale_is_found_and_charged_for(ma):
    late = np.arange(300) >= 180
    y = ngma.simulate(300, ma=[ma], volatility=ngma.ScaleRegression(late, [-1.5]), seed=0)
    check = NGMA(y).fit().sensitivity()
    best = check.table.iloc[0]
    assert (best.volatility, best.noninvertible) == ("break", ma > 1)
    # Knowing the place would gain at most the log of the number of places.
    known = ProjectedModel(
        y, order=(0, 0, 1), dist=best.dist, volatility=ngma.ScaleRegression(late)
    )
    assert -2 < known.fit().llf - best.llf < np.log(300)


SHOCKS = {
    "falling": lambda rng: rng.normal(size=400) * np.repeat([3, 1], 200),
    "uniform": lambda rng: rng.uniform(-1, 1, 400),
    "normal": lambda rng: rng.normal(size=400),
    "garch": lambda rng: ngma.simulate(
        400, dist="normal", volatility=GARCH(alpha=0.15, beta=0.8), seed=rng
    ),
}


@pytest.mark.parametrize("shocks", SHOCKS)
@pytest.mark.slow
def test_checked_weights_are_seldom_sure_and_wrong(shocks):
    fits = [
        NGMA(signal.lfilter([1, 0.5], [1], SHOCKS[shocks](np.random.default_rng(seed)))).fit()
        for seed in range(30)
    ]
    assert sum(invertible_weight(fit.structures) < 0.05 for fit in fits) >= 5
    assert sum(invertible_weight(fit.sensitivity().structures) < 0.05 for fit in fits) <= 2


def test_each_reason_is_given():
    rng = np.random.default_rng(0)
    normal, uniform = (
        signal.lfilter([1, 0.5], [1], SHOCKS[name](rng)) for name in ("normal", "uniform")
    )
    assert first_note(NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit()).startswith("Settled")
    assert "look Gaussian" in first_note(NGMA(normal).fit())
    note = first_note(NGMA(uniform).fit())
    assert note.startswith("Settled: no MA root is inside") and "depends on the density" in note
    assert "prefers ged shocks (invertible)" in note
    assert "not white" in first_note(NGMA(ngma.simulate(400, ar=[0.8], ma=[2.0], seed=0)).fit())
    normal[[100, 300]] += 9
    assert "for errors (100, 300)" in first_note(NGMA(normal).fit())


def test_a_fit_whose_residuals_are_not_white_settles_nothing():
    check = NGMA(ngma.simulate(600, ar=[0.6], ma=[2.0], seed=0)).fit().sensitivity()
    assert check.structures.weight[0] > 0.95 and "not white" in check.verdict
    assert not check.settled and not check.questions.settled.any()


def test_a_changing_scale_alone_does_not_fail_the_robust_test_of_whiteness():
    wild = GARCH(alpha=0.3, beta=0.68)
    series = [ngma.simulate(1000, volatility=wild, seed=seed) for seed in range(100)]
    assert sum(diagnostics.robust_whiteness(z, 10) < 0.05 for z in series) <= 10
    assert sum(diagnostics.serial_correlation(z, 10, 1)[1, -1] < 0.05 for z in series) > 40


def test_leverage_is_not_settled_as_a_root_inside():
    leverage = GARCH(asymmetric=True, alpha=0.0, gamma=0.25, beta=0.85)
    for seed in range(6):
        y = ngma.simulate(2000, dist=ngma.StudentT(df=7), volatility=leverage, seed=seed)
        check = (
            NGARIMA(y, order=(1, 0, 1), dist="t", volatility="garch")
            .fit(cov_type="none")
            .sensitivity()
        )
        assert not check.settled and check.table.volatility[0].startswith("GJR")


def test_a_wild_value_and_ties_are_named():
    y = ngma.simulate(300, ma=[0.5], seed=2)
    y[100] = 1e6
    assert (
        "for errors (100" in first_note(NGMA(y).fit()) and not NGMA(y).fit().sensitivity().settled
    )
    assert "values are equal" in first_note(NGMA(np.random.default_rng(1).poisson(0.4, 300)).fit())


def test_a_restricted_profile_stays_on_its_side():
    [(low, high)] = (
        NGMA(ngma.simulate(300, ma=[2.0], seed=0), noninvertible=0)
        .fit()
        .profile("ma.L1")
        .conf_set()
    )
    assert 0 < low < high < 1


def test_the_plot_shows_where_the_evidence_is():
    shocks = np.random.default_rng(0).normal(size=300)
    shocks[200] = 40
    y = signal.lfilter([1], [1, -0.6], shocks[::-1])[::-1]
    check = NGARIMA(y, order=(1, 0, 0), dist="t").fit().sensitivity()
    ax = check.plot().axes[0]
    assert len(ax.get_legend().get_texts()) == 4
    running = ax.lines[0].get_ydata()
    assert running[205] - running[190] > 0.6 * running[-1]
    dist = ax.lines[0].get_label().partition("(")[2].partition(",")[0]
    best = check.table.query(f"dist == {dist!r} and volatility == 'constant' and outliers == 0")
    best = best[best.shifted == ("level shift" in ax.lines[0].get_label())]
    assert running[-1] == pytest.approx(np.ptp(best.llf), abs=0.01)
    plt.close("all")


def test_the_plot_of_structures_has_the_checked_weights():
    results = NGMA(ngma.simulate(150, ma=[-1.75, 0.625], seed=0), 2).fit()
    own, checked = (bars.datavalues for bars in results.plot_structures().axes[0].containers)
    assert sorted(own) == pytest.approx(sorted(results.structures.weight))
    assert sorted(checked) == pytest.approx(sorted(results.sensitivity().structures.weight))
    plt.close("all")


def test_real_returns_seldom_settle_the_wrong_side():
    returns, answers = np.diff(np.log(sp500.load()["Adj Close"].to_numpy())), []
    for z, inside in itertools.product(returns[:5000].reshape(10, -1), (False, True)):
        y = signal.lfilter([0.5, 1] if inside else [1, 0.5], 1, z)
        [(weight, settled)] = (
            NGMA(y, 1, "t").fit(cov_type="none").sensitivity().questions.to_numpy()
        )
        answers += [(weight > 0.5) == inside] * settled
    assert answers.count(False) <= 1 and answers.count(True) >= 3


@pytest.mark.parametrize("shape", ["uniform", "gamma"])
@pytest.mark.parametrize("inside", [0, 1])
def test_the_shape_of_steady_shocks_settles_the_side(shape, inside):
    rng = np.random.default_rng(0)
    z = rng.uniform(-1, 1, 800) if shape == "uniform" else rng.gamma(4, size=800) - 4
    check = NGMA(signal.lfilter([0.5, 1] if inside else [1, 0.5], 1, z)).fit().sensitivity()
    assert check.settled and check.structures.noninvertible[0] == inside


def test_a_lead_can_be_settled_while_the_rest_is_open():
    y = ngma.simulate(400, leads=[0.8], ma_lags=[0.05], dist=ngma.StudentT(df=3), seed=0)
    check = NGARIMA(y, order=(1, 0, 1), dist="t").fit().sensitivity()
    assert check.questions.settled.to_dict() == {"noncausal": True, "noninvertible": False}
    inside = check.structures.weight[check.structures.noninvertible > 0].sum()
    assert check.questions.weight["noninvertible"] == pytest.approx(inside)
    assert re.match(r"Settled: there is a lead.* Open: whether an MA root", check.verdict)
    assert not check.settled


def test_only_questions_that_the_model_can_pose_are_asked(y):
    for model, asked in [
        (NGMA(y), ["noninvertible"]),
        (NGARIMA(y, order=(1, 0, 1), noninvertible=0), ["noncausal"]),
        (NGMA(y, 0), []),
    ]:
        assert model.fit().sensitivity().questions.index.tolist() == asked


def test_many_structures_do_not_settle_a_question_by_their_number():
    y = ngma.simulate(300, ar=[0.5, -0.3], dist="normal", seed=0)
    evidence = evidence_of(NGARIMA(y, order=(2, 0, 0), dist="t").fit()._fit)
    splits = NGMA(y, 30)._formulation.layout.splits
    evidence.weights = dict.fromkeys(splits, 1 / len(splits))
    evidence.regimes = dict.fromkeys(evidence.regimes, Weighing(1.0, evidence.weights))
    assert not evidence.supports(splits[1:])


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    "fitted",
    [
        lambda y: NGMA(y).fit(),
        lambda y: NGMA(y, 1, "normal").fit_constrained({"const": 0.0}),
        lambda y: NGMA(y.mask(y.index.month == 3)).fit(),
        lambda y: NGMA(y, volatility=ngma.ScaleRegression(np.arange(len(y)) % 2)).fit(),
        lambda y: pickle.loads(pickle.dumps(NGARIMA(y.cumsum(), order=(0, 1, 1)).fit())),
    ],
)
def test_the_advice_runs_and_gives_the_preferred_fit(fitted):
    y = ngma.simulate(1000, ma=[0.5], dist="normal", volatility=GARCH(alpha=0.3, beta=0.68), seed=0)
    res = fitted(pd.Series(y, pd.period_range("1900-01", periods=1000, freq="M")))
    check = pickle.loads(pickle.dumps(res.sensitivity()))
    best = eval(check.verdict.rpartition(" ")[2]) if "call" in check.verdict else check.best
    assert best.structure.noninvertible == check.structures.noninvertible[0] == 0
    assert isinstance(best.volatility, GARCH)
    assert best.fixed_params == res.fixed_params
    assert best.forecast(2).index[0] == pd.Period("1983-05") and "sensitivity" not in str(
        best.summary()
    )
    assert best.sensitivity().best.structure.noninvertible == 0


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize("n", [5, 6, 7, 8])
def test_the_preferred_fit_is_one_that_a_short_series_allows(n):
    best = NGMA(ngma.simulate(400, ma=[2.0], seed=0)[:n]).fit().sensitivity().best
    assert len(best.params) <= n - 2 and np.isfinite(best.llf)


def test_a_freed_scale_is_named_and_not_blamed_on_the_density():
    note = first_note(NGMA(ngma.simulate(400, ma=[2.0], seed=0)).fit_constrained({"sigma": 2.5}))
    assert "frees sigma" in note and "depends on the density" not in note


def test_a_summary_says_when_its_structure_was_not_searched(y):
    fitted = NGMA(y, 2).fit()
    assert "sets noninvertible=1" in fitted.sensitivity().best.summary().extra_txt
    assert "has not been checked" in " ".join(fitted.apply(y[:100]).summary().extra_txt.split())


def test_structures_are_plotted_for_normal_shocks_and_carried_estimates():
    y, other = (ngma.simulate(200, ma=[ma], seed=0) for ma in (2.0, 0.5))
    [bars] = NGMA(y, 1, "normal").fit().plot_structures().axes[0].containers
    assert list(bars.datavalues) == [1.0]
    carried = NGMA(y).fit().apply(other)
    low, high = carried.plot_structures().axes[0].get_ylim()
    assert low < carried.llf < NGMA(other).fit().llf < high
    plt.close("all")


def test_a_swapped_lag_and_lead_are_noted():
    def note(dist):
        y = ngma.simulate(300, lags=[0.2], leads=[0.8], dist=dist, seed=0)
        model = NGARIMA(y, order=(2, 0, 0), dist=dist, noncausal=1, trend="n")
        return model.fit(), " ".join(model.fit().summary().extra_txt.split())

    assert "second maximum" not in note(ngma.StudentT(df=3))[1]
    # Nearly normal shocks can hardly tell which root is the lead.
    results, text = note(ngma.StudentT(df=100))
    found = re.search(r"second maximum.*?ar.lag.1 = (\S+), ar.lead.1 = (\d\.\d+)", text).groups()
    assert np.array(found, float) == pytest.approx(results.factors.coef.iloc[1::-1], abs=0.02)


def test_a_dear_check_is_left_to_the_user(monkeypatch):
    monkeypatch.setattr("ngma.arma.sensitivity.verdict.AFFORDABLE", 0.0)
    results = NGMA(ngma.simulate(200, ma=[2.0], seed=0)).fit()
    assert "Not checked" in first_note(results) and "sensitivity()" in first_note(results)
    assert "weight (unchecked)" in results.summary().as_text()
    before = first_note(results)
    assert "Not checked" not in results.sensitivity().verdict
    assert first_note(results) == before


@pytest.mark.parametrize(
    "fitted",
    [
        lambda y: NGMA(y, 1, "normal").fit(),
        lambda y: NGMA(np.where(np.arange(len(y)) % 50 == 7, np.nan, y)).fit(),
        lambda y: NGMA(y, 1, "t").fit_constrained({"const": 0.0, "sigma": 1.0, "df": 3.0}),
        lambda y: NGMA(y, [1, 3]).fit(),
        lambda y: NGMA(y).fit(method="truncated"),
        lambda y: NGMA(y, 1, stats.logistic(), volatility="gjr").fit(),
        lambda y: NGMA(y, volatility=ngma.ScaleRegression(np.arange(len(y)))).fit(),
        lambda y: NGMA(y[:300]).fit().append(y[300:]),
    ],
)
@pytest.mark.slow
def test_every_kind_of_fit_can_be_checked(fitted):
    check = fitted(ngma.simulate(500, ma=[2.0], seed=0)).sensitivity()
    assert check.structures.noninvertible[0] == 1 and check.structures.weight[0] > 0.95


@pytest.mark.parametrize("name", ["const", "ar.L1", "ma.L1", "sigma", "df", "beta.L1"])
@pytest.mark.slow
def test_the_ends_of_a_set_are_at_the_cut_off(name):
    y = ngma.simulate(
        600,
        ar=[0.5],
        ma=[2.0],
        dist=ngma.StudentT(5),
        volatility=GARCH(alpha=0.2, beta=0.6),
        seed=0,
    )
    model = NGARIMA(pd.Series(y), order=(1, 0, 1), dist="t", volatility="garch")
    results = model.fit()
    [part] = [p for p in results.profile(name).conf_set(0.1) if p[0] < results.params[name] < p[1]]
    others = results.params.drop(name)
    for end in part:
        # A general optimiser on the public log-likelihood gives the profile independently.
        def negative(steps, end=end):
            try:
                return -model.loglike({**(others + steps * results.bse.drop(name)), name: end})
            except ValueError:
                return 1e6

        lowest = optimize.minimize(negative, np.zeros(len(others))).fun
        assert 2 * (results.llf + lowest) == pytest.approx(stats.chi2.isf(0.1, 1), abs=0.1)


def test_a_set_can_have_a_part_on_each_side():
    y = ngma.simulate(400, ma=[0.5], dist=ngma.StudentT(df=100), seed=0)
    profile = NGMA(y, 1, ngma.StudentT(df=100)).fit().profile("ma.L1")
    inner, outer = profile.conf_set()
    assert inner[0] < 0.5 < inner[1] < 1 < outer[0] < 2 < outer[1]
    assert len(profile.plot().axes[0].lines) == 3
    plt.close("all")


def test_white_noise_leaves_a_set_unbounded():
    parts = NGMA(ngma.simulate(400, seed=0)).fit().profile("ma.L1").conf_set(0.001)
    assert (parts[0][0], parts[-1][1]) == (-np.inf, np.inf)
    assert any(low < 0 < high for low, high in parts)


def test_short_series_get_a_bootstrap_cut_off():
    results = NGMA(ngma.simulate(50, ma=[0.5], seed=0)).fit()
    profile = results.profile("ma.L1", 39)
    assert profile.cutoff() == pytest.approx(
        max(np.sort(profile.replicates)[37], stats.chi2.isf(0.05, 1))
    )
    with joblib.parallel_config("threading"):
        assert profile.conf_set() == results.profile("ma.L1", 39, n_jobs=2).conf_set()
    with pytest.warns(ngma.MonteCarloWarning, match="too few"):
        profile.conf_set(0.001)
    with pytest.raises(ValueError, match="must be one of"):
        results.profile("ma.L2")
    with pytest.raises(ValueError, match="Call fit first"):
        results.model.filter(results.params).profile("ma.L1")


@pytest.mark.parametrize("theta", [-0.6, -1.7])
def test_a_level_shift_settles_no_false_root_and_hides_no_true_one(theta):
    dist, settled = "normal" if theta > -1 else ngma.StudentT(df=3), []
    for seed in range(100, 112):
        y = ngma.simulate(250, ma=[theta], dist=dist, seed=seed).cumsum()
        y[60 + seed :] -= 9
        check = NGARIMA(y, order=(0, 1, 1), dist="t").fit(cov_type="none").sensitivity()
        settled.append(check.settled and invertible_weight(check.structures) < 0.5)
    assert np.mean(settled) > 0.6 if theta < -1 else not any(settled)
