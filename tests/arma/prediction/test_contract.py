"""What every prediction promises, for every pair of features."""

import dataclasses
import functools
import itertools
import pickle
import warnings

import numpy as np
import pytest
from scipy import signal

import ngma
from ngma.arma.models.base import formulation_of, model_for
from ngma.data.dataset import SetAside
from ngma.data.interventions import Intervention, Interventions

pytestmark = pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
N, NEW, STEPS, SPARE, TYPO, EVENT = 200, 6, 5, 40, 100, 180
VOLATILITIES = "garch", "gjr", "scale"
FEATURES = (
    *("lead", "leads", "noninvertible", "differences", "seasons", "regressors", "gaps"),
    *(*VOLATILITIES, "stable", "boxcox", "equation", "set aside", "uncertainty"),
    *("typed events", "found factor"),
)
REFUSED = {(name, "stable"): "must have one" for name in VOLATILITIES[:2]}
EXCLUSIVE = {
    ("lead", "leads"),
    ("boxcox", "found factor"),
    *itertools.combinations(VOLATILITIES, 2),
}
LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])


def marked(pair):
    """Some features are dear, so most of their pairs count as slow."""
    dear = {"stable", "uncertainty", "typed events", "found factor"}
    slow = dear & set(pair) and pair[0] not in ("lead", "regressors")
    return pytest.param(pair, id="-".join(pair), marks=[pytest.mark.slow] * bool(slow))


PAIRS = [pair for pair in itertools.combinations(FEATURES, 2) if pair not in EXCLUSIVE]
SUPPORTED = [marked(pair) for pair in PAIRS if pair not in REFUSED]


@dataclasses.dataclass(frozen=True)
class Case:
    """A series with some features, and the model that has them."""

    features: tuple

    def __contains__(self, feature):
        return feature in self.features

    @functools.cached_property
    def regressors(self):
        times = np.arange(N + 2 * STEPS + SPARE)
        return np.random.default_rng(0).normal(size=len(times)), (times % 7 == 5) * 1.0

    @functools.cached_property
    def y(self):
        x, event = (column[:N] for column in self.regressors)
        volatilities = {
            "garch": ngma.GARCH(alpha=0.2, beta=0.7),
            "gjr": ngma.GARCH(asymmetric=True, alpha=0.1, gamma=0.2, beta=0.7),
            "scale": ngma.ScaleRegression(event, [1.0]),
        }
        y = ngma.simulate(
            N,
            leads=[0.6] * ("lead" in self) + [0.5, 0.2] * ("leads" in self),
            lags=[0, 0, 0, 0.5] * ("seasons" in self),
            ma_leads=[0.5] * ("noninvertible" in self),
            dist=ngma.Stable(1.6, 0.3) if "stable" in self else ngma.StudentT(df=4),
            volatility=next((v for name, v in volatilities.items() if name in self), None),
            seed=0,
        )
        y = signal.lfilter([1], [1, -("differences" in self)], y + 0.3)
        y += 2 * x * self.has_regressors
        since = np.arange(N) - EVENT
        y += 12 * (since >= 0) * 0.8 ** abs(since) * ("typed events" in self)
        y *= np.where(since >= -20, 0.1, 1) if "found factor" in self else 1
        if "gaps" in self:
            y[[60, 61, N - NEW - 2, N - 3]] = np.nan
        y = np.exp(y / 50) if "boxcox" in self else y
        y[TYPO] += 1000 * np.nanmax(np.abs(y)) * ("set aside" in self)
        return y

    @property
    def has_regressors(self):
        return "regressors" in self or "equation" in self

    def rows(self, start, stop, spare=0):
        x, event = self.regressors
        later = spare * ("equation" in self)
        given = {"exog": x[start : stop + later]} if self.has_regressors else {}
        return given | ({"scale_exog": event[start : stop + spare]} if "scale" in self else {})

    def model(self, y):
        rows, leads, d = self.rows(0, len(y)), ("lead" in self) + 2 * ("leads" in self), 0
        d += "differences" in self
        named = next((name for name in VOLATILITIES[:2] if name in self), None)
        lags = int("equation" in self and not leads)
        model = ngma.NGARIMA(
            y,
            rows.get("exog"),
            (lags + leads, d, int("noninvertible" in self)),
            (int("seasons" in self), 0, 0, 4),
            "t" if d else "c",
            dist="stable" if "stable" in self else "t",
            volatility=ngma.ScaleRegression(rows["scale_exog"]) if "scale" in self else named,
            boxcox=0 if "boxcox" in self else None,
            noncausal=leads,
            noninvertible=int("noninvertible" in self),
            exog_in="equation" if "equation" in self else "mean",
            events=[ngma.Decay(EVENT), ngma.Step(N - 30)] * ("typed events" in self),
        )
        # Only auto_arima finds things, and it would not choose most of these models.
        formulation = formulation_of(model)
        data = formulation.data
        if "set aside" in self:
            data = dataclasses.replace(data, set_aside=(SetAside(TYPO, False),), vetted=len(y))
        if "found factor" in self:
            step = Intervention("step", EVENT - 20, 1.0, "x", log_factor=np.log(0.1), probability=1)
            data = dataclasses.replace(data, events=Interventions([*data.events, step]))
        return model_for(model, dataclasses.replace(formulation, data=data))

    @functools.cached_property
    def earlier(self):
        return self.model(self.y[:-NEW]).fit()

    def moved(self, how):
        return getattr(self.earlier, how)(self.y[-NEW:], **self.rows(N - NEW, N))

    def forecast(self, results, steps=STEPS, origin=N):
        rows = self.rows(origin, origin + steps, SPARE * bool({"lead", "leads"} & {*self.features}))
        return results.get_forecast(steps, parameter_uncertainty="uncertainty" in self, **rows)

    @functools.cached_property
    def appended(self):
        return self.forecast(self.moved("append"))


case_of = functools.cache(Case)


def distance(one, other):
    """Return the largest gap in probability between two forecasts, over the other's steps."""
    quantiles = other.quantile(LEVELS).T
    padded = np.pad(quantiles, ((0, 0), (0, len(one.median) - len(other.median))))
    return np.abs(one.cdf(padded)[:, : len(other.median)] - other.cdf(quantiles)).max()


@pytest.mark.parametrize("pair", REFUSED, ids="-".join)
def test_a_pair_that_is_not_supported_is_refused(pair):
    case = Case(pair)
    with pytest.raises(ValueError, match=REFUSED[pair]):
        case.model(Case(pair[:1]).y).fit()


@pytest.mark.parametrize("pair", SUPPORTED)
def test_cdf_inverts_quantile(pair):
    forecast = case_of(pair).appended
    assert np.abs(forecast.cdf(forecast.quantile(LEVELS).T).T - LEVELS).max() < 0.005


@pytest.mark.parametrize("pair", SUPPORTED)
@pytest.mark.slow
def test_draws_follow_the_cdf(pair):
    forecast = case_of(pair).appended
    quantiles = np.quantile(forecast.draws(40_000), LEVELS, axis=1)
    # Four standard errors of 40,000 draws are 0.01, and the cdf is good to as much again.
    assert np.abs(forecast.cdf(quantiles).T - LEVELS).max() < 0.02


@pytest.mark.parametrize("pair", SUPPORTED)
@pytest.mark.slow
def test_a_step_does_not_depend_on_the_horizon(pair):
    case = case_of(pair)
    if pair == ("leads", "gjr"):
        # This fit's volatility explodes, so that one particle takes much of the weight.
        warnings.filterwarnings("ignore", "The forecast rests on only")
    short, long = (case.forecast(case.earlier, steps, N - NEW) for steps in (2, 14))
    assert short.quantile(LEVELS) == pytest.approx(long.quantile(LEVELS)[:2], rel=1e-9)
    assert short.tvalues == pytest.approx(long.tvalues[:2], rel=1e-9)


@pytest.mark.parametrize("pair", [p for p in SUPPORTED if not {*VOLATILITIES} & {*p.values[0]}])
def test_an_old_gap_changes_nothing(pair):
    case = case_of(pair)
    holed = case.earlier.apply(np.where(np.arange(N) == 5, np.nan, case.y), **case.rows(0, N))
    assert distance(case.forecast(holed), case.appended) < 1e-6


@pytest.mark.parametrize("pair", SUPPORTED)
@pytest.mark.slow
def test_append_extend_and_smooth_agree(pair):
    case = case_of(pair)
    appended, extended = case.moved("append"), case.moved("extend")
    fresh = case.model(case.y).smooth(case.earlier.params)
    assert distance(case.forecast(extended), case.appended) < 1e-6
    # Given parameters have no posterior, so their draws follow the covariance.
    assert distance(case.forecast(fresh), case.appended) < (0.05 if "uncertainty" in case else 1e-6)
    for name in "resid", "pit":
        expected = pytest.approx(getattr(appended, name)[-NEW:], abs=1e-6, nan_ok=True)
        assert getattr(extended, name) == expected
        assert getattr(fresh, name)[-NEW:] == expected
    noise = 4 * np.hypot(extended.llf_error, appended.llf_error) + 1e-6
    assert fresh.llf == pytest.approx(appended.llf, abs=1e-9)
    assert case.earlier.llf + extended.llf == pytest.approx(appended.llf, abs=noise)


# With leads, the equation's likelihood is conditional on its last values, and so is no such sum.
SUMMED = [p for p in SUPPORTED if "uncertainty" not in p.values[0]]
SUMMED = [p for p in SUMMED if p.values[0] not in (("lead", "equation"), ("leads", "equation"))]


@pytest.mark.parametrize("pair", SUMMED)
def test_one_step_densities_sum_to_the_likelihood(pair):
    case = case_of(pair)
    # llf_obs is evened out to sum to llf, so the one-step densities are taken from the engine.
    # The projected one treats each end differently, by up to about 1 for each root.
    fit = case.moved("extend")._fit
    logs = np.nansum(fit.filtered.engine.log_densities(fit.parts.times))
    logs -= np.nansum(np.log(case.y[-NEW:])) if "boxcox" in case else 0
    logs -= np.log(0.1) * np.sum(~np.isnan(case.y[-NEW:])) * ("found factor" in case)
    allowed = 0.1 if fit.method.likelihood.exact else 0.01 + sum(fit.process.split.inside(4))
    assert logs == pytest.approx(fit.llf, abs=allowed)


@pytest.mark.parametrize("pair", SUPPORTED)
@pytest.mark.slow
def test_a_saved_fit_predicts_the_same(pair):
    case = case_of(pair)
    extended = case.moved("extend")
    twin = pickle.loads(pickle.dumps(extended))
    assert np.array_equal(case.forecast(twin).conf_int(), case.forecast(extended).conf_int())
    assert np.array_equal(twin.pit, extended.pit, equal_nan=True)
