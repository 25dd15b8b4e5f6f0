"""The joint sampling error of a set of basic quantities, of which every estimate is a linear function."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from didnb.arrays import Array, Index, Matrix, Sparse, Vector
from didnb.errors import DidError
from didnb.inference.multipliers import Multipliers
from didnb.sums import added

SLAB = 4_000_000  # numbers in a temporary array
DENSE = 1_000_000  # numbers in a loading that is quicker to use as a dense matrix
FEW = 4  # entries in a row of a loading, up to which they are taken pair by pair
CANCELLED = 1e-13  # of the terms of a variance: what rounding can leave when they add up to zero
STORED = 100_000_000  # numbers in a result's covariance, and likewise in its draws


def require_room(numbers: int) -> None:
    if numbers > STORED:
        raise DidError(
            f"These standard errors would need a table of {numbers:,} numbers, past the limit of {STORED:,}. Use "
            "coarser periods or fewer cohorts, which give fewer group-time effects."
        )


def require_room_for_draws(quantities: int, draws: int) -> None:
    if quantities * draws > STORED:
        raise DidError(
            f"With this many group-time effects there is room for {STORED // quantities:,} draws, not {draws:,}. Lower "
            "`draws`.",
            "draws",
        )


def square_root(covariance: Matrix) -> Matrix:
    """A matrix R with R R' = covariance, which changes only a little when the covariance does."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return np.asarray(spread[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T))


@dataclass
class Part:
    """What some clusters add to the covariance of the quantities in `columns`.

    `matrix` is their influence (quantities × clusters) or, where that is smaller, its square.
    """

    columns: Index
    matrix: Matrix
    squared: bool = False

    def square(self) -> Matrix:
        return self.matrix if self.squared else self.matrix @ self.matrix.T

    def add(self, influence: Matrix) -> None:
        if self.squared or self.matrix.shape[1] + influence.shape[1] > len(self.columns):
            self.matrix, self.squared = self.square() + influence @ influence.T, True
        else:
            self.matrix = np.hstack([self.matrix, influence])


def _added_up(parts: Iterable[Part], whole: Matrix) -> Matrix:
    """Add each part's square to its place in the whole covariance."""
    for part in parts:
        whole[np.ix_(part.columns, part.columns)] += part.square()
    return whole


class Accumulator:
    """Collects parts, and folds them into one full matrix if they come to take more room than that."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[Part] = []
        self._whole: Matrix | None = None
        self._stored = 0

    def add(self, columns: Index, influence: Matrix) -> None:
        if not (self._parts and np.array_equal(self._parts[-1].columns, columns)):
            if sum(part.matrix.size for part in self._parts) > 2 * self.size**2:
                self._fold()
            self._parts.append(Part(columns, np.empty((len(columns), 0))))
        last = self._parts[-1]
        before, after = last.matrix.size, len(columns) * min(len(columns), last.matrix.shape[1] + influence.shape[1])
        self._stored += after - before
        require_room(self._stored // 2)  # parts overlap, and may take twice the room of the whole
        last.add(influence)

    def _fold(self) -> Matrix:
        self._whole = _added_up(self._parts, np.zeros((self.size, self.size)) if self._whole is None else self._whole)
        self._parts, self._stored = [], 0
        return self._whole

    def parts(self) -> tuple[Part, ...]:
        return tuple(self._parts) if self._whole is None else (Part(np.arange(self.size), self._fold(), squared=True),)


@dataclass(frozen=True, eq=False)
class Noise:
    """A covariance kept as a sum of parts, so that neither units × cells nor cells × cells need be formed.

    A `loading` is a sparse matrix, estimates × basic quantities. `floor` is, for each quantity or for all, the
    standard error below which only rounding is left.
    """

    size: int
    parts: tuple[Part, ...]
    floor: float | Vector = 0.0
    bootstrap: Matrix | None = None  # quantities × draws

    @classmethod
    def of(cls, covariance: Matrix, floor: float | Vector = 0.0) -> "Noise":
        return cls(len(covariance), (Part(np.arange(len(covariance)), covariance, squared=True),), floor)

    @classmethod
    def sandwich(cls, bread: Matrix, meat: Matrix, floor: float | Vector) -> "Noise":
        """B'MB."""
        return cls.cancelled(bread.T @ meat @ bread, np.diag(meat) @ bread**2, floor)

    @classmethod
    def cancelled(cls, covariance: Matrix, gross: Vector, floor: float | Vector) -> "Noise":
        """With exact zeros for a quantity whose terms, of the size `gross`, cancel but for rounding."""
        varies = np.diag(covariance) > CANCELLED * gross
        return cls.of(covariance * np.outer(varies, varies), floor)

    @classmethod
    def accumulate(
        cls,
        blocks: Iterable[tuple[Index, Matrix]],
        size: int,
        floor: float | Vector,
        multipliers: Multipliers | None = None,
    ) -> "Noise":
        """Add up blocks of (quantities, their influence × clusters) without keeping the blocks."""
        total = Accumulator(size)
        draws = None if multipliers is None else np.zeros((size, multipliers.draws))
        for columns, influence in blocks:
            if multipliers is not None and draws is not None:
                draws[columns] += multipliers.perturb(influence)
            total.add(columns, influence)
        return cls(size, total.parts(), floor, draws)

    def padded(self, count: int) -> "Noise":
        """With this many further quantities, which have no error."""
        return Noise(self.size + count, self.parts, np.append(np.broadcast_to(self.floor, self.size), np.zeros(count)))

    def _each(self, loading: Sparse) -> Iterator[tuple[Part, Sparse]]:
        if loading.shape[0] * self.size < DENSE:
            dense = loading.toarray()
            return ((part, dense[:, part.columns]) for part in self.parts)
        by_column = loading.tocsc()
        return ((part, by_column[:, part.columns].tocsr()) for part in self.parts)

    def variances(self, loading: Sparse) -> Vector:
        """The diagonal of `covariance`, with zero where all that is left is rounding.

        With loading l and a cluster's influence u_c, a part adds Σ_c (l'u_c)², or l'Vl if it is held as its square V.
        `gross` is the same without the cross terms, and so the scale of the rounding in their cancellation.
        """
        total, gross = np.zeros(loading.shape[0]), np.zeros(loading.shape[0])
        for part, weights in self._each(loading):
            if part.squared and not isinstance(weights, np.ndarray) and np.diff(weights.indptr).max() <= FEW:
                squares, products = _by_pairs(weights, part.matrix)
                gross, total = gross + squares, total + squares + products
                continue
            own = np.diag(part.matrix) if part.squared else np.einsum("ij,ij->i", part.matrix, part.matrix)
            gross += (weights * weights) @ own
            step = max(SLAB // max(part.matrix.shape[1], 1), 1)
            for start in range(0, len(total), step):
                some = weights if step >= len(total) else weights[start : start + step]
                product = some @ part.matrix
                total[start : start + step] += ((some if part.squared else product) * product).sum(axis=1)
        least = CANCELLED * gross + (loading * loading) @ np.broadcast_to(np.square(self.floor), self.size)
        return np.where(total > least, total, 0.0)

    def covariance(self, loading: Sparse) -> Matrix:
        if loading.shape[0] ** 2 > STORED // 2:
            raise DidError(
                f"The covariance of {loading.shape[0]:,} estimates is past the limit of {math.isqrt(STORED // 2):,}. "
                "Take that of an aggregation, or use `combine` for the standard error of any sum of them."
            )
        total = np.zeros((loading.shape[0],) * 2)
        for part, weights in self._each(loading):
            product = weights @ part.matrix
            total += (weights if part.squared else product) @ product.T
        return np.asarray((total + total.T) / 2)

    def normal_draws(self, count: int, rng: np.random.Generator) -> Array:
        """Quantities × count, drawn from the normal distribution with this covariance."""
        draws = np.zeros((self.size, count))
        for part in self.parts:
            root = square_root(part.matrix) if part.squared else part.matrix
            draws[part.columns] += root @ rng.standard_normal((root.shape[1], count))
        return draws


def _by_pairs(weights: Sparse, square: Matrix) -> tuple[Vector, Vector]:
    """l'Vl for each row l, as Σ l_a² V_aa and 2 Σ_{a<b} l_a l_b V_ab."""
    row = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    column, value, sums = weights.indices, weights.data, np.zeros((2, weights.shape[0]))
    for gap in range(FEW):
        first = np.flatnonzero(row[gap:] == row[: max(len(row) - gap, 0)])
        terms = value[first] * value[first + gap] * square[column[first], column[first + gap]]
        sums[min(gap, 1)] += np.bincount(row[first], terms, weights.shape[0])
    return sums[0], 2 * sums[1]


@dataclass(frozen=True, eq=False)
class Squares:
    """What some whole clusters add to a covariance, in a form that adds up without growing with their number."""

    size: int
    by_columns: dict[tuple[int, ...], Matrix]

    @classmethod
    def of(cls, noise: Noise) -> "Squares":
        each = (cls(noise.size, {tuple(part.columns.tolist()): part.square()}) for part in noise.parts)
        return sum(each, cls(noise.size, {}))

    def __add__(self, other: "Squares") -> "Squares":
        both = Squares(self.size, added(self.by_columns, other.by_columns))
        stored = sum(square.size for square in both.by_columns.values())
        require_room(min(stored, self.size**2))
        if stored <= self.size**2:
            return both
        return Squares(self.size, {tuple(range(self.size)): _added_up(both.parts(), np.zeros((self.size, self.size)))})

    def parts(self) -> tuple[Part, ...]:
        return tuple(Part(np.array(at), self.by_columns[at], squared=True) for at in sorted(self.by_columns))
