"""Rerun the papers' simulation tables, and rewrite the figures in docs/replication-tables.md.

    python benchmarks/replicate.py [hb2009] [hb2005] [lr1996] [surface] [zm2006] [optimisers]

published/ holds the printed figures, in this package's sign convention.
"""

import re
import sys
import time
from pathlib import Path

import timing  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize
from statsmodels.tsa.innovations.arma_innovations import arma_innovations

import ngma
from ngma.models import TruncatedModel

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "replication-tables.md"
DISTS = {"laplace": "laplace", "t4": ngma.StudentT(df=4)}
REPS = 500


def numbers(text):
    return np.array(str(text).split() if pd.notna(text) else [], dtype=float)


def markdown(rows):
    header = list(rows[0])
    lines = [header, ["---"] * len(header), *([str(row[key]) for key in header] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def as_printed(paper, table, params):
    """Return rows of estimates in the coordinates that a table uses."""
    if paper != "hb2005" and (paper, table) != ("hb2009", "5b"):
        return params
    roots = [np.roots([b, a, 1]).real for a, b, _ in params]
    if paper == "hb2005":
        return np.c_[np.sort(roots)[:, ::-1], params[:, 2]]
    return np.c_[[-1 / np.array(sorted(pair, key=abs))[::-1] for pair in roots], params[:, 2]]


def beside(name, ours, error, theirs=None):
    """Return two cells: our figure with its Monte Carlo error, and any printed one."""
    printed = "" if theirs is None else f"{theirs:.3f}"
    return {name: f"{ours:.3f} ± {error:.3f}", f"{name}, printed": printed}


def compared(paper, cell, method, fits, printed):
    """Yield the table's rows for one method in one design, one for each parameter printed."""
    ar, ma = numbers(cell["ar"]), numbers(cell["ma"])
    inside = np.sum(np.abs(np.roots([1, *ma])) > 1)
    right = fits[(fits["noncausal"] == 0) & (fits["noninvertible"] == inside)]
    # The draft reports no structures, and takes the roots of every sample by their sign.
    used = fits[fits["error"] == ""] if paper == "hb2005" else right
    params = used.loc[:, "ar.L1" if len(ar) else "ma.L1" : "sigma"].to_numpy()
    truth = as_printed(paper, cell["table"], np.array([[*ar, *ma, 1.0]]))
    errors, share = as_printed(paper, cell["table"], params) - truth, len(right) / len(fits)
    rmse, root_n = np.sqrt(np.mean(errors**2, axis=0)), len(used) ** 0.5
    bias, sd = (numbers(printed.get(name)) for name in ("bias", "sd"))
    lead = {"table": cell["table"], "n": cell["n"], "method": method}
    lead |= beside(
        "right", share, (share * (1 - share) / REPS) ** 0.5, *numbers(printed.get("share"))
    )
    lead |= {"failed": int((fits["error"] != "").sum())}
    noise = np.std(errors**2, axis=0) / (2 * rmse * root_n)
    for k in range(len(bias) or len(rmse)):
        row = (dict.fromkeys(lead, "") if k else lead) | {"parameter": k + 1}
        row |= beside("bias", errors[:, k].mean(), errors[:, k].std() / root_n, *bias[k : k + 1])
        yield row | beside("RMSE", rmse[k], noise[k], *np.hypot(bias, sd)[k : k + 1])


def estimates(paper):
    published = pd.read_csv(HERE / "published" / "estimates.csv", dtype=str)
    published, rows, start = published[published["paper"] == paper], [], time.perf_counter()
    designs = published.groupby(["table", "shocks", "fitted", "n"], sort=False)
    for seed, (_, group) in enumerate(designs):
        cell, printed = group.iloc[0].copy(), group.set_index("method").to_dict("index")
        if paper == "hb2009":
            printed = {"mcem": printed["exact"]} | printed
        methods = list(dict.fromkeys(["exact", *printed]))
        study = ngma.monte_carlo(
            int(cell["n"]),
            ar=numbers(cell["ar"]),
            ma=numbers(cell["ma"]),
            dist=DISTS[cell["shocks"]],
            fit_dist=DISTS[cell["fitted"]],
            methods=methods,
            reps=REPS,
            seed=seed,
            n_jobs=-1,
        )
        if paper == "lr1996":
            cell["table"] += f", {cell['fitted']} on {cell['shocks']}"
        for method in methods:
            fits = study.replicates[study.replicates["method"] == method]
            rows += compared(paper, cell, method, fits, printed.get(method, {}))
    minutes = (time.perf_counter() - start) / 60
    return f"{markdown(rows)}\n\nThis study took {minutes:.1f} minutes."


def boundary():
    published, rows, scores = pd.read_csv(HERE / "published" / "boundary.csv"), [], []
    for seed, cell in published.iterrows():
        rows.append({"n": int(cell["n"]), "θ in 1 - θB": cell["theta"]})
        for q in 1, 2, 3, 4:
            model = {"ma": [-cell["theta"]], "dist": "normal", "order": (0, q)}
            study = ngma.monte_carlo(int(cell["n"]), **model, reps=REPS, seed=seed, n_jobs=-1)
            share, theirs = study.table["boundary"].iloc[0], cell[str(q)]
            rows[-1] |= beside(f"MA({q})", share, (share * (1 - share) / REPS) ** 0.5, theirs)
            pooled = max((REPS * share + 100 * theirs) / (REPS + 100), 1e-3)
            scores.append((share - theirs) / (pooled * (1 - pooled) * (1 / REPS + 0.01)) ** 0.5)
    return (
        f"{markdown(rows)}\n\nIn units of both studies' Monte Carlo error, the {len(scores)} "
        f"differences have mean {np.mean(scores):.2f} and spread {np.std(scores):.2f}, and "
        f"{np.sum(np.abs(scores) > 2)} exceed 2."
    )


def simplex_fit(y, q):
    """Return the gap to the boundary and the log-likelihood of a fit that shares no code."""

    def loglike(reflections):
        ma = np.zeros(0)
        for reflection in reflections:
            ma = np.r_[ma + reflection * ma[::-1], reflection]
        errors, variances = arma_innovations(y, ma_params=ma)
        scale = np.mean(errors**2 / variances)
        return -0.5 * np.sum(np.log(2 * np.pi * scale * variances) + 1)

    start = {"initial_simplex": np.r_[np.zeros((1, q)), 0.5 * np.eye(q)]}
    found = optimize.minimize(
        lambda x: -loglike(x) if np.abs(x).max() <= 1 else np.inf,
        np.zeros(q),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-8, "maxfev": 2000, **start},
    )
    return 1 - np.abs(found.x).max(), -found.fun


def optimisers():
    """Compare the boundary shares of two optimisers on the same series of 25 values."""
    published, rows = pd.read_csv(HERE / "published" / "boundary.csv").query("n == 25"), []
    thetas = enumerate(np.repeat(published["theta"], 50))
    series = [ngma.simulate(25, ma=[-theta], dist="normal", seed=seed) for seed, theta in thetas]
    for q in 3, 4:
        ours = ngma.fit_many(dict(enumerate(series)), q, "normal", trend="n")
        gaps, llf = np.transpose(Parallel(-1)(delayed(simplex_fit)(y, q) for y in series))
        figures = {
            "printed": published[str(q)].mean(),
            "ngma": ours["on_boundary"].mean(),
            "simplex, within 1e-6": np.mean(gaps < 1e-6),
            "simplex, within 1e-3": np.mean(gaps < 1e-3),
            "simplex has the higher likelihood": np.mean(llf > ours["llf"] + 1e-4),
        }
        rows.append({"fit": f"MA({q})"} | {key: f"{value:.3f}" for key, value in figures.items()})
    return markdown(rows)


def surface():
    import matplotlib.pyplot as plt
    from scipy.ndimage import maximum_filter

    y = ngma.simulate(100, ar=[0.9], ma=[1.1], seed=0)
    model, grid = TruncatedModel(y, order=(1, 0, 1), trend="n"), np.linspace(-1.975, 1.975, 80)
    terms = np.count_nonzero(model.loglikeobs([0.9, 1.1, 1.0]))

    def profile(phi, theta):
        # For Laplace, two values of sigma give the sum of absolute shocks, and so its estimate.
        one, two = (model.loglike([phi, -theta, sigma]) for sigma in (1.0, 2.0))
        total = 2 * (two - one + terms * np.log(2))
        return one + total - terms * (1 + np.log(total / terms))

    heights = np.array([[profile(phi, theta) for phi in grid] for theta in grid])
    figure, ax = plt.subplots(figsize=(6, 5), layout="constrained")
    levels = heights.max() - np.array([150, 100, 60, 40, 25, 15, 8, 4, 2, 0])
    figure.colorbar(ax.contourf(grid, grid, heights, levels, extend="min"), label="log-likelihood")
    ax.set(xlabel="φ", ylabel="θ in 1 - θB")
    figure.savefig(PAGE.with_name("surface.png"), dpi=80)
    peaks = np.argwhere((heights == maximum_filter(heights, 3)) & (heights > heights.max() - 25))
    rows = [
        {"φ": f"{grid[j]:.3f}", "θ": f"{grid[i]:.3f}", "log-likelihood": f"{heights[i, j]:.2f}"}
        for i, j in sorted(peaks, key=lambda at: -heights[tuple(at)])
    ]
    return markdown(rows)


def main(names):
    studies = {paper: lambda p=paper: estimates(p) for paper in ("hb2009", "hb2005", "lr1996")}
    studies |= {"surface": surface, "zm2006": boundary, "optimisers": optimisers}
    for name in names or studies:
        text = studies[name]()
        print(f"\n{name}\n{text}", flush=True)
        before, _, after = re.split(rf"<!-- /?{name} -->", PAGE.read_text("utf-8"))
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
