"""Correct a pseudo-likelihood's curvature to the sandwich, so that its posterior's bands cover.

A pseudo-likelihood with curvature ``H``, whose score has variance ``J``, should carry the
information ``H J^-1 H``. It does if it is read at ``centre + C (x - centre)`` in place of ``x``
(Chandler and Bate 2007; Ribatet, Cooley and Davison 2012). The prior is left as it is.
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayes_ivsurv.arrays import Flags, Floats, Tensor
from bayes_ivsurv.errors import DataError
from bayes_ivsurv.parts.parameters import Layout, Packing, Parameters


@dataclass(frozen=True)
class Calibration:
    """The linear map, which acts on the logarithms of the blocks that are ``logged``."""

    packing: Packing
    logged: tuple[str, ...]
    centre: Tensor
    matrix: Tensor

    @classmethod
    def identity(cls, layout: Layout) -> "Calibration":
        """No correction."""
        logged = tuple(block.name for block in layout.blocks if block.non_negative)
        size = len(layout.start)
        return cls(layout.packing, logged, np.zeros(size), np.eye(size))

    def apply(self, parameters: Parameters) -> dict[str, Tensor]:
        """The parameters at which the pseudo-likelihood is read."""
        blocks = [
            pt.log(parameters[n]) if n in self.logged else parameters[n] for n in self.packing.names
        ]
        moved = self.packing.split(
            self.centre + self.matrix @ (pt.concatenate(blocks) - self.centre)
        )
        return {n: pt.exp(block) if n in self.logged else block for n, block in moved.items()}

    def applied_to(self, vectors: Floats, logged: Flags) -> Floats:
        """The same for rows of numbers, in which the elements that are ``logged`` are marked."""
        linear = np.log(vectors, where=logged, out=vectors.copy())
        moved = self.centre + (linear - self.centre) @ self.matrix.T
        return np.exp(moved, where=logged, out=moved)


def calibrate(
    layout: Layout, centre: Floats, root: Floats, curvature: Floats, variability: Floats
) -> Calibration:
    """The correction about a mode of the raw posterior.

    The prior's precision is added to both ``H`` and ``J``. That changes nothing in directions that
    the data identify, and leaves alone those that they do not, where both matrices are noise.

    Args:
        centre: The mode, under the baseline's prior and weak priors on the coefficients.
        root: The raw posterior's covariance there is ``root @ root.T``.
        curvature: ``H``: minus the Hessian of the log pseudo-likelihood.
        variability: ``J``: the variance of its gradient.
    """
    if not all(np.isfinite(matrix).all() for matrix in (root, curvature, variability)):
        raise DataError("The posterior cannot be calibrated, since its mode was not found.")
    scale = np.where(layout.non_negative, centre, layout.unit)
    square = np.linalg.qr((root / scale[:, None]).T, mode="r").T * scale[:, None]

    # In these coordinates the raw posterior's precision is 1, which the data and the prior share.
    from_data, axes = np.linalg.eigh(square.T @ curvature @ square)
    from_prior = axes * (1 - np.clip(from_data, 0, 1)) @ axes.T
    inflation, axes = np.linalg.eigh(square.T @ variability @ square + from_prior)
    if inflation.min() < 1e-6:
        raise DataError(
            "The posterior cannot be calibrated: too few independent subjects bear on one of the "
            "parameters to estimate its variance. Simplify the model."
        )
    frame = square / np.where(layout.non_negative, centre, 1.0)[:, None] @ axes
    matrix = np.linalg.solve(frame.T, (frame / np.sqrt(inflation)).T).T
    linear = np.log(centre, where=layout.non_negative, out=centre.copy())
    identity = Calibration.identity(layout)
    return Calibration(identity.packing, identity.logged, linear, matrix)
