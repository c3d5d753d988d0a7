"""Forecasts with leads, from very long simulations that are conditioned on the last values.

``python tests/arma/prediction/long_simulation.py`` writes long_simulation.json, in half an hour. It
shares no code with the package. Each case has the model, the series' last values, and for steps
1 to 3 the quantiles at ``LEVELS``, with the number of effective draws behind them.
"""

import json
from pathlib import Path

import numpy as np
from scipy import signal, stats

LEVELS = [0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95]
STEPS, CHUNK, BURN = 3, 2_000_000, 2000
FILE = Path(__file__).with_suffix(".json")


def backwards(leads, e):
    return signal.lfilter([1], np.r_[1, -np.array(leads)], e[::-1], axis=0)[::-1]


def law(df):
    return stats.t(df) if df else stats.laplace()


def described(paths, weights):
    rows, weights = np.hstack(paths), np.concatenate(weights)
    quantiles = []
    for row in rows:
        order = np.argsort(row)
        quantiles.append(np.interp(LEVELS, np.cumsum(weights[order]) / weights.sum(), row[order]))
    effective = weights.sum() ** 2 / np.sum(weights**2)
    return {"quantiles": np.round(quantiles, 4).tolist(), "effective": round(effective)}


def constant_scale(leads, df, ends, chunks):
    """Weigh each stretch of a stationary series by the shocks that would join an end to it."""
    rng, s, found = np.random.default_rng(0), len(leads), [([], []) for _ in ends]
    for _ in range(chunks):
        y = backwards(leads, law(df).rvs(CHUNK + BURN, rng))[:CHUNK]
        future = np.lib.stride_tricks.sliding_window_view(y, max(s, STEPS)).T
        for last, (paths, weights) in zip(ends, found, strict=True):
            values, weight = [*last, *future[:s]], 1.0
            for t in range(s):
                e = values[t] - sum(lead * values[t + 1 + j] for j, lead in enumerate(leads))
                weight = weight * ((1 + e * e / df) ** (-(df + 1) / 2) if df else np.exp(-abs(e)))
            # Small weights are thinned at random, which keeps their expected sum.
            floor = min(weight.sum() / 2000, 1.0)
            kept = rng.random(len(weight)) * floor < weight
            paths.append(future[:STEPS, kept])
            weights.append(np.maximum(weight[kept], floor))
    for last, parts in zip(ends, found, strict=True):
        yield {"leads": leads, "df": df, "last": last, **described(*parts)}


def garch(leads, df, terms, calm, shock, ends, chunks, width):
    """Run GJR-GARCH on from one known shock, and keep the paths that pass near each end.

    The variance over that of the density is ``calm`` after a long calm, and the shock comes then.
    """
    (alpha, gamma, beta), rng, s = terms, np.random.default_rng(0), len(leads)
    found, variance = [([], []) for _ in ends], df / (df - 2)
    for _ in range(chunks):
        e, g, previous = rng.standard_t(df, (30, CHUNK // 10)), calm, shock
        for row in e:
            g = 1 - beta + (alpha + gamma * (previous < 0)) * previous**2 / variance + beta * g
            row *= np.sqrt(g)
            previous = row
        y = backwards(leads, e)
        for last, (paths, weights) in zip(ends, found, strict=True):
            kept = (np.abs(y[:s].T - last) < width).all(axis=1)
            paths.append(y[s : s + STEPS, kept])
            weights.append(np.ones(kept.sum()))
    for last, parts in zip(ends, found, strict=True):
        model = {"leads": leads, "df": df, "garch": terms, "shock": shock}
        yield {**model, "last": last, **described(*parts)}


def cases():
    for leads in [0.6, 0.2], [1.3, -0.4], [1.0, -0.5]:
        # A single shock, one, two and six steps after the end.
        response = backwards(leads, np.eye(9)[-1])
        shapes = [response[6:8], response[5:7], response[1:3]]
        for df, size in (1.5, 40), (2.0, 25), (3.0, 15):
            bubbles = [np.round(size * shape / np.abs(shape).max(), 2).tolist() for shape in shapes]
            yield from constant_scale(leads, df, [[0.5, -0.4], [4.0, 2.0], *bubbles], 100)
        for df in 5.0, None:
            yield from constant_scale(leads, df, [[0.5, -0.4], [4.0, 2.0], [5.0, 6.5]], 10)
    for terms in (0.15, 0.0, 0.8), (0.1, 0.5, 0.3):
        for shock in 0.0, -5.0:
            yield from garch([0.6], 5.0, terms, 1.0, shock, [[0.3], [-6.0]], 100, 0.05)
            yield from garch(
                [0.5, 0.2], 5.0, terms, 1.0, shock, [[0.5, -0.4], [3.0, 4.0]], 300, 0.15
            )


if __name__ == "__main__":
    FILE.write_text("[\n" + ",\n".join(map(json.dumps, cases())) + "\n]\n")
