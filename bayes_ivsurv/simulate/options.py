"""Checks of the generators' options."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from bayes_ivsurv.errors import DataError

type Seed = int | np.random.Generator | None

LARGEST_EFFECT = 50
"""Far beyond any real log hazard ratio, and far short of overflow."""


def generator(seed: Seed) -> np.random.Generator:
    """The source of random numbers for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(
            f"seed must be a whole number from 0 up, a NumPy Generator or None; got {seed!r}."
        ) from None


def check_count(name: str, value: int) -> None:
    """Refuse a number of subjects that is not a positive whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise DataError(f"{name} must be a whole number of at least 1; got {value!r}.")


def check_number(
    name: str, value: float, low: float = -LARGEST_EFFECT, high: float = LARGEST_EFFECT
) -> None:
    """Refuse anything but one number in ``[low, high]``."""
    if not isinstance(value, Real) or not low <= value <= high:
        raise DataError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a name that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
