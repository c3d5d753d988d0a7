"""The manual's page on the adapters, whose examples need sktime and statsforecast."""

import re
from pathlib import Path

import matplotlib.pyplot as plt


def test_its_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "adapters.md").read_text("utf-8")
    blocks, names = re.findall(r"```py(?:thon)?\n(.*?)```", page, flags=re.DOTALL), {}
    plt.switch_backend("agg")
    exec(compile("\n".join(blocks), "adapters.md", "exec"), names)
    assert len(names["backtest"]) == 24
