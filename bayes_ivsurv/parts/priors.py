"""The prior distributions that users choose from. This module imports nothing heavy."""

import math
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import ClassVar

from bayes_ivsurv.errors import DataError


@dataclass(frozen=True, repr=False)
class Prior:
    """A distribution in the user's units. Names and fields follow PyMC's."""

    support: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            signed = field.name in {"mu", "lower", "upper"}
            if not (
                isinstance(value, Real) and math.isfinite(value) and (signed or not value <= 0)
            ):
                raise DataError(
                    f"The {field.name} of a {type(self).__name__} prior must be a "
                    f"{'finite' if signed else 'positive'} number; got {value!r}."
                )
            object.__setattr__(self, field.name, float(value))
        if vars(self).get("lower", -math.inf) >= vars(self).get("upper", math.inf):
            raise DataError(f"The lower limit of {self!r} must be below its upper limit.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{value:.4g}' for value in astuple(self))})"


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """Normal, with mean ``mu`` and standard deviation ``sigma``."""

    support = "real"
    mu: float = 0.0
    sigma: float = 1.0


@dataclass(frozen=True, repr=False)
class StudentT(Prior):
    """Student's t with ``nu`` degrees of freedom, centre ``mu`` and scale ``sigma``."""

    support = "real"
    nu: float
    mu: float = 0.0
    sigma: float = 1.0


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """A positive number whose logarithm is ``Normal(mu, sigma)``."""

    support = "positive"
    mu: float = 0.0
    sigma: float = 1.0


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """Gamma, with shape ``alpha`` and rate ``beta``."""

    support = "positive"
    alpha: float
    beta: float


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The absolute value of ``Normal(0, sigma)``."""

    support = "positive"
    sigma: float = 1.0


@dataclass(frozen=True, repr=False)
class Exponential(Prior):
    """Exponential, with rate ``lam``."""

    support = "positive"
    lam: float = 1.0


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """Uniform between ``lower`` and ``upper``."""

    support = "bounded"
    lower: float = 0.0
    upper: float = 1.0


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """Beta with shapes ``alpha`` and ``beta``, stretched to lie between ``lower`` and ``upper``."""

    support = "bounded"
    alpha: float
    beta: float
    lower: float = 0.0
    upper: float = 1.0


def prior_families() -> dict[str, type[Prior]]:
    """Every kind of prior, by name."""
    return {family.__name__: family for family in Prior.__subclasses__()}
