"""The summary in its four forms, and the plots."""

import csv
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ngma


def words(results):
    return " ".join(str(results.summary()).split())


def test_the_summary_shows_the_estimates(dated):
    results = ngma.NGMA(dated, 2).fit()
    summary = results.summary()
    assert summary.tables[1].data[2][:2] == ["ma.L1", f"{results.params['ma.L1']:.4f}"]
    for text in summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv():
        assert all(part in text for part in ("sales", f"{-results.llf:.3f}", "Roots", "Structures"))
    assert "equally" not in words(results)


def test_notes():
    normal = ngma.simulate(100, ma=[0.5], dist="normal", seed=0)
    assert "about equally" in words(ngma.NGMA(normal, 1, ngma.StudentT(df=100)).fit())
    assert "cannot be compared" in words(ngma.NGMA(normal).fit(method="joint"))
    assert "order is too high" in words(ngma.NGMA(normal, 2).filter([0, 100, 50, 0.01]))
    assert "on the boundary" in words(ngma.NGMA(normal).filter([0, -1, 1]))
    arma = ngma.NGARIMA(normal, order=(1, 0, 1))
    assert "nearly cancel" in words(arma.filter([0, 0.5, -0.52, 1]))
    assert "all-pass" in words(arma.filter([0, 0.5, -2.02, 1]))


def test_the_summary_hides_no_error(y, monkeypatch):
    assert "Prob(Q): nan" in words(ngma.NGMA(y[:4]).filter([3.0, 0.5, 1.0]))

    def broken(z):
        raise ValueError("a fault in a test")

    monkeypatch.setattr("ngma.core.diagnostics.normality", broken)
    with pytest.raises(ValueError, match="a fault"):
        ngma.NGMA(y).fit().summary()


def test_names_stay_text(frame):
    name = "<b>a_b & 5%"
    exog = frame[["x", "price"]].set_axis([name, "=1+1"], axis=1)
    results = ngma.NGMA(frame["sales"].rename(name), 2, exog=exog).fit_constrained({name: 2.0})
    summary = results.summary()
    assert name in summary.as_text()
    assert "<b>" not in summary.as_html() + summary._repr_html_() + summary.tables[1].as_html()
    assert "&lt;b&gt;a_b &amp; 5%" in summary.as_html()
    assert r"a\_b \& 5\%" in summary.as_latex()
    assert "a_b" not in summary.as_latex()
    cells = [cell.strip() for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert "'=1+1" in cells


@pytest.fixture
def figures():
    yield
    plt.close("all")


@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize("method", ["exact", "gaussian", "cumulant"])
@pytest.mark.parametrize("order", [(0, 0, 0), (0, 0, 2), (1, 1, 0)])
@pytest.mark.slow
def test_plots_render(order, method, dated):
    series = dated.to_period().rename(r"$\bad{$") if order[1] else dated.to_numpy()
    results = ngma.NGARIMA(series, order=order).fit(method=method)
    assert len(results.plot_diagnostics().axes) == 4
    for plot in results.plot_diagnostics, results.plot_roots, results.plot_structures:
        plot().savefig(io.BytesIO())
    figure = results.plot_forecast(6)
    figure.savefig(io.BytesIO())
    drawn = [line.get_ydata()[-1] for line in figure.axes[0].lines]
    assert np.asarray(results.forecast(6))[-1] in drawn


@pytest.mark.usefixtures("figures")
def test_the_profile_peaks_at_the_estimate():
    results = ngma.NGMA(ngma.simulate(100, ma=[2.0], seed=0)).fit()
    lines = results.plot_structures().axes[0].lines
    profile = max((line.get_ydata() for line in lines), key=len)
    assert np.nanmax(profile) == pytest.approx(results.llf, abs=0.03)
