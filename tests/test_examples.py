"""The worked analyses run as they are written."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.filterwarnings("ignore:The constraint that no hazard is negative binds")
@pytest.mark.parametrize("script", sorted(ROOT.glob("models/*.py")), ids=lambda path: path.name)
def test_a_worked_analysis_converges_and_writes_its_report(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = runpy.run_path(str(script))["fit"]
    assert fit.diagnostics.problems == ()
    assert fit.model.title in (tmp_path / f"output/{script.stem}.html").read_text(encoding="utf-8")
