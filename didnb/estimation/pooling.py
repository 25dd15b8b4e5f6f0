"""An event study from regression cells, averaged by their shares of the rows."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Index, Vector
from didnb.data.panel import Panel
from didnb.errors import DidError
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.notes import Note, counted, show, some
from didnb.results.cell_weights import Averages, CellWeights
from didnb.results.event_study import EventEffects, EventStudy
from didnb.results.labels import cell_keys, whole_if_possible
from didnb.results.wording import Setting, no_variation


class Cells(NamedTuple):
    """Estimates for cells, and what they would be if each cohort's outcome rose by one a period."""

    cohort: Index
    period: Index
    size: Vector
    estimates: Estimates
    trend: Vector


def pooled_study(
    panel: Panel,
    cells: Cells,
    notes: Iterable[Note],
    setting: Setting,
    base: str,
    rebased: Callable[[], EventStudy] | None = None,
) -> EventStudy:
    """Cohort shares are taken as fixed. Cells whose estimate is NaN are left out, with a note."""
    notes, event_time = list(notes), panel.event_time[cells.cohort, cells.period]
    size, known = cells.size, ~np.isnan(cells.estimates.value)
    if not (known & (event_time >= 0)).any():
        raise DidError(
            " ".join(
                [
                    "No effect is identified: the fixed effects and covariates absorb them all.",
                    *(n.text for n in notes if n.changes_sample),
                ]
            ),
            "covariates" if panel.variables else None,
        )
    if len(lost := np.flatnonzero(~known)):
        places = [
            f"cohort {show(panel.cohort_labels[cells.cohort[k]])} in {show(panel.period_labels[cells.period[k]])}"
            for k in lost[:5]
        ]
        notes.append(
            Note(
                f"Left out {counted(len(lost), 'cell')} that no untreated comparison identifies "
                f"({some(places, len(lost))}).",
                None,
                len(lost),
            )
        )
    used = np.flatnonzero(known)
    chosen = Averages(cells.estimates.take(used), sparse_identity(len(known))[used])
    times, row, counts = np.unique(event_time[used], return_inverse=True, return_counts=True)
    rows = chosen.by_size(row, size[used])
    after = np.bincount(row, size[used]) * (times >= 0)
    overall = rows.fixed(after[None, :] / after.sum())
    is_reference = (np.bincount(row, ~panel.last_unaffected[cells.cohort, cells.period][used]) == 0) & (rebased is None)
    effects = EventEffects(
        keys=pd.DataFrame({"event_time": whole_if_possible(times)}),
        estimates=rows.estimates,
        overall=overall.estimates,
        overall_weights=after / after.sum(),
        overall_name="Overall effect, over treated unit-periods",
        averaged="Averaged over every treated period of every treated unit",
        is_reference=is_reference,
        cohorts=counts,
        trend=rows.weights @ np.nan_to_num(cells.trend),
        base=base,
        setting=setting,
        rebased=rebased,
        weights=CellWeights(
            pd.DataFrame(cell_keys(panel, cells.cohort, cells.period)),
            cells.estimates,
            size,
            None,
            rows.weights,
            overall.weights,
        ),
    )
    notes += no_variation(rows.estimates, is_reference, "event time")
    return EventStudy(effects, spec=panel.spec, notes=tuple(notes))
