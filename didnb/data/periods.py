"""Put the user's periods and adoption dates on one number line."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Vector
from didnb.data import dates, limits
from didnb.data.columns import as_floats, coded, merged_as_numbers
from didnb.data.intervals import Intervals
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
    intervals: Intervals | None = None  # where the periods are named by dates


class Scale(NamedTuple):
    """How to locate values like the periods, and what to tell the user about that."""

    locate: Locate
    reading: str = ""
    intervals: Intervals | None = None


def read_periods(column: pd.Series) -> tuple[Index, Periods]:
    """Each row's period (-1 if blank), and the periods."""
    name = str(column.name)
    _require_few(name, coded(column.iloc[:50_000], "time").values)
    codes, values = coded(column, "time")
    _require_few(name, values)
    if values.empty:
        raise DidError(f"`{name}` is blank in every row.", "time")
    if pair := merged_as_numbers(values):
        raise DidError(
            f"`{name}` has {pair}, which are the same number. Number the periods, or write months as 2007-03.", "time"
        )
    try:
        locate, reading, intervals = _scale(column, values)
        positions = locate(values)
    except (OverflowError, pd.errors.OutOfBoundsDatetime):
        raise DidError(f"`{name}` has dates too far from the present for pandas. Number the periods.", "time") from None
    if not np.isfinite(positions).all():
        raise DidError(
            f"`{name}` has values that are not periods, or not of the same kind as the rest: "
            f"{some(values[~np.isfinite(positions)])}. Use numbers, dates, or codes such as 2007Q1 or 2007-03.",
            "time",
        )
    times, first, merged = np.unique(positions, return_index=True, return_inverse=True)
    labels, plain = values[first], not reading
    notes = [Note(f"`{name}` is read as {reading}.", "time")] if reading else []
    notes += shifted_midnights(values, name, "time")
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
        labels, times, locate, tuple(notes), plain, intervals
    )


def shifted_midnights(values: pd.Index, name: str, field: str) -> list[Note]:
    text = (
        f"`{name}` seems to hold local midnights stored in UTC, such as {some(values[:1])}, and is read in UTC. "
        "That can put a date in the month before. Convert it to its own time zone, or to plain dates."
    )
    return [Note(text, field, changes_sample=True)] if dates.are_shifted_midnights(values) else []


def _require_few(name: str, values: pd.Index) -> None:
    if len(values) > limits.PERIODS:
        raise DidError(
            f"`{name}` has more than {limits.PERIODS:,} distinct values ({some(values[:3])}, …), which is the "
            "limit on periods. If it is a timestamp, round it to the month or the day first.",
            "time",
        )


def _scale(column: pd.Series, values: pd.Index) -> Scale:
    figures = as_floats(values)
    if np.isfinite(figures).all():
        if scheme := dates.code_scheme(figures):
            if scheme[1] == "D":  # the first of each month is a month apart, not 30 or 31 days
                return _calendar_scale(list(pd.to_datetime(figures.astype(int).astype(str))), None)
            step = STEPS[scheme[1]]
            told = f"year-{step} codes, so event time counts {step}s"
            return Scale(partial(_on_calendar, frequency=scheme[1], divisor=scheme[0]), told)
        if len(figures) > 2 and not np.isnan(dates.month_dot_year(figures)).any():
            return Scale(_by_month_dot_year, "months written as month.year, so event time counts months")
        if origins := dates.day_count_origins(figures):
            origin = next(iter(origins))
            locate, told, intervals = _calendar_scale(list(dates.days_since(origin, figures)), None, origin)
            intervals = intervals and replace(intervals, doubtful=len(set(origins.values())) > 1)
            return Scale(
                partial(_by_day_count, origin=origin, locate=locate), f"days since {origin} that mark {told}", intervals
            )
        if snap := _even_fractions(figures):
            return Scale(snap)
        return Scale(partial(_on_number_line, years=dates.YEARS[0] <= figures.min() <= figures.max() <= dates.YEARS[1]))
    if not np.isnan([dates.plain_year(value) for value in values]).any():
        return Scale(partial(_on_number_line, years=True))
    if all(map(dates.is_school_year, values)):
        return Scale(_by_school_year, "years such as 2007-08, each counted by its first year")
    if not np.isnan(_by_half_year(values)).any():
        return Scale(_by_half_year, "half-years, so event time counts half-years")
    dayfirst = dates.day_comes_first([str(value) for value in values], str(column.name), "time")
    moments = [moment for value in values if (moment := dates.parse_moment(value, dayfirst)) is not None]
    if moments:
        return _calendar_scale(moments, dayfirst)
    if np.isfinite(figures).any():
        return Scale(as_floats)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        order = {str(label).strip(): i + 1.0 for i, label in enumerate(column.dtype.categories)}
        return Scale(partial(_by_order, order=order), "ordered categories, one step apart")
    if sides := _before_and_after(values):
        return Scale(partial(_by_order, order=sides), "two periods, one step apart")
    stems = {re.sub(r"\d+$", "#", str(value)).casefold() for value in values}
    if len(stems) == 1 and (stem := stems.pop()).endswith("#") and not re.search(r"\d", stem):
        if np.diff(np.sort(_by_number_after(values, stem[:-1]))).max(initial=0) > 50:
            raise DidError(
                f"`{column.name}` seems to hold two-digit years from two centuries ({some(values)}). Write the years "
                "in full.",
                "time",
            )
        return Scale(partial(_by_number_after, stem=stem[:-1]), "numbered waves")
    return Scale(as_floats)


def _even_fractions(figures: Vector) -> Locate | None:
    """If these are even steps blurred by rounding, as 2010 + month / 12 is in single precision: how to undo that.

    Otherwise t − g would differ a little from cohort to cohort, and split each event time.
    """
    times = np.unique(figures)
    if len(times) < 3 or (times == np.round(times)).all() or np.abs(times).max() > 1e15:
        return None
    decimals = next((count for count in range(1, 7) if np.allclose(times, times.round(count), rtol=1.2e-7, atol=0)), 9)
    blur = 0.51 * 10.0**-decimals + 1.2e-7 * np.abs(times).max()
    for parts in (3, 6, 12, 24, 52, 365, 10, 4, 2):
        exact = np.round(times * parts) / parts
        if blur < 0.1 / parts and (np.abs(times - exact) <= blur).all() and (np.diff(exact) > 0).all():
            return partial(_on_even_steps, parts=parts, blur=blur)
    return None


def _on_even_steps(values: pd.Index, parts: int, blur: float) -> Vector:
    figures = as_floats(values)
    with np.errstate(invalid="ignore", over="ignore"):
        nearest = np.round(figures * parts) / parts
        close = np.abs(figures - nearest) <= blur
        for places in range(len(str(5 * parts)), 5):  # a cohort may be rounded where the periods are not
            close |= np.isclose(figures, nearest.round(places), rtol=1.2e-7, atol=0)
        return np.where(close, nearest, figures)


def _calendar_scale(moments: list[dates.Moment], dayfirst: bool | None, origin: str | None = None) -> Scale:
    frequency, multiple, days = "D", 1, pd.DatetimeIndex([])
    if isinstance(moments[0], pd.Period):
        frequency = moments[0].freqstr.lstrip("0123456789")
    else:
        days = pd.DatetimeIndex(sorted({moment for moment in moments if isinstance(moment, pd.Timestamp)}))
        if len(days) > 1:
            frequency, multiple = dates.step_of(days)
    step = "half-year" if multiple == 2 else STEPS.get(frequency.split("-")[0], "step")
    locate = partial(_on_calendar, frequency=frequency, multiple=multiple, dayfirst=dayfirst)
    intervals = None
    if len(days) > 1 and frequency in ("Y", "Q", "M", "W", "D") and (np.diff(times := locate(days)) > 0).all():
        read_days = partial(_days, frequency=frequency, dayfirst=dayfirst, origin=origin)
        intervals = Intervals(days.normalize().as_unit("s"), times, frequency, multiple, read_days)
    told = f"{step}s: event time counts {step}s, and an adoption date belongs to the {step} that contains it"
    return Scale(locate, told, intervals)


def _days(values: pd.Index, frequency: str, dayfirst: bool | None, origin: str | None) -> list[pd.Timestamp | None]:
    """The day that each value names, or the first day of a span shorter than the periods. A year names none."""
    if dayfirst is None:
        dayfirst = dates.day_comes_first([str(value) for value in values], "cohort", "cohort")

    def day(value: Label, figure: float) -> pd.Timestamp | None:
        moment = dates.parse_moment(value, dayfirst) if np.isnan(figure) else None
        if origin is not None and abs(figure) < 100_000:
            moment = dates.days_since(origin, np.array([figure]))[0]
        elif np.isfinite(figure) and (scheme := dates.code_scheme(np.array([figure]))):
            moment = dates.period(*divmod(int(figure), scheme[0]), scheme[1])
        if isinstance(moment, pd.Period):
            moment = None if moment.freqstr[0] == frequency != "D" else moment.start_time
        return moment.normalize() if moment is not None and 1700 < moment.year < 2250 else None

    return list(map(day, values, as_floats(values).tolist()))


def _on_number_line(values: pd.Index, years: bool) -> Vector:
    positions = as_floats(values).copy()
    if years and np.isnan(positions).any():
        dated = values[np.isnan(positions)]
        marked = np.array([dates.plain_year(value) for value in dated])
        positions[np.isnan(positions)] = np.where(np.isnan(marked), _on_calendar(dated, "Y") + 1970, marked)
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
    return np.array([dates.half_year(value) for value in values], dtype=float)


def _by_school_year(values: pd.Index) -> Vector:
    return np.fmax([dates.school_year(value) for value in values], as_floats(values))


def _by_number_after(values: pd.Index, stem: str) -> Vector:
    return as_floats(pd.Index([show(value).casefold().removeprefix(stem) for value in values], dtype=object))


def _before_and_after(values: pd.Index) -> dict[str, float]:
    """Each spelling's position, if the periods are these words."""
    for words in dates.SIDES:
        if {str(value).casefold() for value in values} == set(words):
            spellings = [*map(str, values), *words, *map(str.title, words), *map(str.upper, words)]
            return {text: words.index(text.casefold()) + 1.0 for text in spellings}
    return {}


def _by_order(values: pd.Index, order: dict[str, float]) -> Vector:
    return np.array([order.get(str(value), np.nan) for value in values], dtype=float)
