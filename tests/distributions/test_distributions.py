import numpy as np
import pytest
from scipy import integrate, stats

import ngma

Z = np.array([-40.0, -3.0, -0.2, 0.0, 0.7, 5.0, 300.0])
ALL = [
    ngma.Laplace(),
    ngma.Normal(),
    ngma.StudentT(df=4),
    ngma.GeneralizedError(power=0.8),
    ngma.GeneralizedError(power=6),
    ngma.SkewT(df=6, skew=-0.6),
    ngma.NormalMixture(weight=0.3, ratio=2.5, offset=-2),
]


@pytest.mark.parametrize(
    ("dist", "known"),
    [
        (ngma.Laplace(), stats.laplace),
        (ngma.Normal(), stats.norm),
        (ngma.StudentT(df=0.7), stats.t(0.7)),
        (ngma.StudentT(df=1e6), stats.t(1e6)),
        (ngma.GeneralizedError(power=1.5), stats.gennorm(1.5)),
        (ngma.SkewT(df=3, skew=0), stats.t(3)),
    ],
)
def test_against_scipy(dist, known):
    assert dist.logpdf(Z) == pytest.approx(known.logpdf(Z), rel=1e-8)
    assert dist.cdf(Z) == pytest.approx(known.cdf(Z), rel=1e-8)


@pytest.mark.parametrize("dist", ALL, ids=repr)
def test_moments_quantiles_and_draws(dist):
    def moment(k):
        halves = (-np.inf, 0), (0, np.inf)
        return sum(integrate.quad(lambda z: z**k * float(dist.pdf(z)), *ends)[0] for ends in halves)

    assert [moment(k) for k in range(3)] == pytest.approx([1, 0, dist.var()], abs=1e-6)
    levels = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    assert dist.cdf(dist.ppf(levels)) == pytest.approx(levels, rel=1e-6)
    assert stats.kstest(dist.rvs(20_000, seed=0), dist.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: ngma.StudentT(df=0), "df"),
        (lambda: ngma.SkewT(df=5, skew=1), "skew"),
        (lambda: ngma.StudentT().var(), "df"),
        (lambda: ngma.simulate(10, dist=stats.expon()), "whole"),
        (lambda: ngma.simulate(10, dist="gauss"), "'laplace'"),
    ],
)
def test_refusals(make, match):
    with pytest.raises(ValueError, match=match):
        make()
