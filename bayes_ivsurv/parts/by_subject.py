"""A likelihood whose rows are spells of time at risk, added up for each subject."""

from dataclasses import dataclass

import pytensor.tensor as pt

from bayes_ivsurv.arrays import Tensor
from bayes_ivsurv.parts.likelihood import CensoredLikelihood, Rows
from bayes_ivsurv.parts.parameters import Parameters


@dataclass(frozen=True)
class BySubject(Rows):
    """``subject`` gives each spell's position among the subjects, who have these ``weights``."""

    spells: CensoredLikelihood
    subject: Tensor
    weights: Tensor

    def pointwise(self, parameters: Parameters) -> Tensor:
        return pt.zeros_like(self.weights)[self.subject].inc(self.spells.pointwise(parameters))
