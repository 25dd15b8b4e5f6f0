"""Take a table's rows from among empty rows, footnotes and repeated headers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from didnb.arrays import Mask
from didnb.data.frames import HARD_SPACES
from didnb.notes import counted, show
from didnb.reading.options import Options

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f")) | HARD_SPACES
GUARDED = r"^'(?= *[-=+@\t\r])"


def trimmed(cell: object) -> str:
    text = "" if cell is None else cell if isinstance(cell, str) else show(cell)
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(INVISIBLE).strip()


def unguarded(text: str) -> str:
    """Without the apostrophe by which an export keeps a spreadsheet from running text as a formula."""
    return text[1:].strip() if re.match(GUARDED, text) else text


def empty_rows(columns: Iterable[pd.Series], rows: int) -> Mask:
    empty = np.ones(rows, dtype=bool)
    for column in columns:
        if empty.any():
            empty &= column.isna().to_numpy()
    return empty


def tidy_table(frame: pd.DataFrame, header: Sequence[object], options: Options) -> tuple[pd.DataFrame, list[str]]:
    """The table without what is not data, and its columns' names. Blanks must already be NaN."""
    names = [unguarded(" ".join(trimmed(name).splitlines())) for name in header]
    names += [""] * (frame.shape[1] - len(names))
    used = [j for j, name in enumerate(names) if name or frame.iloc[:, j].notna().any()]
    keep = ~empty_rows([column for _, column in frame.items()], len(frame))
    for i in np.flatnonzero(keep)[::-1]:
        filled = frame.iloc[i].notna().to_numpy()
        first = trimmed(frame.iloc[i, filled.argmax()])
        is_footnote = filled.sum() == 1 and len(used) > 2 and re.search(r"[^\d.,-]|--", first)
        is_footnote = is_footnote or re.match(r"(?i)(sources?|notes?|quelle) ?:", first)
        is_total = (
            re.fullmatch(r"(?i)(grand )?(total|sum):?", first) and (frame.iloc[:, filled.argmax()] == first).sum() == 1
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
