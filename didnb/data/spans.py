"""Dates in a condition. Each stands for a span of time, so that '2020' is the whole year and '2020-03' the whole month.

A value is below another if it ends before that one starts, and equal to it if the two overlap.
"""

import ast
import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Mask
from didnb.data import dates
from didnb.errors import DidError

MOMENT = "datetime64[us]"
NO_SPAN = (np.datetime64("NaT", "us"),) * 2


class Spans(NamedTuple):
    """The first and last moments of each value, which are NaT if it is not a date."""

    first: Array
    last: Array

    @classmethod
    def of(cls, values: pd.Index, dayfirst: bool | None = None) -> "Spans":
        if isinstance(values, pd.DatetimeIndex):
            moments = values.tz_localize(None).to_numpy(MOMENT)
            return cls(moments, moments)
        ends = np.array([_span(value, dayfirst) for value in values.tolist()], dtype=MOMENT).reshape(-1, 2)
        return cls(ends[:, 0], ends[:, 1])

    @property
    def unread(self) -> Mask:
        return np.asarray(np.isnat(self.first))

    def take(self, codes: Index) -> "Spans":
        """A code of −1 is a blank."""
        return Spans(*(np.append(ends, NO_SPAN[0])[codes] for ends in self))

    def compared(self, kind: type, other: "Spans") -> Mask:
        """`kind` is a comparison of Python's syntax tree. Any other than the four below is equality."""
        at_most, at_least = self.first <= other.last, self.last >= other.first
        by_kind: dict[type, Mask] = {
            ast.Lt: self.last < other.first,
            ast.Gt: self.first > other.last,
            ast.LtE: at_most,
            ast.GtE: at_least,
        }
        return np.asarray(by_kind.get(kind, at_most & at_least))


def holds_dates(values: pd.Index) -> bool:
    """Whether a column's distinct values are dates or calendar periods, and not numbers, words or school years."""
    if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    if values.dtype.kind != "O" or all(map(dates.is_school_year, values.tolist())):
        return False
    is_date = (dates.SLASHED.fullmatch(str(value)) or dates.parse_moment(value, None) for value in values[:100])
    return any(is_date)


def day_order(values: pd.Index, name: str, field: str) -> bool | None:
    """Whether a column of dates such as 25/03/2020 puts the day first."""
    return dates.day_comes_first(list(map(str, values.tolist())), name, field) if values.dtype.kind == "O" else None


def span_of_text(text: str, dayfirst: bool | None, field: str) -> Spans:
    """A date that is typed as 03/04/2020 is read as the column's own are, unless it shows its order itself."""
    days = {order: day for order in (True, False) if (day := dates.parse_date(text, order)) is not None}
    if dayfirst is None and len(set(days.values())) > 1:
        raise DidError(f"{text!r} in `{field}` could have the day or the month first. Write it as 2020-03-25.", field)
    return Spans.of(pd.Index([text]), next(iter(days)) if len(days) == 1 else dayfirst)


def _span(value: object, dayfirst: bool | None) -> tuple[np.datetime64, np.datetime64]:
    moment = dates.parse_moment(value, dayfirst)
    if isinstance(value, str) and not np.isnan(year := dates.plain_year(value)):
        moment = pd.Period(year=int(year), freq="Y")
    elif isinstance(value, str) and re.fullmatch(r"[12][0-9]{7}", value):
        moment = dates.period(*divmod(int(value), 10_000), "D")
    elif isinstance(moment, pd.Timestamp) and not isinstance(value, datetime.datetime) and ":" not in str(value):
        moment = moment.to_period("D")
    if moment is None:
        return NO_SPAN
    if isinstance(moment, pd.Timestamp):
        return (np.datetime64(moment, "us"),) * 2
    first, last = (moment.asfreq("us", edge).ordinal for edge in ("start", "end"))
    return np.datetime64(first, "us"), np.datetime64(last, "us")
