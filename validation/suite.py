"""Every case."""

from validation import (
    assessment,
    calibration,
    correlated,
    cross_ratio,
    informative,
    modes,
    packages,
    sampling,
    sandwich,
    successive,
)
from validation.checks import Case
from validation.studies import hu, single, visits, wang, wu, zhao

_QUICK = (packages, modes, correlated, informative, cross_ratio, successive, sandwich, assessment)
_LONG = (sampling, single, wang, visits, zhao, hu, wu, calibration)


def cases() -> list[Case]:
    """In the order of the page."""
    return [case for module in (*_QUICK, *_LONG) for case in module.cases()]
