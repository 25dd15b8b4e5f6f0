"""Find a table's header below its titles, and make one name for each column from however many rows it has."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from didnb.data import dates
from didnb.errors import DidError
from didnb.notes import some
from didnb.reading.flags import is_withheld, without_flag
from didnb.reading.layout import trimmed
from didnb.reading.options import MISSING, Options

FIGURE = re.compile(r"[-+−]?[\d.,][\d.,eE+-]*")
# What a column of numbers can hold besides: amounts with signs or spaces, and the words for never treated.
VALUE = re.compile(r"(?i)[-+−(<>$€£¥ ]*[1-9][\d.,' \xa0]*[)%+$€£]*|[-+]?inf(inity)?|never.*|not? .*|none")
DEEPEST = 8  # rows in a header
Row = Sequence[object]
Span = tuple[int, int, int]  # a cell merged sideways: its row, and its first and last columns


def find_header(rows: Sequence[Row], options: Options, spans: Sequence[Span] = ()) -> tuple[int, list[str]]:
    """The header's last row, and the columns' names."""
    cells = [list(map(trimmed, row)) for row in rows]
    if options.skip is not None:
        if options.skip >= len(rows):
            raise DidError(f"`skip={options.skip}` leaves no header row.")
        return options.skip, cells[options.skip]
    fullest = _fullest_row_of_words(cells)
    body = Body(cells[fullest + 1 :], set(options.missing_marks))
    first = last = _above_the_data(cells, fullest, body, options)
    for below in range(first + 1, min(first + DEEPEST, len(cells) - 2)):
        if body.is_data(cells[below], _joined(cells, first, last, spans)):
            break
        last = below if body.is_heading(cells[below]) else last
    if first < last and all(cells[first]) and cells[last][0] and body.has_one_word_above_numbers(cells[last]):
        options.doubts.append(
            f"The row {some(cells[last])} is read as part of the header. If it is data, set `skip={first}`."
        )
    names = _joined(cells, first, last, spans)
    while first and last - first < DEEPEST and _needs_the_row_above(names, cells[first - 1], first < last):
        first -= 1
        names = _joined(cells, first, last, spans)
    if first:
        options.detected["rows above the header"] = str(first)
    if first == last:
        return last, names
    options.detected["header"] = f"{'two' if last == first + 1 else last - first + 1} rows, joined"
    return last, _distinct(names)


def _figures(row: Sequence[str]) -> int:
    return sum(bool(FIGURE.fullmatch(text)) for text in row)


class Body:
    """What the rows of data are like, from some that lie well below any header."""

    def __init__(self, rows: list[list[str]], marks: set[str]) -> None:
        rows = [row for row in rows[:60] if sum(map(bool, row)) > 1]
        with_figures = [at for at, row in enumerate(rows) if _figures(row)]
        self.rows = rows[with_figures[min(len(with_figures) // 3, DEEPEST)] :] if with_figures else []
        self.marks, self.columns = marks, list(zip_longest(*self.rows, fillvalue=""))
        given = [[without_flag(text) for text in column if not self._is_blank(text)] for column in self.columns]
        self.numeric = [j for j, texts in enumerate(given) if texts and _figures(texts) > 0.9 * len(texts)]

    def _is_blank(self, text: str) -> bool:
        return text in self.marks or is_withheld(text)

    def _above_numbers(self, row: list[str]) -> dict[int, str]:
        return {j: row[j] for j in self.numeric if j < len(row) and not self._is_blank(row[j])}

    def names_periods(self, row: list[str]) -> bool:
        """Whether its figures are years, dates or 1, 2, 3, in columns that hold something else."""
        figures = {j: text for j, text in enumerate(map(without_flag, row)) if FIGURE.fullmatch(text)}
        if len(figures) > 2 and list(figures.values()) == [str(number + 1) for number in range(len(figures))]:
            return True
        below = ([bool(dates.kind_of(text)) for text in self.columns[j]] for j in figures if j < len(self.columns))
        return all(map(dates.kind_of, figures.values())) and all(np.mean(dated) < 0.5 for dated in below)

    def is_data(self, row: list[str], names: list[str]) -> bool:
        """`names` are those of the header above. A number can look like a year, so they must leave room for periods."""
        if any(text and text in column for text, column in zip(row[:1], self.columns, strict=False)):
            return True
        texts = self._above_numbers(row)
        above = [names[j] if j < len(names) else "" for j in texts]
        is_named = all(above) and len(set(above)) == len(above)
        if not _figures(list(map(without_flag, row))):
            return is_named and any(row[:1]) and any(map(VALUE.fullmatch, texts.values()))
        return len(above) < 2 or (is_named and bool(row[0])) or not self.names_periods(row)

    def is_heading(self, row: list[str]) -> bool:
        """Whether it has words or periods above columns of numbers, which do not come again further down."""
        return any(text not in self.columns[j] for j, text in self._above_numbers(row).items())

    def has_one_word_above_numbers(self, row: list[str]) -> bool:
        """That could be a unit of measurement, and could as well be a remark in place of a number."""
        return len(self._above_numbers(row)) == 1

    def covers(self, rows: Sequence[list[str]]) -> bool:
        """Whether these rows have a name for most of the columns of numbers."""
        return len({j for row in rows for j in self._above_numbers(row)}) > len(self.numeric) / 2


def _fullest_row_of_words(cells: list[list[str]]) -> int:
    """The fullest row before the first row of data, in the table's own run of full rows."""
    filled = [[text for text in row if text] for row in cells]
    with_figures = [len(row) for row in filled if len(row) > 1 and any(map(FIGURE.fullmatch, row))]
    usual = float(np.median(with_figures if len(with_figures) > 2 else [len(row) for row in filled if row] or [0]))
    full = [i for i, row in enumerate(filled) if len(row) > 0.6 * usual]
    full = [i for i in full if not filled[i][0].startswith("# ")] or full
    if not full:
        raise DidError("The file holds no table.")
    full = _without_preamble(filled, full)
    wordy = next((count for count, i in enumerate(full[:20]) if _figures(filled[i])), 1)
    return int(max(full[: max(wordy, 1)], key=lambda i: len(filled[i]) + (not cells[i][0])))  # an index has no name


def _without_preamble(filled: list[list[str]], full: list[int]) -> list[int]:
    """A preamble can have full rows too, but few with figures. A longer run with a header of its own follows it."""
    longest = max(np.split(np.array(full), np.flatnonzero(np.diff(full) > 1) + 1), key=len).tolist()
    before, (opening, *body) = [filled[i] for i in full if i < longest[0]], [filled[i] for i in longest]
    is_header = not _figures(opening) and not set(opening) & set(MISSING) and opening not in before
    heads_data = bool(body) and _figures(body[0]) > 0 and len(opening) >= max(map(len, body))
    return full[len(before) :] if is_header and heads_data and sum(map(bool, map(_figures, before))) <= 3 else full


def _above_the_data(cells: list[list[str]], fullest: int, body: Body, options: Options) -> int:
    """A row of the header. It is not the first full row if merged cells or an empty corner leave every one sparse."""
    row = cells[fullest]
    filled = [text for text in row if text]
    if not _figures(row) or (body.names_periods(row) and (_figures(row) < len(filled) or not row[0])):
        return fullest
    above = [at for at in range(max(fullest - DEEPEST, 0), fullest) if any(cells[at][1:])]
    run = [at for count, at in enumerate(reversed(above)) if at == above[-1] - count]
    if run and body.covers([cells[at] for at in run]):
        return run[0]
    if _figures(row) == len(filled):
        raise DidError(
            f"The first row ({some(filled)}) holds only numbers, so the file seems to have no header. Add a row of "
            f"column names. If these are the names, set `skip={fullest}`."
        )
    if all(j < len(row) and FIGURE.fullmatch(row[j]) for j in body.numeric):
        options.doubts.append(
            f"The row that is read as the header ({some(filled)}) looks like data. If it is, add a row of column names "
            "above it. If another row is the header, give the number of rows above that one with `skip=`."
        )
    return fullest


def _needs_the_row_above(names: list[str], above: list[str], is_deep: bool) -> bool:
    """Whether names repeat, or are absent where the row above has one. A title has nothing beyond its first cell."""
    given = [name for name in names if name]
    only_above = [upper for upper, name in zip(above[is_deep:], names[is_deep:], strict=False) if upper and not name]
    return any(above[1:]) and (len(set(given)) < len(given) or any(not upper.endswith(":") for upper in only_above))


def _joined(cells: list[list[str]], first: int, last: int, spans: Sequence[Span]) -> list[str]:
    names = cells[last]
    for at in range(last - 1, first - 1, -1):
        upper = _spread(cells[at], names, [span for span in spans if span[0] == at])
        names = [f"{above} {below}".strip() for above, below in zip_longest(upper, names, fillvalue="")]
    return names


def _spread(upper: list[str], lower: list[str], spans: Sequence[Span]) -> list[str]:
    """A heading over several columns belongs to each: if its cell is merged, or their own names would repeat."""
    upper = upper + [""] * (len(lower) - len(upper))
    for _, left, right in spans:
        upper[left : right + 1] = [upper[left] for _ in upper[left : right + 1]]
    repeats = Counter(lower)
    last = max((j for j, text in enumerate(upper) if text), default=0)
    for j in range(1, len(lower)):
        # A whole year has quarters or months that the last one may lack.
        continues = j < last and bool(dates.kind_of(upper[j - 1]))
        if not upper[j] and lower[j] and (repeats[lower[j]] > 1 or continues):
            upper[j] = upper[j - 1]
    return upper


def _distinct(names: list[str]) -> list[str]:
    """A name that still repeats gets its column's number."""
    repeats = Counter(names)
    return [f"{name} (column {j})" if name and repeats[name] > 1 else name for j, name in enumerate(names, 1)]
