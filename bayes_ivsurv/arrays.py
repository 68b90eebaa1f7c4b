"""The array types that pass between layers, and rows that stand for several subjects."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Integers = NDArray[np.integer[Any]]
type Flags = NDArray[np.bool_]

# A part of a model holds NumPy arrays. While its graph is built, it holds PyTensor variables in
# their place.
type Tensor = Any

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def are_whole(weights: Floats) -> bool:
    """Whether each row stands for a whole number of subjects."""
    return bool((weights == weights.round()).all())


def distinct_rows(rows: Floats, weights: Floats) -> tuple[Integers, Floats]:
    """The position of the first of each distinct row, and the total weight of its repeats."""
    # Sorting a hash of each row is many times quicker than sorting rows. A collision is caught.
    bits = (np.asarray(rows, dtype=float) + 0.0).view(np.uint64)
    key = np.zeros(len(bits), dtype=np.uint64)
    for column in bits.T:
        key = (key ^ column) * _MIXER
        key ^= key >> np.uint64(29)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    if len(first) < len(bits) and (bits[first[group]] != bits).any():
        _, first, group = np.unique(bits, axis=0, return_index=True, return_inverse=True)
    return first, np.bincount(group.ravel(), weights)
