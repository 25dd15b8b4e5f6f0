"""Weighted least squares on a sparse design, with one set of fixed effects absorbed exactly."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse import csr_array

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector
from didnb.inference.linear import independent
from didnb.inference.noise import SLAB

UNIDENTIFIED = 1e-5  # the `slack` of a coefficient, times the length of its column, from which it has no estimate


def dummies(codes: Index, size: int, values: Vector | None = None) -> Sparse:
    """Rows × size: each row has 1, or its value, in the column of its code. A negative code has none."""
    has = codes >= 0
    data = np.ones(len(codes)) if values is None else values
    return csr_array((data[has], codes[has], np.append(0, np.cumsum(has))), shape=(len(codes), size))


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
    """Later columns that earlier ones explain get a coefficient of zero. `group` is None to absorb nothing."""

    def __init__(self, design: Sparse, weight: Vector, group: Index | None, n_groups: int) -> None:
        self.design, self.weight, self.group, self.n_groups = design, weight, group, n_groups
        if group is not None:
            self.group_weight = np.maximum(np.bincount(group, weight, n_groups), 1e-300)
            self.group_sums = summed(design, group, n_groups, weight)
        self._factorise()

    def _factorise(self) -> None:
        raw = gram(scaled(self.design, np.sqrt(self.weight)))
        self.gram, self.size = raw if self.group is None else raw - gram(self._absorbed()), np.diag(raw).copy()
        self.kept, self.factor = independent(self.gram, self.size)

    def _absorbed(self) -> Sparse:
        """Groups × columns. Its Gram matrix is what the group effects take from the design's."""
        return scaled(self.group_sums, self.group_weight**-0.5)

    def _times_gram(self, coefficients: Vector) -> Vector:
        return np.asarray(self.gram @ coefficients)

    def group_means(self, values: Vector) -> Vector:
        assert self.group is not None
        return np.bincount(self.group, self.weight * values, self.n_groups) / self.group_weight

    def within(self, values: Vector) -> Vector:
        return values if self.group is None else values - self.group_means(values)[self.group]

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
        """Clusters × columns. Each absorbed group must lie within one cluster."""
        return summed(self.design, cluster, n_clusters, self.weight * residual)

    def row_weights(self, on_moments: Vector) -> Vector:
        """W X̃ b: what each row's outcome counts for in the sum b'X̃'Wy of the moments."""
        return self.weight * self.within(self.design @ on_moments)

    def moments(self, outcomes: Sparse) -> Sparse:
        """Columns × m: X̃'W y for m outcomes y, where X̃ is the design less its group means.

        `solve` turns them into those outcomes' coefficients.
        """
        moments = self.design.T @ scaled(outcomes, self.weight)
        if self.group is None:
            return moments
        totals = summed(outcomes, self.group, self.n_groups, self.weight)
        return moments - self.group_sums.T @ scaled(totals, 1 / self.group_weight)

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
        change[self.kept] = 0
        return bool(self.weight @ self.fit(self.design @ change)[1] ** 2 < 1e-18 * (change**2 @ self.size + 1e-300))
