import numpy as np
import oracles
import pytest
from statsmodels.tsa.arima_process import arma_acovf

import ngma
from ngma import polynomials as poly


@pytest.mark.parametrize("order", [1, 2, 5, 12])
def test_reflections_map_the_cube_to_the_invertible_region(order):
    reflections = np.random.default_rng(order).uniform(-0.95, 0.95, order)
    coefficients = poly.from_reflections(reflections)
    assert np.abs(np.roots([1, *coefficients])).max() < 1
    assert poly.to_reflections(coefficients) == pytest.approx(reflections)
    assert not poly.on_boundary(coefficients)


@pytest.mark.parametrize("reflections", [[1.0], [0.3, -1.0], [-1.0, 0.5], [0.2, 1.0, -0.6]])
def test_the_generalised_inverse_on_the_boundary(reflections):
    coefficients = poly.from_reflections(np.array(reflections))
    assert np.abs(np.roots([1, *coefficients])).max() == pytest.approx(1)
    assert poly.on_boundary(coefficients)
    top = np.argmax(np.abs(reflections))
    assert poly.to_reflections(coefficients) == pytest.approx([0] * top + reflections[top:])


def test_the_boundary_test_is_at_one_in_a_million():
    assert poly.on_boundary(np.array([1 - 0.9e-6]))
    assert not poly.on_boundary(np.array([1 - 1.1e-6]))


@pytest.mark.parametrize("order", [1, 2, 3, 8, 20])
def test_factors_multiply_back(order):
    coefficients = oracles.random_polynomial(np.random.default_rng(order), order, 0.6)
    forward, backward = poly.factorise(coefficients)
    assert len(backward) == np.sum(np.abs(np.roots([1, *coefficients])) > 1)
    assert poly.expand(forward, backward) == pytest.approx(coefficients, rel=1e-7)


def test_a_noncausal_simulation_is_stationary_from_its_first_value():
    rng = np.random.default_rng(0)
    paths = np.array([ngma.simulate(4, ar=[1.25], ma=[0.5], seed=rng) for _ in range(4000)])
    expected = 2 * 0.64 * arma_acovf([1, -0.8], [1, 0.5], 1)[0]
    assert paths.var(axis=0) == pytest.approx(expected, rel=0.1)


def test_a_simulation_obeys_its_equation():
    x = ngma.simulate(20_000, ar=[2.0], dist=ngma.SkewT(df=8, skew=0.6), sigma=3, seed=0)
    shocks = np.sort(x[1:] - 2 * x[:-1]) / 3
    uniform = np.linspace(0, 1, len(shocks))
    assert ngma.SkewT(df=8, skew=0.6).cdf(shocks) == pytest.approx(uniform, abs=0.015)
