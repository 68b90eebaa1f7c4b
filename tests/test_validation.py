import math

from validation import checks, data


def test_a_miss_a_nan_or_an_error_fails_the_run(capsys):
    def case(make):
        return checks.run([checks.Case("case", make)])

    assert case(lambda: [checks.near("close", 1.0, 1.001, 0.01)])
    assert not case(lambda: [checks.near("far", 1.0, 1.1, 0.01)])
    assert not case(lambda: [checks.near("nan", math.nan, 1.0, 0.01)])
    assert not case(lambda: [checks.near("error", 1 / 0, 1.0, 0.01)])
    assert capsys.readouterr().out.count("FAILED") == 3


def test_external_data_are_skipped_unless_named_and_then_required(monkeypatch, tmp_path, capsys):
    cases = [checks.Case("mice", lambda: data.external("mice"))]
    monkeypatch.delenv("BAYES_IVSURV_DATA", raising=False)
    assert checks.run(cases)
    assert "skipped: set BAYES_IVSURV_DATA" in capsys.readouterr().out
    monkeypatch.setenv("BAYES_IVSURV_DATA", str(tmp_path))
    assert not checks.run(cases)
