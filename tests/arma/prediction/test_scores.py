"""Densities on a grid, their plots, and the ranked probability score."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import integrate

import ngma

GRID = np.array([-30.0, -4.0, -1.0, 0.0, 0.3, 2.5, 9.0])


def at(y, ar=(), ma=(), **options):
    model = ngma.NGARIMA(y, order=(len(ar), 0, len(ma)), trend="n", **options)
    return model.filter([*ar, *ma, 1.5], cov_type="none")


@pytest.mark.parametrize(
    ("dist", "closed"),
    [
        (ngma.Normal(), scoringrules.crps_normal),
        (ngma.Laplace(), scoringrules.crps_laplace),
        (ngma.StudentT(df=6), lambda x, *rest: scoringrules.crps_t(x, 6.0, *rest)),
        (ngma.StudentT(df=1.5), lambda x, *rest: scoringrules.crps_t(x, 1.5, *rest)),
    ],
    ids=["normal", "laplace", "t6", "t1.5"],
)
def test_crps_has_its_closed_form(dist, closed):
    y = ngma.simulate(50, ar=[0.5], dist=dist, seed=0)
    found = at(y, [0.5], dist=dist).get_forecast(1).crps(GRID[:, None])[:, 0]
    assert found == pytest.approx(closed(GRID, 0.5 * y[-1], 1.5), rel=0.002)
    # Later steps of white noise have the same law, but it is simulated.
    later = at(y, dist=dist).get_forecast(3).crps(GRID[:, None])[:, 2]
    assert later == pytest.approx(closed(GRID, 0.0, 1.5), rel=0.002)


@pytest.mark.parametrize(
    "model",
    [
        {"ar": [0.5], "ma": [2.0], "dist": ngma.SkewT(df=5, skew=0.5)},
        {"ar": [1.25], "dist": ngma.StudentT(df=3)},
        {"ma": [0.5], "volatility": ngma.GARCH(alpha=0.2, beta=0.7)},
    ],
    ids=["noninvertible", "lead", "garch"],
)
def test_crps_is_that_of_many_draws(model):
    forecast = at(ngma.simulate(100, **model, seed=0), **model).get_forecast(3)
    outcomes, paths = forecast.quantile([0.1, 0.5, 0.97]).T, forecast.draws(400_000)
    expected = [scoringrules.crps_ensemble(row, paths) for row in outcomes]
    assert forecast.crps(outcomes) == pytest.approx(np.array(expected), rel=0.01)


def test_a_grid_gives_a_row_for_each_value(dated):
    forecast = ngma.NGMA(dated, 2).fit().get_forecast(3)
    for name in "pdf", "cdf", "logpdf", "crps":
        table = getattr(forecast, name)(GRID[:, None])
        assert table.index.tolist() == GRID.tolist() and table.columns.equals(forecast.row_labels)
        pd.testing.assert_series_equal(
            table.loc[2.5], getattr(forecast, name)(2.5), check_names=False
        )
    assert np.allclose(np.log(forecast.pdf(GRID[:, None])), forecast.logpdf(GRID[:, None]))
    outcomes = pd.Series([1.0, 2.0, 3.0], forecast.row_labels)
    assert forecast.crps(outcomes.to_frame()).equals(forecast.crps(outcomes))
    with pytest.raises(ValueError, match="number of steps"):
        forecast.plot_density([])
    with pytest.raises(ValueError, match=r"x\[:, None\]"):
        forecast.pdf(GRID)


def test_a_density_integrates_to_its_cdf(y):
    forecast, x = at(y - 3, [1.6], [2.0]).get_forecast(2), np.linspace(-8, 8, 2001)[:, None]
    total = integrate.trapezoid(forecast.pdf(x), x, axis=0)
    assert total == pytest.approx(forecast.cdf(8) - forecast.cdf(-8), abs=1e-4)


@pytest.mark.parametrize(
    ("ar", "dist"), [([0.95], "normal"), ([0.5], "laplace"), ([1.25], "cauchy")]
)
@pytest.mark.filterwarnings("ignore:This forecast would be quite another")
def test_no_curve_is_cut_off(ar, dist):
    y = np.r_[ngma.simulate(50, ar=ar, dist=dist, seed=0), 40.0]
    lines = at(y, ar, dist=dist).get_forecast(8).plot_density().axes[0].lines
    for x, heights in (line.get_data() for line in lines):
        assert np.array_equal(x, lines[0].get_xdata())
        assert max(heights[0], heights[-1]) < 0.01 * heights.max()
    plt.close("all")


def test_draws_that_cannot_fit_in_memory_are_refused(y):
    far = ngma.NGMA(y).fit().get_prediction(10199, 10199)
    with pytest.raises(ValueError, match="at most 10000 at a time"):
        far.draws(10**6)
    assert far.draws(3).shape == (1, 3)
