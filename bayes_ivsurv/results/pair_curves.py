"""A copula model's joint law for a population of pairs, at each posterior draw."""

from dataclasses import dataclass

import numpy as np

from bayes_ivsurv.arrays import Floats, Integers
from bayes_ivsurv.data.response import Response
from bayes_ivsurv.inference.program import pointwise
from bayes_ivsurv.parts.association import Association
from bayes_ivsurv.parts.joint import pair_likelihood
from bayes_ivsurv.parts.margin import Margin
from bayes_ivsurv.parts.parameters import Packing
from bayes_ivsurv.results.curves import in_chunks, mixed_cumulative_hazard
from bayes_ivsurv.results.joint import JointLaw, Span


@dataclass(frozen=True, eq=False)
class PairCurves:
    """Each pair's law, or with ``shares`` that of their mixture.

    A probability is the likelihood of a pair that was seen so, and comes from the same graph.

    Attributes:
        covariates: Pairs by 2 by coefficients.
        stratum: Pairs by 2.
        modifiers: Pairs by the association's coefficients.
    """

    margin: Margin
    association: Association
    packing: Packing
    vectors: Floats
    covariates: Floats
    stratum: Integers
    modifiers: Floats
    shares: Floats | None

    @property
    def law(self) -> JointLaw:
        """The form that the joint quantities take."""
        first, second = (self.margin.last_time(strata) for strata in self.stratum.T)
        rule = self.margin.baseline.extrapolation
        return JointLaw(self._log_probability, self._at_risk_from, (first, second), rule)

    def _as_seen(self, left: Floats, right: Floats, stratum: Integers) -> Response:
        response = Response("", left, right, np.zeros_like(left), np.full_like(left, np.inf))
        return self.margin.baseline.as_seen(response, stratum)

    def _at_risk_from(self, times: Floats, member: int) -> Floats:
        return self._as_seen(times, times, np.full(len(times), self.stratum[0, member])).left

    def _log_probability(self, first: Span, second: Span) -> Floats:
        pairs, points = len(self.stratum), len(first[0])
        size = pairs * points
        left, right = (
            np.tile(np.column_stack(ends).ravel(), pairs)
            for ends in zip(first, second, strict=True)
        )
        stratum = np.repeat(self.stratum, points, axis=0).ravel()
        covariates = np.repeat(self.covariates, points, axis=0).reshape(
            2 * size, self.covariates.shape[2]
        )
        response = self._as_seen(left, right, stratum)
        likelihood = pair_likelihood(
            self.margin.observed(response, covariates, stratum),
            response,
            np.arange(2 * size).reshape(size, 2),
            self.association.at(np.repeat(self.modifiers, points, axis=0)),
            np.ones(size),
        )
        pieces = []
        for (values,) in in_chunks(pointwise(likelihood, self.packing), self.vectors, size):
            values = values.reshape(-1, pairs, points)
            pieces.append(
                values if self.shares is None else -mixed_cumulative_hazard(-values, self.shares)
            )
        return np.concatenate(pieces)
