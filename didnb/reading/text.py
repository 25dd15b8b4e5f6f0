"""Delimited text. pandas parses it; only the columns that it could get wrong are looked at again."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from didnb.data.columns import merged_as_numbers
from didnb.errors import DidError
from didnb.reading.code_pages import code_page
from didnb.reading.headers import find_header
from didnb.reading.layout import tidy_table
from didnb.reading.options import Options
from didnb.reading.scanning import has_leading_zeros, parsed_if_plain
from didnb.reading.values import NUMBER, convert, is_country_code

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}  # a tie goes to the earlier
HEAD = 500  # rows from which the layout is worked out


def read_text(content: bytes, options: Options) -> pd.DataFrame:
    stored, content = content, _as_utf8(content, options)
    if declared := re.match(rb'"?sep=(.)"?\r?\n', content):  # Excel's way of naming the separator
        content, options.separator = content[declared.end() :], options.separator or declared[1].decode()
    lines = list(islice(io.BytesIO(content), HEAD))
    separator = options.separator or _separator(lines)
    options.detected["separator"] = SEPARATORS.get(separator, separator)
    rows, ends = _rows(lines, separator)
    at, header = find_header(rows, options)
    widths = [len(row) for row in rows[at + 1 :] if any(row)]
    if not widths:
        return pd.DataFrame()
    if set(widths) == {len(header) + 1} and all(row[-1].strip() for row in rows[at + 1 :] if any(row)):
        header = _with_row_names(header, rows[at + 1 :], separator)
    # pandas is fastest on a path, which it can read in parallel.
    as_stored = options.path is not None and content is stored and ends[at] == 1
    if options.abridged and (not as_stored or separator == " " or has_leading_zeros(content, separator)):
        return _read_unabridged(options)
    if separator == " ":
        _require_full_rows(content, len(header), ends[at])

    def read_body(**keywords: Any) -> pd.DataFrame:
        if as_stored:
            return pd.read_csv(options.path, skiprows=1, compression=None, **keywords)
        body = io.BytesIO(content)
        body.seek(sum(map(len, lines[: ends[at]])))
        return pd.read_csv(body, **keywords)

    parse = partial(_parse, read_body, separator, len(header), 0 if as_stored else ends[at])
    parse_all = partial(parse, na_values=options.missing_marks)
    if not (options.abridged and options.path):
        frame = parse_all()
    elif (frame := parsed_if_plain(parse_all, options.path, separator)) is None:
        return _read_unabridged(options)
    fractional = [key for key, column in frame.items() if column.dtype.kind == "f"]
    # Between commas a point can only be a decimal mark, unless quoted numbers show otherwise.
    points = any(_shows_decimal_point(frame[key], separator) for key in fractional)
    doubtful = set(fractional) if options.decimal == "," or not points or _has_decimal_commas(frame) else set()
    doubtful |= _possible_identifiers(frame, content, separator)
    if dotted := [key for key in fractional if key not in doubtful and _may_be_dotted_codes(frame[key])]:
        written = parse_all(usecols=dotted, dtype=object)
        doubtful |= {key for key in dotted if merged_as_numbers(map(str.strip, written[key].dropna().unique()))}
    if doubtful:
        frame[sorted(doubtful)] = parse(na_values=[""], usecols=sorted(doubtful), dtype=object)
    shown = ["."] if points and not doubtful.issuperset(fractional) else []
    return convert(*tidy_table(frame, header, options), options, shown)


def _read_unabridged(options: Options) -> pd.DataFrame:
    assert options.path is not None
    options.abridged = False
    return read_text(options.path.read_bytes(), options)


def can_stand_for_all(beginning: bytes) -> bool:
    """Whether `read_text` can work out the layout from this, and leave the rest of the file on disk."""
    return beginning.isascii() and b"\0" not in beginning and beginning.count(b"\n") > HEAD


def _as_utf8(content: bytes, options: Options) -> bytes:
    encoding = options.encoding or _encoding(content, options)
    options.detected["encoding"] = encoding
    if options.encoding or encoding != "utf-8":
        try:
            content = content.decode(encoding).encode()
        except UnicodeError:
            raise DidError(
                f"The file is not in the encoding {encoding}. Name the right one with `encoding=`."
            ) from None
    if b"\0" in content[:100_000]:
        raise DidError(
            "This is not a text, Excel, ODS, Stata, R, SPSS, SAS, Parquet or Feather file. Export it as one of those."
        )
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    head = content[:100_000]
    return (
        content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if head.count(b"\r") > head.count(b"\r\n") + 1 or b"\n" not in head
        else content
    )


def _encoding(content: bytes, options: Options) -> str:
    if marked := next((name for mark, name in MARKS.items() if content.startswith(mark)), None):
        return marked
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > min(len(content), 2000) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.isascii() or content.decode()
    except UnicodeDecodeError:
        encoding = code_page(content)
        options.doubts.append(
            f"The file is not UTF-8, and was read as {encoding}. If letters look wrong, set `encoding=`. Numbers are "
            "not affected."
        )
        return encoding
    return "utf-8"


def _rows(lines: list[bytes], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and how many lines have been read by the end of each."""
    texts = [line.decode().strip(" \r\n") + "\n" if separator == " " else line.decode() for line in lines]
    reader, rows, ends = csv.reader(texts, delimiter=separator, skipinitialspace=True), [], []
    for row in reader:
        rows.append(row)
        ends.append(reader.line_num)
    return rows, ends


def _separator(lines: list[bytes]) -> str:
    def regularity(separator: str) -> float:
        try:
            widths = [len(row) for row in _rows(lines, separator)[0] if any(row)]
        except csv.Error:
            return 0
        # Lines that do not split are not held against a tab: an agency's notes can outnumber the rows.
        counted = Counter(width for width in widths if width > 1 or separator != "\t")
        width, count = counted.most_common(1)[0] if counted else (0, 0)
        lines_counted = counted.total() if count > 2 else len(widths)
        return count / lines_counted * (0.5 if separator == " " else 1) if width > 1 else 0

    best = max(SEPARATORS, key=regularity)
    return best if regularity(best) else ","


def _require_full_rows(content: bytes, width: int, above: int) -> None:
    rows, ends = _rows(content.splitlines()[above:], " ")
    if short := [end for row, end in zip(rows, ends, strict=True) if any(row) and len(row) < width]:
        raise DidError(
            f"Line {above + short[0]} has fewer values than there are columns. With spaces between values, there is "
            "no telling which is missing. Write NA in the empty places."
        )


def _with_row_names(header: list[str], rows: list[list[str]], separator: str) -> list[str]:
    """R writes no heading above its row names. Any other extra field means that a value was split."""
    names = [row[0] for row in rows if any(row)]
    counted = names == [str(number + 1) for number in range(len(names))]
    return ["", *header] if counted or (separator in " \t" and len(set(names)) == len(names)) else header


def _parse(
    read_body: Callable[..., pd.DataFrame], separator: str, width: int, lines_above: int, **extra: Any
) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("error", pd.errors.ParserWarning)
        warnings.simplefilter("error", pd.errors.DtypeWarning)
        common = {"sep": r"\s+" if separator == " " else separator, "names": range(width), "index_col": False}
        common |= {"keep_default_na": False, "skipinitialspace": True}
        try:
            try:
                return read_body(**common, **extra)
            except pd.errors.DtypeWarning:  # a column changed type far down the file
                return read_body(low_memory=False, **common, **extra)
        except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
            line = re.search(r"line (\d+)", str(error))
            where = f"Line {int(line[1]) + lines_above}" if line else "A line"
            fault = (
                "opens a quotation that never closes"
                if "EOF" in str(error)
                else f"has more fields than the header's {width}"
            )
            raise DidError(
                f"{where} {fault}. A value that holds the separator, such as a decimal comma, must be in quotes. If "
                "the header or the separator was mistaken, set `skip=` or `separator=`."
            ) from None


def _shows_decimal_point(column: pd.Series, separator: str) -> bool:
    """Whether some value could not be a whole number with a point for thousands, as 1.234 could."""
    values = np.abs(column.to_numpy()[:20_000])
    values = values[np.isfinite(values) & (values != np.round(values))]
    return bool(
        len(values) if separator == "," else ((values < 1) | (values > 1000) | (np.round(values, 3) != values)).any()
    )


def _has_decimal_commas(frame: pd.DataFrame) -> bool:
    texts = (text for _, column in frame.items() if column.dtype.kind == "O" for text in column.dropna().iloc[:HEAD])
    return any(
        isinstance(text, str) and NUMBER[","].fullmatch(text.strip()) and not NUMBER["."].fullmatch(text.strip())
        for text in texts
    )


def _may_be_dotted_codes(column: pd.Series) -> bool:
    """Whether the numbers could have been written as 2.1, 2.2, … 2.10. Their first rows rule out most columns."""
    with np.errstate(invalid="ignore"):
        parts = (part.dropna().to_numpy() for part in (column.iloc[:HEAD], column))
        return all(((values > 1) & (values % 1 > 0.0999) & (values.round(4) == values)).all() for values in parts)


def _possible_identifiers(frame: pd.DataFrame, content: bytes, separator: str) -> set[int]:
    """Columns in which pandas may have merged values: 01001 with 1001, long numbers, or Namibia with NA."""
    found, padded = set(), None
    for key, column in frame.items():
        if column.dtype.kind == "O":
            if column.hasnans and is_country_code(column.dropna().unique()[:300]):
                found.add(key)
        elif column.dtype.kind in "iuf" and (column.dtype.kind != "f" or (column.iloc[:HEAD].dropna() % 1 == 0).all()):
            padded = has_leading_zeros(content, separator) if padded is None else padded
            if padded or max(column.max(), -float(column.min())) >= 1e15:
                found.add(key)
    return found
