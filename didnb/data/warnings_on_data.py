"""Slips that leave a sample valid, but not the one that was meant."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from didnb.arrays import Index, Mask
from didnb.data.columns import coded, numbers, without_rounding_error
from didnb.data.frames import find_column
from didnb.data.periods import read_periods
from didnb.data.tally import Tally
from didnb.errors import DidError
from didnb.notes import Note, first_few, some
from didnb.spec import Spec
from didnb.spec.expression import parse_expression

COMPARED_NAMES = 200_000


def look_alikes(spec: Spec, names: pd.Index, field: str) -> Iterator[Note]:
    """A slip in one row's name makes two units or clusters out of one."""
    if names.dtype.kind != "O" or len(names) > COMPARED_NAMES:
        return
    plain = pd.Series([re.sub(r"[\s.,'’]", "", unicodedata.normalize("NFKC", str(name)).casefold()) for name in names])
    alike = plain[plain.duplicated(keep=False) & plain.str.contains(r"^\D+$")].sort_values(kind="stable")
    if len(alike):
        text = (
            f"Some names in `{getattr(spec, field)}` differ only in case or punctuation ({some(names[alike.index])}). "
            "They are taken to be distinct."
        )
        yield Note(text, field, len(alike), first_few(names[alike.index]))


def hidden_adoptions(frame: pd.DataFrame, spec: Spec, keep: Mask) -> Iterator[Note]:
    """Leaving out the period in which a unit's treatment first changes makes the change seem later, or hides it."""
    return note_dated_late(spec, dated_late(frame, spec, keep))


def dated_late(frame: pd.DataFrame, spec: Spec, keep: Mask) -> Tally:
    """The units whose treatment has changed in a period that they lose, before it changes in any that they keep."""
    if spec.treatment is None or spec.where is None:
        return Tally()
    field = "unit" if spec.unit else "cluster"
    try:
        period = read_periods(find_column(frame, spec.time, "time"))[0]
        group, names = coded(find_column(frame, getattr(spec, field), field), field)
        dose = without_rounding_error(numbers(find_column(frame, spec.treatment, "treatment"), "treatment"))
    except DidError:  # the rows left out are not part of the panel
        return Tally()
    known = (period >= 0) & (group >= 0) & ~np.isnan(dose)
    kept = np.flatnonzero(keep & known)
    if not len(kept):
        return Tally()
    kept = kept[np.argsort(period[kept], kind="stable")]
    first_row, end = np.full(len(names), kept[0]), np.full(len(names), -1)
    first_row[group[kept[::-1]]], end[group[kept]] = kept[::-1], period[kept]
    changed = dose != dose[first_row[group]]
    np.minimum.at(end, group[kept[changed[kept]]], period[kept[changed[kept]]])
    slot = group * (period.max() + 1) + period
    lost = np.flatnonzero(known & (period > period[first_row[group]]) & (period < end[group]))
    lost = lost[~np.isin(slot[lost], slot[kept])]
    # A unit may have several series, as of women and of men. Where the one that is kept can be told, it decides.
    is_own = _alike(frame, spec, lost, first_row[group[lost]])
    lost = lost[is_own | ~np.isin(slot[lost], slot[lost[is_own]])]
    late = lost[~np.isin(slot[lost], slot[lost[~changed[lost]]])]
    return Tally.of(names[np.unique(group[late])])


def _alike(frame: pd.DataFrame, spec: Spec, rows: Index, others: Index) -> Mask:
    """Whether two rows agree in each column of `where` but the period."""
    time, alike = find_column(frame, spec.time, "time").name, np.ones(len(rows), dtype=bool)
    for name in parse_expression(spec.where, "where").columns if len(rows) else ():
        if (column := find_column(frame, name, "where")).name != time:
            codes = coded(column, "where").codes
            alike &= codes[rows] == codes[others]
    return alike


def note_dated_late(spec: Spec, late: Tally) -> Iterator[Note]:
    if late.count:
        text = (
            f"`where` leaves out the period in which `{spec.treatment}` first changes, for "
            f"{late.listed('unit' if spec.unit else 'cluster')}. That change is then dated too late, or is missed. "
            "Keep that period or, if the treatment stays on, give `cohort`."
        )
        yield Note(text, "where", late.count, late.names, changes_sample=True)
