"""An interaction, from the command line to the report."""

import html
import io
import re

import pandas as pd
import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.cli import main

FORMULA = "Interval(left, right) ~ arm * site"


@pytest.fixture(scope="module")
def folder(trial, tmp_path_factory):
    folder = tmp_path_factory.mktemp("effect")
    data = trial.assign(site=trial.site.replace("north", "York, north"))
    data.to_csv(folder / "trial.csv", index=False)
    flags = ["--seed", "1", "--out", str(folder)]
    assert main(["fit", str(folder / "trial.csv"), FORMULA, *flags]) == 0
    return folder


def test_the_command_prints_the_librarys_table(folder, capsys):
    at = ["--at", "site=York, north", "--at", "site=south", "--at", "arm=c,b"]
    numbers = ["--threshold", "1.5", "--level", "0.9", "--times", "6,12"]
    assert main(["effect", str(folder), "arm", *at, *numbers]) == 0
    printed, notes = capsys.readouterr()
    chosen = {"site": ["York, north", "south"], "arm": ["c", "b"]}
    expected = biv.load(folder / "fit.nc").effect("arm", chosen, [6, 12], threshold=1.5, level=0.9)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected)
    assert "this hazard ratio is below 1.5" in notes
    for bad, message in [(["--at", "site"], "--at takes"), (["--per", "2"], "step in a number")]:
        assert main(["effect", str(folder), "arm", *bad]) == 2
        assert message in capsys.readouterr().err


def test_the_report_gives_the_effect_at_each_site(folder):
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    opening, effects, estimates = re.split("<h2>", page)[1:4]
    assert "interaction of arm with site" in opening
    for row in biv.load(folder / "fit.nc").effect("arm").itertuples():
        assert f"{row.upper:#.3g}) where site is {row.site}" in opening
        assert f"{row.estimate:#.3g} ({row.lower:#.3g}, {row.upper:#.3g})" in effects
    assert "arm[T.b] *" in estimates
    assert "hazard ratio" not in estimates


def test_every_table_of_coefficients_says_which_are_no_effects(folder, capsys):
    notes = pd.read_csv(folder / "summary.csv", index_col=0)["note"].dropna()
    assert list(notes.index) == list(biv.load(folder / "fit.nc").model.effects)
    mode = ["fit", str(folder / "trial.csv"), FORMULA, "--method", "mode"]
    for command in (mode, ["crosscheck", str(folder)], ["sensitivity", str(folder)]):
        assert main(command) == 0
        assert "Do not read arm[T.b]" in "".join(capsys.readouterr())
