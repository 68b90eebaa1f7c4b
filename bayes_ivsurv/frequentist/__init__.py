"""The classical estimators, which share only the data layer with the Bayesian models."""

from bayes_ivsurv.frequentist.nonparametric import Turnbull, turnbull

__all__ = ["Turnbull", "turnbull"]
