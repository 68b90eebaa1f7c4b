"""How cases are run, kept and printed."""

import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path

import bayes_ivsurv as biv
from bayes_ivsurv.executors import completed
from bayes_ivsurv.files import write_text
from validation.checks import Case, Check
from validation.data import NotAtHand

FOLDER = "BAYES_IVSURV_VALIDATION"


@dataclass(frozen=True)
class Outcome:
    """A case's checks. It may have been ``skipped``, or have ended in an ``error``."""

    checks: list[Check]
    skipped: str = ""
    error: str = ""

    @property
    def verdicts(self) -> list[str]:
        """One for each check, and one for the case if it did not finish."""
        own = [check.verdict for check in self.checks]
        return own + ["skipped"] * bool(self.skipped) + ["FAILED"] * bool(self.error)


def kept_at(name: str) -> Path | None:
    """Where the long run keeps what goes by this name; None if nothing is kept."""
    folder = os.environ.get(FOLDER)
    # The words alone would not tell an effect of 0.2 from one of -0.2.
    words = [*re.findall(r"\w+", name), sha256(name.encode()).hexdigest()[:6]]
    return Path(folder, "-".join(words)) if folder else None


def outcome_of(case: Case, start_long: bool = True) -> Outcome:
    """Run the case, unless it is a long one that has finished or may not be started."""
    path = kept_at(f"case {case.name}") if case.is_long else None
    if path is not None:
        with suppress(OSError, ValueError, TypeError):
            return Outcome([Check(**own) for own in json.loads(path.read_text(encoding="utf-8"))])
    if case.is_long and not start_long:
        return Outcome([], skipped="not run")
    checks: list[Check] = []
    with warnings.catch_warnings():
        # The checks judge convergence by their own rules.
        warnings.simplefilter("ignore", biv.ConvergenceWarning)
        warnings.simplefilter("ignore", biv.DataWarning)
        try:
            for check in case.checks():
                checks.append(check)
        except NotAtHand as reason:
            return Outcome(checks, skipped=str(reason))
        except Exception as error:
            return Outcome(checks, error=f"{type(error).__name__}: {error}")
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps([asdict(check) for check in checks], default=float))
    return Outcome(checks, error="" if checks else "it checked nothing")


def run(
    cases: Sequence[Case], executor: Executor | None = None, start_long: bool = True
) -> list[Outcome]:
    """Print the table as its cases end, and return their outcomes in order."""
    print(f"{'check':<78} {'ours':>16} {'reference':>16}  {'rule':<15} verdict")
    outcomes = {}
    for at, outcome in completed(executor, outcome_of, [(case, start_long) for case in cases]):
        outcomes[at], name = outcome, cases[at].name
        for check in outcome.checks:
            values = f"{check.ours:>16.9g} {check.reference:>16.9g}"
            more = "".join(f"; {label} {text}" for label, text in check.columns.items())
            print(f"{f'{name}: {check.name}':<78} {values}  {check.rule:<15} {check.verdict}{more}")
        if outcome.skipped or outcome.error:
            print(f"{name:<78} {outcome.verdicts[-1]}: {outcome.skipped or outcome.error}")
        print(end="", flush=True)
    counts = Counter(verdict for outcome in outcomes.values() for verdict in outcome.verdicts)
    print(
        f"validation: {counts['passed']} passed, {counts['FAILED']} failed, "
        f"{counts['skipped']} skipped"
    )
    return [outcomes[at] for at in range(len(cases))]


def all_passed(outcomes: Sequence[Outcome]) -> bool:
    """Whether nothing failed."""
    return not any("FAILED" in outcome.verdicts for outcome in outcomes)
