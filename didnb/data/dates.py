"""Recognise periods written as dates, as text, or as codes such as 201912."""

import datetime
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from didnb.arrays import Vector
from didnb.errors import DidError

YEARS = (1700, 2300)
MONTH_EDGE = 4  # days from the first or last of a month, which allows for weekends and holidays
ORIGINS = ("1899-12-30", "1960-01-01", "1970-01-01")  # of the day counts of spreadsheets, Stata and SAS, and R
# In English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more may stand for a name.
MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
SIDES = (("before", "after"), ("pre", "post"))
Moment: TypeAlias = pd.Timestamp | pd.Period

SLASHED = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?:[ T]0?0:00(?::00)?)?")
_YEAR_FIRST = re.compile(r"\d{4}([/.-])\d{1,2}\1\d{1,2}([ T].*)?")
_NAMED_DAY = re.compile(r"\d{1,2}[ .-]*[a-z]{3,9}[ .,-]*\d{4}|[a-z]{3,9}\.? \d{1,2},? \d{4}", re.IGNORECASE)
_EASTERN_DAY = re.compile(r"(\d{4}) ?[年년] ?(\d{1,2}) ?[月월] ?(\d{1,2}) ?[日일]")
_NAME = r"(?P<part>[^\W\d_]{3,10})\.?"
_CODES = [
    (re.compile(pattern, re.IGNORECASE), frequency)
    for pattern, frequency in [
        (r"(?P<year>\d{4})[ _:./-]?[qt](?P<part>[1-4])", "Q"),
        (r"[qt](?P<part>[1-4])[ _:./-]?(?P<year>\d{4})", "Q"),
        (r"(?P<part>[1-4])[qt][ _:./-]?(?P<year>\d{4})", "Q"),
        (r"(?P<year>\d{4}) ?[年년] ?第?(?P<part>[1-4一二三四]) ?(?:季度?|四半期|분기)", "Q"),
        (r"(?P<year>\d{4})(?:[ _-]?m|[_/-])(?P<part>\d{1,2})", "M"),
        (r"(?P<year>\d{4}) ?[年년] ?(?P<part>\d{1,2}) ?[月월]", "M"),
        (r"(?P<part>\d{1,2})[/-](?P<year>\d{4})", "M"),
        (rf"{_NAME}[ _.,/-]*(?P<year>\d{{4}})", "M"),
        (r"(?P<part>[^\W\d_]{3})-(?P<year>\d\d)", "M"),
        (rf"(?P<year>\d{{4}})[ _/-]*{_NAME}", "M"),
        (r"(?P<year>\d{4})[ -]?w(?P<part>\d{1,2})", "W"),
    ]
]
# What agencies put after a period: revised, provisional or estimated; a footnote; or the World Bank's code for it.
_MARK = re.compile(
    r"(?i)(?<=[\d年月년월])(?: ?(?:[pre]|prov\.?|rev\.?|est\.?)| ?\(\w{1,12}\.?\)| ?\[\w{1,12}\]"
    r"| ?[*†‡⁰¹²³⁴⁵⁶⁷⁸⁹ᵖʳᵉ]+)$"
)


def unmarked(text: str) -> str:
    """2018 for 2018r, and 2020Q1 for 2020Q1 (p)."""
    return _MARK.sub("", text.strip())


def plain_year(value: object) -> float:
    """2018 for "2018", "2018r" or "2018年", and NaN for anything else."""
    found = re.fullmatch(r"([0-9]{4})(?:\.0| ?(?:年度?|년도?))?", unmarked(str(value)))
    return float(found[1]) if found and YEARS[0] <= int(found[1]) <= YEARS[1] else np.nan


def half_year(value: object) -> float:
    """Half-years since year 0 for "2010H1" or "2010-S2", and NaN for anything else."""
    found = re.fullmatch(r"(\d{4})[ _-]?[hs]([12])", unmarked(str(value)), re.IGNORECASE)
    return 2.0 * int(found[1]) + int(found[2]) if found else np.nan


def kind_of(text: str) -> str | None:
    """What span of the calendar a text names, such as "year" or the frequency "Q"; or None."""
    if not np.isnan(plain_year(text)):
        return "year"
    if not np.isnan(half_year(text)):
        return "half-year"
    if re.fullmatch(r"[0-9]{5,8}", text) and code_scheme(np.array([float(text)])):
        return f"code of {len(text)} digits"
    if re.fullmatch(r"[0-9]{1,2}\.[0-9]{4}", text) and not np.isnan(month_dot_year(np.array([float(text)]))[0]):
        return "month.year"
    moment = parse_moment(text, True) or parse_moment(text, False)
    if moment is not None and YEARS[0] <= moment.year <= YEARS[1]:
        return str(moment.freqstr[0]) if isinstance(moment, pd.Period) else "day"
    return "school year" if is_school_year(text) else None


def _part(text: str) -> int | None:
    """The number of a quarter, month or week, from digits or from the month's name."""
    if text.isdecimal() or text in "一二三四":
        return int(text) if text.isdecimal() else "一二三四".index(text) + 1
    named = [number for number, names in enumerate(MONTHS, 1) if f" {text.lower()}" in f" {names}"]
    return named[0] if len(named) == 1 else None


def period(year: int, part: int, frequency: str) -> pd.Period | None:
    """Quarter, month, ISO week or day (as MMDD) `part` of the year, or None if there is no such thing."""
    try:
        if frequency == "W":
            day = datetime.date.fromisocalendar(year, part, 1)
        elif frequency == "D":
            day = datetime.date(year, part // 100, part % 100)
        else:
            day = datetime.date(year, 3 * part - 2 if frequency == "Q" else part, 1)
    except (ValueError, OverflowError):
        return None
    return pd.Period(day, frequency)


def code_scheme(values: Vector) -> tuple[int, str] | None:
    """(divisor, frequency) if every value is a year followed by a quarter, month, week or day."""
    if (values != np.round(values)).any():
        return None
    for divisor, frequency in ((10, "Q"), (100, "Q"), (100, "M"), (100, "W"), (10_000, "D")):
        years, parts = np.divmod(values, divisor)
        if years.min() < YEARS[0] or years.max() > YEARS[1]:
            continue
        # 201001 to 201004 and then 201101 are quarters, but within one year they may be months.
        if (divisor, frequency) == (100, "Q") and not (years.min() < years.max() and parts.max() == 4):
            continue
        if all(period(int(year), int(part), frequency) for year, part in zip(years, parts, strict=True)):
            return divisor, frequency
    return None


def day_comes_first(texts: Sequence[str], column: str, field: str | None = None) -> bool | None:
    """Whether dates such as 25/03/2020 put the day first: None if it does not matter, a refusal if unclear."""
    found = [match for text in texts if (match := SLASHED.fullmatch(unmarked(text)))]
    day_first, month_first = (any(int(match[i]) > 12 for match in found) for i in (1, 3))
    if day_first and month_first:
        raise DidError(f"`{column}` mixes day-first and month-first dates. Write them all as 2020-03-25.", field)
    unclear = [match[0] for match in found if int(match[1]) != int(match[3])]
    if unclear and not (day_first or month_first):
        raise DidError(
            f"The dates in `{column}`, such as {unclear[0]}, could have the day or the month first. Say which "
            "when the file is read, with `dayfirst=True` or `dayfirst=False`. In Python, `pd.to_datetime` takes the "
            "same keyword.",
            field,
        )
    return day_first if unclear else None


def parse_date(text: str, dayfirst: bool | None) -> pd.Timestamp | None:
    """The day that the text names, or None."""
    try:
        if found := SLASHED.fullmatch(text):
            day, month = (int(found[1]), int(found[3]))[:: 1 if dayfirst else -1]
            return pd.Timestamp(full_year(found[4]), month, day)
        if found := _EASTERN_DAY.fullmatch(text):
            return pd.Timestamp(*map(int, found.groups()))
        if found := re.fullmatch(r"(\d{1,2}-[A-Za-z]{3}-)(\d\d)", text):
            return pd.Timestamp(f"{found[1]}{full_year(found[2])}")
        if _YEAR_FIRST.fullmatch(text) or _NAMED_DAY.fullmatch(text):
            return pd.Timestamp(text)
    except (ValueError, OverflowError):
        pass
    return None


def parse_moment(value: object, dayfirst: bool | None) -> Moment | None:
    """The date or calendar period that a value names, or None."""
    if isinstance(value, pd.Period):
        return value
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value).tz_localize(None)
    text = unmarked(str(value))
    for pattern, frequency in _CODES:
        if (found := pattern.fullmatch(text)) and (part := _part(found["part"])) is not None:
            return period(full_year(found["year"]), part, frequency)
    day = parse_date(text, dayfirst)
    return None if day is None else day.tz_localize(None)


def school_year(value: object) -> float:
    """2007 for "2007-08" or "2007/2008", and NaN for anything else."""
    found = re.fullmatch(r"(\d{4})[/–-](\d{2}|\d{4})", unmarked(str(value)))
    return float(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) % 100 else np.nan


def is_school_year(value: object) -> bool:
    return not np.isnan(school_year(value))


def step_of(dates: pd.DatetimeIndex) -> tuple[str, int]:
    """The calendar step between sorted, distinct dates: a pandas frequency and a multiple of it."""
    days = dates.normalize()
    if days.has_duplicates:
        return next(((unit, 1) for unit in ("h", "min", "s") if (dates == dates.floor(unit)).all()), ("us", 1))
    gaps = np.diff(days.to_period("D").asi8)
    months = np.diff(days.to_period("M").asi8)
    near_month_edge = (days.day <= MONTH_EDGE).all() or (days.days_in_month - days.day <= MONTH_EDGE).all()
    weekly = (gaps % 7 == 0).all()
    if (months > 0).all() and (days.day.nunique() == 1 or near_month_edge or (gaps.min() >= 20 and not weekly)):
        common = np.gcd.reduce(months)
        # Survey waves drift by a few weeks, yet there is one a year.
        if common % 12 == 0 or (months.min() >= 10 and not days.year.has_duplicates):
            return "Y", 1
        return ("Q", 2) if common % 6 == 0 else ("Q", 1) if common % 3 == 0 else ("M", 1)
    return ("W", 1) if weekly else ("D", 1)


def days_since(origin: str, counts: Vector) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(counts, unit="D", origin=origin))


def day_count_origins(values: Vector) -> dict[str, str]:
    """The origins under which these numbers are the "start" or "end" of months, likeliest first.

    The origins lie whole years and a day apart, so the same numbers can be starts under one and ends under another.
    """
    if len(values) < 3 or values.min() < 3_000 or values.max() > 80_000 or np.ptp(np.diff(np.sort(values))) == 0:
        return {}
    days = {origin: days_since(origin, values) for origin in ORIGINS}
    found = {origin: "start" for origin in ORIGINS if days[origin].is_month_start.all()}
    found |= {origin: "end" for origin in ORIGINS if days[origin].is_month_end.all()}
    return {origin: edge for origin, edge in found.items() if days[origin].year.max() <= 2050} or found


def are_shifted_midnights(values: pd.Index) -> bool:
    """Whether these are the first midnights of months somewhere east of UTC, which there fall in the month before."""
    if not isinstance(values, pd.DatetimeIndex) or str(values.tz) != "UTC":
        return False
    eve = values.is_month_end & (values.hour >= 10) & (values.minute % 15 == 0) & (values.second == 0)
    return bool(eve.any() and (eve | (values.is_month_start & (values == values.normalize()))).all())


def month_dot_year(values: Vector) -> Vector:
    """Months since year 0 for numbers such as 10.2010, which is how a file's 10.2010 is read, and else NaN."""
    with np.errstate(invalid="ignore"):
        month, year = np.divmod(values * 10_000 + 1e-4, 10_000)
        valid = (month >= 1) & (month <= 12) & (year > 1900) & (year < 2100) & (year % 1 < 1e-3)
    return np.where(valid, 12 * np.floor(year) + month, np.nan)


def full_year(digits: str) -> int:
    """Two digits are a year from 1950 to 2049."""
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 50 else 1900)
