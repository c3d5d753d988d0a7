"""Save results under one set of dependencies, and check them under another.

python tests/releases/across_dependencies.py save FOLDER, and then the same with load.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ngma

OFFSETS = pd.offsets
PERIODS = (
    OFFSETS.YearEnd(),
    OFFSETS.QuarterEnd(startingMonth=3),
    OFFSETS.MonthEnd(),
    OFFSETS.Week(weekday=6),
)
TICKS = OFFSETS.Day(), OFFSETS.Hour(), OFFSETS.Minute(15), OFFSETS.Second(), OFFSETS.Milli()
CALENDARS = (
    OFFSETS.BDay(),
    OFFSETS.BusinessHour(start="08:00"),
    OFFSETS.CustomBusinessDay(holidays=["2001-03-28"]),
)


def indexes():
    yield from (pd.period_range("2001", periods=60, freq=step) for step in PERIODS + TICKS)
    for step in PERIODS + TICKS + CALENDARS:
        yield pd.date_range("2001", periods=60, freq=step, tz="Europe/Paris")
    yield from (pd.timedelta_range(0, periods=60, freq=step) for step in TICKS)
    yield pd.date_range("2001", periods=60).strftime("%d/%m/%Y")
    yield pd.MultiIndex.from_product([range(2001, 2006), range(1, 13)])


def figures(results):
    forecast = results.forecast(4, exog={"g": list("abab"), "x": [1.0, 2, 3, 4]})
    return [str(label) for label in forecast.index], [results.llf, *forecast]


def save(folder):
    rng, expected = np.random.default_rng(0), {}
    for i, index in enumerate(indexes()):
        columns = {"y": rng.laplace(size=60), "g": list("ab") * 30, "x": rng.random(60)}
        volatility = [None, "~ g"][i % 2]
        model = ngma.NGMA.from_formula(
            "y ~ g + np.log(x)", pd.DataFrame(columns, index), volatility=volatility
        )
        results = model.filter(model.start_params + 0.1, cov_type="none")
        results.save(folder / f"{i}.pickle")
        expected[f"{i}.pickle"] = figures(results)
    (folder / "expected.json").write_text(json.dumps(expected))


def load(folder):
    expected = json.loads((folder / "expected.json").read_text())
    for name, (labels, values) in expected.items():
        found = figures(ngma.load(folder / name))
        assert found[0] == labels, (name, found[0], labels)
        np.testing.assert_allclose(found[1], values, atol=0.01, err_msg=name)
    print(f"{len(expected)} saved results open")


if __name__ == "__main__":
    {"save": save, "load": load}[sys.argv[1]](Path(sys.argv[2]))
