"""Find the table among title rows, empty rows and footnotes."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from didnb.data.reading.options import Options
from didnb.errors import DidError
from didnb.notes import counted, show, some

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def trimmed(cell: object) -> str:
    text = "" if cell is None else cell if isinstance(cell, str) else show(cell)
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(INVISIBLE).strip()


def find_header(rows: Sequence[Sequence[object]], options: Options) -> int:
    """The fullest row of words before the first row of data."""
    if options.skip is not None:
        if options.skip >= len(rows):
            raise DidError(f"`skip={options.skip}` leaves no header row.")
        return options.skip
    cells = [[text for text in map(trimmed, row) if text] for row in rows]
    usual = float(np.median([len(row) for row in cells if row] or [0]))
    full = [i for i, row in enumerate(cells) if len(row) > 0.6 * usual]
    full = [i for i in full if not cells[i][0].startswith("# ")] or full
    if not full:
        raise DidError("The file holds no table.")

    def figures(i: int) -> int:
        return sum(bool(re.fullmatch(r"[-+−]?[\d.,][\d.,eE+-]*", text)) for text in cells[i])

    if figures(full[0]) == len(cells[full[0]]):
        raise DidError(
            f"The first row ({some(cells[full[0]])}) holds only numbers, so the file seems to have no header. Add a "
            "row of column names, or pass `skip=0` if these are the names."
        )
    wordy = next((count for count, i in enumerate(full[:20]) if figures(i)), 1)
    header = max(full[: max(wordy, 1)], key=lambda i: len(cells[i]) + (not trimmed(rows[i][0])))  # an index has no name
    if header:
        options.detected["rows above the header"] = str(header)
    return header


def tidy_table(frame: pd.DataFrame, header: Sequence[object], options: Options) -> tuple[pd.DataFrame, list[str]]:
    """The table without what is not data, and its columns' names. Blanks must already be NaN."""
    names = [" ".join(trimmed(name).splitlines()) for name in header]
    names += [""] * (frame.shape[1] - len(names))
    filled = frame.notna().to_numpy()
    used = [j for j, name in enumerate(names) if name or filled[:, j].any()]
    counts = filled.sum(axis=1)
    keep = counts > 0
    for i in np.flatnonzero(keep)[::-1]:
        first = trimmed(frame.iloc[i, filled[i].argmax()])
        is_footnote = counts[i] == 1 and len(used) > 2 and re.search(r"[^\d.,-]", first)
        is_footnote = is_footnote or re.match(r"(?i)(sources?|notes?|quelle) ?:", first)
        is_total = (
            re.fullmatch(r"(?i)(grand )?(total|sum):?", first)
            and (frame.iloc[:, filled[i].argmax()] == first).sum() == 1
        )
        if not (is_footnote or is_total):
            break
        keep[i] = False
        options.detected["rows below the table"] = f"left out, from the one that starts {show(first)!r}"
    if all(frame[j].dtype.kind == "O" for j in used):  # as when files were pasted together
        repeats = np.all(
            [(frame[j] == names[j]).to_numpy(dtype=bool, na_value=False) for j in used if names[j]], axis=0
        )
        if repeats.any():
            keep &= ~repeats
            options.detected["repeated headers left out"] = counted(int(repeats.sum()), "row")
    if not keep.all() or len(used) < frame.shape[1]:
        frame = frame.loc[keep, used]
    return frame, [names[j] or f"column {j + 1}" for j in used]
