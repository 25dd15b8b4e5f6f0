"""Read one column as numbers or as categories, whatever its storage type."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Vector
from didnb.errors import DidError
from didnb.notes import some


class Coded(NamedTuple):
    """A column as positions in its distinct `values`, with -1 for a blank."""

    codes: Index
    values: pd.Index


def coded(column: pd.Series, field: str, sort: bool = False) -> Coded:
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
            "recode it, or read the file with `did.read`, which knows decimal commas and missing marks.",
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


def by_group(values: Array, group: Index, size: int) -> tuple[Array, Index]:
    """One value for each group, and the groups within which the values differ."""
    each = np.zeros(size, dtype=values.dtype)
    each[group] = values
    differs = each[group] != values
    return each, np.unique(group[differs]) if differs.any() else np.empty(0, dtype=np.intp)
