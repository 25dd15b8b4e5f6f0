"""The columns that a spec names, checked row by row. Rows that lack a value are dropped, with a note.

Every check that can drop rows is made whether or not it finds any, since the parts of a Dask frame must keep in step.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Index, Mask, Vector
from didnb.data.columns import as_floats, coded, is_numeric, numbers, sorting, without_rounding_error
from didnb.data.covariates import Variable, read_variable
from didnb.data.evaluation import Evaluation, column_or_expression
from didnb.data.frames import find_column, has_column, labelled, value_labels
from didnb.data.rows import Rows
from didnb.errors import DidError
from didnb.notes import show
from didnb.spec import for_small_samples
from didnb.spec.expression import as_term, as_text
from didnb.spec.formula import parse

ZEROS = "For counts and other outcomes with zeros, `poisson` gives effects in percent without a logarithm."
DISTINCT = ("outcome", "unit", "time", "cohort", "treatment", "treated_group")
MAY_BE_EXPRESSIONS = ("outcome", "treated_group")


def require_distinct_columns(rows: Rows) -> None:
    used: dict[str, str] = {}
    for field in DISTINCT:
        text = getattr(rows.spec, field)
        if text is not None and (field not in MAY_BE_EXPRESSIONS or has_column(rows.frame, text)):
            name = str(rows.column(field).name)
            if (first := used.setdefault(name, field)) != field:
                raise DidError(f"`{name}` is given as both `{first}` and `{field}`. Each needs its own column.", field)


class Clusters(NamedTuple):
    of_unit: Index  # where units move, one of each unit's
    names: pd.Index
    of_row: Vector | None = None  # a whole column, if some units move


def read_clusters(rows: Rows, may_move: bool = False) -> Clusters | None:
    if rows.spec.cluster is None:
        return None
    codes, names = coded(column := rows.column("cluster"), "cluster")
    rows.drop_blank(rows.kept(codes) < 0, "cluster")
    cluster, changing = rows.by_unit.constant(rows.kept(codes))
    if len(changing):
        moves = f"`{rows.spec.cluster}` changes within `{rows.spec.unit}` for {rows.listed(changing)}."
        if not may_move:
            remedy = "Each unit must stay in one cluster: use, for example, the one it starts in. Or use a regression."
            raise DidError(f"{moves} {remedy}", "cluster")
        if for_small_samples(rows.spec):
            raise DidError(
                f'{moves} `inference="{rows.spec.inference}"` works on whole paths, so it needs each unit in one '
                'cluster. Use the one that it starts in, or set `inference="analytic"`.',
                "inference",
            )
        rows.note(f"{moves} Each row counts in its own cluster.", "cluster", changing)
    rows.note_look_alikes(names, "cluster")
    order = sorting(names)
    rank, names = np.argsort(order), labelled(names[order], value_labels(rows.frame, column))
    if not len(changing):
        return Clusters(rank[cluster], names)
    lowest = np.full(len(cluster), len(rank) - 1)  # which does not depend on the rows' order
    np.minimum.at(lowest, rows.unit, rank[rows.kept(codes)])
    return Clusters(lowest, names, rank[codes].astype(float))


def read_outcome(rows: Rows) -> Vector:
    source = column_or_expression(rows.frame, rows.spec.outcome, "outcome")
    outcome = _worked_out(rows, source) if isinstance(source, Evaluation) else numbers(source, "outcome")
    kept = rows.kept(outcome)
    if not max(kept.max(), -kept.min()) < 1e100 and (infinite := np.abs(kept) >= 1e100).any():
        raise DidError(
            f"`{rows.spec.outcome}` is infinite in some rows ({rows.located(infinite)}), as the log of zero is. "
            f"Transform it another way, or blank those values to leave the rows out. {ZEROS}",
            "outcome",
        )
    rows.drop_blank(np.isnan(kept), "outcome")
    return outcome


def _worked_out(rows: Rows, expression: Evaluation) -> Vector:
    """A row with a blank has no outcome. One whose values give no number is refused, since dropping it selects."""
    values, blank = expression.values(), expression.blank()
    rows.notes += expression.notes
    if (undefined := rows.kept(~np.isfinite(values) & ~blank)).any():
        raise DidError(
            f"`{rows.spec.outcome}` is infinite or undefined in {rows.counted(int(undefined.sum()), 'row')} "
            f"({rows.located(undefined)}), as the log of zero or a division by zero is. Transform it another way, or "
            f"leave those rows out with `where`. {ZEROS}",
            "outcome",
        )
    return np.where(blank, np.nan, values)


def read_marks(rows: Rows, field: str, text: str) -> Mask:
    """For each unit, whether a 0/1 column or a condition holds."""
    source = column_or_expression(rows.frame, text, field)
    if isinstance(source, Evaluation):
        values = np.where(source.blank(), np.nan, source.values())
    elif not is_numeric(source) and np.isnan(as_floats(distinct := coded(source, field).values)).any():
        example = f"{as_term(text)} == {as_text(show(distinct[0]))}"
        raise DidError(f"`{text}` holds text, not 0 and 1. Give `{field}` a condition, such as `{example}`.", field)
    else:
        values = without_rounding_error(numbers(source, field))
    rows.notes += source.notes if isinstance(source, Evaluation) else []
    rows.drop_blank(np.isnan(rows.kept(values)), field, text)
    if (other := ~np.isin(kept := rows.kept(values), (0, 1))).any():
        raise DidError(
            f"`{text}` must be 0 or 1, and is not for {rows.located(other)}. Give `{field}` a condition instead, such "
            'as "age < 25".',
            field,
        )
    each, changing = rows.by_unit.constant(kept)
    if len(changing):
        raise DidError(
            f"`{text}` changes within `{rows.spec.unit}` for {rows.listed(changing)}. It must be fixed for each unit: "
            "use, for example, its value in the first period.",
            field,
        )
    return np.asarray(each == 1)


def read_weights(rows: Rows) -> Vector | None:
    if rows.spec.weights is None:
        return None
    name, weight = rows.spec.weights, numbers(rows.column("weights"), "weights")
    if (bad := (rows.kept(weight) < 0) | (rows.kept(weight) >= 1e100)).any():
        raise DidError(
            f"`{name}` is negative or infinite in some rows ({rows.located(bad)}). Sampling weights must be zero "
            "or more. If such values mark missing weights, blank them.",
            "weights",
        )
    rows.drop_blank(np.isnan(rows.kept(weight)), "weights")
    rows.drop_rows(rows.kept(weight) == 0, "weights", f"where `{name}` is zero", "Without rows of zero weight")
    return weight


def read_variables(rows: Rows) -> list[Variable]:
    if rows.spec.covariates is None:
        return []
    formula, variables = parse(rows.spec.covariates), []
    for number, name in enumerate(formula.columns):
        find = column_or_expression if name in formula.conditions else find_column
        if isinstance(column := find(rows.frame, name, "covariates"), Evaluation):
            variables.append(Variable(name, column.with_blanks()))
            rows.notes += column.notes
        else:
            variables.append(read_variable(column, formula, number)._replace(labels=value_labels(rows.frame, column)))
        rows.drop_blank(np.isnan(rows.kept(variables[-1].values)), "covariates", name)
    return variables
