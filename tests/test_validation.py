"""The suite covers every model, and it can fail."""

import math

import pytensor.tensor as pt
import pytest

from bayes_ivsurv.inference import compiling, machine_code
from bayes_ivsurv.models.calibrated import Calibrated
from bayes_ivsurv.models.registry import MODELS
from bayes_ivsurv.parts.copulas.clayton import Clayton
from bayes_ivsurv.parts.links import HazardsLink
from validation import checks, data, page, running, suite


@pytest.fixture(scope="module")
def cases():
    return {case.name: case for case in suite.cases()}


def passes(make):
    return running.all_passed(running.run([checks.Case("case", make, "behaviour")]))


def test_a_miss_a_nan_an_error_or_no_check_fails_the_run(capsys):
    assert passes(lambda: [checks.near("close", 1.0, 1.001, 0.01)])
    assert not passes(lambda: [checks.near("far", 1.0, 1.1, 0.01)])
    assert not passes(lambda: [checks.near("nan", math.nan, 1.0, 0.01)])
    assert not passes(lambda: [checks.near("error", 1 / 0, 1.0, 0.01)])
    assert not passes(list)
    assert capsys.readouterr().out.count("FAILED") == 4


def test_external_data_are_skipped_unless_named_and_then_required(monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("BAYES_IVSURV_DATA", raising=False)
    assert passes(lambda: data.external("mice"))
    assert "skipped: set BAYES_IVSURV_DATA" in capsys.readouterr().out
    monkeypatch.setenv("BAYES_IVSURV_DATA", str(tmp_path))
    assert not passes(lambda: data.external("mice"))


def test_every_model_has_a_mode_a_reference_and_a_coverage(cases):
    assert len(cases) == len(suite.cases())
    for kinds in list(page.EVIDENCE.values())[:3]:
        assert {case.model for case in cases.values() if case.kind in kinds} >= MODELS.keys()


def test_a_long_case_is_kept_and_a_failure_reaches_the_page(monkeypatch, tmp_path):
    monkeypatch.setenv(running.FOLDER, str(tmp_path))
    values = iter([2.0, 1.0])
    case = checks.Case(
        "long", lambda: [checks.near("value", next(values), 1.0, 0.1)], "rates", "cox"
    )
    first, again = running.run([case]), running.run([case])
    assert first == again
    assert "| long: value | 2 | 1 | within 0.1 | FAILED |" in page.render([case], again)


def test_no_two_cases_are_kept_in_one_place(cases, monkeypatch, tmp_path):
    monkeypatch.setenv(running.FOLDER, str(tmp_path))
    assert len({running.kept_at(name) for name in cases}) == len(cases)


def misses(case):
    """The checks that fail by their numbers, and not through an error."""
    outcome = running.outcome_of(case)
    assert not outcome.error
    return [check.name for check in outcome.checks if check.passed is False]


@pytest.fixture
def recompiled(monkeypatch):
    """A part that is patched at run time is unknown to the caches that go by the source."""
    monkeypatch.setattr(compiling, "_functions", {})
    monkeypatch.setattr(machine_code, "recall", lambda *_: None)
    monkeypatch.setattr(machine_code, "remember", lambda *_: None)


def test_a_flipped_sign_turns_a_check_red(cases, monkeypatch, request):
    case, right = cases["mode, cox, weibull, breast_cosmesis"], HazardsLink.cumulative_hazard
    assert not misses(case)
    request.getfixturevalue("recompiled")
    monkeypatch.setattr(HazardsLink, "cumulative_hazard", lambda s, at, p, x: right(s, at, p, -x))
    assert misses(case)


def test_a_copula_on_the_wrong_tail_turns_a_check_red(cases, monkeypatch, request):
    case, right = cases["mode, clayton, exact pairs"], Clayton.log_density
    assert not misses(case)

    def on_distribution_functions(self, a, b, theta):
        u, v = -pt.log1mexp(-a), -pt.log1mexp(-b)
        return right(self, u, v, theta) + (u + v) - (a + b)

    request.getfixturevalue("recompiled")
    monkeypatch.setattr(Clayton, "log_density", on_distribution_functions)
    assert "log-likelihood" in misses(case)


@pytest.mark.parametrize("key", ["marginal-cox", "cross-ratio"])
def test_a_dropped_calibration_turns_a_check_red(cases, monkeypatch, key):
    assert not misses(cases[f"sandwich, {key}"])
    monkeypatch.setattr(Calibrated, "_sampled", property(lambda self: self.program))
    assert misses(cases[f"sandwich, {key}"]) == ["posterior SD"]
