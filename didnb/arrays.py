"""Names for the kinds of array that the code passes around."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse array
Frame: TypeAlias = Any  # a pandas frame, or anything that converts to one
Label: TypeAlias = Any  # a period, cohort or unit as the user wrote it


def runs(members: Index, key: Array, most: int | None = None) -> list[Index]:
    """Split `members` wherever their `key` changes, and then into at `most` so many at a time."""
    alike = np.split(members, np.flatnonzero(np.diff(key[members])) + 1) if len(members) else []
    return alike if most is None else [run[at : at + most] for run in alike for at in range(0, len(run), most)]


def sums_by(codes: Index, values: Vector, size: int = 0) -> Vector:
    """For each code, the sum of the values that have it."""
    return np.bincount(codes, values, size).astype(float, copy=False)


def dummies(codes: Index, size: int, values: Vector | None = None) -> Sparse:
    """Rows × size: each row has 1, or its value, in the column of its code. A negative code has none."""
    has, starts = codes >= 0, np.zeros(len(codes) + 1, dtype=np.int32 if max(len(codes), size) < 2**31 else np.intp)
    np.cumsum(has, out=starts[1:])
    data = np.ones(starts[-1]) if values is None else values[has]
    return csr_array((data, codes[has].astype(starts.dtype), starts), shape=(len(codes), size))


def sparse_from(parts: Iterable[tuple[Array, ...]], shape: tuple[int, int]) -> Sparse:
    """Each part has some values, their rows and their columns."""
    value, row, column = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((value, (row, column)), shape=shape)


def is_uneven(times: Vector) -> bool:
    """Whether the steps between some increasing times differ by more than rounding."""
    steps = np.diff(times)
    return len(steps) > 0 and bool(np.ptp(steps) > 1e-3 * steps.min())
