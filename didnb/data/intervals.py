"""Which period holds an adoption date, when the periods are themselves named by dates.

A date can mark the start of its period or the end. 30 June 2012 most likely ends a fiscal year, so a law of
September 2012 falls in the period dated 2013. Nothing in the data says so for certain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Vector
from didnb.data.dates import MONTH_EDGE

MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}


class Placed(NamedTuple):
    """Adoption dates' positions under each reading."""

    start: Vector
    end: Vector


@dataclass(frozen=True)
class Intervals:
    """The periods' dates, and their positions in calendar steps of `multiple` times `frequency`."""

    days: pd.DatetimeIndex
    times: Vector
    frequency: str
    multiple: int
    read_days: Callable[[pd.Index], list[pd.Timestamp | None]]  # the day that each value names, if it names one
    doubtful: bool = False  # whether the dates themselves are a guess, which could be a day off

    @property
    def _length(self) -> int:
        """Of a period, in calendar steps. Data may come every second week."""
        return int(np.quantile(np.diff(self.times), 0.5, method="lower"))

    def _moved(self, direction: int) -> pd.DatetimeIndex:
        """Each date, one period later or earlier."""
        steps = direction * self._length * self.multiple
        if self.frequency not in MONTHS_IN:
            return self.days + pd.Timedelta(days=steps * (7 if self.frequency == "W" else 1))
        moved = self.days + pd.DateOffset(months=steps * MONTHS_IN[self.frequency])
        return moved + pd.offsets.MonthEnd(0) if self.days.is_month_end.all() else moved

    @property
    def likeliest(self) -> str | None:
        """What the dates seem to mark; None if they lie within their calendar steps, as survey dates do.

        Weeks are taken to start, as that error is the milder: it never leaves a treated period in the base.
        """
        if self.frequency in MONTHS_IN and (self.days.days_in_month - self.days.day <= MONTH_EDGE).all():
            return "end"
        if self.frequency == "W" or (self.frequency in MONTHS_IN and (self.days.day <= MONTH_EDGE).all()):
            return "start"
        return None

    @property
    def is_plain(self) -> bool:
        """Whether these are simply the calendar's days, months, quarters or years, named by their first or last day."""
        if self._length > 1 or self.frequency not in MONTHS_IN:
            return self._length == 1 and self.frequency == "D"
        months = MONTHS_IN[self.frequency] * self.multiple
        return (
            self.likeliest is not None
            and not self.doubtful
            and bool(((self.days.month - (self.likeliest == "start")) % months == 0).all())
        )

    def place(self, values: pd.Index, by_calendar: Vector) -> Placed:
        """A date outside every period keeps its calendar position, but never one that would put it in a period."""
        start, end = by_calendar.copy(), by_calendar.copy()
        adjoins, length = np.diff(self.times) <= self._length, self._length
        stops = self._moved(1).where(~np.append(adjoins, False), self.days[1:].append(self.days[-1:]))
        begins = self._moved(-1).where(~np.append(False, adjoins), self.days[:1].append(self.days[:-1]))
        times = np.concatenate([[-np.inf], self.times, [np.inf]])
        for at, day in enumerate(self.read_days(values)):
            if day is None:
                continue
            k = int(self.days.searchsorted(day, "right"))  # periods dated on or before it
            within = k > 0 and day < stops[k - 1]
            start[at] = times[k] if within else min(max(by_calendar[at], times[k] + length), times[k + 1] - 1)
            k = int(self.days.searchsorted(day, "left"))  # periods dated before it
            within = k < len(self.days) and day > begins[k]
            end[at] = times[k + 1] if within else max(min(by_calendar[at], times[k + 1] - length), times[k] + 1)
        return Placed(start, end)
