"""Default intervals and printed tests mean what they say at ordinary lengths."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

import ngma
from ngma.core import diagnostics

T3 = ngma.StudentT(df=3)


def test_a_regression_has_the_errors_of_least_squares():
    x = np.random.default_rng(0).normal(size=(30, 4))
    y = x.sum(axis=1) + ngma.simulate(30, dist="normal", seed=1)
    ours, theirs = (
        ngma.NGMA(y, exog=x, order=0, dist="normal").fit(),
        sm.OLS(y, sm.add_constant(x)).fit(),
    )
    # Ours counts sigma among the estimates too.
    assert ours.bse[:-1] == pytest.approx(theirs.bse * np.sqrt(25 / 24), rel=1e-3)


def test_the_allowance_fades_in_a_long_series():
    def allowance(n):
        results = ngma.NGMA(ngma.simulate(n, ma=[0.5], dist="normal", seed=0), dist="normal").fit()
        return results.bse / results.asd - 1

    short, long = allowance(100), allowance(20_000)
    assert (long >= 0).all() and long.max() < 0.02 and long.sum() < short.sum()


@pytest.mark.filterwarnings("ignore::ngma.NGMAWarning")
def test_intervals_cover_a_seasonal_ma_with_a_dozen_seasons():
    top, hits = np.convolve([1, -0.3], [1, *[0] * 11, -0.65]), []
    for shocks in np.random.default_rng(7).normal(size=(200, 150)):
        model = ngma.NGARIMA(
            lfilter(top, 1, shocks)[13:],
            order=(0, 0, 1),
            seasonal_order=(0, 0, 1, 12),
            dist="normal",
            trend="n",
        )
        results = model.fit()
        if np.isfinite(results.bse[1]):
            hits.append(
                abs(results.params[1] + 0.65) < 1.96 * np.r_[results.bse[1], results.asd[1]]
            )
    default, limit = np.mean(hits, axis=0)
    assert default > 0.91 > limit


@pytest.mark.parametrize("truth", [stats.norm(), stats.t(4), stats.laplace()])
@pytest.mark.slow
def test_the_density_test_has_its_size_after_estimation(truth):
    dist = {"norm": ngma.Normal(), "t": ngma.StudentT(df=4), "laplace": ngma.Laplace()}
    family, shapes, rejected = truth.dist, {"f0": 4} if truth.args else {}, []
    for z in truth.rvs((200, 300), random_state=0):
        *_, centre, scale = family.fit(z, **shapes)
        rejected.append(diagnostics.density_fit((z - centre) / scale, dist[family.name], ())[1])
    assert 0.015 < np.mean(np.less(rejected, 0.05)) < 0.1


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_a_cauchy_is_rejected_for_t_shocks():
    results = ngma.NGMA(ngma.simulate(300, ma=[0.5], dist=T3, seed=0), dist="cauchy").fit()
    assert results.test_density()[0, 1] < 0.01


def test_ljung_box_spends_a_degree_of_freedom_on_each_least_squares_coefficient():
    y = ngma.simulate(2000, ar=[0.5, 0.2], dist="normal", seed=0)
    results = ngma.NGARIMA(y, order=(2, 0, 0), dist="normal").fit()
    statistic, pvalue = results.diagnostics(10).loc["ljung_box"]
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 8), abs=0.005)


def test_the_wrong_side_fails_the_test_of_independence_everywhere():
    y = ngma.simulate(1500, ma=[2.0], dist=T3, seed=0)
    wrong = ngma.NGMA(y, dist="t", noninvertible=0).fit()
    assert re.search(r"Prob\(I\):\s+0.00", str(wrong.summary()))
    assert re.search(r"Independence p\s+<0.001", ngma.compare([wrong]).as_text())
    assert "$<$0.001" in ngma.compare([wrong]).as_latex()


def test_the_f_test_is_the_wald_test(y):
    results = ngma.NGMA(y, order=2).fit()
    text = "ma.L1 = -1.7, ma.L2 = 0.6"
    assert results.f_test(text).pvalue == pytest.approx(results.wald_test(text, scalar=True).pvalue)


@pytest.mark.parametrize("lead", [0.8, -0.8])
def test_a_factored_summary_has_one_sign_of_skew(lead):
    y = ngma.simulate(500, leads=[lead], dist=ngma.SkewT(df=6, skew=0.6), seed=1)
    results = ngma.NGARIMA(y, order=(1, 0, 0), dist="skewt").fit()
    assert float(re.search(r"Skew:\s+(\S+)", str(results.summary(factored=True)))[1]) > 0


@pytest.mark.filterwarnings("ignore::ngma.NGMAWarning")
def test_scores_exist_on_the_edge_of_the_range(y):
    model = ngma.NGMA(y, order=1, volatility="garch", noninvertible=0)
    params = np.array([3.0, -0.5, 1.5, 0.0, 0.5])
    step = np.array([0, 0, 0, 1e-6, 0])
    slope = (model.loglike(params + step) - model.loglike(params)) / 1e-6
    assert model.score_obs(params).sum(axis=0)[3] == pytest.approx(slope, rel=0.01)
