"""Save figures and fits on one platform, and check them on another.

python tests/releases/across_platforms.py [load FOLDER] [save FOLDER]
"""

import json
import math
import platform
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ngma
from ngma import models

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text("utf-8"))
DISTS = {"laplace": "laplace", "t": ngma.StudentT(df=4)}
# Figures that are not simulated agree this closely.
EXACT = 1e-6


def likelihoods():
    """Yield each reference case's log-likelihood and its stated error, by several methods."""
    for group in "likelihood", "arma", "gaps":
        for number, case in enumerate(REFERENCE[group]):
            x, ar, ma = np.array(case["x"], float), case.get("ar", []), case["ma"]
            kinds = [models.ExactModel, models.GaussianModel, models.ProjectedModel]
            for kind in kinds + [models.ConditionalModel] * (group != "gaps"):
                model = kind(x, order=(len(ar), 0, len(ma)), trend="n", dist=DISTS[case["dist"]])
                results = model.filter([*ar, *ma, case["sigma"]], cov_type="none")
                yield f"{group} {number}, {kind.__name__}", [results.llf, results.llf_error]


def fits():
    y = ngma.simulate(200, ma=[2.0], seed=0)
    dated = pd.Series(y, pd.date_range("2001", periods=200, freq="MS", tz="Europe/Paris"))
    holed = dated.rename("défilé").cumsum().mask(np.arange(200) % 50 == 7)
    frame = pd.DataFrame(
        {"y": y, "g": list("ab") * 100}, pd.period_range("1990", periods=200, freq="Q")
    )
    wild = ngma.simulate(400, ma=[0.5], volatility=ngma.GARCH(alpha=0.15, beta=0.8), seed=0)
    noisy = y + ngma.simulate(200, dist="normal", seed=1) / 5
    return {
        "gaps": ngma.NGARIMA(holed, order=(0, 1, 1), dist="t").fit(),
        "formula": ngma.NGMA.from_formula("y ~ g", frame, order=1).fit(),
        "garch": ngma.NGMA(wild, volatility="garch").fit(),
        "deconvolution": ngma.Deconvolution(noisy, wavelet=[0.0, 0.5, 1.0], dist="t").fit(),
    }


def figures(name, results):
    """Return what a file holds, what is worked out from it, and how closely the latter holds."""
    if name == "deconvolution":
        return [results.llf, *results.wavelet], [*results.innovations[:20]], 0.01, []
    forecast = results.get_forecast(3, exog={"g": list("aba")} if name == "formula" else None)
    table = forecast.summary_frame()
    labels = [*map(str, table.index), results.model.endog_names]
    return (
        [results.llf, *results.params, *results.bse],
        [*table["mean"]],
        0.02 * table["mean_se"].max(),
        labels,
    )


def save(folder):
    folder.mkdir()
    record = {"likelihoods": dict(likelihoods()), "fits": {}}
    for name, results in fits().items():
        results.save(folder / f"{name}.pickle")
        record["fits"][name] = figures(name, results)
    (folder / "expected.json").write_text(json.dumps(record), "utf-8")


def load(folder):
    record, gaps = json.loads((folder / "expected.json").read_text("utf-8")), {False: [], True: []}
    for name, (llf, error) in likelihoods():
        theirs, their_error = record["likelihoods"][name]
        assert abs(llf - theirs) <= max(math.hypot(error, their_error), EXACT), (name, llf, theirs)
        gaps[error > 0].append(abs(llf - theirs))
    for name, (held, derived, allowed, labels) in record["fits"].items():
        found = figures(name, ngma.load(folder / f"{name}.pickle"))
        np.testing.assert_allclose(found[0], held, rtol=1e-12, err_msg=name)
        np.testing.assert_allclose(found[1], derived, atol=allowed, err_msg=name)
        assert found[3] == labels, (name, found[3], labels)
    print(
        f"{platform.system()} {platform.machine()}: {len(record['fits'])} saved fits open. "
        f"{len(gaps[False])} log-likelihoods agree to {max(gaps[False]):.0e}, "
        f"and {len(gaps[True])} simulated ones to {max(gaps[True]):.0e}."
    )


if __name__ == "__main__":
    for action, name in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
        {"save": save, "load": load}[action](Path(name))
