"""Put the user's periods and adoption dates on one number line."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Vector
from didnb.data import dates, limits
from didnb.data.columns import as_floats, coded
from didnb.errors import DidError
from didnb.notes import Note, show, some

STEPS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "B": "business day", "h": "hour"}
STEPS |= {"min": "minute", "s": "second"}
Locate = Callable[[pd.Index], Vector]


@dataclass(frozen=True)
class Periods:
    """The distinct periods in order. `locate` gives the position of other values, or NaN if it cannot."""

    labels: pd.Index
    times: Vector
    locate: Locate
    notes: tuple[Note, ...] = ()
    plain_numbers: bool = False


def read_periods(column: pd.Series) -> tuple[Index, Periods]:
    """Each row's period (-1 if blank), and the periods."""
    name = str(column.name)
    _require_few(name, coded(column.iloc[:50_000], "time").values)
    codes, values = coded(column, "time")
    _require_few(name, values)
    if values.empty:
        raise DidError(f"`{name}` is blank in every row.", "time")
    locate, reading = _scale(column, values)
    positions = locate(values)
    if not np.isfinite(positions).all():
        raise DidError(
            f"`{name}` has values that are not periods, or not of the same kind as the rest: "
            f"{some(values[~np.isfinite(positions)])}. Use numbers, dates, or codes such as 2007Q1 or 2007-03.",
            "time",
        )
    times, first, merged = np.unique(positions, return_index=True, return_inverse=True)
    labels = values[first]
    notes = [Note(f"`{name}` is read as {reading}.", "time")] if reading else []
    gaps = np.diff(times)
    if len(gaps) and gaps.max() > 1.1 * gaps.min():
        at = gaps.argmax()
        notes.append(
            Note(
                f"The periods of `{name}` are unevenly spaced ({show(labels[at + 1])} is {gaps[at]:g} after "
                f"{show(labels[at])}). Event time and anticipation measure that distance, not the number of waves.",
                "time",
            )
        )
    in_order = np.array_equal(merged, np.arange(len(merged)))
    return codes if in_order else np.append(merged, -1)[codes], Periods(
        labels, times, locate, tuple(notes), not reading
    )


def _require_few(name: str, values: pd.Index) -> None:
    if len(values) > limits.PERIODS:
        raise DidError(
            f"`{name}` has more than {limits.PERIODS:,} distinct values ({some(values[:3])}, …), which is the "
            "limit on periods. If it is a timestamp, round it to the month or the day first.",
            "time",
        )


def _scale(column: pd.Series, values: pd.Index) -> tuple[Locate, str]:
    """How to locate values like these, and what to tell the user about that."""
    figures = as_floats(values)
    if np.isfinite(figures).all():
        if scheme := dates.code_scheme(figures):
            if scheme[1] == "D":  # the first of each month is a month apart, not 30 or 31 days
                return _calendar_scale(list(pd.to_datetime(figures.astype(int).astype(str))), None)
            step = STEPS[scheme[1]]
            told = f"year-{step} codes, so event time counts {step}s"
            return partial(_on_calendar, frequency=scheme[1], divisor=scheme[0]), told
        if len(figures) > 2 and not np.isnan(dates.month_dot_year(figures)).any():
            return _by_month_dot_year, "months written as month.year, so event time counts months"
        if (origin := dates.day_count_origin(figures)) is not None:
            locate, told = _calendar_scale(list(dates.days_since(origin, figures)), None)
            return partial(_by_day_count, origin=origin, locate=locate), f"days since {origin} that mark {told}"
        return partial(_on_number_line, years=dates.YEARS[0] <= figures.min() <= figures.max() <= dates.YEARS[1]), ""
    if not np.isnan([dates.school_year(value) for value in values]).any():
        return _by_school_year, "years such as 2007-08, each counted by its first year"
    if not np.isnan(_by_half_year(values)).any():
        return _by_half_year, "half-years, so event time counts half-years"
    dayfirst = dates.day_comes_first([str(value) for value in values], str(column.name), "time")
    moments = [moment for value in values if (moment := dates.parse_moment(value, dayfirst)) is not None]
    if moments:
        return _calendar_scale(moments, dayfirst)
    if np.isfinite(figures).any():
        return as_floats, ""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        order = {str(label).strip(): i + 1.0 for i, label in enumerate(column.dtype.categories)}
        return partial(_by_order, order=order), "ordered categories, one step apart"
    stems = {re.sub(r"\d+$", "#", str(value)).casefold() for value in values}
    if len(stems) == 1 and (stem := stems.pop()).endswith("#") and not re.search(r"\d", stem):
        if np.diff(np.sort(_by_number_after(values, stem[:-1]))).max(initial=0) > 50:
            raise DidError(
                f"`{column.name}` seems to hold two-digit years from two centuries ({some(values)}). Write the years "
                "in full.",
                "time",
            )
        return partial(_by_number_after, stem=stem[:-1]), "numbered waves"
    return as_floats, ""


def _calendar_scale(moments: list[dates.Moment], dayfirst: bool | None) -> tuple[Locate, str]:
    frequency, multiple = "D", 1
    if isinstance(moments[0], pd.Period):
        frequency = moments[0].freqstr.lstrip("0123456789")
    else:
        days = sorted({moment for moment in moments if isinstance(moment, pd.Timestamp)})
        if len(days) > 1:
            frequency, multiple = dates.step_of(pd.DatetimeIndex(days))
    step = "half-year" if multiple == 2 else STEPS.get(frequency.split("-")[0], "step")
    told = f"calendar {step}s: event time counts {step}s, and an adoption date belongs to the {step} that contains it"
    told += " (Monday to Sunday)" * (frequency == "W")
    return partial(_on_calendar, frequency=frequency, multiple=multiple, dayfirst=dayfirst), told


def _on_number_line(values: pd.Index, years: bool) -> Vector:
    positions = as_floats(values).copy()
    if years and np.isnan(positions).any():
        dated = np.isnan(positions)
        positions[dated] = _on_calendar(values[dated], "Y") + 1970
    return positions


def _on_calendar(
    values: pd.Index,
    frequency: str,
    multiple: int = 1,
    divisor: int | None = None,
    dayfirst: bool | None = None,
) -> Vector:
    if isinstance(values, pd.DatetimeIndex):
        return np.asarray(values.tz_localize(None).to_period(frequency).asi8 // multiple, dtype=float)

    def position(value: Label, figure: float) -> float:
        if not np.isnan(figure):
            if not figure.is_integer():
                return np.nan
            if frequency.startswith("Y") and dates.YEARS[0] <= figure <= dates.YEARS[1]:
                return figure - 1970
            scheme = (divisor, frequency) if divisor else dates.code_scheme(np.array([figure]))
            moment = scheme and dates.period(*divmod(int(figure), scheme[0]), scheme[1])
        else:
            moment = dates.parse_moment(value, dayfirst)
        if moment is None:
            return np.nan
        if isinstance(moment, pd.Timestamp):
            return float(pd.Period(moment, frequency).ordinal // multiple)
        if isinstance(value, str) and frequency[0] == moment.freqstr[0] == "Q":  # perhaps a fiscal quarter
            moment = pd.Period(year=moment.year, quarter=moment.quarter, freq=frequency)
        # A quarter does not say in which month a unit adopted.
        start, end = (moment.asfreq(frequency, edge).ordinal // multiple for edge in ("start", "end"))
        return float(start) if start == end or moment.freqstr[0] == frequency[0] else np.nan

    if dayfirst is None:
        dayfirst = dates.day_comes_first([str(value) for value in values], "cohort", "cohort")
    return np.array(list(map(position, values, as_floats(values).tolist())), dtype=float)


def _by_day_count(values: pd.Index, origin: str, locate: Locate) -> Vector:
    counts = as_floats(values)
    if np.isnan(counts).any():
        return locate(values)
    return locate(dates.days_since(origin, np.clip(counts, -50_000, 100_000)))


def _by_month_dot_year(values: pd.Index) -> Vector:
    return dates.month_dot_year(as_floats(values))


def _by_half_year(values: pd.Index) -> Vector:
    found = (re.fullmatch(r"(\d{4})[ _-]?[hs]([12])", str(value), re.IGNORECASE) for value in values)
    return np.array([2 * int(match[1]) + int(match[2]) if match else np.nan for match in found], dtype=float)


def _by_school_year(values: pd.Index) -> Vector:
    return np.fmax([dates.school_year(value) for value in values], as_floats(values))


def _by_number_after(values: pd.Index, stem: str) -> Vector:
    return as_floats(pd.Index([show(value).casefold().removeprefix(stem) for value in values], dtype=object))


def _by_order(values: pd.Index, order: dict[str, float]) -> Vector:
    return np.array([order.get(str(value), np.nan) for value in values], dtype=float)
