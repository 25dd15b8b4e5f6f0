"""Average the cells: Callaway and Sant'Anna (2021), section 3."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from didnb.arrays import Index, Label, Mask, Matrix, Sparse
from didnb.display.numbers import signed
from didnb.errors import DidError, require_choice, require_number
from didnb.inference.estimates import sparse_identity
from didnb.methods.att_gt.engine import Fit, fit_cells
from didnb.methods.common import cell_keys, find_label, whole_if_possible
from didnb.methods.effects import Aggregation
from didnb.methods.event_study import EventStudy
from didnb.methods.weights import Averages, CellWeights
from didnb.methods.wording import att_gt_setting, base_period_words
from didnb.notes import Note, counted, show, some

KINDS = ("simple", "cohort", "event", "calendar", "cumulative")


@dataclass(frozen=True)
class Window:
    """Which cells an aggregation uses."""

    min_event: float | None = None
    max_event: float | None = None
    balance: float | None = None
    cohorts: tuple[Label, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("min_event", "max_event", "balance"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name))
        if self.balance is not None and self.balance < 0:
            raise DidError(
                "`balance` is the exposure that every cohort must reach, so it cannot be negative.", "balance"
            )

    def select(self, fit: Fit) -> Mask:
        cells, panel = fit.cells, fit.panel
        low = -np.inf if self.min_event is None else self.min_event
        high = min(limit for limit in (self.max_event, self.balance, np.inf) if limit is not None)
        chosen = (cells.event_time >= low) & (cells.event_time <= high)
        if self.cohorts is not None:
            chosen &= np.isin(
                cells.cohort,
                [find_label(panel.cohort_labels[:-1], cohort, "cohort") for cohort in self.cohorts],
            )
        if self.balance is not None:
            has_gap = np.isin(cells.cohort, cells.cohort[chosen & ~fit.estimated & (cells.event_time >= 0)])
            chosen &= (panel.event_time[cells.cohort, -1] >= self.balance) & ~has_gap
        return chosen

    def details(self) -> Iterator[str]:
        if self.min_event is not None or self.max_event is not None:
            ends = [
                f"{word} {signed(end)}"
                for word, end in (("from", self.min_event), ("to", self.max_event))
                if end is not None
            ]
            yield f"event times {' '.join(ends)}"
        if self.balance is not None:
            yield f"cohorts seen through event time {show(self.balance)}"
        if self.cohorts is not None:
            yield f"cohorts {some(self.cohorts)}"


def aggregate(fit: Fit, kind: str, window: Window) -> Aggregation:
    kind = require_choice("kind", kind, KINDS)
    panel, cells = fit.panel, fit.cells
    wanted = window.select(fit) & ((cells.event_time >= 0) | (kind == "event"))
    used = np.flatnonzero(wanted & fit.estimated)
    if not len(used) or cells.is_reference[used].all():
        times = cells.event_time[fit.estimated]
        raise DidError(
            f"No estimated {'cell' if kind == 'event' else 'effect'} is left to average "
            f"({', '.join(window.details()) or 'no window'}). Event times run from {signed(times.min())} to "
            f"{signed(times.max())}."
        )
    chosen = Averages(fit.estimates.take(used), sparse_identity(len(cells))[used])
    cohort, extra = cells.cohort[used], {}
    by = {"simple": 0 * used, "cohort": cohort, "event": cells.event_time[used]}.get(kind, cells.period[used])
    keys, row, counts = np.unique(by, return_inverse=True, return_counts=True)
    treated = counted(int(panel.sizes[np.unique(cohort[cells.event_time[used] >= 0])].sum()), f"treated {panel.noun}")

    if kind == "cohort":  # equations 3.7 and 3.11
        rows = chosen.fixed(csr_array((1 / counts[row], (row, np.arange(len(row))))))
        overall, columns = rows.by_size(0 * keys, fit.sizes[keys], fit.size_at(keys)), {"cohort": panel.labels_of(keys)}
        averaged = f"Averaged over the {treated}"
    elif kind == "event":  # 3.4, 3.6, 3.12 and 3.13
        rows, after = (
            chosen.by_size(row, fit.sizes[cohort], fit.size_at(cohort)),
            (keys >= 0) / max((keys >= 0).sum(), 1),
        )
        overall, columns = rows.fixed(after[None, :]), {"event_time": whole_if_possible(keys)}
        averaged = f"Averaged over event times, for the {treated}"
        extra = _event_fields(fit, window, np.bincount(row, ~cells.is_reference[used]) == 0, after, counts)
        extra["_trend"] = rows.weights @ fit.span
        if not after.any():
            overall.estimates.value[:] = np.nan
    elif kind == "simple":  # 3.10
        rows = overall = chosen.by_size(row, fit.sizes[cohort], fit.size_at(cohort))
        columns, averaged = {}, f"Averaged over every treated period of the {treated}"
    else:  # 3.8, 3.9 and 3.12
        rows, columns = chosen.by_size(row, fit.sizes[cohort], fit.size_at(cohort)), {"time": panel.period_labels[keys]}
        overall = rows.fixed(np.full((1, len(keys)), 1 / len(keys) if kind == "calendar" else 1.0))
        rows = rows if kind == "calendar" else rows.fixed(np.tri(len(keys)))
        averaged = (
            f"{'Averaged' if kind == 'calendar' else 'Summed'} over {counted(len(keys), 'period')}, for the {treated}"
        )

    setting = att_gt_setting(panel)
    return (EventStudy if kind == "event" else Aggregation)(
        spec=panel.spec,
        notes=(*fit.notes, *_notes(fit, kind, window, wanted, counts[keys >= 0])),
        kind=kind,
        _keys=pd.DataFrame(columns),
        _estimates=rows.estimates,
        _overall=overall.estimates,
        _setting=dataclasses.replace(setting, details=(*setting.details, *window.details())),
        _averaged=averaged,
        _weights=cell_weights(fit, rows.weights, overall.weights),
        **extra,
    )


def event_study(fit: Fit, window: Window) -> EventStudy:
    study = aggregate(fit, "event", window)
    assert isinstance(study, EventStudy)
    return study


def cell_weights(fit: Fit, by_row: Sparse, overall: Sparse) -> CellWeights:
    keys = pd.DataFrame(cell_keys(fit.panel, fit.cells.cohort, fit.cells.period))
    cohort = fit.cells.cohort
    return CellWeights(keys, fit.estimates, fit.sizes[cohort], fit.size_at(cohort), by_row, overall)


def _event_fields(fit: Fit, window: Window, is_reference: Mask, after: Matrix, counts: Index) -> dict[str, Any]:
    spec = fit.panel.spec
    return {
        "_is_reference": is_reference,
        "_overall_weights": after,
        "_base": base_period_words(spec),
        "_cohorts": counts,
        "_rebased": partial(_with_universal_base, fit, window) if spec.base_period == "varying" else None,
    }


def _with_universal_base(fit: Fit, window: Window) -> EventStudy:
    panel = dataclasses.replace(fit.panel, spec=fit.panel.spec.replace(base_period="universal"))
    if window.min_event is not None:  # a varying lead reaches one period further back than its own
        window = dataclasses.replace(window, min_event=window.min_event - float(np.diff(panel.times).min()))
    return event_study(fit_cells(panel), window)


def _notes(fit: Fit, kind: str, window: Window, wanted: Mask, counts: Index) -> Iterator[Note]:
    if missing := int((wanted & ~fit.estimated).sum()):
        yield Note(f"This average leaves out {counted(missing, 'cell')} that could not be estimated.", None, missing)
    if kind != "event" and window.min_event is not None and window.min_event < 0:
        yield Note(
            f'The "{kind}" average starts at event time 0, not at `min_event={window.min_event}`: it takes no leads.'
        )
    if kind == "event" and window.balance is not None and len(set(counts.tolist())) > 1:
        yield Note("The periods are uneven, so different cohorts stand behind the event times despite `balance`.")
    if kind == "cumulative" and np.ptp(np.diff(fit.panel.times)) > 1e-3 * np.diff(fit.panel.times).min():
        yield Note("The total adds up the observed periods only, and counts nothing for the gaps between them.")


def as_labels(cohorts: Label | Iterable[Label] | None) -> tuple[Label, ...] | None:
    if cohorts is None:
        return None
    cohorts = cohorts.tolist() if isinstance(cohorts, np.ndarray) and not cohorts.ndim else cohorts
    return tuple(cohorts) if isinstance(cohorts, Iterable) and not isinstance(cohorts, str) else (cohorts,)
