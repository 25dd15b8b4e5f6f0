"""The rows of each cohort in each period. Small cells of one size are stacked, so that numpy takes many at once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from didnb.arrays import Array, Index, Mask, Matrix, Vector
from didnb.data.panel import Panel

ROWS = 4096  # in a stack of several cells


class Stack(NamedTuple):
    """Matrices are cells × rows. A cell's untreated index is x'(Σ b[at]), over two blocks of the coefficients."""

    x: Array  # cells × (1 + covariates) × rows
    y: Matrix
    w: Matrix
    units: Index
    at: Index  # cells × 2: the cohort's block and the period's
    period: Index

    @property
    def places(self) -> tuple[Index, Index]:
        """The cells' cohorts and periods."""
        return self.at[:, 0], self.period

    @property
    def share(self) -> Matrix:
        return np.asarray(self.w / self.w.sum(axis=1, keepdims=True))

    @property
    def observed(self) -> Vector:
        return np.asarray(np.einsum("kn,kn->k", self.w, self.y) / self.w.sum(axis=1))

    def columns(self) -> Index:
        """Cells × 2 × (1 + covariates): the coefficients in each block."""
        width = self.x.shape[1]
        return np.asarray(self.at[..., None] * width + np.arange(width))

    def mean(self, coefficients: Matrix) -> Matrix:
        return exponential(coefficients[self.at].sum(axis=1), self.x)

    def sums(self, square: Matrix, linear: Matrix) -> tuple[Array, Matrix]:
        """Each cell's Σ square x x' and Σ linear x."""
        return (self.x * square[:, None]) @ self.x.swapaxes(1, 2), (self.x @ linear[..., None])[..., 0]

    def collapsed(self) -> "Stack":
        """Without covariates, a cell's total weight and mean say all that the fit needs."""
        if self.x.shape[1] > 1:
            return self
        return self._replace(x=self.x[..., :1], y=self.observed[:, None], w=self.w.sum(axis=1, keepdims=True))


def exponential(coefficients: Matrix, x: Array) -> Matrix:
    """exp(x'b), with one row of coefficients for each cell."""
    return np.asarray(np.exp(np.minimum((coefficients[:, None] @ x)[:, 0], 300)))


def stacks_of(panel: Panel, x: Array, wanted: Mask) -> list[Stack]:
    """`wanted` is cohorts × periods. A cell in which nobody is seen is left out."""
    by_size, stacks = defaultdict(list), []
    for cohort, period in np.argwhere(wanted & (panel.means.rows > 0)).tolist():
        by_size[int(panel.means.rows[cohort, period])].append(_cell(panel, x, cohort, period))
    for size, cells in by_size.items():
        step = max(ROWS // size, 1)
        for start in range(0, len(cells), step):
            fields = zip(*cells[start : start + step], strict=True)
            stacks.append(Stack(*(np.array(some) if len(some) > 1 else np.asarray(some[0])[None] for some in fields)))
    return stacks


def _cell(panel: Panel, x: Array, cohort: int, period: int) -> tuple[object, ...]:
    members = panel.members(cohort)
    units = np.arange(members.start, members.stop)
    if panel.period_of is not None:
        units = units[panel.period_of[members] == period]
    elif panel.seen is not None:
        units = units[panel.seen[period, members]]
    at = members if panel.is_balanced else units
    values = (one[period if len(one) > 1 else 0][..., at] for one in (x, panel.outcome, panel.weight))
    return *values, units, (cohort, len(panel.cohorts) + period), period


def entries(*parts: Array) -> tuple[Array, ...]:
    """Values, rows and columns of a sparse matrix, from arrays that broadcast to one shape."""
    return tuple(part.ravel() for part in np.broadcast_arrays(*parts))
