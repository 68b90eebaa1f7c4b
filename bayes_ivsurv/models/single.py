"""What the models for one event time share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.columns import Table
from bayes_ivsurv.data.groups import column_names
from bayes_ivsurv.data.study import prepare
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.estimate import Estimate
from bayes_ivsurv.frequentist.mle import mle
from bayes_ivsurv.inference.program import Program
from bayes_ivsurv.models.regression import Regression, frozen_baseline
from bayes_ivsurv.parts.baseline_specs import BaselineSpec
from bayes_ivsurv.parts.links import Link
from bayes_ivsurv.parts.margin import Margin
from bayes_ivsurv.parts.parameters import Layout
from bayes_ivsurv.parts.prior_choice import PriorChoice
from bayes_ivsurv.parts.priors import Prior
from bayes_ivsurv.results.analysis import Outcome, Population, Prediction, Request


class SingleTime(Regression):
    """A regression model for one event time.

    Args:
        formula: A response and its covariates: ``"Interval(left, right) ~ treatment + age"``.
        data: A DataFrame or a dict of columns.
        baseline: ``spline``, ``piecewise``, ``step``, ``weibull``, ``exponential``, ``loglogistic``
            or ``lognormal``; or a ``Spline``, ``Piecewise`` or ``Step``.
        strata: One or more columns whose groups each have their own baseline.
        weights: Frequency weights: a column's name, or one value a row.
        priors: Priors by group or by parameter name.
        missing: ``raise``, or ``drop`` to leave out incomplete rows with a warning.
    """

    link: ClassVar[Link]

    def __init__(
        self,
        formula: str,
        data: Table,
        *,
        baseline: BaselineSpec = "spline",
        strata: str | Sequence[str] | None = None,
        weights: str | ArrayLike | None = None,
        priors: Mapping[str, Prior] | None = None,
        missing: str = "raise",
    ) -> None:
        self.strata = column_names(() if strata is None else strata)
        self.study = prepare(formula, data, weights=weights, missing=missing, keep=self.strata)
        if len(self.study.responses) != 1:
            raise DataError(
                f"{type(self).__name__} takes one event time, and the formula has "
                f"{len(self.study.responses)}. Use MarginalCox or Copula."
            )
        self.sample = self.study.sample(self.strata)
        self.margin = Margin(self.sample, self.link, baseline)

        choice = PriorChoice(priors)
        prior, likelihood = self.margin.prior(choice), self.margin.likelihood()
        self.priors = choice.finish()
        coords = {**self.margin.coords, "row": range(len(self.sample))}
        layout = Layout(self.margin.blocks)
        collapsed = self.margin.likelihood(collapse=True)
        self.program = Program(
            prior, likelihood, layout, coords, self.sample.response.left, collapsed=collapsed
        )

    @property
    def options(self) -> Mapping[str, Any]:
        return {"baseline": frozen_baseline(self.margin), "strata": self.strata}

    @property
    def facts(self) -> Mapping[str, str]:
        weights = self.sample.weights
        events = weights[self.sample.response.has_event].sum()
        lines = {
            "Formula": self.study.formula,
            "Data": f"{weights.sum():.10g} subjects, {events:.10g} events",
            "Baseline": self.margin.baseline.description,
        }
        if self.strata:
            lines["Strata"] = f"{', '.join(self.strata)} ({'; '.join(self.sample.strata)})"
        return lines

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        response = self.sample.response
        return {response.name: Outcome(response, self.sample.weights, np.arange(len(response)))}

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.study.design.columns, *self.strata]))

    def _evaluate(self, request: Request, vectors: Floats, population: Population) -> Prediction:
        if request.margin not in (None, *self.outcomes):
            raise DataError(f"This model has one event time, so no margin {request.margin!r}.")
        frame = population.frame
        coded = self.study.design.matrix(frame), self.study.stratum_of(frame, self.strata)
        return self._margin_prediction(request, vectors, coded, population.weights, frame.index)

    def _estimators(self) -> Mapping[str, Callable[..., Estimate]]:
        return {"mle": lambda: mle(self.sample, self.link.name, self.margin.baseline.definition)}
