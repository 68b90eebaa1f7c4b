"""The array types that pass between layers, and the merging of repeated rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Integers = NDArray[np.integer[Any]]
type Flags = NDArray[np.bool_]

# A part of a model holds NumPy arrays. While its graph is built, it holds PyTensor variables in
# their place.
type Tensor = Any


def distinct_rows(rows: Floats, weights: Floats) -> tuple[Integers, Floats]:
    """The position of the first of each distinct row, and the total weight of its repeats."""
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first, np.bincount(group.ravel(), weights)
