"""A column that says who is treated in each period, and the adoption dates that it implies."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Index, Mask, Vector
from didnb.data.columns import coded, numbers, without_rounding_error
from didnb.data.rows import Rows
from didnb.data.tally import Phrase, Tally
from didnb.errors import DidError
from didnb.notes import Note, some


class TreatmentSwitches(DidError):
    """The treatment switches off again or has levels, and the method needs one that stays on."""


class TreatmentColumn(NamedTuple):
    """For each row that is kept: its treatment, and the unit that receives it, or in cross-sections the cluster."""

    values: Vector
    group: Index
    names: pd.Index  # of the groups

    @classmethod
    def read(cls, rows: Rows) -> "TreatmentColumn":
        column = without_rounding_error(numbers(rows.column("treatment"), "treatment"))
        rows.drop_blank(np.isnan(rows.kept(column)), "treatment")
        if rows.spec.unit is not None:
            return cls(rows.kept(column), rows.unit, rows.names)
        cluster, names = coded(rows.column("cluster"), "cluster")
        return cls(rows.kept(column), rows.kept(cluster), names)


def adoption_times(rows: Rows, column: TreatmentColumn) -> tuple[Vector, Mask]:
    """For a treatment that stays on: each unit's first treated period, and whether it is treated when first seen."""
    spec, times, (indicator, group, names) = rows.spec, rows.periods.times, column
    if (other := (indicator != 0) & (indicator != 1)).any():
        raise TreatmentSwitches(
            f"`{spec.treatment}` must be 0 or 1, but it holds {some(np.unique(indicator[other]).tolist())} "
            f"({rows.located(other)}). This method needs a treatment that is either off or on, and `switching` "
            "takes one with levels. If the column is the first treated period, give it as `cohort` instead.",
            "treatment",
        )
    on = indicator == 1
    first_on, last_off = np.full(len(names), len(times)), np.full(len(names), -1)
    np.minimum.at(first_on, group[on], rows.period[on])
    np.maximum.at(last_off, group[~on], rows.period[~on])
    adopts = first_on < len(times)
    _require_adoption(rows, names, adopts, last_off, first_on)

    _note_unclear_dates(rows, names, group, np.flatnonzero(adopts & (last_off >= 0) & (first_on - last_off > 1)))
    time, already = np.append(times, np.inf)[first_on], adopts & (last_off < 0)
    if spec.unit is None:
        time, already = (rows.by_unit.each(values[group])[0] for values in (time, already))
    return time, already


def _note_unclear_dates(rows: Rows, names: pd.Index, group: Index, unclear: Index) -> None:
    """The indicator is blank or absent just before it is first 1, so adoption may lie in that gap."""
    spec = rows.spec
    if spec.unit is not None and spec.unbalanced == "drop":  # incomplete units are about to go anyway
        unclear = unclear[np.bincount(group, minlength=len(names))[unclear] == rows.present()[1].sum()]
    if len(unclear):
        tally = Tally.of(names[unclear])
        text = (
            f"{rows.say(Phrase(tally, '{counted} ({some})', 'unit' if spec.unit else 'cluster'))} went unobserved "
            "just before being first seen treated, and may have adopted earlier than that. Give `cohort` if the "
            "dates are known."
        )
        rows.notes.append(Note(text, "treatment", tally.count, tally.names, changes_sample=True))


def _require_adoption(rows: Rows, names: pd.Index, adopts: Mask, last_off: Index, first_on: Index) -> None:
    spec = rows.spec
    within = spec.unit or spec.cluster
    if len(off := np.flatnonzero(last_off >= first_on)):
        places = rows.places(names, off, last_off[off])
        count, where = (rows.say(Phrase(places, form)) for form in ("{number}", "{some}"))
        raise TreatmentSwitches(
            f"`{spec.treatment}` switches off again, or differs within a period, for {count} of `{within}` "
            f"({where}). These methods need a treatment that stays on once adopted, and "
            "`switching` does not. Or drop those, or give their first treated period as `cohort` to estimate the "
            "effect of having ever been treated.",
            "treatment",
        )
    rows.require_some_change(names, adopts, adopts & (last_off >= 0))
