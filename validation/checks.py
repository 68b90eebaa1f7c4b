"""How a check is declared, run and reported."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from validation.data import NotAtHand

_VERDICTS = {True: "passed", False: "FAILED", None: "shown"}


@dataclass(frozen=True)
class Check:
    """Our value beside a reference. ``rule`` says in words what ``passed`` judged."""

    name: str
    ours: float
    reference: float
    rule: str
    passed: bool | None


def near(name: str, ours: float, reference: float, tolerance: float) -> Check:
    """Ours must be within the tolerance of the reference. NaN never is."""
    passed = bool(abs(ours - reference) <= tolerance)
    return Check(name, ours, reference, f"within {tolerance:.2g}", passed)


def at_most(name: str, ours: float, limit: float) -> Check:
    """Ours must not exceed the limit."""
    return Check(name, ours, limit, "at most", bool(ours <= limit))


def under(name: str, ours: float, limit: float) -> Check:
    """Ours must be below the limit."""
    return Check(name, ours, limit, "under", bool(ours < limit))


def over(name: str, ours: float, limit: float) -> Check:
    """Ours must be above the limit."""
    return Check(name, ours, limit, "over", bool(ours > limit))


def between(name: str, ours: float, lowest: float, highest: float) -> Check:
    """Ours must lie in the range, whose middle is shown as the reference."""
    rule = f"{lowest:.3g} to {highest:.3g}"
    return Check(name, ours, (lowest + highest) / 2, rule, bool(lowest <= ours <= highest))


def shown(name: str, ours: float, reference: float, why: str) -> Check:
    """A figure that is reported and not judged, such as a published one that does not reproduce."""
    return Check(name, ours, reference, why, passed=None)


@dataclass(frozen=True)
class Case:
    """Checks that share their data, and so are run or skipped together."""

    name: str
    checks: Callable[[], Iterable[Check]]


@cache
def references() -> dict[str, Any]:
    """Other packages' fits, each with its origin and its call."""
    return json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))


def outcomes(case: Case) -> Iterator[tuple[str, str]]:
    """Each check's verdict, with its line of the table."""
    try:
        for check in case.checks():
            verdict, name = _VERDICTS[check.passed], f"{case.name}: {check.name}"
            values = f"{check.ours:>16.9g} {check.reference:>16.9g}"
            yield verdict, f"{name:<78} {values}  {check.rule:<15} {verdict}"
    except NotAtHand as reason:
        yield "skipped", f"{case.name:<78} skipped: {reason}"
    except Exception as error:
        yield "FAILED", f"{case.name:<78} FAILED: {type(error).__name__}: {error}"


def run(cases: Iterable[Case]) -> bool:
    """Print the table, and say whether nothing failed."""
    print(f"{'check':<78} {'ours':>16} {'reference':>16}  {'rule':<15} verdict")
    verdicts = []
    for case in cases:
        for verdict, line in outcomes(case):
            print(line, flush=True)
            verdicts.append(verdict)
    passed, failed, skipped = map(verdicts.count, ("passed", "FAILED", "skipped"))
    print(f"validation: {passed} passed, {failed} failed, {skipped} skipped")
    return not failed
