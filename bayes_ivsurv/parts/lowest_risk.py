"""The row of lowest risk, from which an additive hazard is measured."""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from bayes_ivsurv.arrays import Floats, Integers, Tensor

_TIE = 1e-7


@dataclass(frozen=True)
class LowestRisk:
    """``min_i x_i'b`` within each stratum, over the observed covariate rows.

    Attributes:
        rows: The distinct covariate rows of every stratum.
        barred: Strata by rows: 0 where the row may be the stratum's lowest, infinity elsewhere.
    """

    rows: Tensor
    barred: Tensor

    @classmethod
    def of(cls, covariates: Floats, stratum: Integers) -> "LowestRisk":
        """The minimum over these rows."""
        distinct = np.unique(np.column_stack([stratum, covariates]), axis=0)
        own = distinct[:, 0] == np.arange(stratum.max() + 1)[:, None]
        return cls(distinct[:, 1:], np.where(own, 0.0, np.inf))

    def predictor(self, coefficients: Tensor) -> Tensor:
        """The graph of each stratum's lowest predictor."""
        predictors = self.rows @ coefficients
        # Indexing gives the gradient to one row. That of a minimum would go to every tied row.
        return predictors[pt.argmin(predictors + self.barred, axis=1)]

    def covers(self, covariates: Floats, stratum: Integers) -> bool:
        """Whether all these rows were observed, so that none can lie below the minimum."""
        own = np.column_stack([self.barred.argmin(axis=0), self.rows])
        both = np.concatenate([own, np.column_stack([stratum, covariates])])
        return len(np.unique(both, axis=0)) == len(own)

    def lowest(self, coefficients: Floats, heading: Floats, scale: float) -> tuple[int, ...]:
        """Each stratum's lowest row, after a vanishing move of the coefficients along ``heading``.

        Predictors within a tiny share of ``scale`` count as tied.
        """
        predictors = self.rows @ coefficients + self.barred
        tied = predictors <= predictors.min(axis=1, keepdims=True) + _TIE * scale
        return tuple(np.where(tied, self.rows @ heading, np.inf).argmin(axis=1).tolist())

    def held_at(self, lowest: tuple[int, ...]) -> tuple["LowestRisk", Floats]:
        """The smooth function that takes these rows as lowest, and where it is the true minimum.

        That is wherever ``walls @ coefficients >= 0``.
        """
        walls = np.concatenate(
            [
                self.rows[own == 0] - self.rows[row]
                for own, row in zip(self.barred, lowest, strict=True)
            ]
        )
        barred = np.where(np.eye(len(lowest), dtype=bool), 0.0, np.inf)
        held = replace(self, rows=self.rows[list(lowest)], barred=barred)
        return held, np.unique(walls[walls.any(axis=1)], axis=0)
