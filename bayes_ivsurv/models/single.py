"""What the models for one event time share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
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
from bayes_ivsurv.models.regression import OneMargin, frozen_baseline
from bayes_ivsurv.parts.baseline_specs import BaselineSpec
from bayes_ivsurv.parts.links import Link
from bayes_ivsurv.parts.margin import Margin
from bayes_ivsurv.parts.prior_choice import GivenPriors
from bayes_ivsurv.results.analysis import Evidence, Population, Prediction, Request, Watched


class SingleTime(OneMargin):
    """A regression model for one event time.

    Args:
        formula: A response and its covariates: ``"Interval(left, right) ~ treatment + age"``.
        data: A pandas or Polars DataFrame, or a dict of columns.
        baseline: ``spline``, ``piecewise``, ``step``, ``weibull``, ``exponential``, ``loglogistic``
            or ``lognormal``; or a ``Spline``, ``Piecewise`` or ``Step``.
        strata: One or more columns whose groups each have their own baseline.
        history: For ``Cox`` and ``AdditiveHazards``, step changes in the covariates: the subject's
            column, ``time``, and the values that hold after that time.
        subject: The column that ``history`` shares with the data, where that is not plain.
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
        history: Table | None = None,
        subject: str | None = None,
        weights: str | ArrayLike | None = None,
        priors: GivenPriors = None,
        missing: str = "raise",
    ) -> None:
        self.strata = column_names(() if strata is None else strata)
        if history is not None and not self.link.acts_on_hazard:
            raise DataError("Covariates that change act on a hazard: use Cox or AdditiveHazards.")
        self.study = prepare(
            formula,
            data,
            weights=weights,
            missing=missing,
            keep=self.strata,
            history=history,
            subject=subject,
        )
        self.sample = self.study.only_sample(type(self).__name__, self.strata)
        self._assemble(Margin(self.sample, self.link, baseline), priors)

    @property
    def options(self) -> Mapping[str, Any]:
        own = {"baseline": frozen_baseline(self.margin), "strata": self.strata}
        return own | self.study.history_options

    @property
    def facts(self) -> Mapping[str, str]:
        lines = {**self.study.facts, "Baseline": self.margin.baseline.description}
        if self.strata:
            lines["Strata"] = f"{', '.join(self.strata)} ({'; '.join(self.sample.strata)})"
        return lines

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.study.design.columns, *self.strata]))

    @property
    def evidence(self) -> Evidence:
        return Evidence(
            "one event time",
            self.margin.ends,
            self.sample.weights,
            lambda rows: self.margin.likelihood_of(rows, np.ones(len(rows))),
        )

    def watched(self) -> tuple[Sequence[Watched], Sequence[str]]:
        return [self._everyone_watched()], ()

    def _evaluate(self, request: Request, vectors: Floats, population: Population) -> Prediction:
        if request.margin not in (None, *self.outcomes):
            raise DataError(f"This model has one event time, so no margin {request.margin!r}.")
        frame = population.frame
        coded = (
            population.paths or self.study.design.matrix(frame),
            self.study.stratum_of(frame, self.strata),
        )
        prediction = self._margin_prediction(
            request, vectors, coded, population.weights, frame.index
        )
        if self.study.history is None or population.paths is not None:
            return prediction
        note = "Covariates are held at their first values. For a path, pass history= with newdata."
        return replace(prediction, notes=(*prediction.notes, note))

    def _estimators(self) -> Mapping[str, Callable[..., Estimate]]:
        return {"mle": lambda: mle(self.sample, self.link.name, self.margin.baseline.definition)}
