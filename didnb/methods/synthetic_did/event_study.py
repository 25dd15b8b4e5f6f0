"""The gap between the treated and synthetic paths by event time, averaged over cohorts by their sizes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Matrix, Sparse, dummies
from didnb.data.panel import Panel
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import Noise
from didnb.methods.synthetic_did.errors import Block, Slopes, jackknife
from didnb.results.aggregation import Effects
from didnb.results.event_study import EventEffects
from didnb.results.labels import whole_if_possible

FITTED = "the weights are fitted to the periods before adoption"
BASE = (
    "Each estimate is the treated path minus the synthetic one. Before adoption the weights are fitted to make it "
    "small, so those gaps show the fit, and have no intervals."
)


def event_effects(
    panel: Panel, blocks: Sequence[Block], gaps: Matrix, placebos: Array | None, by_cohort: Effects
) -> EventEffects:
    """`gaps` is blocks × periods, and `placebos` the same under each placebo law, if those gave the standard errors.

    The average stays that of `by_cohort`, over every treated period.
    """
    event_time = panel.event_time[[block.cohort for block in blocks]].ravel()
    times, row, counts = np.unique(event_time, return_inverse=True, return_counts=True)
    size = np.repeat([float(block.size) for block in blocks], len(panel.times))
    total, affected = np.bincount(row, size), times >= -panel.spec.anticipation
    mean = dummies(row, len(times), size / total[row]).T  # event times × cells
    noise = Noise(len(times), ())
    if placebos is not None:
        noise = _noise(mean @ placebos.reshape(len(row), -1) * affected[:, None], 1, panel)
    elif by_cohort.overall.noise.parts:
        noise = _noise(_deleted(panel, blocks, row, np.flatnonzero(affected[row])), panel.n_clusters - 1, panel)
    spec, df = panel.spec, by_cohort.overall.df
    return EventEffects(
        keys=pd.DataFrame({"event_time": whole_if_possible(times)}),
        estimates=Estimates(mean @ gaps.ravel(), sparse_identity(len(times)), noise, spec.level, spec.seed, df),
        overall=by_cohort.overall,
        overall_name=by_cohort.overall_name,
        overall_weights=total * (times >= 0) / total[times >= 0].sum(),
        averaged=by_cohort.averaged,
        setting=replace(by_cohort.setting, counts_periods=panel.counts_periods),
        is_reference=np.zeros(len(times), dtype=bool),
        trend=np.zeros(len(times)),
        base=BASE,
        cohorts=counts,
        no_test=FITTED,
    )


def _noise(replicates: Matrix, factor: int, panel: Panel) -> Noise:
    return Noise.of(factor * np.cov(replicates, ddof=0), panel.rounding_floor)


def _deleted(panel: Panel, blocks: Sequence[Block], row: Index, cells: Index) -> Matrix:
    """Event times × clusters: the study with each cluster deleted. A cell is a block that has one period after."""
    singles = [
        blocks[at]._replace(after=slice(period, period + 1), cells=blocks[at].size)
        for at, period in zip(*np.divmod(cells, len(panel.times)), strict=True)
    ]
    deleted = jackknife(panel, singles, Slopes.fit(panel))
    assert deleted is not None  # it exists for the cohorts' averages
    found, sizes = deleted
    by_row: Sparse = dummies(row[cells], int(row.max()) + 1).T
    return np.asarray(by_row @ (sizes * found) / np.maximum(by_row @ sizes, 1e-300))
