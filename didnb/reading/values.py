"""Turn columns of text into numbers and dates, however their locale writes them."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from didnb.data import dates
from didnb.data.columns import merged_as_numbers
from didnb.errors import DidError
from didnb.notes import quoted, some
from didnb.reading.flags import are_categories, bottom_code, is_withheld, without_flag
from didnb.reading.layout import empty_rows, trimmed, unguarded
from didnb.reading.options import Options

_SPACES = " \u00a0\u202f\u2009'’"
_CURRENCY = "$€£¥₹"


def _pattern(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?%?|[-+]?(?i:inf|infinity)", re.ASCII
    )


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
OTHER = {".": ",", ",": "."}


class TextColumn:
    """A column's distinct values, trimmed, with None for a missing mark."""

    def __init__(self, name: str, column: pd.Series, marks: set[str]) -> None:
        self.name, self.index = name, column.index
        self.codes, distinct = pd.factorize(column)
        self.values = [_unwrapped(trimmed(value)) if isinstance(value, str) else value for value in distinct.tolist()]
        if is_country_code(value for value in self.values if value not in marks):
            marks = marks - {"NA"}  # Namibia
        self.values = [None if (trimmed(value) in marks) else value for value in self.values]
        self.texts = [value for value in self.values if isinstance(value, str)]
        self.merged = merged_as_numbers(value for value in self.values if value is not None)
        self.decimals = [] if self.merged else self._possible_decimals()
        self.annotations: list[str] = []
        has_one = any(text.endswith("-") for text in self.texts)
        self.bottom_code = bottom_code([trimmed(one) for one in self.values if one is not None]) if has_one else None
        if (self.bottom_code or not self.decimals) and not self.merged:
            self._try_without_annotations()

    def _try_without_annotations(self) -> None:
        """If the column is numbers but for an agency's words and flags, read it as numbers."""
        before, texts = self.values, self.texts
        # Eurostat fills a year that has no data yet with colons, which cannot be names.
        is_numeric = any(map(_is_number, before)) or all(text.startswith(":") for text in texts)
        if not is_numeric or not all(is_withheld(text) or _is_number(without_flag(text)) for text in texts):
            return
        if are_categories([trimmed(value) for value in before if value is not None]):
            return
        bare = {text: None if is_withheld(text) else without_flag(text) for text in texts}
        if self.bottom_code:
            bare[self.bottom_code] = self.bottom_code[:-1]
        self.values = [bare[value] if isinstance(value, str) else value for value in before]
        self.texts = [text for text in bare.values() if text is not None]
        self.decimals = self._possible_decimals()
        if self.decimals:
            self.annotations = [text for text, number in bare.items() if number != text]
        else:
            self.values, self.texts = before, texts

    def _possible_decimals(self) -> list[str]:
        """The decimal marks under which all of the text is numbers. An identifier such as 01001 is not one."""
        possible = [mark for mark in NUMBER if all(NUMBER[mark].fullmatch(_bare(text)) for text in self.texts)]
        is_identifier = possible and any(re.fullmatch(r"0\d+|\d{16,}", text) for text in self.texts)
        return [] if is_identifier and all(map(str.isdigit, self.texts)) else possible

    @property
    def mixes_percentages(self) -> bool:
        plain = (str(value) for value in self.values if value is not None and not str(value).endswith("%"))
        return any(re.search("[1-9]", text) for text in plain)

    def as_numbers(self, decimal: str) -> pd.Series:
        plain = str.maketrans({decimal: ".", **dict.fromkeys(OTHER[decimal] + _SPACES + "%")})
        bare = [_bare(value) if isinstance(value, str) else value for value in self.values]
        numbers = pd.to_numeric(
            pd.Series([value.translate(plain) if isinstance(value, str) else value for value in bare], dtype=object)
        )
        percent = np.array([isinstance(value, str) and value.endswith("%") for value in bare], dtype=bool)
        return self.spread(numbers / np.where(percent, 100, 1) if percent.any() else numbers)

    def as_dates(self, dayfirst: bool | None) -> pd.Series | None:
        """Dates if every value is one. If only some are, as beside "never", those are rewritten as 2020-03-25."""
        days = [dates.parse_date(value, dayfirst) if isinstance(value, str) else value for value in self.values]
        days = [pd.Timestamp(day).tz_localize(None) if isinstance(day, datetime.date) else None for day in days]
        if all(day is None for day in days):
            return None
        pairs = list(zip(days, self.values, strict=True))
        if all(value is None or (day is not None and 1700 < day.year < 2250) for day, value in pairs):
            return self.spread(pd.Series(days, dtype="datetime64[ns]"))
        return self.spread(
            pd.Series([value if value is None else trimmed(value if day is None else day) for day, value in pairs])
        )

    def as_text(self) -> pd.Series:
        words = {"true": True, "false": False}
        if all(text.casefold() in words for text in self.texts):
            return self.spread(pd.Series([words[v.casefold()] if isinstance(v, str) else v for v in self.values]))
        return self.spread(pd.Series([None if value is None else trimmed(value) for value in self.values]))

    def spread(self, distinct: pd.Series) -> pd.Series:
        return pd.Series(distinct.reindex(self.codes).to_numpy(), index=self.index)


def _is_number(value: object) -> bool:
    if not isinstance(value, str):
        return isinstance(value, int | float)
    return any(pattern.fullmatch(_bare(value)) for pattern in NUMBER.values())


def is_country_code(values: Iterable[object]) -> bool:
    return {isinstance(value, str) and bool(re.fullmatch("[A-Z]{2}", value)) for value in values} == {True}


def _unwrapped(text: str) -> str:
    """Spreadsheets keep leading zeros by writing ="01001"."""
    return text[2:-1] if text.startswith('="') and text.endswith('"') else unguarded(text)


def _bare(text: str) -> str:
    """A number without its currency sign, and with a plain minus in front."""
    if not re.search("[⁰¹²³⁴⁵⁶⁷⁸⁹]", text):  # a footnote's mark must not become a digit
        text = unicodedata.normalize("NFKC", text)
    text = text.replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return (
        re.sub(rf"\s*[{_CURRENCY}]\s*|\s+(?=%)", "", text)
        if not text[-1:].isdigit() or not text[:1].isdigit()
        else text
    )


def convert(frame: pd.DataFrame, names: Sequence[str], options: Options, shown: Iterable[str] = ()) -> pd.DataFrame:
    """Give each text column its type. `shown` is the decimal marks that columns already read as numbers have."""
    marks = set(options.missing_marks)
    texts = {
        key: TextColumn(name, column, marks)
        for name, (key, column) in zip(names, frame.items(), strict=True)
        if column.dtype.kind == "O"
    }
    seen = {*shown, *(column.decimals[0] for column in texts.values() if len(column.decimals) == 1)}
    dayfirst = _day_order([column for column in texts.values() if not column.decimals], options)
    columns = dict(frame.items())
    for key, column in texts.items():
        decimal = _decimal(column, seen, options)
        typed = column.as_numbers(decimal) if decimal and not _holds_dates(column) else column.as_dates(dayfirst)
        columns[key] = column.as_text() if typed is None else typed
    if seen or options.decimal:
        options.detected["decimal mark"] = options.decimal or " and ".join(sorted(seen))
    if percents := [
        column.name for column in texts.values() if column.decimals and any(text.endswith("%") for text in column.texts)
    ]:
        options.detected["percentages, read as fractions"] = quoted(percents)
    if mixed := [column.name for column in texts.values() if column.name in percents and column.mixes_percentages]:
        options.doubts.append(
            f"Only some values of {quoted(mixed)} have a percent sign. Those are divided by 100 and the others are not."
        )
    if annotated := [column for column in texts.values() if column.annotations]:
        examples = some(dict.fromkeys(repr(text) for column in annotated for text in column.annotations))
        options.doubts.append(
            f"Some cells of {quoted(column.name for column in annotated)} hold words or flags ({examples}). A word is "
            "read as a missing value, and a flagged number as that number."
        )
    options.doubts += [
        f"`{column.name}` has values such as {text!r}, which are read as negative numbers. If the dash means "
        "“or less”, remove it in the file."
        for column in texts.values()
        if column.decimals and (text := next((text for text in column.texts if text.endswith("-")), None))
    ]
    options.doubts += [
        f"`{column.name}` has {column.merged}, which would be one number, so it is kept as text. If it holds "
        "measurements and not codes, write each number in one way. In Python, `pd.to_numeric` converts it."
        for column in texts.values()
        if column.merged
    ]
    if figures := [float(mark) for mark in marks if re.fullmatch(r"-?\d+(\.\d+)?", mark)]:  # however they were written
        columns = {
            key: column.mask(column.isin(figures)) if column.dtype.kind in "if" else column
            for key, column in columns.items()
        }
    # Only now is a row of missing marks or spaces known to be empty.
    empty = empty_rows(columns.values(), len(frame))
    result = pd.DataFrame(
        {key: _narrowest(column[~empty] if empty.any() else column) for key, column in columns.items()}, copy=False
    )
    result.columns, result.index = list(names), pd.RangeIndex(len(result))
    return result


def _holds_dates(column: TextColumn) -> bool:
    return any(isinstance(value, datetime.date | datetime.time | datetime.timedelta) for value in column.values)


def _decimal(column: TextColumn, seen: set[str], options: Options) -> str | None:
    if options.decimal and len(column.decimals) == 1 and column.decimals != [options.decimal]:
        example = next(text for text in column.texts if not NUMBER[options.decimal].fullmatch(_bare(text)))
        raise DidError(f'`{column.name}` holds {example}, which is not a number with `decimal="{options.decimal}"`.')
    if len(column.decimals) < 2:
        return next(iter(column.decimals), None)
    unclear = next((text for text in column.texts if re.search("[.,]", text)), None)
    if options.decimal or unclear is None or len(seen) == 1:
        return options.decimal or next(iter(seen), ".")
    raise DidError(
        f"In `{column.name}`, {unclear} could have a decimal mark or a thousands mark, and the rest of the file does "
        'not show which. Say which mark is the decimal one, with `decimal="."` or `decimal=","`.'
    )


def _day_order(columns: Sequence[TextColumn], options: Options) -> bool | None:
    dated = {column.name: found for column in columns if (found := list(filter(dates.SLASHED.fullmatch, column.texts)))}
    if not dated:
        return None
    dayfirst = options.dayfirst
    if dayfirst is None:  # one column may settle it for the others
        dayfirst = dates.day_comes_first([text for found in dated.values() for text in found], "` and `".join(dated))
    for name, found in dated.items():
        if wrong := next((text for text in found if dates.parse_date(text, dayfirst) is None), None):
            raise DidError(f"`{name}` holds {wrong}, which is not a date with `dayfirst={bool(dayfirst)}`.")
    options.detected["dates"] = "day first" if dayfirst else "month first"
    return dayfirst


def _narrowest(column: pd.Series) -> pd.Series:
    """Whole numbers as integers, so that 2004 does not depend on whether a blank row was read beside it."""
    if column.dtype.kind == "f" and len(column) and float(column.iloc[0]).is_integer():
        values = column.to_numpy()
        if (np.abs(values) < 2**53).all() and (values == np.round(values)).all():
            return column.astype("int64")
    return column.infer_objects() if column.dtype == object else column
