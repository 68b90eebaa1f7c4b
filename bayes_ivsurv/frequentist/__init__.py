"""The classical estimators, which share only the data layer with the Bayesian models."""

from bayes_ivsurv.frequentist.gap_distribution import GapDistribution
from bayes_ivsurv.frequentist.gap_estimators import frydman, lin_sun_ying, wang_wells
from bayes_ivsurv.frequentist.nonparametric import Turnbull, turnbull

__all__ = ["GapDistribution", "Turnbull", "frydman", "lin_sun_ying", "turnbull", "wang_wells"]
