"""From a study's response to the schedule of visits that the estimating equations take."""

import numpy as np

from bayes_ivsurv.data.sample import Sample
from bayes_ivsurv.data.schedule import Schedule
from bayes_ivsurv.data.visits import Visits
from bayes_ivsurv.errors import DataError, name_rows

_RECODED = (
    "An interval's ends stand in for two visits, as in section 6 of Wang, Sun and Tong (2010). "
    "That recoding depends on the outcome, so the estimates are biased however large the sample. "
    "Give the real visits with Visits(...), or use AdditiveHazards or InformativeCensoring."
)
_STOPPED = (
    "Subjects have fewer visits after their event than before it. The method needs the later "
    "visits of those who had the event too; without them, the additive effects are biased."
)


def schedule_of(sample: Sample, visits: Visits | None) -> tuple[Schedule, tuple[str, ...]]:
    """The schedule, and any doubts about it."""
    response, closed, doubts = sample.response, False, []
    unfit = response.exact | (response.entry > 0) | np.isfinite(response.until)
    unfit |= (response.left == 0) & ~response.has_event
    if unfit.any():
        raise DataError(
            f"VisitProcess needs visits, and the time in {name_rows(sample.rows[unfit])} is exact, "
            "truncated or never inspected. Use AdditiveHazards."
        )
    early, late = response.left == 0, ~response.has_event
    if visits is None and (early | late).all():
        visits = Visits(np.where(early, response.right, response.left)[:, None], early[:, None])
    if visits is not None:
        times, seen = visits.times, ~np.isnan(visits.times)
        event_free = seen & ~visits.happened
        doubts += [_STOPPED] * _stop_at_the_event(visits)
    elif sample.paths is not None:
        raise DataError("With history, VisitProcess needs the real visits: use Visits(...).")
    else:
        first = np.select([early, late], [response.right, 0.0], response.left)
        second = np.select([early, late], [response.last_time, response.left], response.right)
        times, seen = np.column_stack([first, second]), np.column_stack([~late, ~early])
        event_free, closed = np.column_stack([~early, late]), True
        doubts.append(_RECODED)
    if not event_free.any():
        raise DataError("Every subject had had the event by the first visit, so it says nothing.")
    schedule = Schedule(
        times, event_free, seen, closed, sample.segments, sample.names, sample.weights
    )
    return schedule, tuple(doubts)


def _stop_at_the_event(visits: Visits) -> bool:
    """Whether a visit that finds the event is the last one far more often than another is."""
    made = ~np.isnan(visits.times)
    stops, happened = ~made[:, 1:][made[:, :-1]], visits.happened[:, :-1][made[:, :-1]]
    if happened.all() or not happened.any():
        return False
    error = stops.std() * np.sqrt(1 / happened.sum() + 1 / (~happened).sum())
    return bool(stops[happened].mean() - stops[~happened].mean() > 3 * error)
