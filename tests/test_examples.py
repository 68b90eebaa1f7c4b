"""The manual's code and the worked analyses run as they are written."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if SAMPLE.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_samples_run_in_order(page, tmp_path, monkeypatch, breast):
    monkeypatch.chdir(tmp_path)
    breast.to_csv("my.csv", index=False)
    names = {}
    for sample in SAMPLE.findall(page.read_text(encoding="utf-8")):
        exec(sample, names)
    assert "biv" in names


@pytest.mark.filterwarnings("ignore:The constraint that no hazard is negative binds")
@pytest.mark.parametrize("script", sorted(ROOT.glob("models/*.py")), ids=lambda path: path.name)
def test_a_worked_analysis_converges_and_writes_its_report(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = runpy.run_path(str(script))["fit"]
    assert fit.diagnostics.problems == ()
    assert fit.model.title in (tmp_path / f"output/{script.stem}.html").read_text(encoding="utf-8")
