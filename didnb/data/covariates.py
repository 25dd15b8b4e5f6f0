"""From a formula and its columns to a matrix of covariates."""

import ast
import re
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, hstack

from didnb.arrays import Matrix, Sparse, Vector
from didnb.data import limits
from didnb.data.columns import as_floats, coded, is_numeric, numbers
from didnb.data.evaluation import arithmetic
from didnb.data.frames import labelled
from didnb.errors import DidError
from didnb.notes import show, some
from didnb.spec.formula import Factor, Formula
from didnb.spec.syntax import position


class Variable(NamedTuple):
    """A column that a formula uses: numbers, or positions in `levels` if it is categorical. NaN is blank."""

    name: str
    values: Vector
    levels: pd.Index | None = None
    labels: dict[Any, str] | None = None  # of the numbers, for when they are made categories


def read_variable(column: pd.Series, formula: Formula, number: int) -> Variable:
    name = str(column.name)
    if is_numeric(column):
        return Variable(name, numbers(column, "covariates"))
    codes, levels = coded(column, "covariates", sort=True)
    declared = isinstance(column.dtype, pd.CategoricalDtype) or all(
        factor.categorical for factor in formula.factors if re.search(rf"\bc{number}\b", ast.unparse(factor.expression))
    )
    if not declared and len(levels) and (words := np.isnan(as_floats(levels))).mean() < 0.5:
        if words.any():
            raise DidError(
                f"`{name}` is mostly numbers stored as text, because of {some(list(map(repr, levels[words][:3])))}. "
                f"Correct or blank such values, or write C({name}) if they are all categories.",
                "covariates",
            )
        raise DidError(
            f"`{name}` holds numbers stored as text ({some(levels[:3])}). Store them as numbers if they are "
            f"quantities, or write C({name}) if they are categories. In Python, `pd.to_numeric` converts them.",
            "covariates",
        )
    return Variable(name, np.where(codes < 0, np.nan, codes), levels)


def design(
    formula: Formula, factors: Sequence[Variable], sparse: bool, all_levels: bool
) -> tuple[Matrix | Sparse, list[str]]:
    """The covariates (observations × columns, without an intercept), and their names.

    `all_levels` keeps the first category of a plain term, which a model leaves out but a reader wants to see.
    """
    _require_within_limits(formula, factors, sparse)
    if not formula.is_sum or any(factor.basis for factor in formula.factors):
        return _expand(formula, factors, sparse)
    # A plain sum needs no term algebra, and skipping it saves a noticeable share of a small fit.
    first = 0 if all_levels else 1
    names = [
        name
        for factor in factors
        for name in (
            [factor.name] if factor.levels is None else [f"{factor.name}[{show(v)}]" for v in factor.levels[first:]]
        )
    ]
    parts = [_columns(factor, first, sparse) for factor in factors]
    if sparse:
        return hstack(parts, format="csc"), names
    return np.concatenate(parts).T, names


def _columns(factor: Variable, first: int, sparse: bool) -> Matrix | Sparse:
    values = factor.values
    if factor.levels is None:
        return csc_array(values[:, None]) if sparse else values[None, :]
    if not sparse:
        return (values == np.arange(first, len(factor.levels))[:, None]).astype(float)
    shape = (len(values), len(factor.levels))
    return csc_array((np.ones(len(values)), (np.arange(len(values)), values.astype(np.intp))), shape=shape)[:, first:]


def worked_out(factor: Factor, variables: Sequence[Variable]) -> Variable:
    """A factor's value for each observation, before any categories are numbered."""
    if isinstance(factor.expression, ast.Name) and factor.basis is None:
        return variables[position(factor.expression)]
    with np.errstate(all="ignore"):
        return Variable(factor.label, arithmetic(factor.expression, partial(_column, variables)))


def not_finite(factor: Factor, whom: str) -> DidError:
    return DidError(
        f"The covariate `{factor.label}` is infinite or undefined for {whom}, as the log of zero is. Transform it "
        "another way, or blank those values to leave the rows out.",
        "covariates",
    )


def is_categorical(factor: Factor, values: Variable) -> bool:
    return values.levels is not None or factor.categorical


def coded_factor(factor: Factor, variable: Variable, used: Vector | None) -> Variable:
    """`used` are the values that make its categories, in order, if they are not just those that it has here."""
    _, values, levels, labels = variable
    if not is_categorical(factor, variable):
        return Variable(factor.label, values)
    codes, used = pd.factorize(values, sort=True) if used is None else (np.searchsorted(used, values), used)
    names = labelled(pd.Index(used), labels or {}) if levels is None else levels[used.astype(int)]
    return Variable(factor.label, codes.astype(float), names)


def _column(variables: Sequence[Variable], node: ast.expr) -> Vector | None:
    if not isinstance(node, ast.Name):
        return None
    name, values, levels, _ = variables[position(node)]
    if levels is not None:
        raise DidError(f"`{name}` is not numeric, so a formula cannot do arithmetic on it.", "covariates")
    return values


def _require_within_limits(formula: Formula, factors: Sequence[Variable], sparse: bool) -> None:
    sizes = [
        len(factor.levels) if factor.levels is not None else written.basis[1] if written.basis else 1
        for written, factor in zip(formula.factors, factors, strict=True)
    ]
    width, rows = formula.width(sizes.__getitem__), len(factors[0].values)
    limit = limits.REGRESSORS if sparse else min(limits.COVARIATES, limits.DESIGN // rows)
    if width > limit:
        widest = int(np.argmax(sizes))
        cause = f" `{factors[widest].name}` alone has {sizes[widest]:,} categories." if sizes[widest] > 20 else ""
        raise DidError(
            f"The covariates make up to {width:,} columns, past the limit of {limit:,}.{cause} Use fewer terms or "
            "coarser categories. Unit effects are never needed: differencing removes them.",
            "covariates",
        )


def _expand(formula: Formula, factors: Sequence[Variable], sparse: bool) -> tuple[Matrix | Sparse, list[str]]:
    """Let formulaic multiply out interactions, code their categories and build polynomials and splines."""
    from formulaic import model_matrix

    def spelt(found: re.Match[str]) -> str:
        basis = formula.factors[int(found[1])].basis
        return found[0] if basis is None else f"{basis[0]}({found[0]}, {basis[1]})"

    def label(found: re.Match[str]) -> str:
        name, _, levels, _ = factors[int(found[1] or found[2])]
        part = found[3] and (found[3] if levels is None else show(levels[int(found[3])]))
        return f"{name}[{part}]" if part else name

    columns = {}
    for number, (written, factor) in enumerate(zip(formula.factors, factors, strict=True)):
        if written.basis and len(np.unique(factor.values)) <= written.basis[1]:
            raise DidError(f"`{factor.name}` needs more distinct values than its column has.", "covariates")
        columns[f"v{number}"] = factor.values
        if factor.levels is not None:
            columns[f"v{number}"] = pd.Categorical(factor.values.astype(int), range(len(factor.levels)))
    text = re.sub(r"v(\d+)", spelt, " + ".join(map(ast.unparse, formula.terms)).replace("@", ":"))
    matrix = model_matrix(
        text, pd.DataFrame(columns), context={}, output="sparse" if sparse else "numpy", na_action="ignore"
    )
    alias = r"(?:\w+\(v(\d+), \d+\)|v(\d+))(?:\[(?:T\.)?(\d+)\])?"
    names = [re.sub(alias, label, name) for name in matrix.model_spec.column_names[1:]]
    return (matrix.tocsc() if sparse else np.asarray(matrix, dtype=float))[:, 1:], names
