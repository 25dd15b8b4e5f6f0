"""Wooldridge's (2023) Poisson regression, fitted without forming its design.

With x a row's intercept and covariates, the regression gives each cell that has a dummy coefficients of its own, and
the other cells x'(α_g + λ_t). So it splits into one small fit for each of the former, and one for all the latter, whose
Hessian is a sum of each cell's Σ w m x x'. A fit with an intercept has the cell's mean, so an effect is ȳ − m̄⁰, where

    the influence of a cell's own row on ȳ is    w (y − m) / Σw,
    and that of an untreated row on m̄⁰ is        j' H⁻¹ z w (y − m),   with j the cell's mean of m⁰ z.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from didnb.arrays import Index, Matrix, Vector
from didnb.errors import DidError
from didnb.inference.linear import span

STEPS = 100
VANISHED = 1e-6  # a fitted mean, over the mean outcome
TOLERANCE = 1e-13  # on a step's gain in the quasi-likelihood, over the total outcome


class CellRows(NamedTuple):
    """A cell's rows. Its index is x'(Σ b[at]), over the coefficients' blocks `at`."""

    x: Matrix  # (1 + covariates) × rows
    y: Vector
    w: Vector
    at: tuple[int, ...]

    def columns(self) -> Index:
        width = len(self.x)
        return np.concatenate([np.arange(block * width, (block + 1) * width) for block in self.at])

    def mean(self, coefficients: Matrix) -> Vector:
        return np.asarray(np.exp(np.minimum(coefficients[list(self.at)].sum(axis=0) @ self.x, 300)))

    def collapsed(self) -> "CellRows":
        """Without covariates, a cell's total weight and mean say all that the fit needs."""
        if len(self.x) > 1:
            return self
        return CellRows(np.ones((1, 1)), np.array([self.y @ self.w / self.w.sum()]), self.w.sum(keepdims=True), self.at)


class Poisson(NamedTuple):
    coefficients: Matrix  # blocks × (1 + covariates)
    inverse: Matrix  # a generalised inverse of the Hessian
    free: Matrix  # directions of the coefficients that the rows say nothing of
    rank: int

    @classmethod
    def fit(cls, cells: Sequence[CellRows], blocks: int) -> "Poisson":
        """By Newton's method, from the log of each cell's mean. Each block needs some outcome above zero."""
        cells, width = [cell.collapsed() for cell in cells], len(cells[0].x)
        total = sum(cell.w @ cell.y for cell in cells)
        level = total / sum(cell.w.sum() for cell in cells)
        start = [np.full(len(cell.y), np.log((cell.w @ cell.y / cell.w.sum() + level / 100) / 1.01)) for cell in cells]
        shares = [cell.w / cell.w.sum() for cell in cells]
        gram, moments = _sums(cells, blocks, shares, [share * own for share, own in zip(shares, start, strict=True)])
        basis = span(gram)[0]
        coefficients = (basis @ (basis.T @ moments)).reshape(blocks, width)
        value, means = _likelihood(cells, coefficients)
        for _ in range(STEPS):
            weights = [cell.w * mean for cell, mean in zip(cells, means, strict=True)]
            hessian, score = _sums(cells, blocks, weights, [c.w * c.y - m for c, m in zip(cells, weights, strict=True)])
            inverse = _inverse(hessian)
            step = inverse @ score
            if step @ score < TOLERANCE * total:
                # Zeros that are fitted exactly have sent some coefficients off to infinity, and so determine none.
                counts = [
                    share * ((c.y > 0) | (m > VANISHED * level))
                    for c, share, m in zip(cells, shares, means, strict=True)
                ]
                free = span(_sums(cells, blocks, counts, counts)[0])[1]
                return cls(coefficients + step.reshape(blocks, width), inverse, free, basis.shape[1])
            for _ in range(60):
                new_value, means = _likelihood(cells, coefficients + step.reshape(blocks, width))
                if new_value >= value - 1e-13 * abs(value):
                    break
                step /= 2
            coefficients, value = coefficients + step.reshape(blocks, width), new_value
        raise DidError(
            "The Poisson regression does not converge. Use fewer covariates, or their logarithms.", "covariates"
        )


def _sums(
    cells: Sequence[CellRows], blocks: int, square: Sequence[Vector], linear: Sequence[Vector]
) -> tuple[Matrix, Vector]:
    """Σ square z z' and Σ linear z."""
    width = len(cells[0].x)
    gram, moments = np.zeros((blocks, width, blocks, width)), np.zeros((blocks, width))
    for cell, on_square, on_linear in zip(cells, square, linear, strict=True):
        own, moment = (cell.x * on_square) @ cell.x.T, cell.x @ on_linear
        for block in cell.at:
            moments[block] += moment
            for other in cell.at:
                gram[block, :, other] += own
    return gram.reshape(blocks * width, -1), moments.ravel()


def _inverse(hessian: Matrix) -> Matrix:
    """Scaled first, since cohorts' counts can differ by orders of magnitude."""
    spread = np.sqrt(np.diag(hessian))
    spread = np.where(spread > 1e-9 * spread.max(), spread, np.inf)
    basis = span(hessian / np.outer(spread, spread))[0] / spread[:, None]
    return basis @ basis.T


def _likelihood(cells: Sequence[CellRows], coefficients: Matrix) -> tuple[float, list[Vector]]:
    means = [cell.mean(coefficients) for cell in cells]
    value = sum(c.w @ (c.y * np.log(np.maximum(m, 1e-300)) - m) for c, m in zip(cells, means, strict=True))
    return float(value), means
