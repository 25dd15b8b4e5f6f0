"""Several estimators, or several specs, side by side."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from didnb.arrays import Frame
from didnb.data.cautions import warn_of_changes
from didnb.declaration import Chapter, Compared, Method, View, declared_in
from didnb.display.numbers import format_for, p_value, percent, signed
from didnb.display.page import Block, Page, Picture, Table, Text
from didnb.errors import DidError
from didnb.methods.att_gt.result import AttGT
from didnb.notes import Note, trusted
from didnb.results.aggregation import Aggregation, effects_of
from didnb.results.event_study import EventStudy, event_effects_of
from didnb.results.result import Result, quietly
from didnb.results.wording import inference_words
from didnb.spec import FIELDS, Spec, SpecFields, resolve
from didnb.spec.calls import Recipe, call

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high", "p_value"]
PRINTED_EVENT_TIMES = 12


class Entry(NamedTuple):
    """One column of the comparison: its overall effect and its event study, or why it has none."""

    summary: Aggregation | None
    study: EventStudy | None = None
    reason: str | None = None


def compare(
    data: Frame | Mapping[str, Result], spec: Spec | None = None, **changes: Unpack[SpecFields]
) -> "Comparison":
    """TWFE, Callaway-Sant'Anna, Sun-Abraham and imputation on one spec. A method that fails gets a `reason`.

    Given {name: result} instead of data, it sets those results side by side.
    """
    if isinstance(data, Mapping) and (not data or any(isinstance(value, Result) for value in data.values())):
        if spec is not None or changes or not data:
            raise DidError("To compare results, give one or more as {name: result}, and no spec: each has its own.")
        return _side_by_side({str(name): _entry(result) for name, result in data.items()})
    result = _side_by_side(_run_all(data, resolve(spec, changes)))
    warn_of_changes(result.notes)
    return result


def _side_by_side(entries: dict[str, Entry]) -> "Comparison":
    first = next(entry.summary for entry in entries.values() if entry.summary)
    return Comparison(spec=first.spec, notes=_merged_notes(entries), _entries=entries)


def _run_all(data: Frame, spec: Spec) -> dict[str, Entry]:
    """Every method that declares a column. If all fail, the first in the menus says why."""
    entries: dict[Compared, Entry] = {}
    errors = []
    for method, run in declared_in("didnb.methods").values():
        if column := method.compared:
            try:
                with quietly():
                    entries[column] = _column(column, partial(run, data, spec))
            except DidError as error:
                entries[column] = Entry(None, reason=str(error))
                errors.append(error)
    if len(errors) == len(entries):
        raise errors[0]
    return {column.label: entries[column] for column in sorted(entries)}


def _column(column: Compared, method: Callable[..., Result]) -> Entry:
    @cache
    def run(recipe: Recipe) -> Any:
        last = recipe[-1]
        function = method if len(recipe) == 1 else getattr(run(recipe[:-1]), last.name)
        return function(*last.arguments, **dict(last.options))

    summary = run(column.overall)
    try:
        return Entry(summary, run(column.study) if column.study else None)
    except DidError as error:
        return Entry(summary, reason=f"It has no event study. {error}")


def _entry(result: object) -> Entry:
    if isinstance(result, AttGT):
        return Entry(result.aggregate("cohort"), result.aggregate("event"))
    if not isinstance(result, Aggregation):
        raise DidError(
            "Only estimates of an effect can be compared, such as those of `att_gt` or `twfe`, not "
            f"{type(result).__name__}."
        )
    return Entry(result, result if isinstance(result, EventStudy) else None)


def _inference(summary: Aggregation) -> str:
    return inference_words(summary.spec, summary.notes, effects_of(summary).overall)


def _merged_notes(entries: Mapping[str, Entry]) -> tuple[Note, ...]:
    """Each note once, naming the entries that have it unless all do."""
    owners: dict[Note, dict[str, None]] = defaultdict(dict)
    for name, (summary, study, reason) in entries.items():
        for note in (
            *(summary.notes if summary else ()),
            *(study.notes if study else ()),
            *([Note(reason)] if reason else ()),
        ):
            owners[note][name] = None
    notes = [
        note if len(names) == len(entries) else replace(note, text=f"{', '.join(names)}: {note}")
        for note, names in owners.items()
    ]
    specs = [entry.summary.spec for entry in entries.values() if entry.summary]
    for field, what in (("outcome", "outcomes, so they may be on different scales"), ("level", "confidence levels")):
        if len({getattr(spec, field) for spec in specs}) > 1:
            notes.append(Note(f"These results have different {what}.", field))
    return tuple(notes)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """One row of `.table` for each `method`: its overall effect, what it assumes and how it averages."""

    _entries: dict[str, Entry]

    @property
    def event_studies(self) -> dict[str, EventStudy]:
        """The event study of each method that has one."""
        return {name: entry.study for name, entry in self._entries.items() if entry.study}

    def _tabulate(self) -> pd.DataFrame:
        rows = []
        for name, (summary, study, reason) in self._entries.items():
            row: dict[str, Any] = {"method": name} | {
                column: getattr(summary.overall, column) if summary else np.nan for column in NUMBERS
            }
            row["pretest_p_value"] = study.pretest().p_value if study else np.nan
            words = (
                (f"Valid {effects_of(summary).setting.assumption}.", f"{effects_of(summary).averaged}.")
                if summary
                else (None, None)
            )
            rows.append(row | dict(zip(("assumes", "averages"), words, strict=True)) | {"reason": reason})
        return pd.DataFrame(rows)

    def _printed(self) -> pd.DataFrame:
        """A column for each method, with standard errors in brackets, as journals print it."""
        table, studies = self._table, self.event_studies
        number = format_for(table.estimate, table.std_error)
        times = sorted(
            {time for study in studies.values() for time in event_effects_of(study).event_time.tolist() if time >= 0}
        )[:PRINTED_EVENT_TIMES]
        lines = [
            "Overall effect",
            "",
            *(line for time in times for line in (f"Event time {signed(time)}", "")),
            "Pre-test p-value",
        ]
        columns = {" ": lines}
        for row in table.itertuples():
            pairs = [(row.estimate, row.std_error)] + [(np.nan, np.nan)] * len(times)
            if study := studies.get(row.method):
                pairs[1:] = (
                    study.table.set_index(event_effects_of(study).event_time)
                    .reindex(times)[["estimate", "std_error"]]
                    .to_numpy()
                    .tolist()
                )
            cells = [
                cell
                for estimate, error in pairs
                for cell in (number(estimate), f"({number(error)})" * (not np.isnan(error)))
            ]
            columns[f"{row.method} "] = [
                *cells,
                p_value(row.pretest_p_value) if not study or trusted(study.notes) else "no verdict",
            ]
        return pd.DataFrame(columns)

    def _explain(self) -> list[str]:
        table = self._table.dropna(subset="estimate")
        if table.empty:
            return ["None of these results has an overall effect."]
        number, low, high = (
            format_for(table.estimate, table.std_error),
            table.loc[table.estimate.idxmin()],
            table.loc[table.estimate.idxmax()],
        )
        clear = int(((table.conf_low > 0) | (table.conf_high < 0)).sum())
        intervals = int(table.conf_low.notna().sum()) * trusted(self.notes)
        count = f", and {clear} of the {intervals} intervals exclude zero" if intervals else ""
        return [
            f"The overall estimates run from {number(low.estimate)} ({low.method}) to {number(high.estimate)} "
            f"({high.method}){count}. Estimates from the same data are not independent: if trends are not parallel, "
            "they can all be wrong together.",
            *dict.fromkeys(_inference(entry.summary) for entry in self._entries.values() if entry.summary),
            *(f"{row.method}: {row.averages} {row.assumes}" for row in table.itertuples()),
        ]

    def _page(self) -> Page:
        blocks: list[Block] = [
            Picture(self.plot, f"The estimates, overlaid. {self._explain()[0]}"),
            Table(self._printed()),
            Table(self._table[["method", "assumes", "averages"]], "Why they can differ"),
            Text(self._explain()[0], "In words", folded=True),
            Table(self._table[["method", *NUMBERS]], "Table", folded=True),
        ]
        outcomes = dict.fromkeys(entry.summary.spec.outcome for entry in self._entries.values() if entry.summary)
        return Page(
            f"Estimates compared for {', '.join(outcomes)}", "Standard errors in brackets", blocks, notes=self.notes
        )

    def plot(self, ax: "Axes | None" = None) -> Any:
        """The event studies overlaid or, if there are none, the overall effects."""
        from didnb.display import figures, forest, intervals

        studies, quantity = self.event_studies, f"Effect on {self.spec.outcome}"
        if not studies:
            return forest.forest(self._table.method.tolist(), self._table, quantity, self.spec.level, ax)
        ax = figures.axes_for(ax)
        entries = intervals.overlaid(
            ax, {name: (event_effects_of(study).event_time, study.table) for name, study in studies.items()}
        )
        x = np.unique(np.concatenate([event_effects_of(study).event_time for study in studies.values()]))
        intervals.adoption_line(ax, x, 0)
        figures.period_ticks(ax, x, list(map(signed, x.tolist())), room=110)
        figures.label(ax, event_effects_of(next(iter(studies.values()))).axis, quantity)
        others = [name for name, study in studies.items() if event_effects_of(study).rebased is not None]
        base = f" The leads of {' and '.join(others)} have no single reference period." if others else ""
        figures.legend(
            ax,
            entries,
            f"Bars are {percent(self.spec.level)} pointwise intervals. A point without one is the reference "
            f"period.{base}",
        )
        return figures.drawn(ax)


METHOD = Method(
    name="compare",
    title="the comparison of estimators",
    honours=tuple(FIELDS),  # each estimator notes what it cannot
    inference=("analytic", "bootstrap", "small_sample"),
    views={"compare": View("Estimators compared")},
    report=(Chapter("Checks", (call("compare"),)),),
    place=50,
)
