"""The graph of one event time: its hazards at any times, and its likelihood."""

from dataclasses import dataclass

import pytensor.tensor as pt

from bayes_ivsurv.arrays import Tensor
from bayes_ivsurv.parts.links import Link, Points
from bayes_ivsurv.parts.lowest_risk import LowestRisk
from bayes_ivsurv.parts.parameters import Parameters


@dataclass(frozen=True)
class Hazards:
    """A margin at fixed covariates and times.

    Attributes:
        link: How covariates act.
        covariates: Centred covariate rows.
        stratum: Each row's stratum.
        lowest_risk: For an additive link, what the predictor is measured from.
        survival_points: Where the cumulative hazard is wanted.
        hazard_points: Where the hazard is wanted.
    """

    link: Link
    covariates: Tensor
    stratum: Tensor
    lowest_risk: LowestRisk | None
    survival_points: Points
    hazard_points: Points

    def evaluate(self, parameters: Parameters) -> tuple[Tensor, Tensor]:
        """The cumulative hazards and the log hazards at their points."""
        predictor = self.covariates @ parameters["coefficients"]
        if self.lowest_risk is not None:
            predictor -= self.lowest_risk.predictor(parameters["coefficients"])[self.stratum]
        return (
            self.link.cumulative_hazard(self.survival_points, parameters, predictor),
            self.link.log_hazard(self.hazard_points, parameters, predictor),
        )


@dataclass(frozen=True)
class Ends:
    """Each row's four times, as positions in the cumulative hazards, counted from 1.

    Position 0 stands for a time of 0. It also stands in for an infinite time, which is never read.
    """

    left: Tensor
    right: Tensor
    entry: Tensor
    until: Tensor


def from_time_zero(cumulative_hazard: Tensor) -> Tensor:
    """The vector that ``Ends`` points into."""
    return pt.concatenate([pt.zeros(1), cumulative_hazard])


@dataclass(frozen=True)
class Spans:
    """Factors ``(1 - S(end) / S(start)) ** sign`` of some rows' likelihoods."""

    row: Tensor
    start: Tensor
    end: Tensor
    sign: Tensor


@dataclass(frozen=True)
class CensoredLikelihood:
    """``(S(left) - S(right)) / (S(entry) - S(until))``, with the density for an exact time.

    Both differences are taken as ``S(start) (1 - S(end) / S(start))``, in logs, so the far tail
    loses nothing. Times of 0 and infinity never reach the baseline, so gradients stay finite.
    """

    hazards: Hazards
    ends: Ends
    spans: Spans
    weights: Tensor

    def pointwise(self, parameters: Parameters) -> Tensor:
        """One subject's log-likelihood for each row."""
        cumulative, log_hazard = self.hazards.evaluate(parameters)
        cumulative = from_time_zero(cumulative)
        fall = pt.log1mexp(cumulative[self.spans.start] - cumulative[self.spans.end])
        total = cumulative[self.ends.entry] - cumulative[self.ends.left]
        total = total[self.spans.row].inc(self.spans.sign * fall)
        return total[self.hazards.hazard_points.row].inc(log_hazard)
