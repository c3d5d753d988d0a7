"""Several fits in one table."""

import copy
import re

import numpy as np
import pytest
import statsmodels.api as sm

import ngma
from ngma import NGARIMA, compare

Y = ngma.simulate(300, lags=[0.3], leads=[0.8], dist=ngma.StudentT(df=4), seed=0)


def fitted(y=Y, order=(2, 0, 0), method=None, **options):
    return NGARIMA(y, order=order, **{"dist": "t"} | options).fit(method=method)


@pytest.fixture(scope="module")
def fits():
    return {"normal": fitted(dist="normal"), "t": fitted()}


def test_the_frame_has_each_fits_own_figures(fits):
    frame, results = compare(fits, factored=True).frame, fits["t"]
    assert frame.index[:8:2].tolist() == ["const", "ar.lag.1", "ar.lag.2", "ar.lead.1"]
    assert np.isnan(frame.loc["ar.lead.1", "normal"])
    tests = results.diagnostics().pvalue
    expected = {
        "ar.lead.1": results.factors.coef["ar.lead.1"],
        "ar.lead.1 se": results.factors.se["ar.lead.1"],
        "Log-likelihood": results.llf,
        "BIC": results.bic,
        "Checked weight": results.sensitivity().structures.weight[0],
        "Ljung-Box p": tests["ljung_box"],
        "Ljung-Box p, squares": tests["ljung_box_squares"],
        "Jarque-Bera p": tests["jarque_bera"],
        "Density fit p": tests["density"],
    }
    assert frame["t"][list(expected)].to_dict() == pytest.approx(expected)
    limits = compare([results], intervals=True, alpha=0.1).frame["(1)"]
    assert limits[["ar.L1 lower", "ar.L1 upper"]].tolist() == pytest.approx(
        results.conf_int(0.1)[1]
    )


def test_a_structure_that_was_given_is_weighed_among_all(fits):
    frame = compare([fits["t"], fitted(noncausal=1), fitted(noncausal=0)]).frame
    searched, right, wrong = frame.loc["Checked weight"]
    assert right == pytest.approx(searched, abs=0.01) and wrong < 0.05


def test_stars_mark_only_what_could_be_zero(fits):
    held = fits["t"].model.fit_constrained({"ar.lag.1": 0.3})
    text = compare([fits["t"], held], factored=True, stars=True).as_text()
    stars = {line.split()[0]: line.count("*") for line in text.splitlines()}
    assert [stars[name] for name in ("ar.lag.1", "ar.lead.1", "scale", "df")] == [3, 6, 0, 0]
    assert "(fixed)" in text and "*" not in compare(fits).as_text()


def test_a_bootstrap_gives_its_columns_intervals_and_stars(fits):
    boot = fits["t"].bootstrap(39)
    table = compare(fits, factored=True, stars=True, bootstrap={"t": boot})
    limits = table.frame.loc[["ar.lead.1 lower", "ar.lead.1 upper"], "t"]
    assert limits.tolist() == boot.factored.conf_int().loc["ar.lead.1"].tolist()
    # So few draws cannot show a p-value under 0.01.
    assert re.search(r"ar.lead.1 +[\d.]+\*\*\n", table.as_text())
    with pytest.raises(ValueError, match="its column's fit"):
        compare(fits, bootstrap={"normal": boot})


@pytest.mark.filterwarnings("ignore::ngma.StandardErrorWarning")
@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"y": 2 * Y}, "different data"),
        ({"order": (1, 1, 0)}, "differencing"),
        ({"method": "conditional"}, "orders and methods"),
        ({"volatility": "garch"}, "only roughly"),
        ({"dist": "cauchy"}, "infinite variance"),
    ],
)
def test_the_notes_say_what_does_not_compare(fits, other, words):
    assert words in " ".join(compare([fits["t"], fitted(**other)]).notes)
    assert "compare" not in " ".join(compare(fits).notes)


def test_results_without_their_data_keep_their_column(fits):
    bare = copy.copy(fits["t"])
    bare.remove_data()
    assert compare([bare]).frame.equals(compare([fits["t"]]).frame)


def test_labels_stay_text_and_runs_agree(fits):
    def table():
        return compare({"<b>&_$": fits["t"]}, labels={"const": r"\x%"})

    assert "&lt;b&gt;&amp;_$" in table().as_html() and "<b>&_$" in table().as_text()
    assert r"\&\_\$" in table().as_latex() and r"\textbackslash{}x\%" in table().as_latex()
    assert table().as_latex() == table().as_latex()


def test_what_is_not_a_fit_or_a_name_is_refused(fits):
    with pytest.raises(TypeError, match="dist='normal'"):
        compare([sm.OLS(Y, np.ones(len(Y))).fit()])
    with pytest.raises(TypeError, match="dict or a list"):
        compare(fits["t"])
    with pytest.raises(ValueError, match="each key of labels"):
        compare(fits, labels={"ar.L9": "x"})


def test_a_list_takes_bootstraps_by_position_and_says_if_they_are_too_few(fits):
    table = compare([fits["t"].factored], stars=True, bootstrap={0: fits["t"].bootstrap(39)})
    text = " ".join(table.as_text().split())
    assert "bootstrap intervals in brackets for (1)" in text and "too few replications" in text
    assert "ar.lead.1" in table.frame.index


def test_a_held_lead_has_no_checked_weight(fits):
    held = fits["t"].model.fit_constrained({"ar.lead.1": 0.7})
    weights = compare([fits["t"], held]).frame.loc["Checked weight"]
    assert weights.isna().tolist() == [False, True]
