"""Names for the array types that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Integers = NDArray[np.integer[Any]]
type Flags = NDArray[np.bool_]

# A part of a model holds NumPy arrays. While its graph is built, it holds PyTensor variables in
# their place.
type Tensor = Any
