"""Weighted least squares on a sparse design, with one set of fixed effects absorbed exactly."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse import csr_array

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector, dummies
from didnb.inference.linear import independent
from didnb.inference.noise import SLAB
from didnb.inference.within import Groups, Within

UNIDENTIFIED = 1e-5  # the `slack` of a coefficient, times the length of its column, from which it has no estimate


def scaled(matrix: Sparse, by_row: Vector) -> Sparse:
    data = matrix.data * np.repeat(by_row, np.diff(matrix.indptr))
    return csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def summed(matrix: Sparse, codes: Index, size: int, weight: Vector) -> Sparse:
    """Size × columns: the weighted sum of the rows that have each code."""
    return dummies(codes, size, weight).T.tocsr() @ matrix


def gram(matrix: Sparse) -> Matrix:
    """M'M, by dense blocks where M is full enough for that to be faster."""
    rows, columns = matrix.shape
    if matrix.nnz < 0.08 * rows * columns:
        return np.asarray((matrix.T @ matrix).toarray())
    total, step = np.zeros((columns, columns)), max(SLAB // max(columns, 1), 1)
    for start in range(0, rows, step):
        block = matrix[start : start + step].toarray()
        total += block.T @ block
    return total


def row_blocks(scores: Sparse, step: int = 256) -> Iterator[tuple[Index, Matrix]]:
    """Clusters × quantities, as dense blocks of (the quantities that some clusters reach, those × the clusters)."""
    scores = csr_array(scores)
    scores = scores[np.flatnonzero(np.diff(scores.indptr))]
    for start in range(0, scores.shape[0], step):
        some = scores[start : start + step]
        columns = np.unique(some.indices).astype(np.intp)
        yield columns, some[:, columns].T.toarray()


def wide_step(scores: Sparse) -> int:
    """A step for `row_blocks` that takes many clusters quickly, and still keeps a block small."""
    return max(256, SLAB // 4 // scores.shape[1])


class Regression:
    """Later columns that earlier ones explain get a coefficient of zero. `groups` is None to absorb nothing.

    X̃ is the design without what the groups' effects explain. That part has the Gram matrix `absorbed`'`absorbed`.
    """

    leading = 0  # columns that a subclass solves in another way

    def __init__(self, design: Sparse, weight: Vector, groups: Groups | None) -> None:
        self.design, self.weight = design, weight
        self.effects = None if groups is None else Within(groups, weight)
        self.absorbed = None if self.effects is None else self.effects.basis(weight).T.tocsr() @ design  # Q'WX
        self._factorise()

    def _factorise(self) -> None:
        raw = gram(scaled(self.design, np.sqrt(self.weight)))
        self.gram, self.size = raw if self.absorbed is None else raw - gram(self.absorbed), np.diag(raw).copy()
        self.kept, self.factor = independent(self.gram, self.size)
        self.rank = len(self.kept)

    @property
    def absorbed_rank(self) -> int:
        return self.effects.rank if self.effects else 0

    def _times_gram(self, coefficients: Vector) -> Vector:
        return np.asarray(self.gram @ coefficients)

    def within(self, values: Vector) -> Vector:
        return values if self.effects is None else values - self.effects.fitted(values)

    def solve(self, right: Matrix) -> Matrix:
        """The inverse of the Gram matrix times `right`, with zeros for the columns left out."""
        solution = np.zeros(right.shape)
        if len(self.kept):
            solution[self.kept] = cho_solve((self.factor, True), right[self.kept], check_finite=False)
        return solution

    def fit(self, outcome: Vector) -> tuple[Vector, Vector]:
        """The coefficients and the residuals."""
        coefficients, residual = np.zeros(self.design.shape[1]), self.within(outcome)
        for _ in range(2):  # the second pass recovers the precision that normal equations lose
            step = self.solve(self.design.T @ (self.weight * residual))
            coefficients, residual = coefficients + step, residual - self.within(self.design @ step)
        return coefficients, residual

    def scores(self, residual: Vector, cluster: Index, n_clusters: int) -> Sparse:
        """Clusters × columns: Σ w e x̃."""
        scores = summed(self.design, cluster, n_clusters, self.weight * residual)
        on_effects = self.effect_scores(residual, cluster, n_clusters)
        return scores if on_effects is None else scores - on_effects @ self.absorbed

    def effect_scores(self, residual: Vector, cluster: Index, n_clusters: int) -> Sparse | None:
        """Clusters × the columns of Q: Σ w e q. It is zero, and None, if each group lies within one cluster."""
        if self.effects is None or self.effects.groups.lie_within(cluster):
            return None
        return dummies(cluster, n_clusters).T.tocsr() @ self.effects.basis(self.weight * residual)

    def row_weights(self, on_moments: Vector) -> Vector:
        """W X̃ b: what each row's outcome counts for in the sum b'X̃'Wy of the moments."""
        return self.weight * self.within(self.design @ on_moments)

    def moments(self, outcomes: Sparse) -> Sparse:
        """Columns × m: X̃'W y for m outcomes y. `solve` turns them into those outcomes' coefficients."""
        moments = self.design.T @ scaled(outcomes, self.weight)
        if self.effects is None or self.absorbed is None:
            return moments
        return moments - self.absorbed.T @ (self.effects.basis(self.weight).T.tocsr() @ outcomes)

    @cached_property
    def slack(self) -> Vector:
        """A generic change of coefficients that leaves the fit as it is. What depends on it is not identified."""
        change = np.random.default_rng(0).uniform(1, 2, len(self.size)) / np.sqrt(np.where(self.size > 0, self.size, 1))
        change[self.kept] = 0
        return change - self.solve(self._times_gram(change))

    @property
    def identified(self) -> Mask:
        return np.asarray(np.abs(self.slack) * np.sqrt(np.where(self.size > 0, self.size, 1)) < UNIDENTIFIED)

    def dropped_exactly(self) -> bool:
        """Whether the columns left out are collinear in the data, which has twice the Gram matrix's digits."""
        change = self.slack.copy()
        change[self.kept] = change[: self.leading] = 0
        return bool(self.weight @ self.fit(self.design @ change)[1] ** 2 < 1e-18 * (change**2 @ self.size + 1e-300))
