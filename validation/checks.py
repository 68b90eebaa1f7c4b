"""How a check is declared."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal

type Kind = Literal[
    "mode", "reference", "published", "behaviour", "mixing", "study", "rates", "ranks"
]

_VERDICTS = {True: "passed", False: "FAILED", None: "shown"}


@dataclass(frozen=True)
class Check:
    """Our value beside a reference. ``rule`` says in words what ``passed`` judged.

    Attributes:
        passed: None for a figure that is only shown.
        columns: Further figures for its row, as text.
    """

    name: str
    ours: float
    reference: float
    rule: str
    passed: bool | None
    columns: Mapping[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """``passed``, ``FAILED`` or ``shown``."""
        return _VERDICTS[self.passed]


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
    """Checks that share their data, and so are run or skipped together.

    Attributes:
        kind: Its section of the page.
        model: The key of the model that it vouches for, if any.
    """

    name: str
    checks: Callable[[], Iterable[Check]]
    kind: Kind
    model: str = ""

    @property
    def is_long(self) -> bool:
        """Whether it is left to ``make validate-full``."""
        return self.kind in ("mixing", "study", "rates", "ranks")


@cache
def references() -> dict[str, Any]:
    """Other packages' fits, each with its origin and its call."""
    return json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
