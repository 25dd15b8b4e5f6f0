"""Read one column as numbers or as categories, whatever its storage type."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Mask, Vector
from didnb.errors import DidError
from didnb.notes import some

DOTTED_CODE = re.compile(r"0*[1-9]\d*\.[1-9]\d{0,3}")


class Coded(NamedTuple):
    """A column as positions in its distinct `values`, with -1 for a blank."""

    codes: Index
    values: pd.Index


def coded(column: pd.Series, field: str, sort: bool = False) -> Coded:
    if (by_offset := _coded_by_offset(column)) is not None:
        return by_offset
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise DidError(f"`{column.name}` holds lists or other objects, not single values.", field) from None
    values = _plain(pd.Index(values, tupleize_cols=False))
    if values.dtype.kind == "O" and pd.api.types.infer_dtype(values) in ("string", "mixed", "mixed-integer"):
        # "Ohio" and "Ohio " are one unit, and a cell of spaces is a blank.
        trimmed = [(value.strip() or None) if isinstance(value, str) else value for value in values.tolist()]
        if trimmed != values.tolist():
            merged, values = pd.factorize(pd.Index(trimmed, tupleize_cols=False))
            codes = np.append(merged, -1)[codes]
    if sort:
        order = sorting(values)
        codes, values = np.append(np.argsort(order), -1)[codes], values[order]
    return Coded(codes, values)


def _coded_by_offset(column: pd.Series) -> Coded | None:
    """Integers in a narrow range, as most ids and periods are, need no hashing."""
    if not (isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and len(column)):
        return None
    values = column.to_numpy()
    low, high = int(values.min()), int(values.max())
    if high - low > len(values):
        return None
    codes, used = np.subtract(values, low, dtype=np.intp), np.zeros(high - low + 1, dtype=bool)
    used[codes] = True
    if not used.all():
        (np.cumsum(used) - 1).take(codes, out=codes, mode="clip")
    return Coded(codes, pd.Index(np.flatnonzero(used) + low))


def sorting(values: pd.Index) -> Index:
    try:
        return np.asarray(values.argsort())
    except TypeError:
        return np.asarray(values.astype(str).argsort())


def _plain(values: pd.Index) -> pd.Index:
    """The same values without their categorical, nullable or Arrow wrapping."""
    if isinstance(values.dtype, np.dtype | pd.PeriodDtype | pd.DatetimeTZDtype | pd.StringDtype):
        return values
    return pd.Index(values.tolist(), tupleize_cols=False)


def is_numeric(column: pd.Series) -> bool:
    if column.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
        return pd.api.types.infer_dtype(column) in kinds
    return column.dtype.kind in "biuf"


def numbers(column: pd.Series, field: str) -> Vector:
    """The column as floats, with NaN for a blank. Text is accepted only where all of it is numbers."""
    if is_numeric(column):
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            return np.asarray(column, dtype=float)
        filled = column.to_numpy(dtype=object if column.dtype == object else float, na_value=np.nan)
        return np.asarray(filled, dtype=float)
    codes, distinct = coded(column, field)
    parsed = as_floats(distinct)
    if np.isnan(parsed).any():
        raise DidError(
            f"`{column.name}` must be numbers to serve as `{field}`, but it holds text or other values such as "
            f"{some([repr(str(value)[:40]) for value in distinct[np.isnan(parsed)][:3]])}. Choose another column, "
            "or recode it. In Python, `did.read` reads files with decimal commas and missing marks.",
            field,
        )
    return np.append(parsed, np.nan)[codes]


def as_floats(values: pd.Index) -> Vector:
    """Each value as a float, or NaN if it is not a number."""
    if values.dtype.kind in "biuf":
        return np.asarray(values, dtype=float)
    if values.dtype.kind != "O" or isinstance(values, pd.PeriodIndex):
        return np.full(len(values), np.nan)
    return np.array([_as_float(value) for value in values.tolist()], dtype=float)


def _as_float(value: object) -> float:
    try:
        # Python would read "2007_1" as 20071.
        return np.nan if "_" in str(value) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return np.nan


def merged_as_numbers(values: Iterable[object]) -> str | None:
    """'2.1 and 2.10', if every value looks like a code with two parts and some two are the same number.

    Both parts of a code count from 1, so a column with 2, 2.0, 2.05 or 0.5 is one of measurements.
    """
    first: dict[float, str] = {}
    found = None
    for text in map(str, values):
        if not DOTTED_CODE.fullmatch(text):
            return None
        if (other := first.setdefault(float(text), text)) != text:
            found = found or f"{other} and {text}"
    return found


class Grouping:
    """Rows in groups numbered below `size`."""

    def __init__(self, group: Index, size: int) -> None:
        self.group, self.size = group, size
        # Data usually comes sorted by unit. Comparing neighbours is then several times faster than looking up.
        is_start = np.append(True, group[1:] != group[:-1])
        starts = np.flatnonzero(is_start) if np.count_nonzero(is_start) <= size else None
        self.starts = starts if starts is not None and np.bincount(group[starts]).max() == 1 else None

    @cached_property
    def _in_turn(self) -> Index:
        """The groups in the order of their `starts`."""
        return np.asarray(self.group[self.starts])

    def each(self, values: Array) -> tuple[Array, Mask]:
        """One value for each group, and a mask that marks some row of each group whose values differ."""
        each = np.zeros(self.size, dtype=values.dtype)
        if self.starts is None:
            each[self.group] = values
            return each, each[self.group] != values
        each[self._in_turn] = values.take(self.starts)
        differs = np.empty(len(values), dtype=bool)
        np.not_equal(values[1:], values[:-1], out=differs[1:])
        differs[self.starts] = False
        return each, differs

    def constant(self, values: Array) -> tuple[Array, Index]:
        """One value for each group, and the groups within which the values differ."""
        each, differs = self.each(values)
        return each, np.unique(self.group[differs])


def without_rounding_error(values: Vector) -> Vector:
    """Values that differ only by rounding, as 0.1 + 0.2 and 0.3 do, become one. 0 and 1 take those around them.

    The error is that of double precision at the column's scale, or that of single precision in a fraction.
    """
    with np.errstate(invalid="ignore"):
        if not (values != np.rint(values)).any(where=np.isfinite(values)):
            return values
    found = pd.unique(values[np.abs(values) < 1e100])
    distinct = np.unique(np.append(found, [0.0, 1.0] if np.abs(found).max(initial=0) > 0.5 else [0.0]))
    is_whole = distinct == np.rint(distinct)
    single = np.minimum(2.5e-7 * np.abs(distinct), 1e-6 * np.ptp(found) if len(found) else 0)
    blur = np.maximum(single, 1e-13 * np.abs(distinct).max())
    joins = (np.diff(distinct) <= blur[1:]) & ~(is_whole[1:] & is_whole[:-1])
    if not joins.any():
        return values
    run, kept = np.append(0, np.cumsum(~joins)), distinct.copy()
    first, last = np.flatnonzero(np.append(True, ~joins)), np.flatnonzero(np.append(~joins, True))
    chosen = distinct[first]
    chosen[run[is_whole]] = distinct[is_whole]
    is_blur = (distinct[last] - distinct[first] <= 4 * blur[last])[run]  # a longer run is a continuous dose
    kept[is_blur] = chosen[run[is_blur]]
    at = np.minimum(np.searchsorted(distinct, values), len(distinct) - 1)
    return np.where(distinct[at] == values, kept[at], values)
