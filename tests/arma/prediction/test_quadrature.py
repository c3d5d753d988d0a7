"""One-step moments without simulation, against a plain grid and against many particles."""

import math

import numpy as np
import pytest

import ngma
from ngma.arma.prediction import Engine, engine_for, particles, quadrature

DISTS = ngma.Laplace(), ngma.StudentT(df=3), ngma.SkewT(df=5, skew=0.4)


def series_of(y, ar, ma, dist, differences=0):
    model = ngma.NGARIMA(y, order=(len(ar), differences, len(ma)), trend="n", dist=dist)
    return model.filter([*ar, *ma, 1.0])._results._fit.parts.series


@pytest.mark.parametrize("dist", [*DISTS, ngma.StudentT(df=1.5)])
@pytest.mark.parametrize("theta", [2.0, -1.3])
def test_a_root_inside_agrees_with_a_grid_over_the_last_shock(dist, theta):
    y = ngma.simulate(40, ma=[theta], dist=dist, seed=0)
    y[25] += 15
    found = engine_for(series_of(y, [], [theta], dist)).moments(range(40))[0]
    last = np.linspace(-80, 80, 64001)
    for t in range(1, 40):
        z, logs = last, dist.logpdf(last)
        for value in y[t - 1 :: -1]:
            logs = logs + dist.logpdf(z := (value - z) / theta)
        mean = np.average(last, weights=np.exp(logs - logs.max()))
        assert found[t] == pytest.approx(theta * mean, abs=0.02)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize(
    ("ar", "ma", "differences"),
    [
        ([1.25], [], 0),
        ([-2.0], [], 1),
        ([1.4], [2.5], 0),
        ([0.6], [-3.0], 1),
        ([1.9, -0.7], [0.4], 0),
    ],
)
def test_it_agrees_with_many_particles(dist, ar, ma, differences, monkeypatch):
    y = ngma.simulate(40, ar=ar, ma=ma, dist=dist, seed=0)
    series = series_of(y.cumsum() if differences else y, ar, ma, dist, differences)
    times = range(math.ceil(quadrature.first_time(series)), 40)
    assert len(times) > 20
    found = engine_for(series).moments(times)
    monkeypatch.setattr(particles, "ONE_STEP_DRAWS", 4096)
    means, variances = Engine.moments(engine_for(series), times)
    assert (np.abs(found[0] - means) < 0.02 * np.sqrt(variances)).all()
    assert np.median(np.abs(found[1] / variances - 1)) < 0.01


def test_a_later_gap_changes_no_earlier_prediction():
    y = ngma.simulate(60, ar=[1.4], ma=[2.5], seed=0)
    whole, holed = (
        engine_for(series_of(each, [1.4], [2.5], DISTS[0])).moments(range(60))
        for each in (y, np.where(np.arange(60) == 30, np.nan, y))
    )
    assert holed[:, 1:30] == pytest.approx(whole[:, 1:30])
    assert holed[0, 50:] == pytest.approx(whole[0, 50:], abs=0.02)
    assert holed[1, 31] > whole[1, 31]
