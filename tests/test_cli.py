import inspect
import io
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.cli import main
from bayes_ivsurv.commands.options import ModelOptions, in_flags
from bayes_ivsurv.models.registry import MODELS

FORMULA = "Interval(left, right) ~ treatment"


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return command


@pytest.fixture
def csv(breast, tmp_path):
    breast.to_csv(tmp_path / "breast.csv", index=False)
    return tmp_path / "breast.csv"


def test_the_demo_prints_the_analysis_and_writes_its_report(run, tmp_path):
    for _ in range(2):
        status, out, _ = run("demo", "--out", tmp_path)
        assert status == 0
    assert "-0.7974" in out
    assert "Verdict: the estimates agree." in out
    assert {file.name for file in tmp_path.iterdir()} == {"summary.csv", "fit.nc", "report.html"}


def test_fit_predict_and_crosscheck(run, csv, tmp_path, breast_fit):
    out = tmp_path / "results"
    assert run("fit", csv, FORMULA, "--seed", 1, "--out", out)[0] == 0
    summary = pd.read_csv(out / "summary.csv", index_col=0)
    pd.testing.assert_frame_equal(summary, breast_fit.summary())

    (tmp_path / "new.csv").write_text("treatment\nradiotherapy\n")
    _, printed, notes = run("predict", out / "fit.nc", tmp_path / "new.csv", "--times", "12,99")
    expected = breast_fit.predict("survival", {"treatment": ["radiotherapy"]}, [12, 99])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected)
    assert "Follow-up ends at 60" in notes

    (tmp_path / "r.csv").write_text("parameter,estimate,se\ntreatment[T.radiotherapy],0.8,0.3\n")
    assert "SE from external" in run("crosscheck", out, "--external", tmp_path / "r.csv")[1]

    status, _, error = run("fit", csv, FORMULA, "--out", out)
    assert status == 2
    assert "--overwrite" in error


def test_pairs_of_times(run, tmp_path):
    biv.datasets.load("retinopathy").to_csv(tmp_path / "eyes.csv", index=False)
    flags = ["--model", "copula", "--cluster", "id", "--margin", "eye", "--no-common-effects"]
    _, out, _ = run(
        "fit",
        tmp_path / "eyes.csv",
        "Surv(time, status) ~ trt",
        *flags,
        "--seed",
        1,
        "--out",
        tmp_path,
    )
    assert "trt[left]" in out
    asked = ["--quantity", "conditional_survival", "--times", "36:12,48:12", "--given", "failed"]
    expected = biv.load(tmp_path / "fit.nc").predict(
        "conditional_survival", times=[(36, 12), (48, 12)], given="failed"
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(run("predict", tmp_path, *asked)[1])), expected
    )


def test_a_list_of_tau_is_a_sweep(run, csv, tmp_path):
    flags = ["--model", "informative", "--follow-up", 61, "--seed", 1, "--out", tmp_path / "sweep"]
    _, out, _ = run("fit", csv, FORMULA, "--tau", "-0.25,0.25", *flags)
    assert "ends at 61" in out
    assert "ipping point" in out
    assert set(pd.read_csv(tmp_path / "sweep/summary.csv")["tau"]) == {-0.25, 0.25}


def test_a_history_is_read_from_a_file(run, tmp_path):
    data, history = biv.simulate.treatment_switch_design(seed=1)
    data.to_csv(tmp_path / "data.csv", index=False)
    history.to_csv(tmp_path / "history.csv", index=False)
    formula, flags = "Interval(left, right) ~ treated", ["--history", tmp_path / "history.csv"]
    _, out, _ = run("fit", tmp_path / "data.csv", formula, *flags, "--method", "mode")
    assert repr(biv.Cox(formula, data, history=history).mode()) in out


@pytest.mark.parametrize("model", ["cox", "odds", "aft", "additive"])
@pytest.mark.filterwarnings("always::bayes_ivsurv.DataWarning")
def test_a_row_a_visit_gives_the_result_of_the_intervals(run, breast, tmp_path, model):
    tests = breast.assign(id=breast.index).melt(
        ["id", "treatment"], var_name="end", value_name="at"
    )
    tests = tests[np.isfinite(tests["at"])].eval("found = end == 'right'")
    tests.to_csv(tmp_path / "visits.csv", index=False)
    command = ["fit", tmp_path / "visits.csv", "CurrentStatus(at, found) ~ treatment"]
    command += ["--model", model, "--method", "mode"]
    _, out, said = run(*command, "--subject", "id")
    assert repr(MODELS[model](FORMULA, breast).mode()) in out
    assert ("94 subjects" in out, said) == (True, "")
    assert "pass --subject id" in run(*command)[2]


def test_every_keyword_of_every_model_is_a_flag():
    keywords = {name for own in MODELS.values() for name in inspect.signature(own).parameters}
    assert keywords - {"formula", "data", "priors"} <= vars(ModelOptions()).keys()


@pytest.mark.filterwarnings("always::bayes_ivsurv.DataWarning")
def test_a_flag_that_can_have_no_effect_gets_a_warning(run, csv):
    status, _, said = run(
        "fit", csv, FORMULA, "--method", "mode", "--draws", 9, "--history-sheet", 2
    )
    assert status == 0
    assert "--draws is not used" in said
    assert "--history-sheet is not used" in said


def test_a_workbook_of_dates_gives_the_result_of_the_clean_table(run, breast, tmp_path):
    enrolled = pd.Timestamp("1976-01-05") + pd.to_timedelta(breast.index * 9, "D")
    ends = breast[["left", "right"]].replace(np.inf, np.nan)
    sheet = ends.apply(lambda weeks: enrolled + pd.to_timedelta(weeks * 7, "D"))
    sheet = sheet.assign(Enrolled=enrolled, TREATMENT=breast["treatment"])
    with pd.ExcelWriter(tmp_path / "trial.xlsx") as book:
        breast[:5].to_excel(book, sheet_name="Pilot", index=False)
        sheet.to_excel(book, sheet_name="Patients", index=False, startrow=2)
        book.sheets["Patients"]["A1"] = "Cosmesis trial, final export"

    command = ["fit", tmp_path / "trial.xlsx", FORMULA, "--method", "mode"]
    assert "as in --sheet Pilot." in run(*command)[2]
    assert "with --origin Enrolled." in run(*command, "--sheet", 2)[2]
    _, out, _ = run(*command, "--sheet", "patients", "--origin", "enrolled", "--unit", "weeks")
    assert repr(biv.Cox(FORMULA, breast).mode()) in out
    assert "weeks since 'enrolled'" in out


@pytest.mark.parametrize(
    ("message", "flags"),
    [
        ('Pass missing="drop" now.', "Pass --missing drop now."),
        ("Pass dayfirst=True or dayfirst=False.", "Pass --dayfirst or --no-dayfirst."),
        ("It takes cluster= and margin=.", "It takes --cluster and --margin."),
        ('Try sheet="My data".', "Try --sheet 'My data'."),
        ("No column 'unit=mg' or age=3.", "No column 'unit=mg' or age=3."),
    ],
)
def test_messages_speak_of_flags(message, flags):
    assert in_flags(message) == flags


def test_the_demo_leaves_another_analysis_alone(run, weibull_fit, tmp_path):
    weibull_fit.save(tmp_path / "fit.nc")
    before = (tmp_path / "fit.nc").read_bytes()
    status, _, error = run("demo", "--out", tmp_path)
    assert (status, "already holds fit.nc" in error) == (2, True)
    assert (tmp_path / "fit.nc").read_bytes() == before


@pytest.mark.usefixtures("_ctrl_c")
def test_ctrl_c_while_writing_keeps_the_earlier_results(run, csv, tmp_path, monkeypatch):
    out = tmp_path / "out"
    run("fit", csv, FORMULA, "--method", "mode", "--out", out)
    before = (out / "summary.csv").read_bytes()
    monkeypatch.setattr(biv.Fit, "report", lambda *_: signal.raise_signal(signal.SIGINT))
    status, _, error = run("fit", csv, FORMULA, "--seed", 1, "--out", out, "--overwrite")
    assert (status, error.splitlines()[-1]) == (130, "Interrupted.")
    assert {file.name: file.read_bytes() for file in out.iterdir()} == {"summary.csv": before}


def test_flags_reach_the_model(run, csv, breast):
    baseline, prior = "Spline(knots=[10, 20], degree=1)", "coefficients=Normal(0, sigma=0.1)"
    _, out, _ = run(
        "fit", csv, FORMULA, "--method", "mode", "--baseline", baseline, "--prior", prior
    )
    model = biv.Cox(
        FORMULA,
        breast,
        baseline=biv.Spline([10, 20], 1),
        priors={"coefficients": biv.Normal(0, 0.1)},
    )
    assert repr(model.mode()) in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Interval(left, rigth) ~ 1"], "Did you mean 'right'"),
        (["Interval(right, left) ~ 1"], "rows 2, "),
        ([FORMULA, "--model", "cocks"], "model must be one of"),
        ([FORMULA, "--baseline", "Spline(open('x'))"], "--baseline cannot read"),
        ([FORMULA, "--prior", "Normal(0, 1)"], "a name and a prior"),
        ([FORMULA, "--seed", "one"], "--seed"),
        ([FORMULA, "--family", "frank"], "--family does not apply to --model cox"),
        ([], "FORMULA"),
    ],
)
def test_bad_input_exits_with_2(run, csv, arguments, message):
    status, out, error = run("fit", csv, *arguments)
    assert (status, out) == (2, "")
    assert message in error


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "bayes_ivsurv", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--baseline" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cyclopts" in imported
    assert not imported & {"numpy", "pandas", "pymc", "pytensor", "matplotlib"}


def test_sensitivity_keeps_users_text_as_text(run, breast, tmp_path):
    breast.assign(**{"=1+1": breast["treatment"]}).to_csv(tmp_path / "data.csv", index=False)
    flags = ["--seed", 1, "--prior", "coefficients=HazardRatio(3, 4)", "--out", tmp_path / "out"]
    assert run("fit", tmp_path / "data.csv", "Interval(left, right) ~ `=1+1`", *flags)[0] == 0
    status, out, _ = run("sensitivity", tmp_path / "out", "--sweep")
    assert status == 0
    assert "prior-data conflict" in out
    assert "sceptical" in out
    printed = run("sensitivity", tmp_path / "out", "--csv", "--quantity", "rmst", "--times", "24")[
        1
    ]
    for text in (printed, (tmp_path / "out/summary.csv").read_text()):
        assert not text.splitlines()[1].startswith("=")
        assert "=1+1" in text.splitlines()[1]
    assert printed.splitlines()[2].startswith("rmst(24),")
    assert run("sensitivity", tmp_path / "out", "--group", "tau")[0] == 2
