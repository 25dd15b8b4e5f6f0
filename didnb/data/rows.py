"""Which unit, period and cluster each row belongs to, and which rows are still in the sample."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Mask
from didnb.data import limits
from didnb.data.columns import Grouping, coded, numbers, sorting
from didnb.data.evaluation import rows_where
from didnb.data.frames import find_column, labelled, value_labels, wide_table_hint
from didnb.data.periods import Periods, read_periods
from didnb.errors import DidError
from didnb.notes import NAMED, Note, counted, first_few, show, some
from didnb.spec import Spec

READ = "Rows read"


class Step(NamedTuple):
    """A line of the sample flow: what is left after the step."""

    step: str
    rows: int
    units: int


@dataclass
class Rows:
    """The sample while it is being built. In cross-sections, each row is a unit of its own."""

    spec: Spec
    frame: pd.DataFrame
    periods: Periods
    names: pd.Index  # of all units read
    unit: Index
    period: Index
    source: Index | None = None  # positions in the frame; None while every row is kept
    notes: list[Note] = field(default_factory=list)
    flow: list[Step] = field(default_factory=list)

    @classmethod
    def read(cls, frame: pd.DataFrame, spec: Spec) -> "Rows":
        if spec.where is None:
            return cls._read(frame, spec, pd.RangeIndex(1, len(frame) + 1), [])
        keep, notes = rows_where(frame, spec.where)
        everyone = len(frame) if spec.unit is None else len(coded(find_column(frame, spec.unit, "unit"), "unit").values)
        # As if the other rows had never been read: they may repeat units, or hold no periods at all.
        try:
            rows = cls._read(frame[keep], spec, pd.Index(np.flatnonzero(keep) + 1), [Step(READ, len(frame), everyone)])
        except DidError as error:
            told = [str(error), _kept_by_where(int(keep.sum()), len(keep)), *map(str, notes)]
            raise DidError(" ".join(told), error.field) from None
        rows.notes[:0] = [*notes, *hidden_adoptions(frame, spec, keep)]
        return rows

    @classmethod
    def _read(cls, frame: pd.DataFrame, spec: Spec, row_names: pd.Index, flow: list[Step]) -> "Rows":
        period, periods = read_periods(find_column(frame, spec.time, "time"))
        if len(periods.times) < 2:
            one = f"`{spec.time}` has fewer than two periods, so there is no before and after."
            raise DidError(one + wide_table_hint(frame), "time")
        if spec.unit is None:
            unit, names = np.arange(len(frame)), row_names
        else:
            unit, names = coded(column := find_column(frame, spec.unit, "unit"), "unit")
            names = labelled(names, value_labels(frame, column))
        rows = cls(spec, frame, periods, names, unit, period, notes=list(periods.notes))
        rows.flow += [*flow, Step(f"Where {spec.where}" if flow else READ, len(frame), len(names))]
        rows.drop_blank(rows.unit < 0, "unit")
        rows.drop_blank(rows.period < 0, "time")
        if spec.unit is not None:
            rows.require_panel_shape()
            if len(rows.unit) < len(names) * len(periods.times):
                rows.note_look_alikes(names, "unit")
        return rows

    @property
    def noun(self) -> str:
        return "row" if self.spec.unit is None else "unit"

    def column(self, field: str) -> pd.Series:
        return find_column(self.frame, getattr(self.spec, field), field)

    def kept(self, values: Array) -> Array:
        """A column of the frame, for the rows that are still in the sample."""
        return values if self.source is None else values[self.source]

    @cached_property
    def by_unit(self) -> Grouping:
        return Grouping(self.unit, len(self.names))

    def present(self) -> tuple[Mask, Mask]:
        """Which units and which periods still have a row."""
        if self.source is None:
            return np.ones(len(self.names), dtype=bool), np.ones(len(self.periods.times), dtype=bool)
        units, periods = np.zeros(len(self.names), dtype=bool), np.zeros(len(self.periods.times), dtype=bool)
        units[self.unit] = True
        periods[self.period] = True
        return units, periods

    def named(self, units: Index) -> list[str]:
        """The first few of these units by name."""
        labels = self.names[units]
        return [f"row {name}" if self.spec.unit is None else name for name in first_few(labels[sorting(labels)])]

    def listed(self, units: Index) -> str:
        """'12 units (a, b, c, d, e and 7 more)'."""
        return f"{counted(len(units), self.noun)} ({some(self.named(units), len(units))})"

    def located(self, bad: Mask) -> str:
        """'Adams in 2004, Baca in 2006' for the marked rows."""
        at = np.flatnonzero(bad)
        places = [
            f"{self.named(self.unit[[row]])[0]} in {show(self.periods.labels[self.period[row]])}" for row in at[:NAMED]
        ]
        return some(places, len(at))

    def note(self, text: str, field: str | None, units: Index, changes_sample: bool = False) -> None:
        self.notes.append(Note(text, field, len(units), tuple(self.named(units)), changes_sample))

    def note_look_alikes(self, names: pd.Index, field: str) -> None:
        """A slip in one row's name makes two units or clusters out of one."""
        if names.dtype.kind != "O" or len(names) > 200_000:
            return
        plain = pd.Series(
            [re.sub(r"[\s.,'’]", "", unicodedata.normalize("NFKC", str(name)).casefold()) for name in names]
        )
        alike = plain[plain.duplicated(keep=False) & plain.str.contains(r"^\D+$")].sort_values(kind="stable")
        if len(alike):
            text = (
                f"Some names in `{getattr(self.spec, field)}` differ only in case or punctuation "
                f"({some(names[alike.index])}). They are taken to be distinct."
            )
            self.notes.append(Note(text, field, len(alike), first_few(names[alike.index])))

    def drop(self, unwanted: Mask, step: str) -> None:
        keep = np.flatnonzero(~unwanted)
        self.source = keep if self.source is None else self.source[keep]
        self.unit, self.period = self.unit[keep], self.period[keep]
        vars(self).pop("by_unit", None)
        self.flow.append(Step(step, len(keep), int(np.count_nonzero(np.bincount(self.unit + 1)[1:]))))
        if not len(keep):
            raise self.refusal("No rows are left to estimate from.")

    def drop_rows(self, unwanted: Mask, field: str, because: str, step: str) -> None:
        if unwanted.any():
            units = np.unique(self.unit[unwanted & (self.unit >= 0)])
            whose = "" if not len(units) else f", from {self.listed(units)}"
            if self.spec.unit is None:
                whose = f" ({some(self.named(units), len(units))})"
            count = int(unwanted.sum())
            text = f"Dropped {counted(count, 'row')} {because}{whose}."
            self.notes.append(Note(text, field, count, tuple(self.named(units)), changes_sample=True))
            self.drop(unwanted, step)

    def drop_blank(self, blank: Mask, field: str, column: str | None = None) -> None:
        column = column or getattr(self.spec, field)
        self.drop_rows(blank, field, f"with no `{column}`", f"Without rows that lack {column}")

    def drop_units(self, unwanted: Mask, field: str, because: str, step: str) -> None:
        units = np.flatnonzero(unwanted)
        self.note(f"Dropped {self.listed(units)} {because}", field, units, changes_sample=True)
        self.drop(unwanted[self.unit], step)

    def refusal(self, message: str, field: str | None = None) -> DidError:
        """An error that also says what was dropped on the way, which is often the real cause."""
        filtered = [_kept_by_where(self.flow[1].rows, self.flow[0].rows)] if self.spec.where else []
        return DidError(
            " ".join([message, *filtered, *(str(note) for note in self.notes if note.changes_sample)]), field
        )

    def require_panel_shape(self) -> None:
        spec, units, periods = self.spec, len(self.names), len(self.periods.times)
        if units == len(self.unit):
            hint = wide_table_hint(self.frame) or " If the data are repeated cross-sections, leave `unit` empty."
            raise DidError(f"Each value of `{spec.unit}` has one row, so no unit is followed over time.{hint}", "unit")
        if units * periods > max(limits.GRID, 10 * len(self.unit)):
            raise DidError(
                f"{units:,} units by {periods:,} periods is past the limit of {limits.GRID:,} for a panel this "
                f'sparse. Check `unit` and `time`, or leave `unit` empty and set `cluster="{spec.unit}"`.',
                "unit",
            )
        slot = self.unit * periods
        slot += self.period
        if (slot[1:] > slot[:-1]).all():
            return
        taken = np.zeros(units * periods, dtype=bool)
        taken[slot] = True
        if np.count_nonzero(taken) < len(slot):
            repeated = pd.Series(slot).duplicated().to_numpy()
            first_repeat = np.zeros(len(slot), dtype=bool)
            first_repeat[np.flatnonzero(repeated)[np.unique(self.unit[repeated], return_index=True)[1]]] = True
            if spec.time == spec.unit:
                raise DidError(f"`{spec.time}` cannot be both the unit and the period. Change one of them.", "time")
            raise DidError(
                f"`{spec.time}` repeats within `{spec.unit}` for {counted(int(first_repeat.sum()), 'unit')} "
                f"({self.located(first_repeat)}). Each unit needs one row per period, so remove duplicate rows. "
                f'If the rows are people within `{spec.unit}`, leave `unit` empty and set `cluster="{spec.unit}"`.',
                "unit",
            )


def _kept_by_where(kept: int, read: int) -> str:
    return f"The condition in `where` keeps {kept:,} of the {read:,} rows."


def hidden_adoptions(frame: pd.DataFrame, spec: Spec, keep: Mask) -> Iterator[Note]:
    """With an indicator, leaving out a unit's first treated period makes it seem to adopt later."""
    if spec.treatment is None:
        return
    field = "unit" if spec.unit else "cluster"
    try:
        period = read_periods(find_column(frame, spec.time, "time"))[0]
        group, names = coded(find_column(frame, getattr(spec, field), field), field)
        indicator = numbers(find_column(frame, spec.treatment, "treatment"), "treatment")
    except DidError:  # the rows left out are not part of the panel
        return

    def first(rows: Mask) -> Array:
        rows, found = rows & (period >= 0) & (group >= 0), np.full(len(names), np.inf)
        np.minimum.at(found, group[rows], period[rows])
        return found

    seeming = first(keep & (indicator == 1))
    late = (first(indicator == 1) < seeming) & np.isfinite(seeming) & np.isfinite(first(keep & (indicator == 0)))
    if late.any():
        text = (
            f"`where` leaves out the first treated period of {counted(int(late.sum()), field)} ({some(names[late])}), "
            f"so `{spec.treatment}` dates their adoption too late and their event times are too low. Give `cohort`."
        )
        yield Note(text, "where", int(late.sum()), first_few(names[late]), changes_sample=True)
