"""A block of regression coefficients, with its priors."""

from dataclasses import dataclass

import numpy as np

from bayes_ivsurv.arrays import Floats, Tensor
from bayes_ivsurv.parts.parameters import Block, Parameters
from bayes_ivsurv.parts.prior_choice import PriorChoice, PriorVector
from bayes_ivsurv.parts.priors import Normal


@dataclass(frozen=True)
class EffectsPrior:
    """Independent priors on a block, which the sampler sees divided by ``unit``."""

    name: str
    dim: str
    standardised: PriorVector
    unit: Tensor

    def declare(self, prefix: str = "") -> dict[str, Tensor]:
        """Add its variable to the PyMC model being built, and return its block."""
        free = self.standardised.declare(f"{prefix}{self.name}_standardised", prefix + self.dim)
        return {self.name: self.unit * free}


def effects_prior(
    block: Block, choice: PriorChoice, group: str, width: float = 2.5, ratio: str | None = None
) -> EffectsPrior:
    """The user's priors where given. The default is normal, with ``width`` units as its SD."""
    priors = [
        choice.choose(name, group, Normal(0, width * unit), ratio=ratio)
        for name, unit in zip(block.labels, block.unit, strict=True)
    ]
    standardised = PriorVector.standardised(priors, 0 * block.unit, block.unit)
    return EffectsPrior(block.name, block.dim, standardised, block.unit)


def by_name(block: Block, parameters: Parameters) -> dict[str, Floats]:
    """A block's rows of a summary."""
    return dict(zip(block.labels, np.moveaxis(parameters[block.name], -1, 0), strict=True))
