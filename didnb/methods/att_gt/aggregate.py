"""Choose the cells within a window, average them, and make a result of that."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Mask, Sparse
from didnb.display.numbers import signed
from didnb.errors import DidError, require_choice, require_number
from didnb.methods.att_gt.averages import AVERAGES, Selection, equal_from_adoption
from didnb.methods.att_gt.engine import Fit, fit_cells
from didnb.notes import Note, counted, show, some
from didnb.results.aggregation import Aggregation, Effects
from didnb.results.cell_weights import Averages, CellWeights
from didnb.results.event_study import EventEffects, EventStudy
from didnb.results.labels import cell_keys, find_label
from didnb.results.wording import att_gt_setting, base_period_words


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
    kind = require_choice("kind", kind, list(AVERAGES))
    wanted = window.select(fit) & ((fit.cells.event_time >= 0) | (kind == "event"))
    used = np.flatnonzero(wanted & fit.estimated)
    if not len(used) or fit.cells.is_reference[used].all():
        times = fit.cells.event_time[fit.estimated]
        raise DidError(
            f"No estimated {'cell' if kind == 'event' else 'effect'} is left to average "
            f"({', '.join(window.details()) or 'no window'}). Event times run from {signed(times.min())} to "
            f"{signed(times.max())}."
        )
    table = AVERAGES[kind](Selection(fit, used))
    setting = att_gt_setting(fit.panel)
    shared: dict[str, Any] = {
        "keys": pd.DataFrame(table.keys),
        "estimates": table.rows.estimates,
        "overall": table.overall.estimates,
        "setting": dataclasses.replace(setting, details=(*setting.details, *window.details())),
        "averaged": table.averaged,
        "weights": cell_weights(fit, table.rows.weights, table.overall.weights),
    }
    notes = (*fit.notes, *_notes(fit, kind, window, wanted))
    if kind != "event":
        return Aggregation(Effects(**shared), spec=fit.panel.spec, notes=notes, kind=kind)
    effects = EventEffects(**shared, **_event_fields(fit, window, used, table.rows))
    return EventStudy(effects, spec=fit.panel.spec, notes=notes)


def event_study(fit: Fit, window: Window) -> EventStudy:
    study = aggregate(fit, "event", window)
    assert isinstance(study, EventStudy)
    return study


def cell_weights(fit: Fit, by_row: Sparse, overall: Sparse) -> CellWeights:
    keys = pd.DataFrame(cell_keys(fit.panel, fit.cells.cohort, fit.cells.period))
    cohort = fit.cells.cohort
    return CellWeights(keys, fit.estimates, fit.sizes[cohort], fit.size_at(cohort), by_row, overall)


def _event_fields(fit: Fit, window: Window, used: Index, rows: Averages) -> dict[str, Any]:
    spec = fit.panel.spec
    times, row, counts = np.unique(fit.cells.event_time[used], return_inverse=True, return_counts=True)
    return {
        "is_reference": np.bincount(row, ~fit.cells.is_reference[used]) == 0,
        "overall_weights": equal_from_adoption(times),
        "trend": rows.weights @ fit.span,
        "base": base_period_words(spec),
        "cohorts": counts,
        "rebased": partial(_with_universal_base, fit, window) if spec.base_period == "varying" else None,
    }


def _with_universal_base(fit: Fit, window: Window) -> EventStudy:
    panel = dataclasses.replace(fit.panel, spec=fit.panel.spec.replace(base_period="universal"))
    if window.min_event is not None:  # a varying lead reaches one period further back than its own
        window = dataclasses.replace(window, min_event=window.min_event - float(np.diff(panel.times).min()))
    return event_study(fit_cells(panel), window)


def _notes(fit: Fit, kind: str, window: Window, wanted: Mask) -> Iterator[Note]:
    if missing := int((wanted & ~fit.estimated).sum()):
        yield Note(f"This average leaves out {counted(missing, 'cell')} that could not be estimated.", None, missing)
    if kind != "event" and window.min_event is not None and window.min_event < 0:
        yield Note(
            f'The "{kind}" average starts at event time 0, not at `min_event={window.min_event}`: it takes no leads.'
        )
    times = fit.cells.event_time[wanted & fit.estimated]
    if kind == "event" and window.balance is not None and len(set(Counter(times[times >= 0].tolist()).values())) > 1:
        yield Note("The periods are uneven, so different cohorts stand behind the event times despite `balance`.")
    if kind == "cumulative" and np.ptp(np.diff(fit.panel.times)) > 1e-3 * np.diff(fit.panel.times).min():
        yield Note("The total adds up the observed periods only, and counts nothing for the gaps between them.")


def as_labels(cohorts: Label | Iterable[Label] | None) -> tuple[Label, ...] | None:
    if cohorts is None:
        return None
    cohorts = cohorts.tolist() if isinstance(cohorts, np.ndarray) and not cohorts.ndim else cohorts
    return tuple(cohorts) if isinstance(cohorts, Iterable) and not isinstance(cohorts, str) else (cohorts,)
