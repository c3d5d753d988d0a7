import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import ngma
from ngma.studies.recipe import Recipe


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
def test_select_ranks_and_nests():
    x = ngma.simulate(1500, ma=[-1.75, 0.625], dist=ngma.StudentT(df=3), seed=0)
    chosen = ngma.select(x, range(5), ["laplace", "t", "skewt", "normal"])
    table = chosen.table
    assert (table.order[0], table.dist[0], chosen.best.bic) == ((0, 0, 2), "t", table.bic.min())
    llf = table.pivot(index="order", columns="dist", values="llf")
    # Each llf is the model's own, so nested ones can differ by their Monte Carlo errors.
    assert (llf.diff().iloc[1:] > -0.03).all(axis=None)
    assert (llf["skewt"] > llf["t"] - 0.03).all()
    assert all(fit.llf == fit.model.loglike(fit.params) for fit in chosen.fits)


def test_select_reports_a_failed_search(monkeypatch):
    x, fit = ngma.simulate(300, ma=[2.0], seed=0), Recipe.fit

    def lost(recipe, model, starts):
        """Confine MA(2) to the wrong structure, as a search that misses would."""
        return fit(recipe, ngma.NGMA(x, 2, noninvertible=0) if starts else model)

    monkeypatch.setattr(Recipe, "fit", lost)
    with pytest.warns(ngma.ConvergenceWarning, match="1 of the candidates"):
        table = ngma.select(x, [1, 2], ["laplace"]).table
    assert "missed the maximum" in table.warning[1]
    assert table.llf[1] < table.llf[0] - 1


def test_select_takes_a_density_from_the_residuals():
    x = ngma.simulate(600, ma=[2.0], dist=ngma.SkewT(df=4, skew=0.6), seed=0)
    chosen = ngma.select(x, [0, 1], "residuals")
    assert chosen.densities.dist[0] == chosen.table.dist[0] == "skewt"
    with pytest.raises(ValueError, match="same d"):
        ngma.select(x, [(0, 0, 1), (0, 1, 1)])


def test_a_failed_series_loses_no_other(y):
    panel = pd.DataFrame({"good": y, "flat": 1.0, "text": "n/a", "back": y[::-1]})
    with pytest.warns(ngma.ConvergenceWarning, match="1 of 4"):
        table = ngma.fit_many(panel, 2)
    assert table.converged.tolist() == [True, True, False, True]
    assert "fit the series exactly" in table.warning["flat"]
    assert table.llf["good"] == ngma.NGMA(y, 2).fit().llf


@pytest.mark.parametrize("shocks", ["parametric", "innovations"])
def test_the_bootstrap_agrees_with_asymptotics(shocks):
    x = ngma.simulate(1000, ma=[-2.0], dist=ngma.StudentT(df=6), seed=0)
    results = ngma.NGMA(x, 1, ngma.StudentT(df=6)).fit()
    boot = results.bootstrap(200, shocks=shocks)
    assert boot.bse.tolist() == pytest.approx(results.bse, rel=0.2)
    assert (boot.summary_frame().bias.abs() < 0.4 * results.bse).all()
    assert boot.structures.share[0] > 0.95


def test_the_bootstrap_tells_structures_with_equal_counts_apart():
    # Two plain roots inside the circle count as much as one seasonal root of period 2.
    x = ngma.simulate(500, ma=np.convolve([1, 0.6, 0.4], [1, 0, -2.5])[1:], seed=0)
    results = ngma.NGARIMA(x, order=(0, 0, 2), seasonal_order=(0, 0, 1, 2)).fit()
    replicates = results.bootstrap(6).replicates
    assert (replicates["ma.S.L2"] < -1).all()
    assert (replicates["ma.L2"] < 1).all()
    rows = results.structures.query("noninvertible == 2")
    assert rows["seasonal_noninvertible"].tolist() == [2, 0]


def test_the_invertibility_test():
    fits = [ngma.NGMA(ngma.simulate(300, ma=[theta], seed=0)).fit() for theta in (0.5, 2.0)]
    assert [fit.test_invertibility(39).pvalue for fit in fits] == [1, 1 / 40]


def test_monte_carlo_matches_a_brute_force_study():
    table = ngma.monte_carlo(100, ma=[2.0], reps=500).table.loc["exact"]
    assert table.right.iloc[0] == pytest.approx(0.966, abs=0.03)
    assert table.rmse.tolist() == pytest.approx([0.325, 0.172], rel=0.2)
    assert table.asd.tolist() == pytest.approx([0.2449, 0.1581], abs=1e-4)


def test_failed_replications_are_counted():
    with pytest.warns(ngma.MonteCarloWarning, match="5 of 5"):
        study = ngma.monte_carlo(100, ma=[2.0], reps=5, fit_kwargs={"maxiter": 1})
    assert (study.table.failed == 5).all()
    assert (study.table.right == 0).all()


def study(reps=60, **options):
    methods = ["exact", "conditional"]
    return ngma.monte_carlo(80, ma=[2.0], reps=reps, methods=methods, **options).replicates


def test_a_study_resumes_to_the_same_result(tmp_path):
    path = tmp_path / "study.jsonl"
    study(30, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-20])
    assert study(checkpoint=path).equals(study())
    with pytest.raises(ValueError, match="this study"):
        study(checkpoint=path, seed=1)


def everything(y, n_jobs):
    results = ngma.NGMA(y, 2).fit()
    return [
        study(n_jobs=n_jobs),
        results.bootstrap(20, n_jobs=n_jobs).replicates,
        pd.Series(results.test_invertibility(20, n_jobs=n_jobs).replicates),
        ngma.fit_many(y.reshape(-1, 2), n_jobs=n_jobs),
        ngma.select(y, [1, 2], ["laplace", "normal"], n_jobs=n_jobs).table,
    ]


@pytest.mark.slow
def test_workers_change_nothing(y):
    assert all(map(lambda a, b: a.equals(b), everything(y, 1), everything(y, 2)))


@pytest.mark.slow
def test_dask_changes_nothing_even_if_a_worker_ends(y, tmp_path):
    from distributed import Client, LocalCluster

    path, ended = tmp_path / "study.jsonl", []
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):

        def end_a_worker():
            while not path.exists() or path.read_bytes().count(b"\n") < 30:
                time.sleep(0.01)
            cluster.workers[0].process.process._process.kill()
            ended.append(path.read_bytes().count(b"\n"))

        with joblib.parallel_config(backend="dask"):
            found = everything(y, -1)
            threading.Thread(target=end_a_worker, daemon=True).start()
            survived = study(200, n_jobs=-1, checkpoint=path)
    assert ended[0] < 200
    assert all(map(lambda a, b: a.equals(b), found, everything(y, 1)))
    assert survived.equals(study(200))


def test_progress_is_shown_on_request(capfd):
    study(3)
    assert capfd.readouterr().err == ""
    study(3, progress=True)
    assert "0/3" in capfd.readouterr().err
