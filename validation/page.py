"""``docs/validation.md``, from a full run."""

import os
import platform
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version

from bayes_ivsurv.models.registry import MODELS
from validation.checks import Case, Check
from validation.running import Outcome
from validation.studies.cell import BAND_DRAWS, DRAWS, ERRORS, REPLICATES

type Results = Sequence[tuple[Case, Outcome]]

EVIDENCE = {
    "Mode against its estimator": ("mode",),
    "Other packages, published numbers": ("reference", "published"),
    "Coverage": ("study",),
    "Rank uniformity": ("ranks",),
}

_INTRODUCTION = """# Validation

`make validate-full` writes this page, so change `validation/` and not the page. It runs every
check, and resumes if it is stopped. `make validate` runs the quick ones, up to
[Behaviour](#behaviour), and prints each with its value, its reference and its tolerance.
`python -m validation --full WORD` runs the cases whose names hold that word, and
`--full --so-far` writes the page from the long cases that have finished.

The full run takes about 2 hours 20 minutes on two x86_64 cores, once `make test` has compiled
the models.

Some data sets may not ship. Set `BAYES_IVSURV_DATA` to a folder of the files that
`validation/data.py` names. Without it, their cases are skipped and say so.
"""
_MODES = """Each flat-prior mode must be within 0.001 standard errors of the independent estimator,
on every data set and with every baseline. Each model's check that came closest to its tolerance:
"""
_COVERAGE = f"""Each cell has {REPLICATES} replicates. Brackets hold Monte Carlo errors. The
posterior has its default priors and baseline, and its mean and SD stand as estimate and SE. It is
drawn in one chain of {DRAWS} draws, or {BAND_DRAWS} for a simultaneous band.

- Where the model is the design's, the posterior's 95% interval must cover 92 to 98% of the time.
  That is {ERRORS} Monte Carlo errors, which allows for the number of cells. Failing that, it must
  be within as many of the paper's estimator on the same replicates.
- A published row "reproduces" if our run of the paper's estimator has its bias, SD and coverage
  within {ERRORS} errors. That is required only where the paper states its whole design.
- A raw posterior is that of `calibrate=False`. A row for a whole curve, or for all points at once,
  is of the simultaneous band.
"""
_RANKS = f"""Simulation-based calibration, over {REPLICATES} draws from a fixed prior. Each value is
the p-value of a chi-squared test that a quantity's ranks are uniform, and must be over 0.001.
"""


def render(cases: Sequence[Case], outcomes: Sequence[Outcome]) -> str:
    """The whole page."""
    results = list(zip(cases, outcomes, strict=True))

    def of(*kinds: str) -> Results:
        return [(case, outcome) for case, outcome in results if case.kind in kinds]

    packages = ", ".join(f"{n} {version(n)}" for n in ("bayes_ivsurv", "pymc", "nutpie", "numpy"))
    sections = [
        _INTRODUCTION,
        f"This run, on {os.cpu_count()} {platform.machine()} cores with {packages}:\n"
        f"{_tally(results)}.\n",
        "## By model\n",
        _table(
            ["Model", *EVIDENCE],
            (
                [
                    f"`{model.__name__}`",
                    *(
                        _tally([r for r in of(*kinds) if r[0].model == key])
                        for kinds in EVIDENCE.values()
                    ),
                ]
                for key, model in MODELS.items()
            ),
        ),
        *_unfinished(results),
        "## Modes\n",
        _MODES,
        _closest(of("mode"), lambda case: case.model),
        "## Other packages\n",
        "`validation/reference.json` has each fit's origin and call. Each fit's closest check:\n",
        _closest(of("reference"), lambda case: case.name),
        "## Published numbers\n",
        _every(of("published")),
        "## Behaviour\n",
        _every(of("behaviour")),
        "## Default fits\n",
        "The worst of each diagnostic over all parameters; for one event time, over five seeds.\n",
        _wide(of("mixing")),
        "## Coverage\n",
        _COVERAGE,
        *(text for case, outcome in of("study") for text in _cell(case, outcome)),
        "## Rank uniformity\n",
        _RANKS,
        _wide(of("ranks")),
        "## Tests, checks and comparisons\n",
        _every(of("rates")),
    ]
    return "\n".join(sections)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |\n" for line in lines)


def _tally(results: Results) -> str:
    counts = Counter(verdict for _, outcome in results for verdict in outcome.verdicts)
    words = [f"{counts[word]} {word}" for word in ("passed", "FAILED", "skipped") if counts[word]]
    return ", ".join(words) or "does not apply"


def _unfinished(results: Results) -> Iterator[str]:
    rows = [
        [case.name, own.skipped or own.error] for case, own in results if own.skipped or own.error
    ]
    if rows:
        yield _table(["Case with no result", "Reason"], rows)


def _row(case: Case, check: Check) -> list[str]:
    verdict = "" if check.passed is None else check.verdict
    return [
        f"{case.name}: {check.name}",
        f"{check.ours:.6g}",
        f"{check.reference:.6g}",
        check.rule,
        verdict,
    ]


def _is_routine(check: Check) -> bool:
    return check.name == "replicates that failed" and bool(check.passed)


def _every(results: Results) -> str:
    rows = (
        _row(case, own)
        for case, outcome in results
        for own in outcome.checks
        if not _is_routine(own)
    )
    return _table(["Check", "Ours", "Reference", "Rule or remark", "Verdict"], rows)


def _closest(results: Results, group: Callable[[Case], str]) -> str:
    def used(check: Check) -> float:
        if check.passed is False or not check.rule.startswith("within "):
            return float("inf") if check.passed is False else 0.0
        return abs(check.ours - check.reference) / float(check.rule.removeprefix("within "))

    groups: dict[str, list[tuple[Case, Check]]] = {}
    for case, outcome in results:
        groups.setdefault(group(case), []).extend((case, check) for check in outcome.checks)
    rows = (_row(*max(own, key=lambda pair: used(pair[1]))) for own in groups.values() if own)
    return _table(["Check", "Ours", "Reference", "Rule", "Verdict"], rows)


def _wide(results: Results) -> str:
    def values(outcome: Outcome) -> str:
        return "; ".join(
            f"{own.name} {own.ours:.4g}" for own in outcome.checks if not _is_routine(own)
        )

    rows = ([case.name, values(own), _tally([(case, own)])] for case, own in results if own.checks)
    return _table(["Case", "Values", "Verdict"], rows)


def _cell(case: Case, outcome: Outcome) -> Iterator[str]:
    if not outcome.checks:
        return
    names = ["bias", "SD", "mean SE", "coverage"]
    rows, remarks = [], []
    for check in outcome.checks:
        verdict = "" if check.passed is None else check.verdict
        if "bias" not in check.columns:
            remarks.append(
                f"{check.name[0].upper()}{check.name[1:]}: {check.ours:.3g} ({verdict})."
            )
            continue
        missing = check.columns.get("no estimate")
        said = [check.rule * ("reproduce" in check.rule or "paper" in check.rule), verdict]
        said += [f"no estimate in {missing}"] * bool(missing)
        rows.append(
            [check.name, *(check.columns[name] for name in names), "; ".join(filter(None, said))]
        )
    yield f"### {case.name}\n"
    yield _table(["", "Bias", "SD", "Mean SE", "Coverage", "Verdict"], rows)
    yield " ".join(remarks) + "\n"
