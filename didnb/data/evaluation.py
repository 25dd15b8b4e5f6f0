"""Work out an expression or a condition on the columns of a frame."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from didnb.arrays import Mask, Vector
from didnb.data.columns import coded, is_numeric, numbers
from didnb.data.comparing import EXACT, ORDERS, Compared, comparison
from didnb.data.frames import find_column, has_column, value_labels
from didnb.errors import SUGGESTION, DidError, suggestion
from didnb.notes import Note, counted, show, some
from didnb.spec.expression import Expression, as_expression, is_condition, is_text, members, needed, parse_expression
from didnb.spec.syntax import position

FUNCTIONS: dict[str, Callable[[Vector], Vector]] = {
    "I": lambda x: x,
    "center": lambda x: x - _finite(x).mean(),
    "scale": lambda x: (x - _finite(x).mean()) / (_finite(x).std() or 1),
} | {name: getattr(np, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs")}
OPERATORS: dict[type, Callable[..., Any]] = {
    **ORDERS,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def _finite(values: Vector) -> Vector:
    finite = np.isfinite(values)
    return values if finite.all() or not finite.any() else values[finite]


def arithmetic(node: ast.expr, other: Callable[[ast.expr], Vector | None]) -> Vector:
    """`other` gives the value of a column, and of any further node that it has its own rule for."""
    if (result := other(node)) is None:
        match node:
            case ast.Call():
                result = FUNCTIONS[ast.unparse(node.func)](arithmetic(node.args[0], other))
            case ast.BinOp(left=left, op=op, right=right) | ast.Compare(left=left, ops=[op], comparators=[right]):
                result = OPERATORS[type(op)](arithmetic(left, other), arithmetic(right, other))
            case ast.UnaryOp():
                result = OPERATORS[type(node.op)](arithmetic(node.operand, other))
            case _:
                result = np.array(float(ast.unparse(node)))
    return np.asarray(result, dtype=float)


def column_or_expression(frame: pd.DataFrame, text: str, field: str) -> "pd.Series | Evaluation":
    """A column that has this name comes first."""
    if not has_column(frame, text):
        if (expression := as_expression(text, field)) is not None:
            return Evaluation(frame, expression, field)
        if "(" in text and not suggestion(text, frame.columns):
            parse_expression(text, field)  # says what is wrong with it
    return find_column(frame, text, field)


class Evaluation:
    """A blank equals nothing, and is neither above nor below anything. `notes` grow as the work is done.

    If the frame is part of a larger one, `whole` has the distinct values there of the columns that it compares as text.
    """

    def __init__(
        self, frame: pd.DataFrame, expression: Expression, field: str, whole: Mapping[str, pd.Series] | None = None
    ) -> None:
        self.frame, self.expression, self.field, self.whole = frame, expression, field, whole or {}
        self.columns = [find_column(frame, name, field) for name in expression.columns]
        self.notes: list[Note] = []

    def blank(self) -> Mask:
        """The rows that lack a value which the expression needs."""
        blanks = map(self._lacks, needed(self.expression))
        return np.asarray(reduce(np.logical_or, blanks, np.zeros(len(self.frame), dtype=bool)))

    def values(self) -> Vector:
        return self._number(self.expression.tree)

    def with_blanks(self) -> Vector:
        """NaN only where an input is blank. What is undefined otherwise is infinite, so that it can be refused."""
        values = self.values()
        return np.where(self.blank(), np.nan, np.where(np.isnan(values), np.inf, values))

    def holds(self) -> Mask:
        return self._truth(self.expression.tree)

    def _lacks(self, number: int) -> Mask:
        column = self.columns[number]
        return np.asarray(column.isna() if is_numeric(column) else coded(column, self.field).codes < 0)

    def _number(self, node: ast.expr) -> Vector:
        def other(part: ast.expr) -> Vector | None:
            if isinstance(part, ast.Name):
                return numbers(self.columns[position(part)], self.field)
            return self._truth(part).astype(float) if is_condition(part) else None

        with np.errstate(all="ignore"):
            return arithmetic(node, other)

    def _truth(self, node: ast.expr) -> Mask:
        match node:
            case ast.BoolOp():
                both = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
                return np.asarray(reduce(both, map(self._truth, node.values)))
            case ast.UnaryOp():
                return ~self._truth(node.operand)
            case ast.Call():
                return self._lacks(position(node.args[0]))
            case ast.Compare():
                return self._compared(node)
        values, name = self._number(node), self.columns[position(node)].name
        if not np.isin(values[~np.isnan(values)], (0, 1)).all():
            raise DidError(f"`{name}` is not true or false. Compare it with something, as in {name} > 0.", self.field)
        return np.asarray(values == 1)

    def _compared(self, node: ast.Compare) -> Mask:
        kind, others = type(node.ops[0]), members(node)
        column = self.columns[position(node.left)] if isinstance(node.left, ast.Name) else None
        if column is not None and is_text(others[0]):
            return self._with_texts(column, kind, [ast.literal_eval(other).strip() for other in others])
        if column is not None and isinstance(others[0], ast.Name):
            other = self.columns[position(others[0])]
            kinds = {column.dtype.kind, other.dtype.kind}
            if not is_numeric(column) or ("O" in kinds and "f" not in kinds and self._side(column).has_long_numbers):
                return self._side(column).with_column(kind, self._side(other))
            if column.dtype.kind in "iu" and other.dtype.kind in "iu":  # as floats, long identifiers would merge
                return np.asarray(OPERATORS[kind](column, other).to_numpy(dtype=bool, na_value=False))
        if column is not None and column.dtype.kind == "M":
            raise DidError(
                f"`{column.name}` holds dates. Put a date or a year in quotes, as in {column.name} >= '2020'.",
                self.field,
            )
        left, matches = self._number(node.left), []
        for other in others:
            value, long = self._number(other), _long_number(other)
            if column is not None and column.dtype == np.float32 and not value.ndim:
                value = value.astype(np.float32).astype(float)  # 0.1 as typed must meet 0.1 as stored
            if column is not None and long is not None:
                matches.append((side := self._side(column)).rows(side.exactly(kind, long)))
            else:
                matches.append(np.asarray(comparison(kind)(left, value)))
            if column is not None and kind not in ORDERS and not value.ndim and not matches[-1].any():
                self._note_absent(column, show(long or float(value)), "")
        return np.asarray(reduce(np.logical_or, matches))

    def _side(self, column: pd.Series) -> Compared:
        return Compared(column, self.field, self.whole.get(column.name))

    def _with_texts(self, column: pd.Series, kind: type, texts: list[str]) -> Mask:
        side, labels = self._side(column), value_labels(self.frame, column)
        if kind in ORDERS:
            return side.rows(side.ordered(kind, texts[0]))
        named = [side.named(text, labels) for text in texts]
        for text, found in zip(texts, named, strict=True):
            if not found.any():
                self._note_absent(column, repr(text), suggestion(text, [*side.written()[:5000], *labels.values()]))
        return side.rows(reduce(np.logical_or, named))

    def _note_absent(self, column: pd.Series, value: str, hint: str) -> None:
        text = f"`{self.field}` names {value}, which no row has in `{column.name}`.{hint}"
        self.notes.append(Note(text, self.field, changes_sample=True))


def _long_number(node: ast.expr) -> int | None:
    """A whole number that was typed with more digits than a float holds."""
    text = ast.unparse(node)
    return int(text) if re.fullmatch(r"-?[0-9]+", text) and abs(int(text)) >= EXACT else None


def without_hint(text: str) -> str:
    """A note on a value that no row has, less the suggestion, which depends on the rows that were looked at."""
    return text.partition(SUGGESTION)[0]


@dataclass(frozen=True)
class Filtered:
    """What a condition did to some rows. That of different rows can be added."""

    kept: int
    absent: tuple[Note, ...]  # the values that it names, and none of these rows has
    lost: int  # rows left out that had a blank
    with_blanks: frozenset[tuple[int, str]]  # columns, with their places in the condition

    def __add__(self, other: "Filtered") -> "Filtered":
        theirs = {without_hint(note.text): note for note in other.absent}
        shared = [(note, theirs[key]) for note in self.absent if (key := without_hint(note.text)) in theirs]
        absent = tuple(max(pair, key=lambda note: len(note.text)) for pair in shared)
        return Filtered(self.kept + other.kept, absent, self.lost + other.lost, self.with_blanks | other.with_blanks)

    def notes(self) -> list[Note]:
        notes = list(self.absent)
        if not self.kept:
            raise DidError(" ".join(["No row meets the condition in `where`.", *map(str, notes)]), "where")
        if self.lost:
            names = some([f"`{name}`" for _, name in sorted(self.with_blanks)]) or "a column"
            text = f"Of the rows that `where` leaves out, {counted(self.lost, 'row')} had a blank in {names}."
            notes.append(Note(f"{text} A blank is neither above nor below anything.", "where", self.lost))
        return notes


def meeting(frame: pd.DataFrame, condition: str, whole: Mapping[str, pd.Series] | None = None) -> tuple[Mask, Filtered]:
    evaluation = Evaluation(frame, parse_expression(condition, "where"), "where", whole)
    keep = evaluation.holds()
    blanks = frozenset((at, str(column.name)) for at, column in enumerate(evaluation.columns) if column.isna().any())
    return keep, Filtered(int(keep.sum()), tuple(evaluation.notes), int((evaluation.blank() & ~keep).sum()), blanks)


def rows_where(frame: pd.DataFrame, condition: str) -> tuple[Mask, list[Note]]:
    """The rows that meet a spec's `where`, and what is doubtful in that."""
    keep, filtered = meeting(frame, condition)
    return keep, filtered.notes()
