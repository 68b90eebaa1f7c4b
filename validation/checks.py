"""How a check is declared."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

type Kind = Literal[
    "mode",
    "reference",
    "published",
    "recomputed",
    "behaviour",
    "mixing",
    "study",
    "gallery",
    "rates",
    "ranks",
]

PASSED, FAILED, NOT_REPRODUCED, NOT_JUDGED = "passed", "FAILED", "not reproduced", "not judged"


@dataclass(frozen=True)
class Check:
    """Our value beside a reference. ``rule`` says in words what ``passed`` judged.

    Attributes:
        passed: None for a figure that is only shown.
        columns: Further figures for its row, as text.
        known_miss: Why a published figure is not met, if that is known.
    """

    name: str
    ours: float
    reference: float
    rule: str
    passed: bool | None
    columns: Mapping[str, str] = field(default_factory=dict)
    known_miss: str = ""

    @property
    def verdict(self) -> str:
        """``passed``, ``FAILED``, ``not reproduced`` or ``not judged``."""
        if self.passed is None:
            return NOT_JUDGED
        return PASSED if self.passed else NOT_REPRODUCED if self.known_miss else FAILED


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
    """A figure that is reported and not judged, since nothing says what it should be."""
    return Check(name, ours, reference, why, passed=None)


def unreproduced(check: Check, why: str) -> Check:
    """A check of a published figure that is known to miss it.

    It is listed among the misses, and does not fail the run unless it has no value at all.
    """
    return replace(check, known_miss="" if check.passed or math.isnan(check.ours) else why)


@dataclass(frozen=True)
class Case:
    """Checks that share their data, and so are run or skipped together.

    Attributes:
        kind: Its section of the page. A ``published`` reference is printed in a paper, and a
            ``recomputed`` one was worked out from the paper's formulas by other code.
        model: The key of the model that it vouches for, if any.
        measure: Gives figures that JSON can hold, which ``checks`` then takes and judges. A long
            case's record keeps those and not the verdicts, so a new rule needs no rerun.
        module: The one that declares it, which the suite fills in.
    """

    name: str
    checks: Callable[..., Iterable[Check]]
    kind: Kind
    model: str = ""
    measure: Callable[[], Any] | None = None
    module: str = ""

    @property
    def is_long(self) -> bool:
        """Whether it is left to ``make validate-full``, and has a record."""
        return self.kind in ("mixing", "study", "gallery", "rates", "ranks")

    def figures(self) -> Any:
        """Run it, for what its record keeps."""
        return self.measure() if self.measure else [asdict(check) for check in self.checks()]

    def judged(self, figures: Any) -> list[Check]:
        """The checks, from those figures."""
        return [*self.checks(figures)] if self.measure else [Check(**own) for own in figures]


@cache
def references() -> dict[str, Any]:
    """Other packages' fits, each with its origin and its call."""
    return json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
