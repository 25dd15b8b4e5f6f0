"""A generalised inverse of the Gram matrix of many dummies, which mostly falls apart into small blocks.

Two dummies are linked if they share a row or an absorbed group. Each linked set is solved on its own: exactly, unless
it is too large to hold, and then by conjugate gradients.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse import block_array, csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from didnb.arrays import Index, Matrix, Sparse, Vector, runs, sparse_from
from didnb.errors import DidError
from didnb.inference.linear import COLLINEAR, independent
from didnb.inference.noise import STORED
from didnb.inference.regression import gram

SMALL = 64  # columns in a block, up to which all blocks of one size are solved at once
MANY = 100  # blocks, from which that is worth it
LARGEST = 2_500  # columns in a block that is solved exactly
STEPS = 5_000
RIDGE = 1e-10  # makes the singular system definite. A second round takes its bias out.


class Exact(NamedTuple):
    columns: Index
    inverse: Matrix


class Iterated(NamedTuple):
    """The Gram matrix is `raw` − `absorbed`'`absorbed`, once the columns are scaled to length one."""

    columns: Index
    raw: Sparse
    absorbed: Sparse
    scale: Vector

    def times(self, values: Vector) -> Vector:
        return np.asarray(self.raw @ values - self.absorbed.T @ (self.absorbed @ values))

    def solve(self, right: Vector) -> Vector:
        size, right, solution = len(right), right * self.scale, np.zeros(len(right))
        definite = LinearOperator((size, size), lambda values: self.times(values) + RIDGE * values, dtype=float)
        for _ in range(2):
            step, failure = cg(definite, right - self.times(solution), rtol=1e-8, maxiter=STEPS)
            if failure:
                raise DidError(
                    f"The fixed effects did not converge in {STEPS:,} steps, since {size:,} of them are only weakly "
                    "linked by the rows. Use fewer or coarser effects.",
                    "fixed_effects",
                )
            solution += step
        return np.asarray(solution * self.scale)


class Blocks:
    """For A = `raw` − `absorbed`'`absorbed`, both sparse. `rank` is exact unless a block is iterated."""

    def __init__(self, raw: Sparse, absorbed: Sparse) -> None:
        raw, absorbed, size = csr_array(raw), csc_array(absorbed), raw.diagonal()
        links = block_array([[raw, None], [absorbed, csr_array((absorbed.shape[0],) * 2)]])
        block = connected_components(links, directed=False)[1][: len(size)]
        count = np.bincount(block)[block]
        is_small = (count <= SMALL) & (len(np.unique(block[size > 0])) >= MANY)
        order = np.lexsort([block, count])
        self.rank, self.exact, self.iterated = 0, list[Exact](), list[Iterated]()
        self.small = self._stacked(raw, absorbed, order[is_small[order]], count)
        room = STORED
        for columns in runs(order[~is_small[order] & (size[order] > 0)], block):
            own, sums = raw[columns][:, columns], absorbed[:, columns].tocsr()
            sums, room = sums[np.flatnonzero(np.diff(sums.indptr))], room - len(columns) ** 2
            if len(columns) > LARGEST or room < 0:
                scale = diags_array(size[columns] ** -0.5)
                self.iterated.append(Iterated(columns, scale @ own @ scale, sums @ scale, scale.diagonal()))
                self.rank += len(columns) - 1
            elif len((found := independent(own.toarray() - gram(sums), size[columns]))[0]):
                self.exact.append(Exact(columns[found[0]], cho_solve((found[1], True), np.eye(len(found[0])))))
                self.rank += len(found[0])

    def _stacked(self, raw: Sparse, absorbed: Sparse, columns: Index, count: Index) -> Sparse:
        """The inverse for these columns, which are sorted by their block's size and then by their block."""
        inverse, size = csr_array(raw.shape), raw.diagonal()
        for alike in runs(columns, count):
            n, sums = int(count[alike[0]]), absorbed[:, alike]
            entries, stack = (raw[alike][:, alike] - sums.T @ sums).tocoo(), np.zeros((len(alike), n))
            stack[entries.row, entries.col % n] = entries.data
            scale = np.where(size[alike] > 0, size[alike], np.inf).reshape(-1, n, 1) ** -0.5
            values, vectors = np.linalg.eigh(stack.reshape(-1, n, n) * scale * scale.swapaxes(1, 2))
            root = scale * vectors / np.sqrt(np.where(values > COLLINEAR, values, np.inf))[:, None]
            places = alike.repeat(n), alike.reshape(-1, n).repeat(n, axis=0).ravel()
            inverse = inverse + csr_array(((root @ root.swapaxes(1, 2)).ravel(), places), shape=raw.shape)
            self.rank += int((values > COLLINEAR).sum())
        return inverse

    def solve(self, right: Matrix) -> Matrix:
        solution = np.asarray(self.small @ right)
        for columns, inverse in self.exact:
            solution[columns] = inverse @ right[columns]
        for block in self.iterated:
            if right.size:
                solution[block.columns] = np.apply_along_axis(block.solve, 0, right[block.columns])
        return solution

    def solve_sparse(self, right: Sparse) -> Sparse:
        """The same for many right-hand sides, each of which reaches only a few blocks."""
        assert not self.iterated
        right = csr_array(right)
        found = (self.small @ right).tocoo()
        parts = [(found.data, found.row, found.col)]
        for columns, inverse in self.exact:
            own = right[columns]
            reached = np.flatnonzero(np.bincount(own.indices, minlength=own.shape[1]))
            values = inverse @ own[:, reached].toarray()
            parts.append((values.ravel(), columns.repeat(len(reached)), np.tile(reached, len(columns))))
        return sparse_from(parts, right.shape)
