"""Wooldridge's (2023) Poisson regression, fitted without forming its design.

With x a row's intercept and covariates, the regression gives each cell that has a dummy coefficients of its own, and
the other cells x'(α_g + λ_t). So it splits into one small fit for each of the former, and one for all the latter, whose
Hessian is a sum of each cell's Σ w m x x'. A fit with an intercept has the cell's mean, so an effect is ȳ − m̄⁰, where

    the influence of a cell's own row on ȳ is    w (y − m) / Σw,
    and that of an untreated row on m̄⁰ is        j' H⁻¹ z w (y − m),   with j the cell's mean of m⁰ z.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from didnb.arrays import Array, Index, Matrix, Vector
from didnb.errors import DidError
from didnb.inference.linear import COLLINEAR, span
from didnb.methods.poisson.stacks import Stack, exponential

STEPS = 100
VANISHED = 1e-6  # a fitted mean, over the mean outcome
TOLERANCE = 1e-13  # on a step's gain in the quasi-likelihood, over the total outcome
Means = TypeVar("Means")


class Poisson(NamedTuple):
    """The regression on the cells that have no dummy."""

    coefficients: Matrix  # blocks × (1 + covariates)
    inverse: Matrix  # a generalised inverse of the Hessian
    free: Matrix  # directions of the coefficients that the rows say nothing of
    rank: int

    @classmethod
    def fit(cls, stacks: Sequence[Stack], blocks: int) -> "Poisson":
        """From the log of each cell's mean. Each block needs some outcome above zero."""
        stacks, width = [stack.collapsed() for stack in stacks], stacks[0].x.shape[1]
        total = sum((stack.w * stack.y).sum() for stack in stacks)
        level = total / sum(stack.w.sum() for stack in stacks)
        start = [stack.share * np.log((stack.observed[:, None] + level / 100) / 1.01) for stack in stacks]
        gram, moments = _sums(stacks, blocks, [stack.share for stack in stacks], start)
        basis = span(gram)[0]

        def likelihood(coefficients: Matrix) -> tuple[Vector, list[Matrix]]:
            means = [stack.mean(coefficients.reshape(blocks, width)) for stack in stacks]
            return np.array([sum(_likelihood(*pair).sum() for pair in zip(stacks, means, strict=True))]), means

        def derivatives(means: list[Matrix]) -> tuple[Array, Matrix]:
            weights = [stack.w * mean for stack, mean in zip(stacks, means, strict=True)]
            residuals = [stack.w * stack.y - weight for stack, weight in zip(stacks, weights, strict=True)]
            hessian, score = _sums(stacks, blocks, weights, residuals)
            return hessian[None], score[None]

        found, inverse, means = _maximum((basis @ (basis.T @ moments))[None], likelihood, derivatives, total)
        # Zeros that are fitted exactly have sent some coefficients off to infinity, and so determine none.
        counts = [s.share * ((s.y > 0) | (m > VANISHED * level)) for s, m in zip(stacks, means, strict=True)]
        free = span(_sums(stacks, blocks, counts, counts)[0])[1]
        return cls(found.reshape(blocks, width), inverse[0], free, basis.shape[1])


def own_fits(stack: Stack) -> tuple[Matrix, Index]:
    """The fitted means of cells that have coefficients of their own, and how many each has."""
    width, positive = stack.x.shape[1], stack.observed > 0
    fitted, rank = np.broadcast_to(stack.observed[:, None], stack.y.shape), np.full(len(positive), width)
    if width == 1 or not positive.any():
        return fitted, rank
    some, fitted = stack if positive.all() else Stack._make(values[positive] for values in stack), fitted.copy()

    def likelihood(coefficients: Matrix) -> tuple[Vector, Matrix]:
        means = exponential(coefficients, some.x)
        return _likelihood(some, means), means

    gram, moments = some.sums(some.share, some.share * np.log(some.observed[:, None]))
    start = (np.linalg.pinv(gram, COLLINEAR, hermitian=True) @ moments[..., None])[..., 0]
    found = _maximum(
        start, likelihood, lambda m: some.sums(some.w * m, some.w * (some.y - m)), (some.w * some.y).sum(axis=1)
    )
    spread = np.linalg.eigvalsh(gram)
    fitted[positive], rank[positive] = exponential(found[0], some.x), (spread > COLLINEAR * spread[:, -1:]).sum(axis=1)
    return fitted, rank


def _maximum(
    coefficients: Matrix,
    likelihood: Callable[[Matrix], tuple[Vector, Means]],
    derivatives: Callable[[Means], tuple[Array, Matrix]],
    total: Vector | float,
) -> tuple[Matrix, Array, Means]:
    """Newton's method on several regressions at once, one in each row: coefficients, inverse Hessians and means."""
    value, means = likelihood(coefficients)
    for _ in range(STEPS):
        hessian, score = derivatives(means)
        inverse = _inverse(hessian)
        step = (inverse @ score[..., None])[..., 0]
        if (done := (step * score).sum(axis=1) < TOLERANCE * total).all():
            return coefficients + step, inverse, means
        step[done] = 0
        for _ in range(60):
            new_value, means = likelihood(coefficients + step)
            if not (worse := ~(new_value >= value - 1e-13 * np.abs(value))).any():
                break
            step[worse] /= 2
        coefficients, value = coefficients + step, new_value
    raise DidError("The Poisson regression does not converge. Use fewer covariates, or their logarithms.", "covariates")


def _sums(
    stacks: Sequence[Stack], blocks: int, square: Sequence[Matrix], linear: Sequence[Matrix]
) -> tuple[Matrix, Vector]:
    """Σ square z z' and Σ linear z."""
    width = stacks[0].x.shape[1]
    gram, moments = np.zeros((blocks, blocks, width, width)), np.zeros((blocks, width))
    for stack, on_square, on_linear in zip(stacks, square, linear, strict=True):
        own, moment = stack.sums(on_square, on_linear)
        np.add.at(moments, stack.at, moment[:, None])
        for pair in product(stack.at.T, repeat=2):
            np.add.at(gram, pair, own)
    return gram.transpose(0, 2, 1, 3).reshape(blocks * width, -1), moments.ravel()


def _inverse(hessian: Array) -> Array:
    """Scaled first, since cohorts' counts can differ by orders of magnitude."""
    spread = np.sqrt(np.diagonal(hessian, axis1=1, axis2=2))
    spread = np.where(spread > 1e-9 * spread.max(axis=1, keepdims=True), spread, np.inf)
    values, vectors = np.linalg.eigh(hessian / spread[:, None] / spread[..., None])
    vectors /= spread[..., None]
    vectors /= np.sqrt(np.where(values > COLLINEAR * values[:, -1:], values, np.inf))[:, None]
    return np.asarray(vectors @ vectors.swapaxes(1, 2))


def _likelihood(stack: Stack, means: Matrix) -> Vector:
    return np.asarray((stack.w * (stack.y * np.log(np.maximum(means, 1e-300)) - means)).sum(axis=1))
