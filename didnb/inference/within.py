"""One set of fixed effects, with or without a linear trend for each group, absorbed exactly.

Each group has the functions 1/√Σw and (t − t̄)/√Σw(t − t̄)². They are the columns of a matrix Q with Q'WQ = I, so the
fit of any values v is QQ'Wv.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import hstack

from didnb.arrays import Index, Mask, Sparse, Vector, dummies, sums_by


class Groups(NamedTuple):
    """Each row's group and, if the groups have trends, its time."""

    code: Index
    size: int
    time: Vector | None = None

    def take(self, rows: Index) -> "Groups":
        return Groups(self.code[rows], self.size, None if self.time is None else self.time[rows])

    def lie_within(self, other: Index) -> bool:
        """Whether each group's rows all have one value of `other`."""
        each = np.zeros(self.size, dtype=other.dtype)
        each[self.code] = other
        return bool((each[self.code] == other).all())


class Within:
    """Each method takes other rows of the same groups, `on`, where it should predict for those."""

    def __init__(self, groups: Groups, weight: Vector) -> None:
        self.groups, self.weight = groups, weight
        total = sums_by(groups.code, weight, groups.size)
        self.scales = [_inverse_root(total, total > 0)]
        if groups.time is not None:
            self.centre = sums_by(groups.code, weight * groups.time, groups.size) * self.scales[0] ** 2
            spread = sums_by(groups.code, weight * (groups.time - self.centre[groups.code]) ** 2, groups.size)
            self.scales.append(_inverse_root(spread, spread > total * (1e-10 * np.abs(groups.time).max()) ** 2))

    @property
    def rank(self) -> int:
        return sum(map(np.count_nonzero, self.scales))

    def _functions(self, on: Groups) -> list[Vector]:
        found = [scale[on.code] for scale in self.scales]
        if on.time is not None:
            found[1] *= on.time - self.centre[on.code]
        return found

    def basis(self, by_row: Vector | float = 1.0, on: Groups | None = None) -> Sparse:
        """Q, with each row multiplied by a number."""
        on = on or self.groups
        parts = [dummies(on.code, on.size, function * by_row) for function in self._functions(on)]
        return parts[0] if len(parts) == 1 else hstack(parts, format="csr")

    def fitted(self, values: Vector, on: Groups | None = None) -> Vector:
        own, on = self.groups, on or self.groups
        weighted = self.weight * values
        fitted: Vector = (sums_by(own.code, weighted, own.size) * self.scales[0] ** 2)[on.code]
        if own.time is not None and on.time is not None:
            slopes = sums_by(own.code, weighted * (own.time - self.centre[own.code]), own.size) * self.scales[1] ** 2
            fitted += slopes[on.code] * (on.time - self.centre[on.code])
        return fitted

    def predicts(self, on: Groups) -> Mask:
        """Whether a row's group has the rows that its effect needs: one, or two periods for a trend."""
        return np.asarray(self.scales[-1][on.code] > 0)


def _inverse_root(values: Vector, known: Mask) -> Vector:
    return np.asarray(np.divide(1, np.sqrt(values), out=np.zeros(len(values)), where=known))
