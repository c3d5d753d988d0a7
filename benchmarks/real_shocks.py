"""Verdicts on real returns, passed through filters whose structure is known.

python benchmarks/real_shocks.py

The returns come from arch and, if Rscript is there, from R's EuStockMarkets. They are cut into
stretches, which are numbered from 1. The check's constants were set on the odd ones, so the even
ones are held out.
"""

import io
import itertools
import shutil
import subprocess

import timing

# isort: split
import joblib
import numpy as np
import pandas as pd
from arch.data import frenchdata, nasdaq, sp500, wti
from scipy.signal import lfilter

import ngma

QUESTIONS = "noncausal", "noninvertible"
# Each length, and the share of its stretches that is used for the higher orders.
LENGTHS = {200: 1 / 3, 500: 1, 2000: 1}


def returns():
    prices = [data.load()["Adj Close"] for data in (sp500, nasdaq)]
    if shutil.which("Rscript"):
        command = ["Rscript", "-e", "write.csv(EuStockMarkets, row.names = FALSE)"]
        table = pd.read_csv(io.BytesIO(subprocess.check_output(command)))
        prices += [table[name] for name in table]
    found = [np.diff(np.log(each.dropna())) for each in [*prices, wti.load().squeeze()]]
    return found + [frenchdata.load()[name].to_numpy() for name in ("Mkt-RF", "SMB", "HML")]


def stretches(length):
    cut = (np.reshape(z[: len(z) // length * length], (-1, length)) for z in returns())
    return enumerate((z - z.mean() for z in itertools.chain(*cut)), 1)


def filtered(z, ar, ma, inside):
    """Apply first-order factors, of which the first few of each kind run backwards."""
    for kind, roots, count in zip(("ar", "ma"), (ar, ma), inside, strict=True):
        for i, root in enumerate(roots):
            step, terms = (
                -1 if i < count else 1,
                ([1], [1, -root]) if kind == "ar" else ([1, root], [1]),
            )
            z = lfilter(*terms, z[::step])[::step]
    return z


def filters(number, high):
    """Yield the AR and the MA factors; those of higher order vary from stretch to stretch."""
    if not high:
        for root in 0.5, -0.5:
            yield from (([root], []), ([], [root]))
        return
    rng = np.random.default_rng(number)
    pair, sign = list(rng.permutation([0.7, 0.4] * rng.choice([-1, 1], 2))), rng.choice([-1, 1])
    yield from ((pair, []), ([], pair), ([0.6 * sign], [0.4 * sign]))


def outcomes(length, number, z, high):
    timing.warnings.simplefilter("ignore")
    rows = []
    for ar, ma in filters(number, high):
        for inside in itertools.product(range(len(ar) + 1), range(len(ma) + 1)):
            model = ngma.NGARIMA(filtered(z, ar, ma, inside), order=(len(ar), 0, len(ma)), dist="t")
            asked = model.fit(cov_type="none").sensitivity().questions
            truth = pd.Series(inside, QUESTIONS)[asked.index] > 0
            weights = asked.weight.where(truth, 1 - asked.weight)
            rows.append(
                {
                    "orders": "higher" if high else "first",
                    "length": length,
                    "held out": number % 2 == 0,
                    "surely wrong": (weights < 0.05).any(),
                    "leans right": (weights > 0.5).all(),
                    "settled, right": (asked.settled & (weights > 0.5)).any(),
                    "settled, wrong": (asked.settled & (weights < 0.5)).any(),
                }
            )
    return rows


if __name__ == "__main__":
    jobs = [
        joblib.delayed(outcomes)(length, number, z, high)
        for (length, share), high in itertools.product(LENGTHS.items(), (False, True))
        for number, z in stretches(length)
        if not high or number % round(1 / share) == 0
    ]
    table = pd.DataFrame(itertools.chain(*joblib.Parallel(-1)(jobs)))
    for title, part in ("All stretches", table), ("Held out", table[table["held out"]]):
        groups = part.drop(columns="held out").groupby(["orders", "length"])
        timing.show(title, groups.mean().assign(cases=groups.size()))
