"""What estimators that have no cells need to hand over an event study."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from didnb.arrays import Index, Matrix, Vector, dummies
from didnb.data.panel import Panel
from didnb.inference.estimates import Estimates
from didnb.notes import Note
from didnb.results.event_study import EventEffects, EventStudy
from didnb.results.inference_wording import noise_notes
from didnb.results.labels import whole_if_possible
from didnb.results.wording import Setting
from didnb.spec import Spec

ANY_SAMPLE = "`att_gt` takes unbalanced panels and cross-sections."


def by_cluster(panel: Panel, influence: Matrix) -> Matrix:
    """From quantities × units to quantities × clusters."""
    if panel.cluster_of is None:
        return influence
    return np.asarray(influence @ dummies(panel.cluster_of, panel.n_clusters))


def first_weights(panel: Panel) -> Iterator[Note]:
    if len(panel.weight) > 1:
        yield Note(f"The weight `{panel.spec.weights}` varies over time within units. The first is used.", "weights")


def study_of(
    spec: Spec,
    notes: Iterable[Note],
    event_time: Vector,
    estimates: Estimates,
    *,
    reference: float,
    overall_weights: Vector,
    trend: Vector,
    setting: Setting,
    base: str,
    averaged: str,
    overall_name: str = "",
    cohorts: Index | None = None,
    scale: Vector | None = None,
    even_steps: bool = True,
) -> EventStudy:
    effects = EventEffects(
        keys=pd.DataFrame({"event_time": whole_if_possible(event_time)}),
        estimates=estimates,
        overall=estimates.combine(overall_weights[None, :]),
        overall_weights=overall_weights,
        overall_name=overall_name,
        is_reference=event_time == reference,
        trend=trend,
        base=base,
        setting=setting,
        averaged=averaged,
        cohorts=cohorts,
        scale=scale,
        even_steps=even_steps,
    )
    return EventStudy(effects, spec=spec, notes=(*notes, *noise_notes(estimates, effects.is_reference, "event time")))
