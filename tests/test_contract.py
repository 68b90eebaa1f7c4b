"""Every model goes through every call, or says why a call does not apply to it."""

import os
import re
import shutil
import subprocess
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.models.registry import MODELS

# The fits are short, and what they warn of is tested model by model.
pytestmark = pytest.mark.filterwarnings(
    "ignore::bayes_ivsurv.ConvergenceWarning", "ignore::bayes_ivsurv.DataWarning"
)

X = "`<script>`"
ONE = f"Interval(left, right) ~ {X}"
PAIR = f"Interval(left1, right1) + Interval(left2, right2) ~ {X}"
TWO = f"Surv(time1, event1) + Surv(time2, event2) ~ {X}"
PSEUDO = {"loo": "pseudo-likelihood"}
DEPENDENT = {"check": "cannot be replicated"}


def hostile(data):
    x = data["x"] if "x" in data else data.index % 2
    return data.assign(**{"<script>": np.where(x > 0, "=1+1", "+a")})


def pairs():
    return hostile(biv.simulate.paired_times(120, seed=1))


def one_time():
    return pairs().rename(columns={"left1": "left", "right1": "right"})


def informative(tau):
    data = hostile(biv.simulate.informative_censoring_design(100, effect=0.4, seed=1))
    return biv.InformativeCensoring(ONE, data, tau=tau, follow_up="follow_up")


CASES = {
    "cox": (lambda: biv.Cox(ONE, one_time()), {}),
    "odds": (lambda: biv.ProportionalOdds(ONE, one_time()), {}),
    "aft": (lambda: biv.AcceleratedFailureTime(ONE, one_time()), {}),
    "additive": (lambda: biv.AdditiveHazards(ONE, one_time()), {}),
    "marginal-cox": (lambda: biv.MarginalCox(PAIR, pairs()), PSEUDO),
    "copula": (lambda: biv.Copula(PAIR, pairs()), {}),
    "informative": (lambda: informative(0.25), DEPENDENT),
    "mixture": (
        lambda: informative(biv.Uniform(0, 0.5)),
        DEPENDENT | {"loo": "mixture", "crosscheck": "mixture"},
    ),
    "visits": (
        lambda: biv.VisitProcess(
            f"Visits(visit1, visit2, status=[status1, status2]) ~ {X}",
            hostile(biv.simulate.visit_process_design(effect=0.5, seed=1)),
        ),
        PSEUDO | dict.fromkeys(("predict", "plot", "check"), "baseline"),
    ),
    "cross-ratio": (
        lambda: biv.CrossRatio(TWO, hostile(biv.simulate.cross_ratio_design(seed=1))),
        PSEUDO,
    ),
    "successive": (
        lambda: biv.SuccessiveEvents(TWO, hostile(biv.simulate.gap_times_design(150, seed=1))),
        {},
    ),
}


@pytest.fixture(scope="module", params=CASES)
def case(request, tmp_path_factory):
    make, refusals = CASES[request.param]
    fit = make().fit(seed=1, draws=200, chains=2, tune=200, progress=False, target_accept=0.9)
    page = tmp_path_factory.mktemp(request.param) / "report.html"
    fit.report(page)
    return fit, refusals, page


def test_every_model_has_a_case():
    assert MODELS.keys() <= CASES.keys()


def test_every_call_works_or_says_why_not(case, tmp_path):
    fit, refusals, _ = case

    def expect(call):
        return (
            pytest.raises(biv.DataError, match=refusals[call])
            if call in refusals
            else nullcontext()
        )

    summary = fit.summary()
    assert (summary["lower"] < summary["upper"]).all()
    quantity = next(iter(fit.model.quantities), "survival")
    with expect("predict"):
        assert fit.predict(quantity).eval("lower <= estimate <= upper").all()
    with expect("plot"):
        assert fit.plot().has_data()
    with expect("crosscheck"):
        assert not fit.crosscheck()["verdict"].str.contains("should equal").any()
    with expect("check"):
        assert fit.check(replicates=100).tests["p_value"].between(0, 1).all()
    with expect("loo"):
        assert 0 < fit.loo().p < len(fit.model.layout.start)

    table = fit.prior_sensitivity(refit=False)
    assert set(fit.model.effects) <= set(table.index)
    assert set(table["diagnosis"]) <= {"robust", "prior-data conflict", "weak likelihood"}
    assert (table["likelihood"] > 0).all()
    assert table.plot().has_data()

    fit.save(tmp_path / "fit.nc")
    loaded = biv.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), summary)
    assert np.allclose(loaded.prior_sensitivity(refit=False)["likelihood"], table["likelihood"])


def test_the_scaled_priors_are_those_that_the_model_draws_from(case):

    model = case[0].model
    drawn = model.prior_predictive(500, seed=1)
    values = model.prior_values(drawn.parameters)
    for own in model.priors:
        if isinstance(own.prior, biv.Normal):
            standard = (values[own.name] - own.prior.mu) / own.prior.sigma
            assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.08), own.name
        elif isinstance(own.prior, biv.Gamma):
            assert values[own.name].mean() == pytest.approx(
                own.prior.alpha / own.prior.beta, rel=0.05
            )
    with pytest.raises(biv.DataError, match="draws from the prior"):
        drawn.prior_sensitivity()


def test_the_report_is_whole_and_keeps_users_text_as_text(case):
    fit, refusals, page = case
    html = page.read_text(encoding="utf-8")
    headings = re.findall(r"<h2>(.*?)</h2>", html)
    assert headings[0] == "In short"
    assert {"Estimates", "Prior sensitivity", "Model checks", "Cross-check", "Priors"} <= set(
        headings
    )
    assert all(refusals[call] in html for call in refusals.keys() & {"check", "crosscheck"})
    assert f"<dd>{fit.sampling.seed}</dd>" in html
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', html))


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_the_report_renders_with_no_request_and_no_console_message(case, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    log = tmp_path / "network.json"
    files = [f"--user-data-dir={tmp_path / 'profile'}", f"--log-net-log={log}", case[2].as_uri()]
    shown = subprocess.run(
        ["chromium", *flags.split(), *files],
        capture_output=True,
        text=True,
        check=True,
        timeout=300,
    )
    assert "<h2>Computation</h2>" in shown.stdout
    assert "CONSOLE" not in shown.stderr
    # The browser's own requests have no origin, and a page's have the page's.
    assert not re.findall(r'"initiator":"(?!not an origin)', log.read_text(encoding="utf-8"))
