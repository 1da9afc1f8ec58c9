"""The objectives of predictive and inductive completion, as the solvers see them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from heuristics.algebra.factors import Factors, Svd, gram_svd
from heuristics.algebra.sampled import Sampled
from heuristics.arrays import Floats
from heuristics.completion.loss import CompletionLoss

# Directions of X under this share of the first are rounding noise, which must not fit Y.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class PredictiveLoss:
    """‖X − A‖²_Ω + ‖Y − Xα‖² + nuclear·‖X‖_*, at the best α. A point is the factors of X."""

    #: A in the table's own shape. Its empty rows stay, since Y can still speak for them.
    data: Sampled
    #: Y, multiplied by the root of its weight.
    side: Floats
    #: The same problem without Y, which holds the rank and the nuclear weight.
    completion: CompletionLoss

    @property
    def rank(self) -> int:
        return min(self.completion.rank_limit or 0, *self.data.shape)

    @property
    def nuclear(self) -> float:
        return self.completion.nuclear

    def at(self, point: Factors) -> tuple[Factors, float]:
        """Balanced factors of the same X, and its objective."""
        svd = point.svd(NEGLIGIBLE)
        errors = self.data.errors(svd.factors()).data
        missed = self.side - svd.left @ (svd.left.T @ self.side)
        objective = errors @ errors + np.vdot(missed, missed) + self.nuclear * svd.values.sum()
        return svd.balanced(), float(objective)

    def to_completion(self, point: Factors) -> Factors:
        return self.completion.layout.extracted(point)

    def from_completion(self, point: Factors) -> Factors:
        return self.completion.layout.embedded(point)


class InductiveState(NamedTuple):
    #: U and S.
    point: Factors
    errors: sparse.csr_array
    objective: float


@dataclass(frozen=True, eq=False)
class InductiveLoss:
    """‖U·(BS)ᵀ − A‖²_Ω + ‖U‖²‖S‖²/gamma. A point is U and S."""

    #: A without its empty rows and columns, and never transposed.
    data: Sampled
    #: The features of all the table's columns, or None for the identity.
    all_features: Floats | None
    rank: int
    gamma: float
    #: The same problem without its features and its penalty.
    completion: CompletionLoss

    @cached_property
    def features(self) -> Floats | None:
        """B, for the columns that are not empty."""
        columns = self.completion.layout.columns
        return None if self.all_features is None else self.all_features[columns]

    @cached_property
    def spectrum(self) -> Svd | None:
        return None if self.features is None else gram_svd(self.features)

    def right(self, loadings: Floats) -> Floats:
        """BS."""
        return loadings if self.features is None else self.features @ loadings

    def by_feature(self, by_column: Floats) -> Floats:
        """Bᵀ·by_column."""
        return by_column if self.features is None else self.features.T @ by_column

    def nearest(self, matrix: Factors) -> Factors:
        """The U and S whose product U·(BS)ᵀ is nearest to a matrix of A's shape."""
        if (svd := self.spectrum) is None:
            return matrix
        return Factors(matrix.left, (svd.right / svd.values) @ (svd.left.T @ matrix.right))

    def at(self, point: Factors) -> InductiveState:
        """The same product with balanced factors, for which ‖U‖‖S‖ is its nuclear norm."""
        svd = point.svd(NEGLIGIBLE / 10)
        left, loadings = svd.balanced()
        errors = self.data.errors(Factors(left, self.right(loadings)))
        objective = errors.data @ errors.data + svd.values.sum() ** 2 / self.gamma
        return InductiveState(Factors(left, loadings), errors, float(objective))

    def to_completion(self, point: Factors) -> Factors:
        matrix = Factors(point.left, self.right(point.right))
        return matrix.transposed() if self.completion.layout.transposed else matrix

    def from_completion(self, point: Factors) -> Factors:
        matrix = point.transposed() if self.completion.layout.transposed else point
        return self.at(self.nearest(matrix)).point
