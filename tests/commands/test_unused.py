"""A flag that has nothing to act on says so."""

import pytest

from bayes_ivsurv.cli import main

FORMULA = "Interval(left, right) ~ treatment"


@pytest.mark.filterwarnings("always::bayes_ivsurv.DataWarning")
@pytest.mark.parametrize(
    ("command", "flag"),
    [
        (["fit", "data.csv", FORMULA, "--method", "mode"], ["--overwrite"]),
        (["predict", "fit.nc", "--times", "12"], ["--delimiter", ";"]),
        (["predict", "fit.nc", "data.csv", "--times", "12"], ["--history-sheet", "a"]),
        (["crosscheck", "fit.nc"], ["--sheet", "a"]),
    ],
)
def test_an_idle_flag_is_named(command, flag, breast, breast_fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    breast.to_csv("data.csv", index=False)
    breast_fit.save("fit.nc")
    assert main(command) == 0
    assert "is not used" not in capsys.readouterr().err
    assert main([*command, *flag]) == 0
    assert f"{flag[0]} is not used" in capsys.readouterr().err
