"""Copula families. To add one, write its class in a file of its own and list it here."""

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.parts.copulas.clayton import Clayton
from bayes_ivsurv.parts.copulas.family import CopulaFamily
from bayes_ivsurv.parts.copulas.frank import Frank
from bayes_ivsurv.parts.copulas.gumbel import Gumbel

COPULAS = {family.name: family for family in (Clayton(), Frank(), Gumbel())}


def copula_named(name: str) -> CopulaFamily:
    """The family that users call by this name."""
    if not isinstance(name, str) or name not in COPULAS:
        raise DataError(f"family must be one of {', '.join(COPULAS)}; got {name!r}.")
    return COPULAS[name]
