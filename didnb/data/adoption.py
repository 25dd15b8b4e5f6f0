"""When each unit adopts, from a cohort column, a treated group and its start, or a treatment column."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Label, Mask, Vector
from didnb.data import dates, limits
from didnb.data.columns import as_floats, coded
from didnb.data.intervals import Intervals
from didnb.data.periods import shifted_midnights
from didnb.data.rows import Rows
from didnb.data.structure_values import read_dose
from didnb.data.treatment_column import TreatmentColumn, adoption_times
from didnb.data.values import read_marks
from didnb.errors import DidError
from didnb.notes import Note, show, some

NEVER_WORDS = re.compile(r"(never|not)([ _-]?(treated|adopted))?|none|untreated|control|na|n/a|nan|nat|null|[.-]")
ZERO_DATES = ("1899-12-30", "1899-12-31", "1900-01-01", "1960-01-01", "1970-01-01")  # Excel, Stata, R and pandas


class Adoption(NamedTuple):
    time: Vector  # for each unit read; infinite if never treated
    labels: dict[float, Label]  # the user's name for each finite time
    already: Mask  # treated when first seen, so that the date is not known


def read_adoption(rows: Rows, treatment: TreatmentColumn | None = None) -> Adoption:
    """`treatment` is that column, if it has been read already."""
    spec, observed = rows.spec, observed_labels(rows)
    if spec.date_marks != "guess" and (spec.treatment is not None or rows.periods.intervals is None):
        why = "it applies where the periods are dates, and adoption is given as `cohort` or `start`"
        rows.notes.append(Note(f"`date_marks={spec.date_marks!r}` is not used: {why}.", "date_marks", unused=True))
    if spec.treatment is not None:
        time, already = adoption_times(rows, treatment or TreatmentColumn.read(rows))
        return Adoption(time, observed, already)
    time, labels = _from_cohort(rows) if spec.cohort else _from_group(rows)
    return Adoption(time, labels | observed, np.zeros(len(time), dtype=bool))


def observed_labels(rows: Rows) -> dict[float, Label]:
    return dict(zip(rows.periods.times.tolist(), rows.periods.labels.tolist(), strict=True))


def _from_group(rows: Rows) -> tuple[Vector, dict[float, Label]]:
    spec, periods = rows.spec, rows.periods
    start = float(_positions(rows, pd.Index([spec.start]))[0])
    if not periods.times[0] < start <= periods.times[-1]:
        first, last = map(show, periods.labels[[0, -1]])
        raise DidError(
            f"`start` is {show(spec.start)}, and `{spec.time}` runs from {first} to {last}. The start must come after "
            "the first period, and no later than the last.",
            "start",
        )
    if spec.treated_group is None:
        dose = read_dose(rows, None)
        in_group = rows.by_unit.each(rows.kept(dose))[0] != 0
    else:
        in_group = read_marks(rows, "treated_group", spec.treated_group)
    return np.where(in_group, start, np.inf), {start: _tidy(spec.start, start, periods.plain_numbers)}


def _from_cohort(rows: Rows) -> tuple[Vector, dict[float, Label]]:
    spec, times = rows.spec, rows.periods.times
    codes, values = coded(rows.column("cohort"), "cohort")
    codes = rows.kept(codes)
    if len(values) > (
        limits.PERIODS if rows.periods.plain_numbers and values.dtype.kind in "iuf" else limits.COHORT_VALUES
    ):
        raise DidError(
            f"`{spec.cohort}` has {len(values):,} distinct values ({some(values[:3])}, …), past the limit for a "
            f"cohort column. It should hold each unit's first treated period, written like `{spec.time}`.",
            "cohort",
        )
    rows.notes += shifted_midnights(values, str(spec.cohort), "cohort")
    never = _never_marks(rows, values, has_blanks=rows.cohort_has_blanks(codes))
    positions = np.full(len(values), np.inf)
    positions[~never] = _positions(rows, values[~never])
    time_of_code = np.append(positions, np.inf)
    code, changing = rows.by_unit.constant(codes)
    time = time_of_code[code]
    if len(changing):  # different values may still name the same period
        time, changing = rows.by_unit.constant(time_of_code[codes])
    if len(changing):
        raise DidError(
            f"`{spec.cohort}` changes within `{spec.unit}` for {rows.listed(changing)}. It must be the unit's "
            "first treated period in every one of its rows, also before adoption. If it is a 0/1 indicator of "
            "being treated now, give it as `treatment` instead.",
            "cohort",
        )
    if set(as_floats(values).tolist()) == {0, 1} and times[0] >= 1:
        raise DidError(
            f"`{spec.cohort}` holds only 0 and 1, so it says who is treated but not when. `cohort` must be each "
            f"unit's first treated period, written like `{spec.time}`. Or give it as `treated_group`, with a `start`.",
            "cohort",
        )
    if (blank := codes < 0).any():
        units = np.unique(rows.unit[blank])
        rows.note(
            f"A blank `{spec.cohort}` is taken to mean never treated, for {rows.listed(units)}.",
            "cohort",
            units,
        )
    # Where one period holds several adoption dates, the earliest names it.
    labels = sorted(
        zip(positions[~never].tolist(), values[~never].tolist(), strict=True), key=lambda pair: str(pair[1])
    )
    return time, {at: _tidy(label, at, rows.periods.plain_numbers) for at, label in reversed(labels)}


def _tidy(label: Label, position: float, plain_numbers: bool) -> Label:
    label = position if plain_numbers else label
    return int(label) if isinstance(label, float) and label.is_integer() and abs(label) < 2**53 else label


def _never_marks(rows: Rows, values: pd.Index, has_blanks: bool) -> Mask:
    """Which of the cohort column's values mean never treated."""
    spec, periods = rows.spec, rows.periods
    figures = as_floats(values)
    texts = [show(value).casefold() for value in values.tolist()]
    marks: Mask = (figures == np.inf) | np.array(
        [NEVER_WORDS.fullmatch(text) is not None for text in texts], dtype=bool
    )
    if spec.never is not None:
        given = np.array(texts, dtype=object) == show(spec.never).removesuffix(" 00:00:00").strip().casefold()
        given |= figures == as_floats(pd.Index([spec.never]))[0]
        if not given.any() and spec.never != "inf":
            rows.notes.append(Note(f"`never` is {spec.never!r}, which no unit has in `{spec.cohort}`.", "never"))
        marks |= given
    zero = (figures == 0) & ~marks
    first, last = periods.times[[0, -1]]
    if not (zero.any() and periods.plain_numbers and first <= 0 <= last):
        return np.asarray(marks | zero)
    if spec.never is not None:
        return marks
    if first < 0 and not (marks.any() or has_blanks):
        raise DidError(
            f"0 is a period of `{spec.time}`, so a 0 in `{spec.cohort}` could mean never treated or first treated "
            "in period 0. Set `never=0` for the first. For the second, set `never` to the value that marks "
            'never-treated units, or to "inf" if there are none.',
            "never",
        )
    reading = "never treated" if first == 0 else "first treated in period 0, since other marks mean never treated"
    rows.notes.append(Note(f"A 0 in `{spec.cohort}` is read as {reading}. Set `never` if that is wrong.", "never"))
    return np.asarray(marks | zero) if first == 0 else marks


def _positions(rows: Rows, values: pd.Index) -> Vector:
    spec, periods = rows.spec, rows.periods
    if (zone := getattr(periods.labels, "tz", None)) is not None:
        values = pd.Index([value.tz_convert(zone) if getattr(value, "tz", None) else value for value in values])
    positions = np.array(periods.locate(values)) if len(values) else np.empty(0)
    unread = np.isnan(positions)
    # 9999 cannot be a month code, but it is plainly meant to be later than any.
    positions[unread & np.array([re.fullmatch(r"9{4,}", show(value)) is not None for value in values], dtype=bool)] = (
        np.inf
    )
    if np.isnan(positions).any() and spec.start is not None:
        raise DidError(
            f"`start` is {spec.start!r}, which does not name one period of `{spec.time}`. Write it like those "
            f"({some(periods.labels[:2])}).",
            "start",
        )
    if np.isnan(positions).any():
        raise DidError(
            f"`{spec.cohort}` has values that do not name one period of `{spec.time}`: "
            f"{some(values[np.isnan(positions)])}. Write them like its periods ({some(periods.labels[:2])}). "
            "If one of them marks never-treated units, give it as `never`.",
            "cohort",
        )
    if periods.intervals is not None:
        positions = _by_interval(rows, periods.intervals, values, positions)
    if periods.plain_numbers and spec.cohort:
        _require_same_kind(rows, positions)
    zeros = [text for text in map(show, values[positions < periods.times[0]]) if text in ZERO_DATES]
    if zeros and spec.cohort and spec.never is None:
        raise DidError(
            f"`{spec.cohort}` holds {zeros[0]}, which is what 0 becomes when it is stored as a date. Set "
            f'`never="{zeros[0]}"` if it marks never-treated units, or `never="inf"` if it is a real date.',
            "never",
        )
    # A cohort stored in single precision must still meet its period.
    gaps = np.diff(periods.times)
    nearest = periods.times[np.searchsorted(periods.times[:-1] + gaps / 2, positions)]
    slack = min(1e-7 * np.abs(periods.times).max(), 1e-2 * gaps.min())
    return np.where(np.abs(nearest - positions) <= slack, nearest, np.maximum(positions, -1e300))


def _by_interval(rows: Rows, intervals: Intervals, values: pd.Index, by_calendar: Vector) -> Vector:
    """Place adoption dates by what the periods' dates mark. Where that is a guess and matters, say so."""
    spec, placed = rows.spec, intervals.place(values, by_calendar)
    if spec.date_marks != "guess":
        return placed.start if spec.date_marks == "start" else placed.end
    if intervals.is_plain:
        return by_calendar
    likeliest = intervals.likeliest
    first, last = intervals.times[[0, -1]]
    if (differs := (placed.start != placed.end) & (placed.end > first) & (placed.start <= last)).any():
        guess = f"marking the {likeliest} of their periods" if likeliest else "lying within their calendar periods"
        text = (
            f"Adoption on {some(values[differs])} falls in one period if the dates in `{spec.time}` mark starts, "
            f'and in the next if they mark ends. They are read as {guess}. Set `date_marks="start"` or '
            '`date_marks="end"` to settle it.'
        )
        rows.notes.append(Note(text, "date_marks", int(differs.sum()), changes_sample=True))
    return by_calendar if likeliest is None else placed.start if likeliest == "start" else placed.end


def _require_same_kind(rows: Rows, positions: Vector) -> None:
    """A month code is a large number, which beside years would pass for a date after the sample."""
    first, last = rows.periods.times[[0, -1]]
    schemes = {
        value: dates.code_scheme(np.array([value]))
        for value in positions[(positions > last) & np.isfinite(positions)].tolist()
    }
    if late := [value for value, scheme in schemes.items() if scheme and first <= value // scheme[0] <= last]:
        raise DidError(
            f"`{rows.spec.cohort}` holds codes such as {show(float(late[0]))}, but `{rows.spec.time}` holds plain "
            f"numbers such as {show(rows.periods.labels[0])}. Write the two columns the same way.",
            "cohort",
        )
