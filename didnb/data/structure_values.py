"""Read the columns of a `Structure`, row by row. Rows that lack a value are dropped, with a note."""

from collections.abc import Collection

import numpy as np

from didnb.arrays import Vector
from didnb.data.columns import coded, numbers, without_rounding_error
from didnb.data.covariates import Variable
from didnb.data.evaluation import Evaluation, column_or_expression
from didnb.data.frames import find_column, labelled, value_labels
from didnb.data.rows import Rows
from didnb.data.structure import Structure
from didnb.errors import DidError
from didnb.spec.effects import effects_of, strata_of


def is_regression(honours: Collection[str]) -> bool:
    """A regression takes each row as it is, so a unit may change its cluster or its stratum."""
    return "fixed_effects" in honours


def read_structure(rows: Rows, honours: Collection[str], exposure: str | None = None) -> Structure:
    """Of the fields that a method `honours`. Its values are whole columns of the frame."""
    spec = rows.spec
    strata = tuple(_categories(rows, name, "strata") for name in strata_of(spec) if "strata" in honours)
    effects = effects_of(spec) if is_regression(honours) else ()
    columns = {name: _categories(rows, name, "fixed_effects") for name in dict.fromkeys(sum(effects, ()))}
    for one in () if is_regression(honours) else strata:
        _require_fixed(rows, one.values, one.name, "strata", "use, for example, the one that it starts in")
    has_trends = spec.unit_trends and "unit_trends" in honours
    if has_trends and spec.unit is None:
        raise DidError(
            "`unit_trends` needs a `unit` that is followed over time. For a trend in each group of a cross-section, "
            f"add a term such as C(state):{spec.time} to `covariates`.",
            "unit_trends",
        )
    sizes = None if exposure is None else _exposure(rows, exposure)
    return Structure(strata, tuple(tuple(map(columns.__getitem__, one)) for one in effects), has_trends, None, sizes)


def _categories(rows: Rows, name: str, field: str) -> Variable:
    column = find_column(rows.frame, name, field)
    codes, levels = coded(column, field, sort=True)
    rows.drop_blank(rows.kept(codes) < 0, field, name)
    return Variable(str(column.name), codes.astype(float), labelled(levels, value_labels(rows.frame, column)))


def _require_fixed(rows: Rows, values: Vector, name: str, field: str, remedy: str) -> None:
    if len(changing := rows.by_unit.constant(rows.kept(values))[1]):
        raise DidError(
            f"`{name}` changes within `{rows.spec.unit}` for {rows.listed(changing)}. As `{field}` it must be fixed "
            f"for each unit: {remedy}.",
            field,
        )


def _numbers(rows: Rows, text: str, field: str) -> Vector:
    source = column_or_expression(rows.frame, text, field)
    if not isinstance(source, Evaluation):
        return numbers(source, field)
    values = source.with_blanks()
    rows.notes += source.notes
    return values


def read_dose(rows: Rows, adoption: Vector | None) -> Vector:
    """A whole column. Given each unit's `adoption` time, that of a never-treated unit is 0, whatever is written."""
    text = str(rows.spec.dose)
    dose = without_rounding_error(_numbers(rows, text, "dose")).copy()
    if adoption is not None:
        dose[rows.kept(np.arange(len(dose)))[np.isinf(adoption[rows.unit])]] = 0
    rows.drop_blank(np.isnan(rows.kept(dose)), "dose", text)
    if (huge := np.abs(rows.kept(dose)) >= 1e100).any():
        raise DidError(f"`{text}` is infinite or undefined in some rows ({rows.located(huge)}). Blank those.", "dose")
    remedy = "give its size in every row, also before adoption. A dose that changes over time is a `treatment`"
    _require_fixed(rows, dose, text, "dose", remedy)
    return dose


def _exposure(rows: Rows, text: str) -> Vector:
    sizes = _numbers(rows, text, "exposure")
    rows.drop_blank(np.isnan(rows.kept(sizes)), "exposure", text)
    if (bad := ~((rows.kept(sizes) > 0) & (rows.kept(sizes) < 1e100))).any():
        raise DidError(
            f"`{text}` must be above zero to serve as `exposure`, and is not for {rows.located(bad)}. Give the size "
            "itself and not its logarithm, or leave those rows out with `where`.",
            "exposure",
        )
    return sizes
