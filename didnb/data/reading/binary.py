"""Spreadsheets, and the files of Stata, R and Parquet."""

import io
import re
import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, TypeVar

import pandas as pd

from didnb.data.reading.layout import find_header, tidy_table, trimmed
from didnb.data.reading.options import Options
from didnb.data.reading.values import convert
from didnb.errors import DidError
from didnb.notes import quoted

Part = TypeVar("Part")


def _chosen(parts: Mapping[str, Part], likely: list[str], options: Options, noun: str) -> Part:
    names, wanted = list(parts), options.sheet
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        wanted = names[wanted]
    if wanted is None and len(likely or names) == 1:
        wanted = (likely or names)[0]
    if wanted not in names:
        problem = f"The file has {len(names)} {noun}s" if wanted is None else f"There is no {noun} {wanted!r}"
        raise DidError(
            f"{problem}. Choose with `sheet=` among {quoted(names)}." if names else "The file holds no table."
        )
    options.detected[noun] = str(wanted)
    return parts[str(wanted)]


def read_spreadsheet(content: bytes, options: Options) -> pd.DataFrame:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tables = [name for name, sheet in sheets.items() if sheet.height > 1 and sheet.width > 2]
    rows = _chosen(sheets, tables, options, "sheet").to_python(skip_empty_area=False)
    at = find_header(rows[:500], options)
    cells = pd.DataFrame(
        [[None if isinstance(cell, str) and not cell.strip() else cell for cell in row] for row in rows[at + 1 :]],
        dtype=object,
    )
    return cells if cells.empty else convert(*tidy_table(cells, rows[at], options), options)


def read_stata(content: bytes, options: Options) -> pd.DataFrame:
    """Values, not their labels, so that a labelled year stays a number.

    Months and quarters stay the counts that Stata stores. A cohort column is often the same count without
    the date format, or has 0 for never, and would no longer match.
    """
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, convert_dates=False, iterator=True) as reader:
        frame = reader.read()
        formats = dict(zip(frame.columns, reader._fmtlist, strict=True))  # noqa: SLF001
    for name, style in formats.items():
        if daily := re.match(r"%-?(t?d|t[cC])", style):
            elapsed = pd.to_timedelta(frame[name].astype(float), unit="D" if "d" in daily[1] else "ms")
            frame[name] = pd.Timestamp("1960-01-01") + elapsed
        elif frame[name].dtype.kind in "if":
            frame[name] = frame[name].astype("int64" if frame[name].dtype.kind == "i" else "float64")
    if counts := [name for name, style in formats.items() if re.match(r"%-?t[wmqh]", style)]:
        options.detected["periods counted from 1960, as in Stata"] = quoted(counts)
    return frame


def read_r(content: bytes, options: Options) -> pd.DataFrame:
    import rdata

    def since_1970(unit: str) -> Any:
        return lambda values, _: pd.to_datetime(pd.Series(values, dtype=float), unit=unit).to_numpy()

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": since_1970("D"), "POSIXct": since_1970("s")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as tibble, which convert as plain data frames
        several = content.startswith(b"RD")
        found = rdata.conversion.convert(
            rdata.parser.parse_data(content, extension=".rda" if several else ".rds"), constructors
        )
    tables = {
        str(name): part
        for name, part in (found if isinstance(found, dict) else {"data": found}).items()
        if isinstance(part, pd.DataFrame)
    }
    frame = _chosen(tables, [], options, "table").reset_index(drop=True).rename(columns=trimmed)
    for name, column in frame.items():
        if column.dtype.kind in "ib" and not column.hasnans:
            frame[name] = column.astype("int64" if column.dtype.kind == "i" else bool)
    return frame


def read_parquet(content: bytes, options: Options) -> pd.DataFrame:
    if find_spec("pyarrow") is None:
        raise DidError('Reading Parquet needs pyarrow. Install it with `pip install pyarrow`, or the extra "parquet".')
    frame = pd.read_parquet(io.BytesIO(content))
    return frame.reset_index(drop=not any(name and name not in frame for name in frame.index.names))
