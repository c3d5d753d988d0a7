"""The search: what it finds, and what must not change it."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracles
import pytest
from scipy import optimize, stats
from statsmodels.datasets import co2
from statsmodels.tsa.arima.model import ARIMA

import ngma
from ngma import models
from ngma.arma.estimation.reduced import Reduced

METHODS = {
    "exact": models.ExactModel,
    "mcem": models.ExactModel,
    "conditional": models.ConditionalModel,
    "joint": models.JointModel,
    "truncated": models.TruncatedModel,
}
on_the_edge = pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ar", "ma"), [(0.6, 0.5), (0.6, 2), (1 / 0.6, 0.5), (1 / 0.6, 2)])
def test_every_method_finds_every_structure(method, ar, ma):
    x = 1 + ngma.simulate(1500, ar=[ar], ma=[ma], seed=0)
    results = ngma.NGARIMA(x, order=(1, 0, 1)).fit(method=method)
    assert isinstance(results.model, METHODS[method])
    assert (results.structure.noncausal, results.structure.noninvertible) == (ar > 1, ma > 1)
    assert (np.abs(results.params - [1, ar, ma, 1]) < 4 * results.bse).all()
    assert results.llf == pytest.approx(results.model.loglike(results.params))
    assert results.structures.weight.sum() == pytest.approx(1)


def test_the_baseline_invents_nothing():
    results = ngma.NGMA(ngma.simulate(5000, ma=[2.0], seed=0)).fit(method="cumulant")
    assert results.maparams[0] == pytest.approx(2, abs=0.4)
    assert np.isnan([results.llf, results.aic, *results.bse]).all()


def test_plain_em_ascends_to_the_exact_estimate(y):
    exact, em = (ngma.NGMA(y, 2).fit(method=method) for method in ("exact", "mcem"))
    assert em.llf == pytest.approx(exact.llf, abs=0.03)
    assert (np.abs(em.params - exact.params) < 0.3 * exact.bse).all()
    trace = em.mle_retvals
    assert len(trace["trace"]) == len(trace["ess"]) == trace["iterations"]
    assert np.diff(trace["trace_llf"]).min() > -0.02


def test_joint_reports_its_latents(y):
    assert len(ngma.NGMA(y, 2).fit(method="joint").mle_retvals["latent"]) == 2


def test_conditional_normal_is_least_squares(y):
    def residuals(v):
        return oracles.forward_residuals(y - v[0], v[1:])

    expected = optimize.least_squares(residuals, [3, -1.0, 0.3], xtol=1e-12).x
    found = ngma.NGMA(y, 2, "normal").fit(method="conditional").params
    assert found[:3] == pytest.approx(expected, abs=1e-3)


def test_white_noise_gives_the_median(y):
    results = ngma.NGMA(y[:199], 0).fit()
    assert results.params == pytest.approx(stats.laplace.fit(y[:199]), abs=1e-3)


@on_the_edge
@pytest.mark.parametrize("seed", range(12))
def test_default_search_matches_a_wide_one(seed):
    rng = np.random.default_rng(seed)
    ma, dist = oracles.random_polynomial(rng, 1 + seed % 3), ("laplace", "t")[seed % 2]
    model = ngma.NGMA(ngma.simulate(120, ma=ma, seed=rng), len(ma), dist)
    assert model.fit().llf > model.fit(search=8, seed=1).llf - 0.03


@on_the_edge
@pytest.mark.parametrize("method", [*METHODS, "gaussian", "cumulant"])
@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e7), (-1, 0)])
def test_units_location_and_sign(method, scale, shift, y):
    plain, moved = (ngma.NGMA(x, 2).fit(method=method) for x in (y, scale * y + shift))
    back = (moved.params - [shift, 0, 0, 0]) / [scale, 1, 1, abs(scale)]
    # Changing the sign mirrors the draws; the other changes leave them alone.
    assert back == pytest.approx(plain.params, abs=2e-2 if scale < 0 else 2e-3)
    if method in ("exact", "gaussian"):
        assert moved.llf + len(y) * np.log(abs(scale)) == pytest.approx(plain.llf, abs=0.01)
        assert moved.bse / [abs(scale), 1, 1, abs(scale)] == pytest.approx(plain.bse, rel=0.02)


def test_reversed_time_reverses_the_polynomial(y):
    forward, backward = (ngma.NGMA(x, 2).fit() for x in (y, y[::-1]))
    assert backward.llf == pytest.approx(forward.llf, abs=0.02)
    assert np.sort(backward.maroots) == pytest.approx(np.sort(1 / forward.maroots), abs=0.02)


def test_restrictions_pick_a_row_of_the_structures(y):
    table = ngma.NGMA(y, 2).fit().structures.set_index("noninvertible")
    for count in range(3):
        results = ngma.NGMA(y, 2, noninvertible=count).fit()
        assert results.structure.noninvertible == count
        assert results.llf == pytest.approx(table.llf[count], abs=0.03)
    x = ngma.simulate(300, ar=[2.0], ma=[2.0], seed=0)
    flags = {"enforce_stationarity": True, "enforce_invertibility": True}
    structure = ngma.NGARIMA(x, order=(1, 0, 1), **flags).fit().structure
    assert (structure.noncausal, structure.noninvertible) == (0, 0)


def test_start_params_are_honoured(y):
    start = [3.0, -1.3, 0.4, 1.5]
    assert ngma.NGMA(y, 2).fit(start, search=0).structure.noninvertible == 0
    with pytest.warns(ngma.ConvergenceWarning):
        assert ngma.NGMA(y, 2).fit(start, maxiter=0).params == pytest.approx(start)
    with pytest.raises(ValueError, match="structure"):
        ngma.NGMA(y, 2, noninvertible=1).fit(start)


def test_ties_go_to_the_invertible_model():
    half = ngma.simulate(40, ma=[0.5], seed=0)
    assert ngma.NGMA(np.r_[half, half[::-1]]).fit().structure.noninvertible == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dist", ["laplace", "normal"])
def test_an_overdifferenced_series_lands_on_the_boundary(dist, seed):
    x = np.tile([1.0, -1.0], 15) + np.diff(ngma.simulate(31, sigma=0.01, seed=0))
    with pytest.warns(ngma.BoundaryWarning):
        results = ngma.NGMA(x, dist=dist, trend="n").fit(seed=seed)
    assert results.structure.on_boundary
    assert results.structure.noninvertible == 0
    assert results.maparams[0] == pytest.approx(-1, abs=1e-6)
    assert np.isnan(results.bse[0])
    assert results.bse[1] > 0


@pytest.mark.parametrize(
    ("name", "dist", "shapes"),
    [
        ("t", ngma.StudentT(df=3), [3]),
        ("ged", ngma.GeneralizedError(power=6), [6]),
        ("skewt", ngma.SkewT(df=5, skew=0.5), [5, 0.5]),
        ("mixture", ngma.NormalMixture(weight=0.2, ratio=3, offset=2), [0.2, 3, 2]),
        (stats.gumbel_r(), stats.gumbel_r(), []),
    ],
)
@pytest.mark.parametrize("theta", [0.5, -2.0])
def test_densities_recover_their_shapes(name, dist, shapes, theta):
    results = ngma.NGMA(ngma.simulate(2000, ma=[theta], dist=dist, seed=0), 1, name).fit()
    assert (np.abs(results.params - [0, theta, 1, *shapes]) < 4 * results.bse).all()


@pytest.mark.parametrize("dist", ["t", "ged", "skewt", "mixture"])
def test_tied_data_keep_a_scale(dist):
    rng = np.random.default_rng(0)
    x = np.round(rng.laplace(size=300)) * (rng.random(300) < 0.5)
    with pytest.warns(ngma.NGMAWarning):
        results = ngma.NGMA(x, 1, dist, noninvertible=0).fit()
    assert results.params[2] > 0.05


def test_seasonal_roots_on_either_side():
    ma = np.convolve([1, -0.4], [1, 0, 0, 0, -2.0])[1:]
    x = ngma.simulate(600, ma=ma, seed=0).cumsum()
    results = ngma.NGARIMA(x, order=(0, 1, 1), seasonal_order=(0, 0, 1, 4)).fit()
    assert results.structure.noninvertible == 4
    assert (np.abs(results.params - [-0.4, -2, 1]) < 4 * results.bse).all()


def test_lag_lists_and_fixed_parameters():
    x = ngma.simulate(800, ma=[0.5, 0, 2.0], seed=0)
    skipped = ngma.NGMA(x, [1, 3]).fit()
    held = ngma.NGMA(x, 3).fit_constrained({"ma.L2": 0})
    assert skipped.param_names == ["const", "ma.L1", "ma.L3", "sigma"]
    assert (np.abs(skipped.params - [0, 0.5, 2, 1]) < 4 * skipped.bse).all()
    assert held.params[2] == 0
    assert held.aic == pytest.approx(skipped.aic, abs=0.05)
    assert np.isnan(held.bse[2])


def test_gaussian_constrained_fit_matches_statsmodels(y):
    fixed = {"ma.L2": 0.3, "const": 3.0}
    model = ARIMA(y, order=(0, 0, 2), enforce_invertibility=False)
    theirs = model.fit_constrained(fixed, start_params=[-1.2, 4.0])
    ours = ngma.NGMA(y, 2, "normal").fit_constrained(fixed)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-4)
    assert ours.aic == pytest.approx(theirs.aic, abs=1e-3)


def test_the_printed_objective_is_maximised_on_request():
    model = ngma.NGMA(ngma.simulate(300, ma=[2.0], seed=0))
    plain, printed = (model.fit(method="conditional", normalize=flag) for flag in (True, False))
    assert printed.params == pytest.approx(plain.params, abs=0.1)
    assert printed.llf - plain.llf == pytest.approx(-np.log(2 * plain.params[-1]), abs=0.1)


def test_gaps_are_integrated_out(y):
    holed = np.where(np.arange(200) % 15 == 7, np.nan, y)
    complete, results = ngma.NGMA(y, 2).fit(), ngma.NGMA(holed, 2).fit()
    assert results.structure.noninvertible == 1
    assert (np.abs(results.params - complete.params) < 3 * results.bse).all()
    with pytest.raises(ValueError, match="method='exact'"):
        ngma.NGMA(holed, 2).fit(method="conditional")


@pytest.mark.slow
def test_a_cluster_of_roots_is_placed_rightly():
    angles = np.array([0.03, 0.64, 0.75, 1.81, 1.85, 2.44, 2.82, 2.85, 2.92, 3.02])
    roots = [1.25, 0.89, 0.86, 0.75, 1.22, 0.76, 1.32, 0.7, 0.87, 0.75] * np.exp(1j * angles)
    ma = np.poly(np.r_[roots, roots.conj()]).real[1:]
    model = ngma.NGMA(ngma.simulate(5000, ma=ma, seed=0), 20)
    assert model.fit().llf > model.loglike([0, *ma, 1])


@pytest.mark.slow
def test_many_gaps_leave_the_estimate_free_of_the_seed():
    x = ngma.simulate(600, ma=[0.8], seed=1)
    x[np.random.default_rng(1).choice(590, 120, replace=False) + 5] = np.nan
    fits = [ngma.NGMA(x).fit(seed=seed) for seed in range(3)]
    assert (np.ptp([fit.params for fit in fits], axis=0) < 0.4 * fits[0].bse).all()


def test_a_wavelet_of_order_twelve_is_deconvolved():
    rng = np.random.default_rng(0)
    wavelet, shocks = (
        np.r_[1, oracles.random_polynomial(rng, 12, 0.7, 0.92)],
        rng.laplace(size=3012),
    )
    results = ngma.NGMA(np.convolve(shocks, wavelet, "valid"), 12).fit()
    assert np.corrcoef(results.innovations, shocks[12:])[0, 1] > 0.97
    rebuilt = np.convolve(results.scaled_innovations, results.wavelet, "valid")
    assert rebuilt + results.params[0] == pytest.approx(results.model.endog[12:], abs=1e-3)


def test_naming_the_best_structure_loses_nothing_at_high_order():
    # On this series, ascents that never leave the winning structure end 62 below its maximum.
    rng = np.random.default_rng([12, 18])
    moduli = rng.uniform(0.7, 0.92, 6) ** rng.choice([-1, 1], 6)
    roots = moduli * np.exp(1j * rng.uniform(0, np.pi, 6))
    x = np.convolve(rng.laplace(size=1012), np.poly(np.r_[roots, roots.conj()]).real, "valid")
    free = ngma.NGMA(x, 12).fit()
    named = ngma.NGMA(x, 12, noninvertible=free.structure.noninvertible).fit()
    assert list(named.structures["noninvertible"]) == [free.structure.noninvertible]
    assert named.llf > free.llf - 0.03


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("every", [10, 40])
def test_threads_change_nothing_with_gaps(seed, every):
    x = ngma.simulate(200, ma=[2.0], seed=seed)
    x[5:195:every] = np.nan
    alone, together = (ngma.NGMA(x).fit(n_jobs=n_jobs) for n_jobs in (1, 2))
    assert alone.structures.equals(together.structures)


def test_threads_change_nothing(y):
    model, state = ngma.NGMA(y, 2, "t"), np.random.get_state()[1].copy()  # noqa: NPY002
    given, alone = y.copy(), model.fit().params
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda n_jobs: model.fit(n_jobs=n_jobs).params, [1, 2, 1, 3]))
    assert all((params == alone).all() for params in together)
    assert (y == given).all()
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_fit(n_jobs):
    model = ngma.NGMA(ngma.simulate(200_000, ma=[0.5], seed=0), 20)
    # A process started in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            model.fit(n_jobs=n_jobs)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_an_ordinary_fit_is_silent(y, capfd, recwarn):
    ngma.NGMA(y, 2).fit().summary()
    assert capfd.readouterr() == ("", "")
    assert not recwarn


def test_a_rough_ascent_that_cannot_catch_up_is_given_up(monkeypatch):
    monkeypatch.setattr("ngma.arma.estimation.maximizer.LEG", 2)
    request = ngma.NGMA(ngma.simulate(300, ma=[1.2, 0.6, 0.3], seed=0), 3).fit()._fit.request()
    maximizer = Reduced(request).maximizer(request.settings)
    start = maximizer.start(request.allowed[0], np.zeros(3), np.zeros(1))
    whole = maximizer.rough(start)
    assert whole.converged
    assert whole.iterations > 4
    assert maximizer.screened([start], [], whole.value - 1, False)[0].value == whole.value
    assert maximizer.screened([start], [], whole.value + 1e4, False)[0].iterations == 4


@pytest.mark.slow
def test_long_chains_of_gaps_keep_their_standard_errors_beside_the_boundary():
    weekly = co2.load_pandas().data["co2"][:400]
    model = ngma.NGARIMA(weekly, order=(0, 1, 1), seasonal_order=(0, 1, 1, 52))
    results = model.fit()
    # The maximum is two standard errors off the circle, and 0.25 above one that is on it.
    assert results.llf > model.loglike([-2.188, -1.0, 0.1246])
    assert results.bse.notna().all()
