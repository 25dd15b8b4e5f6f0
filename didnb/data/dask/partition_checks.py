"""One partition, of whole units, through the checks that `build_panel` makes of every row."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Mask, Matrix
from didnb.data import limits
from didnb.data.adoption import read_adoption
from didnb.data.build import Layout
from didnb.data.columns import coded, sorting
from didnb.data.covariates import Variable
from didnb.data.dask.first_pass import FirstPass, joined, with_attrs
from didnb.data.dask.messages import BLANK, Check, Dates, Message, PartitionReport, Refusal
from didnb.data.evaluation import meeting, without_hint
from didnb.data.periods import read_periods
from didnb.data.rows import Rows, require_dense
from didnb.data.sample_flow import Step
from didnb.data.tally import Phrase, Tally
from didnb.data.values import read_clusters, read_outcome, read_variables, read_weights, require_distinct_columns
from didnb.data.warnings_on_data import dated_late
from didnb.errors import DidError
from didnb.notes import NAMED, Note
from didnb.spec import Spec


class _EmptiedError(DidError):
    """This piece has no rows left, which is no fault if others have."""


@dataclass
class PartitionRows(Rows):
    """The frame starts with `padding` rows that are not data. They hold every period, cohort and category of the whole,
    so that those are read, and numbered, just as they would be in memory.
    """

    padding: int = 0
    blank_cohorts: bool = False
    phrases: list[Phrase] = field(default_factory=list)
    checks: dict[tuple[int, str], Check] = field(default_factory=dict)
    notes_before: list[int] = field(default_factory=list)  # each check
    text_names: dict[tuple[int, str], pd.Index] = field(default_factory=dict)
    always_on: Tally = field(default_factory=Tally)
    changing: int = 0

    def kept(self, values: Array) -> Array:
        return super().kept(values[self.padding :])

    def present(self) -> tuple[Mask, Mask]:
        units = np.bincount(self.unit, minlength=len(self.names))
        return units > 0, np.bincount(self.period, minlength=len(self.periods.times)) > 0

    def say(self, phrase: Phrase) -> str:
        self.phrases.append(phrase)
        return BLANK

    def first_of(self, names: pd.Index, who: Index, period: Index) -> Index:
        """The rows of a Dask frame have no order, so they are named in that of their units and periods."""
        return np.lexsort([period, np.argsort(sorting(names))[who]])[:NAMED]

    def drop_rows(self, unwanted: Mask, field: str, because: str, step: str) -> None:
        self.notes_before.append(len(self.notes))
        try:
            super().drop_rows(unwanted, field, because, step)
        finally:
            _, rows, units = self.flow[-1]
            self.checks[len(self.notes_before), step] = Check(int(unwanted.sum()), rows, units, int(rows > 0))

    def refusal(self, message: str, field: str | None = None) -> DidError:
        return _EmptiedError(message)

    def cohort_has_blanks(self, codes: Index) -> bool:
        return self.blank_cohorts

    def note_look_alikes(self, names: pd.Index, field: str) -> None:
        if names.dtype.kind == "O":
            self.text_names[len(self.checks), field] = names

    def require_some_change(self, names: pd.Index, adopts: Mask, changes: Mask) -> None:
        self.always_on, self.changing = Tally.of(names[adopts]), int(changes.sum())

    def said(self, error: DidError | None) -> tuple[dict[tuple[int, str], Message], Refusal | None]:
        """Each message takes its phrases in the order in which they were said."""
        phrases, notes = iter(self.phrases), {}
        for at, note in enumerate(self.notes):
            position = int(np.searchsorted(self.notes_before, at, side="right"))
            own = tuple(islice(phrases, note.text.count(BLANK)))
            notes[position, without_hint(note.text)] = Message(
                note, own, position, at - self.notes_before[position - 1]
            )
        if error is None or isinstance(error, _EmptiedError):
            return notes, None
        return notes, Refusal(Message(Note(str(error), error.field), tuple(phrases), len(self.checks)))


@dataclass(frozen=True, eq=False)
class Units:
    """The units that have a usable row, before the sample rules. Values are laid out as in a `Panel`."""

    names: pd.Index
    date: Index  # a position among the whole's `Dates`, in order; one past them for never
    already: Mask
    seen: Mask
    outcome: Matrix
    weight: Matrix
    variables: tuple[Variable, ...]
    cluster_of: Index | None
    cluster_names: pd.Index | None


@dataclass(frozen=True, eq=False)
class CheckedPartition:
    report: PartitionReport
    text_names: dict[tuple[int, str], pd.Index]
    units: Units | None  # None if there are none, or if something is refused

    def __sizeof__(self) -> int:
        """So that a worker knows what it gains by spilling this to disk."""
        return 0 if self.units is None else bytes_in(self.units)


def bytes_in(holder: object) -> int:
    held = [*vars(holder).values(), *(variable.values for variable in vars(holder)["variables"])]
    return sum(getattr(value, "nbytes", 0) for value in held)


def read_piece(frame: pd.DataFrame, spec: Spec, whole: FirstPass) -> CheckedPartition:
    frame, units_read, late = frame.reset_index(drop=True), None, Tally()
    if spec.where:
        keep = meeting(with_attrs(frame, whole.attrs), spec.where, whole.ordered)[0]
        units_read, late = len(coded(frame[whole.columns["unit"]], "unit").values), dated_late(frame, spec, keep)
        if not keep.any():
            return CheckedPartition(PartitionReport(units_read, 0, late, {}, {}, None, {}), {}, None)
        frame = frame[keep]
    rows, units, dates, error = _rows(frame, spec, whole), None, None, None
    try:
        units, dates = _checked(rows)
    except DidError as refused:
        error = refused
    counts = (len(rows.names) if units_read is None else units_read, len(rows.names))
    names = {key: len(text) for key, text in rows.text_names.items()}
    report = PartitionReport(*counts, late, rows.checks, *rows.said(error), names, rows.always_on, rows.changing, dates)
    return CheckedPartition(report, rows.text_names, units)


def _rows(frame: pd.DataFrame, spec: Spec, whole: FirstPass) -> PartitionRows:
    padding = max(map(len, whole.known.values()))

    def padded(name: str) -> pd.Series:
        first = whole.known.get(name, frame[name].iloc[:1])
        return joined(first.iloc[np.arange(padding) % len(first)], frame[name])

    frame = pd.DataFrame({name: padded(name) for name in frame.columns}, copy=False)
    for name, known in whole.known.items():
        if frame[name].nunique(dropna=False) > len(known) and len(known) <= limits.COHORT_VALUES:
            raise DidError(f"`{name}` changed between two readings of the Dask DataFrame. Write it to Parquet first.")
    period, periods = read_periods(frame[whole.columns["time"]])
    unit, names = coded(frame[whole.columns["unit"]], "unit")
    flow = [Step("", len(frame) - padding, len(names))]
    own = (spec, frame, periods, names, unit[padding:], period[padding:])
    return PartitionRows(*own, flow=flow, padding=padding, blank_cohorts=whole.blank_cohorts)


def _checked(rows: PartitionRows) -> tuple[Units, Dates]:
    rows.drop_blank(rows.unit < 0, "unit")
    rows.drop_blank(rows.period < 0, "time")
    require_dense(rows.spec, len(rows.names), len(rows.periods.times), len(rows.unit))
    rows.require_no_repeats()
    rows.note_look_alikes(rows.names, "unit")
    require_distinct_columns(rows)
    clusters, adoption = read_clusters(rows), read_adoption(rows)
    outcome, weight, variables = read_outcome(rows), read_weights(rows), read_variables(rows)

    present, periods = rows.present()
    layout = Layout(rows, present, np.ones_like(periods))
    units = Units(
        names=rows.names[present],
        date=np.searchsorted(sorted(adoption.labels), adoption.time[present]),
        already=adoption.already[present],
        seen=layout.seen(),
        outcome=layout.grid(outcome),
        weight=layout.weights(weight),
        variables=layout.variables(variables),
        cluster_of=None if clusters is None else clusters.of_unit[present],
        cluster_names=None if clusters is None else clusters.names,
    )
    return units, Dates(adoption.labels)
