"""The manual's code runs as it is written, and its names and links lead somewhere."""

import inspect
import re
import shlex
from operator import attrgetter
from pathlib import Path

import pytest

import bayes_ivsurv as biv
from bayes_ivsurv.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
# A fenced block, or a call in a table.
SAMPLE = re.compile(r"^```(\w*)\n(.*?)^```|\| `(biv\.[^`\n]*\))`", re.DOTALL | re.MULTILINE)


def run_in_shell(sample):
    for line in sample.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":  # CI runs these itself.
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        else:
            assert (program, main(arguments)) == ("bayes-ivsurv", 0)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(PAGES[page])], ids=lambda page: page.name
)
def test_a_pages_samples_run_in_order(page, tmp_path, monkeypatch, breast):
    monkeypatch.chdir(tmp_path)
    breast.to_excel("my.xlsx", index=False)
    names = {}
    for language, block, call in SAMPLE.findall(PAGES[page]):
        assert call or language in ("python", "sh"), "A sample that cannot be run"
        if language == "sh":
            run_in_shell(block)
        else:
            exec(block or call, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_api_page_has_every_public_name_with_its_true_arguments():
    entries = re.findall(r"`([\w.]+)(?:\(([\w, *]*)\))?`", PAGES[ROOT / "docs/api.md"])
    listed = {name for name, _ in entries}
    assert {name.partition(".")[0] for name in listed} >= set(biv.__all__)
    assert listed >= {f"simulate.{name}" for name in biv.simulate.__all__}
    for name, arguments in entries:
        if arguments:
            taken = inspect.signature(attrgetter(name)(biv)).parameters
            assert set(arguments.split(", ")) <= {*taken, "*"}, name
