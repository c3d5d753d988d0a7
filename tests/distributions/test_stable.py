"""Stable and Cauchy shocks against closed forms."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import ngma
from ngma import NGARIMA, Stable

pytestmark = pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
SHAPES = [
    (1.5, 0.5),
    (1.2, -0.9),
    (1.939, -0.997),
    (1.99, 0.0),
    (1.0, 0.5),
    (0.7, 0.3),
    (0.6, -0.9),
]


def scipy_stable(alpha, beta, scale=1.0):
    """Return SciPy's S1, moved to S0 where there is no mean."""
    shift = -beta * np.tan(np.pi * alpha / 2) if alpha < 1 else 0.0
    return stats.levy_stable(alpha, beta, scale * shift, scale)


@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
def test_the_density_is_scipys_and_has_the_right_tails(alpha, beta):
    dist, z = Stable(alpha, beta), np.array([-8, -5.1, -2, -0.3, 0.7, 3, 4.9, 12])
    assert dist.logpdf(z) == pytest.approx(scipy_stable(alpha, beta).logpdf(z), abs=1e-3)
    assert dist.cdf(z) == pytest.approx(scipy_stable(alpha, beta).cdf(z), abs=1e-5)
    far = np.array([-1e9, -1e6, 1e6, 1e9])
    weight = special.gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi * (1 + beta * np.sign(far))
    assert dist.pdf(far) == pytest.approx(
        alpha * weight * np.abs(far) ** (-alpha - 1), rel=0.01, abs=0
    )
    assert dist.cdf(far[:2]) == pytest.approx((weight * np.abs(far) ** -alpha)[:2], rel=0.01, abs=0)
    levels = np.array([1e-9, 0.01, 0.5, 0.99])
    assert dist.cdf(dist.ppf(levels)) == pytest.approx(levels, rel=1e-5)


@pytest.mark.parametrize("phi", [0.5, -0.9, 0.99, 2.0, -1 / 0.9, 1 / 0.99])
@pytest.mark.parametrize(("alpha", "beta"), [(1.0, 0.0), (1.2, 0.6), (1.7, -0.4), (0.8, 0.5)])
def test_ar1_log_likelihoods_have_their_closed_forms(alpha, beta, phi):
    dist = ngma.Cauchy() if alpha == 1 else Stable(alpha, beta)
    y = ngma.simulate(40, ar=[phi], dist=dist, sigma=1.3, seed=0)
    # The end value is the sum of the shocks with these weights.
    weights = 1.3 * (
        phi ** np.arange(9000.0) if abs(phi) < 1 else -((1 / phi) ** np.arange(1.0, 9000))
    )
    mass, tan = np.abs(weights) ** alpha, np.tan(np.pi * alpha / 2)
    end = y[0 if abs(phi) < 1 else -1] + (beta * tan * weights.sum() if alpha < 1 else 0.0)
    marginal = stats.levy_stable(
        alpha, beta * np.sign(weights) @ mass / mass.sum(), 0, mass.sum() ** (1 / alpha)
    )
    expected = scipy_stable(alpha, beta, 1.3).logpdf(y[1:] - phi * y[:-1]).sum() + marginal.logpdf(
        end
    )
    expected += 39 * max(np.log(abs(phi)), 0)
    assert NGARIMA(y, order=(1, 0, 0), trend="n", dist=dist).loglike([phi, 1.3]) == pytest.approx(
        expected, abs=0.02
    )
    if alpha != 1:
        free = NGARIMA(y, order=(1, 0, 0), trend="n", dist="stable")
        assert free.loglike([phi, 1.3, alpha, beta]) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("df", "phi"), [(1.3, 0.9), (1.3, 0.99), (1.6, 0.99), (2.0, 0.98)])
@pytest.mark.parametrize("first", [0.3, 8.0])
def test_the_edge_of_a_t_process_is_near_its_fourier_inversion(df, phi, first):
    def transform(u):
        s = np.sqrt(df) * u * phi ** np.arange(2000) + 1e-100
        return np.prod(
            special.kv(df / 2, s) * s ** (df / 2) / special.gamma(df / 2) / 2 ** (df / 2 - 1)
        )

    size = (1 - phi**df) ** (-1 / df)
    y = np.array([first * size, first * size * phi])
    marginal = (
        integrate.quad(transform, 0, 12 / size, weight="cos", wvar=y[0], limit=200)[0] / np.pi
    )
    found = NGARIMA(y, order=(1, 0, 0), trend="n", dist=ngma.StudentT(df)).loglike([phi, 1.0])
    assert found == pytest.approx(np.log(marginal) + stats.t.logpdf(0, df), abs=0.003)


@pytest.mark.parametrize(
    ("alpha", "beta", "trend"),
    [(1.2, 0.3, "c"), (1.7, -0.5, "c"), (0.8, 0.5, "c"), (1.5, 0.5, "n")],
)
def test_a_stable_fit_finds_the_truth(alpha, beta, trend):
    y = ngma.simulate(500, lags=[0.3], leads=[0.7], dist=Stable(alpha, beta), seed=2)
    results = NGARIMA(y, order=(2, 0, 0), dist="stable", trend=trend).fit()
    table = results.factors.iloc[-5:]
    assert (np.abs(table.coef - [0.3, 0.7, 1, alpha, beta]) < 3 * table.se + 0.003).all()
    truth = [0.0] * (trend == "c") + [0.3 + 1 / 0.7, -0.3 / 0.7, 1 / 0.7, alpha, -beta]
    assert 0 < results.llf - results.model.loglike(truth) < 10
    assert pickle.loads(pickle.dumps(results)).dist == results.dist


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    "terms", [{"ma": [-1.6]}, {"ar": [0.6], "ma": [2.5]}, {"ar": [1.7, -0.4]}, {"ar": [1.6, 0.8]}]
)
def test_the_narrow_maxima_of_very_heavy_tails_are_found(terms):
    ar, ma = terms.get("ar", []), terms.get("ma", [])
    for seed in range(12):
        y = ngma.simulate(300, **terms, dist=Stable(0.65, 0.4), seed=seed)
        results = NGARIMA(y, order=(len(ar), 0, len(ma)), dist="stable").fit(cov_type="none")
        assert results.llf > results.model.loglike([0.0, *ar, *ma, 1.0, 0.65, 0.4])


def test_resampled_stable_shocks_give_the_parametric_spread():
    y = ngma.simulate(500, leads=[0.7], dist=Stable(1.5, 0.0), seed=0)
    results = NGARIMA(y, order=(1, 0, 0), dist=Stable(1.5, 0.0), noncausal=1).fit()
    tables = (
        results.bootstrap(150, shocks=kind).factored.replicates
        for kind in ("parametric", "innovations")
    )
    parametric, resampled = (stats.iqr(table, axis=0) for table in tables)
    assert resampled == pytest.approx(parametric, rel=0.4)
    with pytest.raises(ValueError, match="parametric"):
        NGARIMA(y, order=(1, 0, 0), dist="cauchy", trend="t").fit().bootstrap(
            9, shocks="innovations"
        )


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(("alpha", "beta"), [(0.8, 0.0), (0.8, np.tanh(0.4)), (1.3, 0.0)])
def test_the_information_in_the_shapes_has_no_kink_at_a_node_of_the_grid(alpha, beta):
    model = ngma.NGARIMA(ngma.Stable(alpha, beta).rvs(500, 0), trend="n", dist="stable")
    params, step = np.array([1.0, alpha, beta]), np.array([0, 0, 0.01])
    down, here, up = (model.loglike(params + k * step) for k in (-1, 0, 1))
    assert model.hessian(params)[2, 2] == pytest.approx((down - 2 * here + up) / 1e-4, rel=0.3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_resampled_shapes_can_reach_their_bound():
    y = ngma.simulate(200, ar=[0.5], dist=ngma.Stable(1.9, 0.0), seed=1)
    results = ngma.NGARIMA(y, order=(1, 0, 0), dist="stable", noncausal=0).fit()
    assert results.bootstrap(99, shocks="innovations").replicates["alpha"].max() > 1.99
