"""Which plain forecasts search for events."""

import numpy as np
import pytest
from scipy.signal import lfilter

import ngma
from ngma.arma.uncertainty.surprises import surprised


def fitted(y, order, dist):
    return ngma.NGARIMA(y, order=order, dist=dist).fit(cov_type="none")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dist", ["laplace", "t"])
def test_a_step_that_a_fit_takes_for_a_shock_warns(seed, dist):
    y = 50 + ngma.simulate(100, dist="normal", seed=seed)
    y[60:] += 15
    results = fitted(y, (1, 0, 0), dist)
    with pytest.warns(ngma.ForecastWarning, match="step at 60"):
        results.forecast(12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("backwards", [False, True])
def test_a_large_shock_is_told_from_a_wrong_value_of_its_size(seed, backwards):
    z, pulse = ngma.simulate(300, seed=seed), 30.0 * (np.arange(300) == 150)
    clean, response = lfilter([1.0], [1.0, 0.7], [z, pulse])[:, :: -1 if backwards else 1]
    shocked, wrong = (fitted(clean + more, (1, 0, 0), "laplace") for more in (response, pulse))
    assert not surprised(shocked._results._fit)
    assert surprised(wrong._results._fit)
