import numpy as np
import oracles
import pytest
from statsmodels.tsa.arima.model import ARIMA

import ngma
from ngma.arma.inference import information

T4 = ngma.StudentT(df=4)
# n, the model, then the deviations as the papers print them and as they should be.
ROWS = [
    (50, [], [0.5], "laplace", [0.1225, 0.1414], [0.0866, 0.1414]),
    (50, [], [2.0], "laplace", [0.4899, 0.2828], [0.3464, 0.2236]),
    (50, [], [2.0], T4, [0.5797, 0.3186], [0.4099, 0.2439]),
    (100, [], [-1.3, 0.4], "laplace", [0.0917, 0.0917, 0.1], [0.0648, 0.0648, 0.1]),
    (100, [], [-1.75, 0.625], "laplace", [0.1732, 0.1875, 0.1803], [0.0679, 0.0735, 0.1160]),
    (100, [], [-3.25, 2.5], "laplace", [0.5387, 0.5728, 0.25], [0.3809, 0.4050, 0.1904]),
    (80, [0.9], [1.1], "laplace", [0.0489, 0.0566, 0.1231], [0.0345, 0.0399, 0.1175]),
    (80, [0.8], [1.2], T4, [0.0826, 0.1096, 0.1389], [0.0567, 0.0752, 0.1219]),
]


@pytest.mark.parametrize(("n", "ar", "ma", "dist", "printed", "right"), ROWS)
def test_asymptotic_deviations(n, ar, ma, dist, printed, right):
    found = ngma.asymptotic_sd(n, ar=ar, ma=ma, dist=dist, factored=True)
    assert found == pytest.approx(right, abs=6e-5)
    c1 = 1 if dist == "laplace" else 5 / 7
    matrix, jacobian = information._canonical(ar, ma, dist, 1.0, True, False, (), c1)
    variances = np.diag(jacobian @ np.linalg.inv(matrix) @ jacobian.T)
    # The papers cut some last digits off instead of rounding them.
    assert np.sqrt(variances / n) == pytest.approx(printed, abs=1e-4)


def test_asd_is_the_information_matrix_at_the_estimate():
    x = ngma.simulate(3000, ar=[1.5], ma=[-0.4], dist=T4, seed=0)
    results = ngma.NGARIMA(x, order=(1, 0, 1), dist="t").fit()
    _, ar, ma, sigma, df = results.params
    model = {"ar": [ar], "ma": [ma], "sigma": sigma, "dist": "t", "shapes": [df], "constant": True}
    variances = np.diag(np.linalg.inv(3000 * ngma.information_matrix(**model)))
    assert results.asd == pytest.approx(np.sqrt(variances), rel=0.005)
    assert (results.asd == results.model.fit(cov_type="fisher").bse).all()


def test_high_orders_keep_their_standard_errors():
    rng = np.random.default_rng(0)
    mild = oracles.random_polynomial(rng, 14, 0.3, 0.6)
    results = ngma.NGMA(ngma.simulate(500, ma=mild, seed=0), 14, trend="n").filter([*mild, 1])
    assert results.bse == pytest.approx(ngma.asymptotic_sd(500, ma=mild), rel=1e-5)
    # For an invertible MA the last coefficient's variance is (1 - its square) / n.
    clustered = np.poly([0.74] * 10)[1:]
    results = ngma.NGMA(ngma.simulate(500, ma=clustered, seed=0), 10, "normal", trend="n")
    expected = ((1 - clustered[-1] ** 2) / 500) ** 0.5
    assert results.filter([*clustered, 1]).bse[-2] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("cov_type", ["robust", "oim", "approx", "robust_approx", "opg"])
@pytest.mark.parametrize("ma", [[-1.75, 0.625], [-3.25, 2.5]], ids=str)
def test_every_covariance_agrees_under_the_right_density(cov_type, ma):
    dist = ngma.SkewT(df=7, skew=0.4)
    model = ngma.NGMA(ngma.simulate(20_000, ma=ma, dist=dist, seed=0), 2, "skewt")
    params = [0, *ma, 1, 7, 0.4]
    if cov_type == "opg" and ma[1] < 1:
        with pytest.raises(ValueError, match="both sides"):
            model.filter(params, cov_type=cov_type)
    else:
        results = model.filter(params, cov_type=cov_type)
        assert results.bse == pytest.approx(results.asd, rel=0.15)


@pytest.mark.parametrize("cov_type", ["fisher", "opg", "robust"])
def test_truncation_costs_information(cov_type):
    model = ngma.NGMA(ngma.simulate(4000, ma=[0.5], dist="normal", seed=0), 1, "normal")
    found, observed = (
        model.fit(method="truncated", truncation=1000, cov_type=kind) for kind in (cov_type, "oim")
    )
    assert found.bse == pytest.approx(observed.bse, rel=0.1)


def test_robust_laplace_is_least_absolute_deviations():
    n = 50_000
    results = ngma.NGMA(ngma.simulate(n, ma=[0.5], dist=T4, seed=0)).fit(cov_type="robust")
    spread = 1 / (2 * T4.pdf(0.0) * n**0.5)
    assert results.bse[:2] == pytest.approx([1.5 * spread, spread * (0.75 / 2) ** 0.5], rel=0.06)


@pytest.mark.parametrize("cov_type", ["oim", "approx", "robust_approx"])
def test_no_hessian_across_a_kink(cov_type, y):
    with pytest.raises(ValueError, match="kink"):
        ngma.NGMA(y, 2).fit(cov_type=cov_type)


def test_gaps_cost_the_information_that_the_hessian_says():
    x = ngma.simulate(4000, ma=[0.8], dist="normal", seed=0)
    x[np.random.default_rng(0).choice(3990, 800, replace=False) + 5] = np.nan
    theirs = ARIMA(x, order=(0, 0, 1)).fit(cov_type="approx")
    ours = ngma.NGMA(x, 1, "normal").fit()
    assert ours.bse[:2] == pytest.approx(theirs.bse[:2], rel=0.08)


def test_infinite_variance_uses_the_observed_information():
    dist = ngma.StudentT(df=1.5)
    model = ngma.NGMA(ngma.simulate(400, ma=[2.0], dist=dist, seed=0), 1, dist)
    with pytest.warns(ngma.StandardErrorWarning, match="infinite variance"):
        results = model.fit()
    assert results.bse == pytest.approx(model.fit(cov_type="oim").bse)
    with pytest.raises(ValueError, match="finite variance"):
        ngma.asymptotic_sd(100, ma=[2.0], dist=dist)
