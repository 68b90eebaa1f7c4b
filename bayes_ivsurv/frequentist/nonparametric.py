"""Turnbull's estimate of a survival function from censored and truncated times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.validation import check_weights, make_response
from bayes_ivsurv.frequentist.convex_minorant import (
    ACCEPTABLE_VIOLATION,
    maximise_baseline,
    starting_baseline,
)
from bayes_ivsurv.frequentist.links import proportional_hazards
from bayes_ivsurv.frequentist.node_likelihood import NodeLikelihood
from bayes_ivsurv.frequentist.support import innermost


@dataclass(frozen=True, eq=False)
class Turnbull:
    """A nonparametric maximum-likelihood estimate of one distribution.

    Attributes:
        intervals: The innermost intervals ``(left, right]`` in order, each with its ``mass``,
            which may be 0. Equal ends mean a point.
        loglik: The log-likelihood, in which an exact time contributes its mass.
        converged: Whether the Kuhn-Tucker conditions hold.
        kuhn_tucker_violation: Their largest relative breach.
    """

    intervals: pd.DataFrame
    loglik: float
    converged: bool
    kuhn_tucker_violation: float

    def survival(self, t: ArrayLike) -> float | Floats:
        """``P(T > t)``, with the shape of ``t``.

        The data do not say where in an interval its mass lies. Here the curve drops at the right
        end, so inside an interval it is the highest of the curves that fit equally well.
        """
        times = np.asarray(t, float)
        remaining = np.r_[np.cumsum(self.intervals["mass"].to_numpy()[::-1])[::-1], 0]
        passed = np.searchsorted(self.intervals["right"].to_numpy(), times, side="right")
        values = np.where(np.isnan(times), np.nan, remaining[passed] / remaining[0])
        return values if values.ndim else float(values)


def turnbull(
    left: ArrayLike,
    right: ArrayLike,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    *,
    until: ArrayLike | None = None,
) -> Turnbull:
    """Maximise ``sum w log[(S(left) - S(right)) / (S(entry) - S(until))]`` (Turnbull 1976).

    Censoring and truncation are taken to be independent of the event time. Under truncation the
    estimate is conditional on an event between the earliest entry and the latest ``until``.

    Args:
        left, right: Each event lies in ``(left, right]``, or is exact where they are equal. A
            missing ``left`` is 0 and a missing ``right`` is infinite.
        entry: A row was sampled only if its event came after this time.
        weights: Frequencies. A row of weight w is w subjects.
        until: A row was sampled only if its event came by this time.

    Example:
        >>> round(turnbull([0, 1, 2], [1, 3, np.inf]).survival(1), 3)
        0.667
    """
    response = make_response(left, right, entry, until)
    counts = check_weights(weights, len(response))
    support = innermost(response.take(counts > 0), counts[counts > 0])
    with np.errstate(all="ignore"):
        predictor, start = np.zeros(len(support.row)), starting_baseline(support)
        state = maximise_baseline(NodeLikelihood(support, proportional_hazards, predictor, start))
        violation = state.violation
    mass = np.exp(-state.baseline) * np.r_[-np.expm1(-np.diff(state.baseline)), 1]
    intervals = pd.DataFrame({"left": support.left, "right": support.right, "mass": mass})
    return Turnbull(intervals, state.value, violation < ACCEPTABLE_VIOLATION, violation)
