"""What no partition can tell alone, and what cannot be done by parts at all."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from didnb.arrays import Frame
from didnb.data import limits
from didnb.data.columns import coded
from didnb.data.dask.partitions import Partitions
from didnb.data.evaluation import Evaluation, Filtered, column_or_expression, meeting
from didnb.data.frames import find_column
from didnb.errors import DidError
from didnb.spec import Spec, timing_field
from didnb.spec.code import expression_in
from didnb.spec.expression import has_text, parse_expression
from didnb.spec.formula import parse

FEW_CLUSTERS = 1_000  # up to this many may be spread over the parts. More are each brought into one.
IN_MEMORY = "If the rows and columns that you need fit in memory, pass `data.compute()`."


@dataclass(frozen=True)
class Distinct:
    """A column's distinct values, in the order in which they first come, and at most `limit` + 1 of them."""

    values: pd.Series
    limit: int

    @classmethod
    def of(cls, column: pd.Series, field: str, limit: int) -> "Distinct":
        try:
            return cls(column.drop_duplicates().iloc[: limit + 1].reset_index(drop=True), limit)
        except (TypeError, NotImplementedError):
            coded(column, field)  # says what is wrong
            raise

    def __add__(self, other: "Distinct") -> "Distinct":
        return Distinct.of(joined(self.values, other.values), "", self.limit)


def joined(first: pd.Series, second: pd.Series) -> pd.Series:
    """Categories stay categories, although partitions may list different ones."""
    both = pd.concat([first, second], ignore_index=True)
    lost = isinstance(second.dtype, pd.CategoricalDtype) and not isinstance(both.dtype, pd.CategoricalDtype)
    return both.astype("category") if lost else both


class FirstPass(NamedTuple):
    """`known` and `ordered` hold the distinct values of some columns, by name."""

    columns: dict[str, str]  # for each field that names one
    known: dict[str, pd.Series]  # of the periods, the cohorts and any text covariates, in the rows that are kept
    ordered: dict[str, pd.Series]  # of text that `where` puts in order or may read as dates, in all rows
    filtered: Filtered | None
    rows: int
    many_clusters: bool
    blank_cohorts: bool
    attrs: dict[Hashable, Any]  # with the labels that `where` may name, which a shuffle loses


def require_supported(spec: Spec, columns: list[str]) -> None:
    def refuse(what: str, field: str, because: str) -> DidError:
        return DidError(f"{what} cannot be used with a Dask DataFrame, since {because}. {IN_MEMORY}", field)

    if spec.unit is None:
        raise refuse("Repeated cross-sections", "unit", "its rows are brought together by `unit`")
    if spec.inference != "analytic":
        raise refuse(f'`inference="{spec.inference}"`', "inference", "its draws take all the clusters in one order")
    if spec.strata is not None:
        raise refuse("`strata`", "strata", "each stratum has a comparison of its own")
    if timing_field(spec) == "dose":
        raise refuse("`dose`", "dose", "it is not read there. Give the condition on it as `treated_group`")
    if parse(spec.covariates or ()).conditions:
        raise refuse("A condition in `covariates`", "covariates", "no partition has all its values. Make a 0/1 column")
    factors = parse(spec.covariates or ()).factors
    outcome, group = (expression_in(spec, field, columns) for field in ("outcome", "treated_group"))
    if group and has_text(group):
        raise refuse("Text in `treated_group`", "treated_group", "no partition has all its values. Make a 0/1 column")
    trees = [("covariates", factor.expression) for factor in factors]
    trees += [(field, one.tree) for field, one in (("outcome", outcome), ("treated_group", group)) if one]
    calls = [
        (field, ast.unparse(at.func)) for field, tree in trees for at in ast.walk(tree) if isinstance(at, ast.Call)
    ]
    pooled = [call for call in calls if call[1] in ("center", "scale")]
    pooled += [("covariates", factor.basis[0]) for factor in factors if factor.basis]
    if pooled:
        field, name = pooled[0]
        raise refuse(f"`{name}()` in `{field}`", field, "it depends on all the rows. Make such a column in Dask first")


def needed_columns(frame: Frame, spec: Spec) -> tuple[Frame, pd.DataFrame]:
    """The frame with only the columns that the spec names, and an empty copy of all of it."""
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    frame = frame.rename(columns={name: str(name) for name in frame.columns if not isinstance(name, str)})
    empty = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in frame.dtypes.items()})
    require_supported(spec, list(empty.columns))
    columns = _in_where(empty, spec) + list(_by_field(empty, spec).values())
    for field in ("outcome", "treated_group")[: 1 + bool(spec.treated_group)]:
        source = column_or_expression(empty, getattr(spec, field), field)
        columns += [str(one.name) for one in (source.columns if isinstance(source, Evaluation) else [source])]
    return frame[list(dict.fromkeys(columns + _covariates(empty, spec)))], empty


def _by_field(empty: pd.DataFrame, spec: Spec) -> dict[str, str]:
    fields = [field for field in ("time", "unit", "cohort", "treatment", "cluster", "weights") if getattr(spec, field)]
    return {field: str(find_column(empty, getattr(spec, field), field).name) for field in fields}


def _in_where(empty: pd.DataFrame, spec: Spec) -> list[str]:
    names = parse_expression(spec.where, "where").columns if spec.where else ()
    return [str(find_column(empty, name, "where").name) for name in names]


def _covariates(empty: pd.DataFrame, spec: Spec) -> list[str]:
    return [str(find_column(empty, name, "covariates").name) for name in parse(spec.covariates or ()).columns]


def first_look(frame: Frame, empty: pd.DataFrame, spec: Spec) -> FirstPass:
    """One pass, over only the columns that it needs."""
    columns, in_where = _by_field(empty, spec), _in_where(empty, spec)
    wanted = {(name, "covariates"): limits.COHORT_VALUES for name in _covariates(empty, spec)}
    wanted = {key: limit for key, limit in wanted.items() if empty[key[0]].dtype.kind not in "biuf"}
    for field, limit in (("time", limits.PERIODS), ("cohort", limits.COHORT_VALUES), ("cluster", FEW_CLUSTERS)):
        if field in columns:
            wanted[columns[field], field] = limit + 1  # a blank is a value too
    ordered = _ordered_text(frame, empty, spec)
    looked_at = list(dict.fromkeys([*in_where, *(name for name, _ in wanted), columns["unit"]]))
    has_texts = spec.where is not None and has_text(parse_expression(spec.where, "where"))
    attrs = frame[list(dict.fromkeys(in_where))].head(0).attrs if has_texts else {}
    found = Partitions.of(frame[looked_at]).total(_look, spec, columns, wanted, ordered, attrs)
    if found is None:
        raise DidError("The data has no rows.")
    rows, filtered, distinct, blank_cohorts = found
    for (name, field), one in distinct.items():
        if field == "covariates" and len(one.values) > one.limit:
            raise DidError(f"`{name}` has over {one.limit:,} categories. Use coarser ones.", field)
    known = {name: one.values for (name, field), one in distinct.items() if field != "cluster"}
    many = "cluster" in columns and len(distinct[columns["cluster"], "cluster"].values) > FEW_CLUSTERS
    return FirstPass(columns, known, ordered, filtered, rows, many, blank_cohorts > 0, attrs)


def _look(
    frame: pd.DataFrame,
    spec: Spec,
    columns: dict[str, str],
    wanted: dict[tuple[str, str], int],
    ordered: dict[str, pd.Series],
    attrs: dict[Hashable, Any],
) -> tuple[int, Filtered | None, dict[tuple[str, str], Distinct], int]:
    rows, filtered = len(frame), None
    if spec.where:
        keep, filtered = meeting(with_attrs(frame, attrs), spec.where, ordered)
        frame = frame[keep]
    distinct = {(name, field): Distinct.of(frame[name], field, limit) for (name, field), limit in wanted.items()}
    blank = 0
    if "cohort" in columns and len(frame):
        dated = frame[columns["unit"]].notna() & frame[columns["time"]].notna()
        blank = int((dated & (coded(frame[columns["cohort"]], "cohort").codes < 0)).sum())
    return rows, filtered, distinct, blank


def with_attrs(frame: pd.DataFrame, attrs: dict[Hashable, Any]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    frame.attrs = attrs
    return frame


def _ordered_text(frame: Frame, empty: pd.DataFrame, spec: Spec) -> dict[str, pd.Series]:
    """To read codes such as 2007Q1, a condition needs them all. That costs a pass, so it is done only then."""
    nodes = list(ast.walk(parse_expression(spec.where, "where").tree)) if spec.where else []
    texts = [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]
    orders = any(isinstance(node, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for node in nodes)
    names = [name for name in _in_where(empty, spec) if empty[name].dtype.kind not in "M" + "biuf" * (not texts)]
    if not (names and (orders or any(map(str.isdigit, "".join(texts))))):
        return {}
    found = Partitions.of(frame[list(dict.fromkeys(names))]).total(_distinct_values) or {}
    return {name: one.values for name, one in found.items()}


def _distinct_values(frame: pd.DataFrame) -> dict[str, Distinct]:
    return {name: Distinct.of(column, "where", limits.PERIODS + 1) for name, column in frame.items()}
