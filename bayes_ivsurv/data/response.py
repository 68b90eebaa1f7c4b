"""The one form that every event time takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import batched, combinations
from typing import Literal

import numpy as np

from bayes_ivsurv.arrays import Flags, Floats, Integers
from bayes_ivsurv.data.rounding import tied


@dataclass(frozen=True, eq=False)
class Response:
    """Event times known to lie in ``(left, right]``, seen only if in ``(entry, until]``.

    All four arrays have one value a row, with ``0 <= entry <= left <= right <= until <= inf``,
    ``left`` finite and ``right > entry``. A time is exact where ``left == right``. Without
    truncation ``entry`` is 0 and ``until`` is infinite.

    Attributes:
        rounding: ``ends`` if some row's own times were made equal, having differed by rounding;
            otherwise ``ties`` if different rows' were.
    """

    name: str
    left: Floats
    right: Floats
    entry: Floats
    until: Floats
    rounding: Literal["ends", "ties"] | None = None

    def __len__(self) -> int:
        return len(self.left)

    @property
    def exact(self) -> Flags:
        """Rows whose time is known."""
        return self.left == self.right

    @property
    def has_event(self) -> Flags:
        """Rows whose event is known to have happened."""
        return np.isfinite(self.right)

    @property
    def is_right_censored(self) -> bool:
        """Whether every time is exact or right-censored, and none is right-truncated."""
        return bool((self.exact == self.has_event).all() and np.isinf(self.until).all())

    @property
    def last_times(self) -> Floats:
        """Each row's latest finite time, its right truncation time included."""
        seen = np.where(self.has_event, self.right, self.left)
        return np.where(np.isfinite(self.until), self.until, seen)

    @property
    def last_time(self) -> float:
        """The latest time at which anyone was seen."""
        return float(np.where(self.has_event, self.right, self.left).max())

    def take(self, rows: Integers | Flags) -> "Response":
        """These rows alone."""
        return replace(
            self,
            left=self.left[rows],
            right=self.right[rows],
            entry=self.entry[rows],
            until=self.until[rows],
        )


def with_ties(responses: Sequence[Response]) -> list[Response]:
    """The same rows' responses, in which times that are equal but for rounding are equal."""
    before = [end for own in responses for end in (own.left, own.right, own.entry, own.until)]
    after = tied(*before)
    if all(map(np.array_equal, before, after)):
        return list(responses)
    merged = any(
        ((after[i] == after[j]) & (before[i] != before[j])).any()
        for i, j in combinations(range(len(before)), 2)
    )
    return [
        Response(own.name, left, right, entry, until, "ends" if merged else own.rounding or "ties")
        for own, (left, right, entry, until) in zip(responses, batched(after, 4), strict=True)
    ]
