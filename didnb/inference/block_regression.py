"""A regression with an effect for each cohort in each period, solved cohort by cohort.

No absorbed group spans two cohorts, so the dummies' Gram matrix A is block-diagonal. With B its cross-products with the
covariates, C their own, and (r, s) the moments of the dummies and of the covariates,

    z = A⁻r,   γ = (C − B'A⁻B)⁻¹ (s − B'z),   λ = z − A⁻Bγ.

The basic quantities are z, of which a cluster reaches only its own cohorts', and γ in the outcome's units.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.sparse import csc_array, csr_array, hstack, vstack

from didnb.arrays import Index, Matrix, Sparse, Vector
from didnb.inference.linear import independent
from didnb.inference.noise import require_room
from didnb.inference.regression import Regression, dummies, gram, scaled


class BlockRegression(Regression):
    """The columns are the dummies of `cell`, in a grid of `shape`, and then the covariates."""

    def __init__(
        self, cell: Index, shape: tuple[int, int], covariates: Sparse, weight: Vector, group: Index | None, groups: int
    ) -> None:
        self.shape, self.cells = shape, shape[0] * shape[1]
        require_room(self.cells * (shape[1] + covariates.shape[1]))
        super().__init__(hstack([dummies(cell, self.cells), covariates], format="csr"), weight, group, groups)

    def _factorise(self) -> None:
        (cohorts, periods), cells = self.shape, self.cells
        rooted = scaled(self.design, np.sqrt(self.weight))
        self.size = np.asarray((rooted * rooted).sum(axis=0))
        absorbed = csc_array((1, len(self.size)) if self.group is None else self._absorbed())
        self.inverses, kept = np.zeros((cohorts, periods, periods)), []
        for cohort, inverse in enumerate(self.inverses):
            own = slice(cohort * periods, (cohort + 1) * periods)
            sums = absorbed[:, own].tocsr()
            block = np.diag(self.size[own]) - gram(sums[np.flatnonzero(np.diff(sums.indptr))])
            some, factor = independent(block, self.size[own])
            if len(some):
                inverse[np.ix_(some, some)] = cho_solve((factor, True), np.eye(len(some)))
            kept.append(own.start + some)
        border = (rooted.T @ rooted[:, cells:] - absorbed.T @ absorbed[:, cells:]).toarray()  # B above C
        slopes = self._by_cohort(border[:cells])
        self.used, self.factor = independent(border[cells:] - border[:cells].T @ slopes, self.size[cells:])
        self.slopes = slopes[:, self.used]  # A⁻B
        self.kept = np.concatenate([*kept, cells + self.used])

    def _by_cohort(self, right: Matrix) -> Matrix:
        return np.asarray(self.inverses @ right.reshape(*self.shape, right.size // self.cells)).reshape(right.shape)

    def solve(self, right: Matrix) -> Matrix:
        solution, on_cells = np.zeros(right.shape), right[: self.cells]
        solution[: self.cells] = self._by_cohort(on_cells)
        if len(self.used):
            gamma = cho_solve((self.factor, True), right[self.cells + self.used] - self.slopes.T @ on_cells)
            solution[self.cells + self.used] = gamma
            solution[: self.cells] -= self.slopes @ gamma
        return solution

    def _times_gram(self, coefficients: Vector) -> Vector:
        return np.asarray(self.design.T @ self.row_weights(coefficients))

    def _whitened(self, right: Matrix) -> Matrix:
        return np.asarray(solve_triangular(self.factor, right, lower=True)) if len(self.used) else right

    def quantities(self, moments: Sparse) -> Sparse:
        """From columns × m moments to the basic quantities × m."""
        moments, parts = csr_array(moments), []
        for cohort, inverse in enumerate(self.inverses):
            own = moments[cohort * len(inverse) : (cohort + 1) * len(inverse)]
            reached = np.flatnonzero(np.bincount(own.indices, minlength=own.shape[1]))
            z = csr_array(inverse @ own[:, reached].toarray())
            parts.append(csr_array((z.data, reached[z.indices], z.indptr), shape=own.shape))
        rest = moments[self.cells + self.used].toarray() - (moments[: self.cells].T @ self.slopes).T
        return csr_array(vstack([*parts, csr_array(self._whitened(rest) / np.sqrt(self.weight.sum()))]))

    def loading(self, contrasts: Sparse) -> Sparse:
        """From some contrasts of λ to their weights on the basic quantities."""
        on_covariates = self._whitened((contrasts @ self.slopes).T).T * np.sqrt(self.weight.sum())
        return csr_array(hstack([contrasts, csr_array(-on_covariates)]))

    def on_moments(self, loading: Vector) -> Vector:
        """From a contrast's `loading` to its weights on the moments."""
        return self.solve(np.append(loading[: self.cells], np.zeros(len(self.size) - self.cells)))
