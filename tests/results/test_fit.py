from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv

EFFECT = "treatment[T.radiotherapy]"


def test_the_summary_describes_the_draws(breast_fit):
    row = breast_fit.summary(level=0.9).loc[EFFECT]
    draws = breast_fit.idata["posterior"]["coefficients"].to_numpy().ravel()
    assert [row["mean"], row["lower"], row["hazard_ratio"]] == pytest.approx(
        [draws.mean(), np.quantile(draws, 0.05), np.exp(np.median(draws))]
    )
    assert row.ess_bulk > 400
    assert row.r_hat < 1.01


def test_the_pointwise_log_likelihood_is_that_of_the_predicted_curves(breast, breast_fit):
    first = breast.iloc[[1]]
    survival = breast_fit.draws("survival", first, [first.left.item(), first.right.item()])
    expected = np.log(-survival.diff("time")).squeeze()
    np.testing.assert_allclose(breast_fit.idata["log_likelihood"]["event_times"][..., 1], expected)


def test_the_crosscheck_sets_the_estimates_side_by_side(breast_fit):
    row = breast_fit.crosscheck().loc[EFFECT]
    assert row["npmle"] == pytest.approx(-0.7974, abs=1e-4)
    assert row["mode"] == pytest.approx(row["mle"], abs=1e-4)
    assert row["verdict"] == "agrees"


@pytest.mark.parametrize(
    ("estimate", "se", "verdict"),
    [
        (-0.9, 0.3, "agrees"),
        (0.9, 0.3, "SE from external"),
        (-0.9, 0.1, "times the SE of external"),
    ],
)
def test_the_crosscheck_judges_a_users_own_estimates(breast_fit, estimate, se, verdict):
    external = pd.DataFrame({"parameter": [EFFECT], "estimate": [estimate], "se": [se]})
    assert verdict in breast_fit.crosscheck(external).loc[EFFECT, "verdict"]


def test_the_crosscheck_notices_a_wrong_likelihood(breast_fit, monkeypatch):
    other = biv.ProportionalOdds(breast_fit.model.study.formula, breast_fit.model.study.frame)
    monkeypatch.setattr(breast_fit.model, "frequentist_fits", other.frequentist_fits)
    assert "which it should equal" in breast_fit.crosscheck().loc[EFFECT, "verdict"]


@pytest.mark.parametrize(
    ("external", "message"),
    [
        ({"parameter": ["treatmentradiotherapy"], "estimate": [1], "se": [1]}, "Did you mean"),
        ({"parameter": [EFFECT], "estimate": [1], "se": [0]}, "positive se"),
        ({"parameter": [EFFECT], "estimate": [1]}, "'se'"),
    ],
)
def test_bad_external_estimates_are_named(breast_fit, external, message):
    with pytest.raises(biv.DataError, match=message):
        breast_fit.crosscheck(external)


def test_the_plot_has_a_band_and_turnbulls_estimate_for_each_group(breast, breast_fit):
    ax = breast_fit.plot("survival", by="treatment")
    assert len(ax.collections) == 2
    _, _, curve, overlay = ax.lines
    times, survival = curve.get_data()
    expected = breast_fit.predict("survival", {"treatment": ["radiotherapy"]}, times)
    np.testing.assert_allclose(survival, expected.estimate)
    arm = breast[breast.treatment == "radiotherapy"]
    last = biv.frequentist.turnbull(arm.left, arm.right).survival(40)
    assert np.interp(40, *overlay.get_data()) == pytest.approx(last)


@pytest.mark.parametrize("quantity", ["hazard", "cumulative_hazard", "rmst", "quantile"])
def test_every_quantity_plots(trial_fit, quantity):
    ax = trial_fit.plot(quantity, by="age", values=[50, 70])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["50", "70"]
    assert all(np.isfinite(line.get_ydata()).all() for line in ax.lines)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_text_as_text(breast, tmp_path):
    levels = {"radio_chemo": "$\\oops$", "radiotherapy": "<script>alert(1)</script>"}
    data = breast.assign(treatment=breast.treatment.map(levels))
    fit = biv.Cox("Interval(left, right) ~ treatment", data).fit(seed=1, progress=False)
    fit.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert "treatment[T.<script>alert(1)</script>]" in page.text
    assert "-0.7974" in page.text
    assert len(page.sources) == 6
    assert all(source.startswith("data:") for source in page.sources)


def test_power_scaling_says_when_it_has_no_use_for_times_or_new_rows(breast, breast_fit):
    for unused in ({"times": 12}, {"newdata": breast[:1]}):
        with pytest.warns(biv.DataWarning, match="is not used"):
            breast_fit.prior_sensitivity([], refit=False, **unused)
