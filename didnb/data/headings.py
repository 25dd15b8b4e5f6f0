"""Periods in the headings of a wide table. A heading names a period if a column of periods could hold that text."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from didnb.data import dates

LONGEST = 32  # characters in a period's name
JOINS = "-_. "
# Where a stem can end or begin: between a digit and anything else, or at a mark that joins words.
_CUT = re.compile(r"(?<=\D)(?=\d)|(?<=\d)(?=\D)|(?<=[-_. ])|(?<=[a-z])(?=[A-Z])")
_YEAR = re.compile(r"(?<!\d)(1[89]|2[01])\d\d(?!\d)")


class Heading(NamedTuple):
    """`emp_2010` has the stem emp and the period 2010."""

    stem: str
    period: str


def period_columns(names: Iterable[str]) -> dict[str, Heading]:
    """Dates, and words such as before and after, count from two columns with one stem on. Numbers count from three."""
    names = list(names)
    by_date = _yearly if _stems_look_like_dates(names) else _dated
    for split, least in ((by_date, 2), (_numbered, 3), (_before_or_after, 2)):
        by_stem: dict[str, dict[str, str]] = defaultdict(dict)
        for name in names:
            if found := split(name.strip()):
                by_stem[found.stem.strip(JOINS)][name] = found.period
        columns = {
            name: Heading(stem, period)
            for stem, periods in by_stem.items()
            if stem != "Unnamed:" and len(set(periods.values())) == len(periods) >= least
            for name, period in periods.items()
        }
        if columns:
            return _of_one_kind(columns) if split is _dated else _with_centuries(columns)
    return {}


def left_out(names: Iterable[str], reshaped: Sequence[str]) -> list[str]:
    """The other columns whose headings seem to name a period too."""
    stems = {found.stem for name in reshaped if (found := _numbered(name.strip())) and found.stem}

    def is_like_them(name: str) -> bool:
        return bool(_YEAR.search(name) or _dated(name)) or re.split(r"(?=\d)", name)[0] in stems

    return [name for name in names if name not in reshaped and is_like_them(name.strip())]


def _yearly(name: str) -> Heading | None:
    found = re.fullmatch(rf"(.*[-_. ])({_YEAR.pattern})", name)
    return found and Heading(found[1], found[2])


def _stems_look_like_dates(names: list[str]) -> bool:
    """Beside div_2010, mar_2010 is not March. Beside q5_2010, q1_2010 is not a quarter."""
    stems: dict[bool, set[str]] = {True: set(), False: set()}
    for name in map(str.strip, names):
        if found := _yearly(name):
            stems[bool(dates.kind_of(name))].add(found.stem.strip(JOINS).lower())
    return len(stems[True]) == 1 <= len(stems[False]) or any(re.fullmatch(r"[qt]\d+", stem) for stem in stems[False])


def _with_centuries(columns: dict[str, Heading]) -> dict[str, Heading]:
    """emp98, emp99 and emp00 are years, which as plain numbers would be out of order."""
    texts = [heading.period for heading in columns.values()]
    if not all(re.fullmatch(r"[0-3]\d|[6-9]\d", text) for text in texts) or not texts[0] > "5" > texts[-1]:
        return columns
    return {name: Heading(stem, str(dates.full_year(text))) for name, (stem, text) in columns.items()}


def _dated(name: str) -> Heading | None:
    """The longest end or beginning that is a date."""
    cuts = [0, *(cut.start() for cut in _CUT.finditer(name))] * any(map(str.isdigit, name))
    readings = [Heading(name[:at], name[at:]) for at in cuts if len(name) - at <= LONGEST]
    readings += [Heading(name[at:], name[:at]) for at in cuts[::-1] if at <= LONGEST and _starts_a_word(name[at:])]
    for stem, text in readings:
        if not re.fullmatch(r"-?\d+[.,]", stem) and dates.kind_of(text):
            return Heading(stem, dates.unmarked(text))
    return None


def _starts_a_word(rest: str) -> bool:
    return re.match(r"[-_. ]+[^-_. \d]", rest) is not None


def _numbered(name: str) -> Heading | None:
    found = re.fullmatch(r"()(-?[0-9]{1,5}(?:\.[0-9]+)?)", name) or re.fullmatch(r"(.*\D)([0-9]{1,3})", name)
    return found and Heading(found[1], found[2])


def _before_or_after(name: str) -> Heading | None:
    words = "|".join(word for pair in dates.SIDES for word in pair)
    if found := re.fullmatch(rf"(?i)(|.*[-_. ])({words})", name):
        return Heading(found[1], found[2].lower())
    found = re.fullmatch(rf"(?i)({words})([-_. ].*)", name)
    return found and Heading(found[2], found[1].lower())


def _of_one_kind(columns: dict[str, Heading]) -> dict[str, Heading]:
    """A table of quarters may have yearly totals too. The commonest kind of period is kept."""
    texts = [heading.period for heading in columns.values()]
    by_school_year = sum(map(dates.is_school_year, texts)) > len(texts) / 2  # 2009-10 alone could be a month

    def kind(text: str) -> str | None:
        return "school year" if by_school_year and dates.is_school_year(text) else dates.kind_of(text)

    commonest = Counter(map(kind, texts)).most_common(1)[0][0]
    return {name: heading for name, heading in columns.items() if kind(heading.period) == commonest}
