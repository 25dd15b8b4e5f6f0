"""Compare a column with texts, with long whole numbers or with another column, where floats would not do."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from didnb.arrays import Mask, Vector
from didnb.data import dates
from didnb.data.columns import as_floats, coded, is_numeric
from didnb.data.periods import read_periods
from didnb.data.spans import Spans, day_order, holds_dates, span_of_text
from didnb.errors import DidError
from didnb.notes import show, some

ORDERS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
EXACT = 2**53  # from here on, neighbouring whole numbers are the same float


def comparison(kind: type) -> Callable[..., Any]:
    """`in` compares with each member for equality."""
    return ORDERS.get(kind) or operator.eq


class Compared:
    """A column in a condition. If it is part of a longer one, `whole` has the distinct values of that.

    `named`, `ordered` and `exactly` answer for each distinct value, and `rows` spreads such an answer.
    """

    def __init__(self, column: pd.Series, field: str, whole: pd.Series | None = None) -> None:
        self.column, self.field, self.whole = column, field, column if whole is None else whole
        self.codes, self.values = coded(column, field)
        self.all_values = self.values if whole is None else coded(whole, field).values
        self.is_dated = holds_dates(self.all_values)

    def rows(self, wanted: Mask) -> Mask:
        return np.asarray(np.append(wanted, False)[self.codes])

    def written(self) -> list[str]:
        return [value if isinstance(value, str) else show(value) for value in self.values.tolist()]

    def named(self, text: str, labels: dict[Any, str]) -> Mask:
        """The values that the text names: as they are written, by their label, as a number or as a span of time."""
        pairs = zip(self.written(), self.values.tolist(), strict=True)
        named = np.array([text in (written, labels.get(value)) for written, value in pairs], dtype=bool)
        if self.is_dated and not (named.any() and dates.SLASHED.fullmatch(text)):  # whose order need not be known
            return np.asarray(named | self._spans().compared(ast.Eq, self._typed(text)))
        if not named.any() and is_numeric(self.column):
            number = _exact(text)
            return self.exactly(ast.Eq, number) if isinstance(number, int) else as_floats(self.values) == number
        return named

    def exactly(self, kind: type, number: int) -> Mask:
        if self.values.dtype.kind == "f":  # the column has lost the last digits already
            return np.asarray(comparison(kind)(as_floats(self.values), float(number)))
        return np.array([comparison(kind)(_exact(one), number) for one in self.values.tolist()], bool)

    def ordered(self, kind: type, text: str) -> Mask:
        """Words have no order, so only numbers, dates and periods are compared by size."""
        if self.is_dated:
            return self.checked_spans(pd.Index([text])).compared(kind, self._checked_text(text))
        if isinstance(number := _exact(text), int) and abs(number) >= EXACT:
            return self.exactly(kind, number)
        here, there = self._positions(pd.Index([text]))
        return np.asarray(ORDERS[kind](here, there[0]))

    @property
    def has_long_numbers(self) -> bool:
        return any(isinstance(one, int) and abs(one) >= EXACT for one in map(_exact, self.values[:100].tolist()))

    def with_column(self, kind: type, other: "Compared") -> Mask:
        """For each row."""
        if self.has_long_numbers and other.has_long_numbers:
            sides = ([*map(_exact, side.values.tolist()), np.nan] for side in (self, other))
            here, there = (np.array(numbers, dtype=object) for numbers in sides)
            if not pd.isna(np.append(here[:-1], there[:-1])).any():
                with np.errstate(invalid="ignore"):
                    return np.asarray(comparison(kind)(here[self.codes], there[other.codes]), dtype=bool)
        if (zone := getattr(self.values, "tz", None)) and getattr(other.values, "tz", None):
            other.values = other.values.tz_convert(zone)
        if kind is ast.Eq and not (self.is_dated and other.is_dated):
            place = np.append(self.values.astype(object).get_indexer(other.values.astype(object)), -1)
            return np.asarray((self.codes >= 0) & (self.codes == place[other.codes]))
        if self.is_dated and (other.is_dated or not len(other.values)):
            left, right = self.checked_spans(other.values), other.checked_spans(self.values)
            return left.take(self.codes).compared(kind, right.take(other.codes))
        here, there = (np.append(at, np.nan) for at in self._positions(other.values))
        return np.asarray(ORDERS[kind](here[self.codes], there[other.codes]))

    def _day_order(self) -> bool | None:
        return day_order(self.all_values, str(self.column.name), self.field)

    def _spans(self) -> Spans:
        return Spans.of(self.values, self._day_order())

    def _typed(self, text: str) -> Spans:
        return span_of_text(text, self._day_order(), self.field)

    def checked_spans(self, others: pd.Index) -> Spans:
        if (spans := self._spans()).unread.any():
            raise self._no_order(self.values[spans.unread], others)
        return spans

    def _checked_text(self, text: str) -> Spans:
        if (span := self._typed(text)).unread.any():
            raise self._no_order(self.values, pd.Index([text]))
        return span

    def _positions(self, others: pd.Index) -> tuple[Vector, Vector]:
        """Both on the number line of this column's periods or, if it holds no periods, as plain numbers."""
        try:
            locate = read_periods(self.whole)[1].locate
        except DidError:
            locate = as_floats
        here, there = locate(self.values), locate(others)
        if np.isnan(here).any() or np.isnan(there).any():
            raise self._no_order(self.values, others)
        return here, there

    def _no_order(self, values: pd.Index, others: pd.Index) -> DidError:
        return DidError(
            f"`{self.column.name}` ({some(values[:2])}) cannot be put in order with {some(others[:2])}. Use < and > on "
            "numbers or on dates such as '2020-03-25', and == or `in` on words.",
            self.field,
        )


def _exact(value: object) -> int | float:
    """A whole number with all its digits, and anything else as a float or NaN."""
    is_whole = re.fullmatch(r"[-+]?[0-9]{1,40}", str(value))
    return int(str(value)) if is_whole else float(as_floats(pd.Index([value], dtype=object))[0])
