"""The test of independence keeps its size, and sees what whiteness misses."""

import numpy as np
import pytest
from scipy import stats

import ngma
from ngma.core import independence

DRAWS = {
    "Cauchy": lambda rng: rng.standard_cauchy((200, 2)),
    "exponential": lambda rng: rng.exponential(size=(200, 2)),
}


@pytest.mark.parametrize("kind", DRAWS)
def test_independent_shocks_are_seldom_rejected(kind):
    rng = np.random.default_rng(0)
    pvalues = [independence.test(DRAWS[kind](rng), None, 0).pvalue.iloc[0] for _ in range(150)]
    assert (
        np.mean(pvalues) == pytest.approx(0.5, abs=0.1) and np.mean(np.less(pvalues, 0.05)) < 0.12
    )


def test_an_error_in_the_estimates_does_not_correlate_skewed_sizes():
    z = np.random.default_rng(0).lognormal(size=30_000)

    def link(scores):
        return np.corrcoef(scores[1:], scores[:-1])[0, 1]

    up, down = (z + sign * 0.05 * np.roll(z, 1) for sign in (1, -1))
    plain = [
        -np.log1p(-stats.rankdata(np.abs(v - np.median(v))) / (len(v) + 1)) for v in (up, down)
    ]
    ours = [independence.size_scores(v) for v in (up, down)]
    assert abs(link(ours[0]) - link(ours[1])) < abs(link(plain[0]) - link(plain[1])) / 3


@pytest.mark.parametrize("row", ["across shocks", "sizes over time", "levels over time"])
def test_each_row_sees_its_own_dependence(row):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(1000, 2))
    z = {
        "across shocks": z / rng.gamma(2, size=(1000, 1)) ** 0.5,
        "sizes over time": z * np.exp(np.outer(np.sin(np.arange(1000) / 20), [1, 0])),
        "levels over time": z + 0.25 * np.roll(z, 2, axis=0),
    }[row]
    table = independence.test(z, None, 1)
    assert table.pvalue[1:].idxmin() == row and table.pvalue["joint"] < 1e-4
    assert np.allclose(independence.test(z * [-3, 1e6] + 7, None, 1), table)


def test_the_right_side_of_the_circle_passes():
    y = ngma.simulate(600, ma=[2.0], dist=ngma.StudentT(df=3), seed=0)
    assert ngma.NGMA(y, dist="t").fit().test_independence().pvalue.iloc[0] > 0.01
