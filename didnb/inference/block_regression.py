"""A regression whose first columns are too many dummies for a dense matrix. They are absorbed too, by `Blocks`.

With A their Gram matrix, B their cross-products with the other columns, C those columns' own, and (r, s) the moments of
the two kinds, the coefficients are

    z = A⁻r,   γ = (C − B'A⁻B)⁻¹ (s − B'z),   λ = z − A⁻Bγ.
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.sparse import csr_array, hstack, vstack

from didnb.arrays import Matrix, Sparse, Vector
from didnb.inference.blocks import Blocks
from didnb.inference.linear import independent
from didnb.inference.noise import require_room
from didnb.inference.regression import Regression, scaled
from didnb.inference.within import Groups


class BlockRegression(Regression):
    """The first `leading` columns are those dummies."""

    def __init__(self, design: Sparse, weight: Vector, groups: Groups | None, leading: int) -> None:
        self.leading = leading
        require_room(leading * (design.shape[1] - leading))
        super().__init__(design, weight, groups)

    def _factorise(self) -> None:
        raw, count = csr_array(self.design.T @ scaled(self.design, self.weight)), self.leading
        absorbed = csr_array((1, raw.shape[1])) if self.absorbed is None else self.absorbed
        self.size, self.blocks = raw.diagonal(), Blocks(raw[:count, :count], absorbed[:, :count])
        border = (raw[:, count:] - absorbed.T @ absorbed[:, count:]).toarray()  # B above C
        slopes = self.blocks.solve(border[:count])
        used, self.factor = independent(border[count:] - border[:count].T @ slopes, self.size[count:])
        self.slopes, self.kept, self.rank = slopes[:, used], count + used, self.blocks.rank + len(used)  # A⁻B

    def solve(self, right: Matrix) -> Matrix:
        solution, on_dummies = np.zeros(right.shape), right[: self.leading]
        solution[: self.leading] = self.blocks.solve(on_dummies)
        if len(self.kept):
            solution[self.kept] = cho_solve((self.factor, True), right[self.kept] - self.slopes.T @ on_dummies)
            solution[: self.leading] -= self.slopes @ solution[self.kept]
        return solution

    def _times_gram(self, coefficients: Vector) -> Vector:
        return np.asarray(self.design.T @ self.row_weights(coefficients))

    def _whitened(self, right: Matrix) -> Matrix:
        return np.asarray(solve_triangular(self.factor, right, lower=True)) if len(self.kept) else right

    def quantities(self, moments: Sparse) -> Sparse:
        """Basic quantities for contrasts of λ, from columns × m moments.

        They are z, of which a cluster reaches only its own blocks, and γ in the outcome's units.
        """
        moments = csr_array(moments)
        rest = moments[self.kept].toarray() - (moments[: self.leading].T @ self.slopes).T
        on_covariates = csr_array(self._whitened(rest) / np.sqrt(self.weight.sum()))
        return csr_array(vstack([self.blocks.solve_sparse(moments[: self.leading]), on_covariates]))

    def loading(self, contrasts: Sparse) -> Sparse:
        """From some contrasts of λ to their weights on those quantities."""
        on_covariates = self._whitened((contrasts @ self.slopes).T).T * np.sqrt(self.weight.sum())
        return csr_array(hstack([contrasts, csr_array(-on_covariates)]))

    def on_moments(self, loading: Vector) -> Vector:
        """From a contrast's `loading` to its weights on the moments."""
        return self.solve(np.append(loading[: self.leading], np.zeros(len(self.size) - self.leading)))
