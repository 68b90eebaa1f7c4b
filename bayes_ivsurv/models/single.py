"""What the models for one event time share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayes_ivsurv.arrays import Floats
from bayes_ivsurv.data.columns import Table, suggest
from bayes_ivsurv.data.groups import column_names
from bayes_ivsurv.data.study import prepare
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.estimate import Estimate
from bayes_ivsurv.frequentist.mle import mle
from bayes_ivsurv.inference.mode import Kink
from bayes_ivsurv.inference.program import Program
from bayes_ivsurv.models.base import Model
from bayes_ivsurv.parts.baseline_specs import BaselineSpec, Placed
from bayes_ivsurv.parts.links import Link
from bayes_ivsurv.parts.lowest_risk import LowestRisk
from bayes_ivsurv.parts.margin import Margin
from bayes_ivsurv.parts.parameters import Layout, Parameters
from bayes_ivsurv.parts.prior_choice import PriorChoice
from bayes_ivsurv.parts.priors import Prior
from bayes_ivsurv.results.analysis import Outcome, Population, Prediction, Request
from bayes_ivsurv.results.curves import Curves
from bayes_ivsurv.results.quantities import QUANTITIES, margin_prediction


class SingleTime(Model):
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
                f"{len(self.study.responses)}."
            )
        self.sample = self.study.sample(self.strata)
        self.margin = Margin(self.sample, self.link, baseline)

        choice = PriorChoice(priors)
        prior, likelihood = self.margin.prior(choice), self.margin.likelihood()
        self.priors = choice.finish()
        coords = {**self.margin.coords, "row": range(len(self.sample))}
        layout = Layout(self.margin.blocks)
        self.program = Program(prior, likelihood, layout, coords, self.sample.response.left)

        def swapped(lowest_risk: LowestRisk) -> Program:
            hazards = replace(likelihood.hazards, lowest_risk=lowest_risk)
            return replace(self.program, likelihood=replace(likelihood, hazards=hazards))

        if self.margin.lowest_risk is not None:
            self._kink = Kink(self.margin.lowest_risk, swapped)

    @property
    def options(self) -> Mapping[str, Any]:
        definition = self.margin.baseline.definition
        baseline = definition if isinstance(definition, str) else Placed(definition)
        return {"baseline": baseline, "strata": self.strata}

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

    @property
    def ratios(self) -> Mapping[str, str]:
        return dict.fromkeys(self.sample.names, self.link.ratio) if self.link.ratio else {}

    def reported(self, parameters: Parameters) -> dict[str, Floats]:
        return self.margin.reported(parameters)

    def evaluate(self, request: Request, vectors: Floats, population: Population) -> Prediction:
        if request.quantity not in QUANTITIES:
            raise DataError(
                f"quantity must be one of {', '.join(QUANTITIES)}; got {request.quantity!r}."
                + suggest(str(request.quantity), QUANTITIES)
            )
        if request.margin not in (None, *self.outcomes):
            raise DataError(f"This model has one event time, so no margin {request.margin!r}.")
        covariates = self.study.design.matrix(population.frame)
        stratum = self.study.stratum_of(population.frame, self.strata)
        curves = Curves.of(self.margin, vectors, covariates, stratum, population.weights)
        return margin_prediction(request, curves, population.frame.index)

    def _estimators(self) -> Mapping[str, Callable[..., Estimate]]:
        return {"mle": lambda: mle(self.sample, self.link.name, self.margin.baseline.definition)}

    @property
    def _is_right_censored(self) -> bool:
        """Whether every time is exact or right-censored, as counting-process methods need."""
        response = self.sample.response
        return bool((response.exact == response.has_event).all() & np.isinf(response.until).all())
