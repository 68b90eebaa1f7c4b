"""The prior that smooths a spline, piecewise or step baseline.

The log hazard at each basis function is a level, plus a trend in log time, plus a random walk that
is scaled by ``smoothing``. With no walk the baseline is close to a Weibull hazard, and with no
trend either it is constant.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ivsurv.arrays import Floats, Tensor
from bayes_ivsurv.parts.prior_choice import PriorVector

WEIGHTS = "baseline_weights"
_TYPICAL_SMOOTHING = 0.6


@dataclass(frozen=True, eq=False)
class Directions:
    """One stratum's trend and walk.

    Attributes:
        trend: Centred log time, for each basis function.
        walk: Functions by components. Standard normal components give a random walk with its level
            and trend removed, whose variance averages 1.
        centring: For each component, the share of its precision that the data are likely to give.
    """

    trend: Floats
    walk: Floats
    centring: Floats


def directions(centres: Floats, information: Floats) -> Directions:
    """Split the log weights into trend and walk, given a guess at the data's information."""
    size = len(centres)
    trend = np.log(centres) - np.log(centres).mean()
    if size <= 2:
        return Directions(trend, np.zeros((size, 0)), np.zeros(0))
    fixed = np.column_stack([np.ones(size), trend])
    steps = np.tri(size)
    steps -= fixed @ np.linalg.lstsq(fixed, steps)[0]
    axes, lengths, _ = np.linalg.svd(steps)
    walk = axes[:, :-2] * lengths[:-2] * np.sqrt(size) / np.linalg.norm(lengths)

    # Rotating the components leaves the prior as it is. This rotation makes them nearly
    # independent in the posterior too, so that each can be centred as far as suits it.
    shared = information @ fixed
    left_over = information - shared @ np.linalg.pinv(fixed.T @ shared) @ shared.T
    precision, rotation = np.linalg.eigh(walk.T @ left_over @ walk)
    signal = np.maximum(precision, 0) * _TYPICAL_SMOOTHING**2
    return Directions(trend, walk @ rotation, signal / (1 + signal))


@dataclass(frozen=True)
class SmoothingPrior:
    """The prior of every stratum's weights, with one ``smoothing`` scale for all.

    The walk is partly centred (Papaspiliopoulos, Roberts and Skold 2007). That changes how the
    sampler moves and leaves the prior as it is.
    """

    level: PriorVector
    slope: PriorVector
    smoothing: PriorVector
    log_start: Tensor
    stratum: Tensor
    trend: Tensor
    walk: Tensor
    centring: Tensor

    def declare(self, prefix: str, coefficients: Tensor) -> dict[str, Tensor]:
        level = self.level.declare(f"{prefix}baseline_level", f"{prefix}stratum")
        slope = self.slope.declare(f"{prefix}baseline_trend", f"{prefix}stratum")
        scale = self.smoothing.declare(f"{prefix}smoothing", f"{prefix}smoothing_scale")
        log_scale = pt.log(scale).sum()
        walk = pm.Normal(
            f"{prefix}baseline_walk",
            sigma=pt.exp(self.centring * log_scale),
            shape=self.centring.shape,
            dims=f"{prefix}walk_component",
        )
        bends = self.walk @ (walk * pt.exp((1 - self.centring) * log_scale))
        line = level[self.stratum] + slope[self.stratum] * self.trend
        return {WEIGHTS: pt.exp(self.log_start + line + bends)}
