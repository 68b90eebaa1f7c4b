"""Each subject's visits, as the counting processes of Wang, Sun and Tong (2010) see them."""

from dataclasses import dataclass

from bayes_ivsurv.arrays import Flags, Floats
from bayes_ivsurv.data.paths import Paths


@dataclass(frozen=True, eq=False)
class Schedule:
    """Subjects by visits.

    A subject is at risk of visit l at the times t with ``previous < t <= times[l]``, where
    ``previous`` is the time of visit l - 1. For the first visit, that is every t up to its time.

    Attributes:
        times: The visits' times, in order. NaN after a subject's last, where it is not at risk.
        event_free: Whether the event had not yet happened. Such visits are the events of the
            process that estimates the additive effects.
        seen: Whether the visit is an event of the process that estimates the visit effects. Only
            visits that were made up in recoding an interval are not; they still end a time at risk.
        closed: Whether a subject is also at risk at ``previous`` itself, as in that recoding.
        paths: The covariates, which may change in time.
        names: The coefficients' names.
        weights: Frequency weights, one a subject.
    """

    times: Floats
    event_free: Flags
    seen: Flags
    closed: bool
    paths: Paths
    names: tuple[str, ...]
    weights: Floats

    def visit_names(self, common: bool) -> tuple[str, ...]:
        """The visit effects' names: ``x[visits]``, or ``x[visits 1]``, ``x[visits 2]``, ..."""
        numbers = [""] if common else [f" {at + 1}" for at in range(self.times.shape[1])]
        return tuple(f"{name}[visits{number}]" for name in self.names for number in numbers)
