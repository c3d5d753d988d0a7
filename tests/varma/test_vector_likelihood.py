"""The vector likelihood and its maximum, against independent answers."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, signal, special, stats
from statsmodels.tools.numdiff import approx_fprime

import ngma
from ngma.varma import roots
from ngma.varma.estimation.ascent import Ascender
from ngma.varma.estimation.gcov import GCov
from ngma.varma.estimation.standard import StandardForm
from ngma.varma.estimation.zeros import Zeros

T4 = ngma.StudentT(df=4)
FIRST = np.array([[1, 0.4], [-0.6, 1]])
SECOND = {
    "outside": [[0.5, 0.2], [0, 0.3]],
    "mixed": [[0.4, 0.2], [0.3, 1.9]],
    "circle": [[1, 0], [0, -2]],
}


def brute_force(y, ma, laws):
    """Integrate over the two directions of the shocks that the data do not see."""
    n = len(y)
    stack = np.kron(np.eye(n, n + 1, 1), ma[0]) + np.kron(np.eye(n, n + 1), ma[1])
    grid = np.linspace(-4.5, 4.5, 301)
    nodes, logs = np.sinh(grid), np.log(np.cosh(grid) * (grid[1] - grid[0]))
    latents = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    z = (np.linalg.pinv(stack) @ y.ravel())[:, None] + linalg.null_space(stack) @ latents
    joint = sum(law.logpdf(z[j::2]).sum(axis=0) for j, law in enumerate(laws))
    whole = special.logsumexp(joint + np.add.outer(logs, logs).ravel())
    return whole - np.linalg.slogdet(stack @ stack.T)[1] / 2


@pytest.mark.parametrize("second", SECOND)
@pytest.mark.parametrize("laws", [(stats.t(4), stats.t(2.5)), (stats.laplace(), stats.norm())])
def test_the_likelihood_is_the_integral(second, laws):
    ma = [FIRST, FIRST @ SECOND[second]]
    heavy = laws[0].dist.name == "t"
    dists = [T4, ngma.StudentT(df=2.5)] if heavy else ["laplace", "normal"]
    y = ngma.simulate_varma(12, ma=ma, dist=dists, seed=3)
    found = ngma.NGVARMA(y, (0, 1), dists, trend="n").loglike(np.hstack(ma).ravel())
    assert found == pytest.approx(brute_force(y, ma, laws), abs=0.02)


def test_lags_and_leads_add_their_jacobian(cases):
    case = cases["lead"]
    y, lag, impact = case.y.to_numpy(), case.ar[0], case.ma[0]
    z = np.linalg.solve(impact, (y[1:] - y[:-1] @ lag.T).T)
    forwards = stats.t.logpdf(z, 4).sum() - z.shape[1] * np.log(abs(np.linalg.det(impact)))
    params = np.r_[lag.ravel(), impact.ravel()]
    for noncausal, rate in (0, 0.0), (None, np.log(1.5)):
        model = ngma.NGVARMA(y, 1, T4, trend="n", noncausal=noncausal)
        assert model.loglike(params) == pytest.approx(forwards + z.shape[1] * rate)
        assert model.loglikeobs(params)[0] == pytest.approx(
            stats.t.logpdf(z[:, 0], 4).sum() - np.log(abs(np.linalg.det(impact))) + rate
        )


@pytest.mark.parametrize("dist", ["t", "laplace"])
def test_one_series_agrees_with_ngma(y, dist):
    one, vector = ngma.NGMA(y, 2, dist).fit(), ngma.NGVARMA(y, (0, 2), dist).fit()
    assert vector.llf == pytest.approx(one.llf, abs=0.03)
    assert vector.structure.noninvertible == one.structure.noninvertible
    terms = vector.ma_coefs.ravel()
    assert terms[1:] / terms[0] == pytest.approx(one.maparams, abs=0.05)


def test_normal_shocks_agree_with_varmax(cases):
    y = cases["mixed"].y[:120]
    ours = ngma.NGVARMA(y, (0, 1), "normal").fit()
    ma = ours.params.to_numpy()[2:].reshape(2, 2, 2).transpose(1, 0, 2)
    second = ma[1] @ np.linalg.inv(ma[0])
    peer = sm.tsa.VARMAX(y, order=(0, 1))
    theirs = peer.smooth(np.r_[ours.intercept, second.ravel(), ma[0][np.tril_indices(2)]])
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    assert ours.llf > peer.fit(disp=False).llf - 1e-3
    assert np.allclose(ours.resid, theirs.resid, atol=1e-5)
    mine, other = ours.get_forecast(3), theirs.get_forecast(3)
    assert np.allclose(mine.conf_int(0.1), other.conf_int(alpha=0.1), atol=1e-5)
    assert mine.conf_int().columns.equals(other.conf_int().columns)


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
def test_a_normal_var_is_statsmodels(macro, trend):
    x = np.cos(np.arange(len(macro) + 4))[:, None]
    ours = ngma.NGVARMA(macro, 2, "normal", trend=trend, exog=x[:-4]).fit()
    peer = sm.tsa.VAR(macro, x[:-4]).fit(2, trend=trend)
    size = peer.params.size
    assert ours.llf == pytest.approx(peer.llf)
    for name in "coefs", "coefs_exog", "sigma_u", "resid", "fittedvalues":
        assert np.allclose(getattr(ours, name), getattr(peer, name), atol=1e-7), name
    assert np.allclose(ours.bse[:size], peer.stderr.T.to_numpy().ravel(), rtol=1e-4)
    assert np.allclose(
        ours.fevd(6).decomp, peer.fevd(6).decomp, atol=0.01 if trend == "n" else 1e-6
    )
    last = macro.to_numpy()[50:52]
    expected = peer.forecast_interval(last, 4, 0.1, x[-4:])
    assert np.allclose(ours.forecast_interval(last, 4, 0.1, x[-4:]), expected, atol=1e-5)
    for test in (
        lambda r: r.test_causality("infl", "unemp"),
        lambda r: r.test_whiteness(10, adjusted=True),
    ):
        assert test(ours).test_statistic == pytest.approx(test(peer).test_statistic, rel=1e-4)
        assert test(ours).df == test(peer).df


def test_the_search_finds_the_design(case):
    results = case.results
    assert results.structure == case.inside
    assert results.structures.weight[0] > 0.95
    assert len(results.structures) == (1 + 2 * case.inside[0]) * (1 + 2 * case.order[1])
    assert results.llf == pytest.approx(case.model.loglike(results.params), abs=1e-6)
    errors = results.bse.to_numpy()[:6].reshape(2, 3)[:, 1:]
    assert (np.abs(results.coefs[0] - case.ar[0]) < 4 * errors).all()
    assert np.abs(case.model.score(results.params) * results.bse).max() < 0.2


@pytest.mark.parametrize(
    ("order", "method"), [(4, "ml"), (4, "two-step"), ((1, 1), "ml"), (1, "gcov")]
)
def test_units_origin_and_column_order_move_nothing(macro, cases, order, method):
    if method == "gcov":  # it needs stationary series
        macro = cases["var"].y.assign(third=T4.rvs(400, seed=1))
    units = np.array([1e-5, -3.0, 1e7])
    moved = (macro * units + 1e3 * units).iloc[:, [2, 0, 1]]
    first, second = (ngma.NGVARMA(y, order).fit(method=method) for y in (macro, moved))
    assert second.llf + second.nobs * np.log(np.abs(units)).sum() == pytest.approx(
        first.llf, abs=0.01
    )
    back = second.impact.loc[first.names].div(units, axis=0).iloc[:, [1, 2, 0]]
    assert np.allclose(np.abs(back), np.abs(first.impact), atol=0.01)


def test_the_score_and_the_hessian_are_the_slopes(cases):
    model, results = cases["lead"].model, cases["lead"].results
    params = results.params.to_numpy() * 1.02
    assert np.allclose(
        model.score(params), approx_fprime(params, model.loglike, centered=True), atol=1e-4
    )
    assert np.allclose(
        model.hessian(params),
        approx_fprime(params, model.score, centered=True),
        atol=0.01,
        rtol=1e-4,
    )


@pytest.mark.parametrize("kind", ["plain", "elliptical", "scaled", "zeros", "confined", "gcov"])
def test_each_objectives_gradient_is_its_slope(macro, kind):
    rng, q = np.random.default_rng(0), int(kind != "gcov")
    form = StandardForm(macro.to_numpy(), np.ones((len(macro), 1)), (2, q), True)
    scale = rng.normal(size=(3, form.m + q)) / 5
    options = {
        "elliptical": {"elliptical": True},
        "scaled": {"log_scale": scale - scale.mean()},
        "zeros": {"zeros": Zeros(np.eye(3, k=1, dtype=bool), np.tri(3, k=-1, dtype=bool))},
    }
    ascender = Ascender(form, [ngma.StudentT(), ngma.SkewT(), T4], **options.get(kind, {}))
    objective = ascender.objective(2, roots.Counts(2, 1) if kind == "confined" else None)
    x = rng.normal(size=objective.size) / 10
    form.ma(x)[0] += np.eye(3)
    if kind == "gcov":
        objective, x = GCov(form).objective, x[: form.ma_at]
    slopes = approx_fprime(x, lambda v: objective.evaluate(v)[0], 1e-6, centered=True)
    assert np.allclose(objective.evaluate(x)[1], slopes, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("of_ar", [False, True])
def test_a_reflection_keeps_the_spectrum(of_ar):
    rng = np.random.default_rng(1)
    filters = roots.Filters(
        roots.lag_polynomial(rng.normal(size=(2, 2, 2)) / 3), rng.normal(size=(3, 2, 2))
    )

    def spectrum(each):
        ar, ma = (roots.values_at(part, np.exp(1j * np.arange(4.0))) for part in each)
        gain = np.linalg.solve(ar, ma)
        return gain @ gain.conj().transpose(0, 2, 1)

    for root in roots.roots(filters[not of_ar]).tolist():
        moved = roots.reflected(filters, move := roots.Move(of_ar, root))
        assert np.allclose(spectrum(moved), spectrum(filters))
        assert roots.inside(moved[not of_ar]) == roots.inside(filters[not of_ar]) + move.change


def test_gcov_counts_the_leads(cases):
    for name in "var", "lead":
        results = ngma.NGVARMA(cases[name].y, 1, noncausal=None).fit(method="gcov")
        assert results.structure == cases[name].inside
        assert results.structures.pvalue[0] > 0.001 and results.structures.df[0] == 46
        with pytest.warns(ngma.StandardErrorWarning, match="bootstrap"):
            errors = results.bse.to_numpy()[:6].reshape(2, 3)[:, 1:]
        assert (np.abs(results.coefs[0] - cases[name].ar[0]) < 4 * errors).all()


def test_gcov_usually_parts_one_series_lag_from_its_lead():
    samples = (ngma.simulate(500, lags=[0.3], leads=[0.8], dist=T4, seed=s) for s in range(11))
    moduli = [
        np.abs(ngma.NGVARMA(y, 2, noncausal=None).fit(method="gcov").arroots) for y in samples
    ]
    assert np.median(moduli, axis=0) ** [1, -1] == pytest.approx([0.8, 0.3], abs=0.1)


def test_explosive_levels_stay_causal():
    z = T4.rvs((200, 2), seed=0)
    y = np.column_stack([signal.lfilter([1], [1, -1.02], z[:, 0]), z[:, 1].cumsum()])
    results = ngma.NGVARMA(y).fit()
    assert results.structure == (0, 0) and not results.is_stable()
    assert "is explosive" in " ".join(results.summary().as_text().split())
