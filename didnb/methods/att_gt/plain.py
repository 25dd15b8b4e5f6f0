"""Cells without covariates, as a linear map of the cohort-by-period means.

Only the influence of those means is needed, which is units × periods however many cells there are. The
basic quantities are each cohort's total weight, then the means, then (unless the panel is balanced) the
total weight behind each mean.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Index, Matrix, Vector
from didnb.data.panel import Panel
from didnb.inference.clusters import Units, cluster_sums
from didnb.methods.att_gt.cells import Cells
from didnb.methods.att_gt.solution import Solution, nobody_seen


def applies(panel: Panel) -> bool:
    """Pairs of periods, and weights taken from the earlier one, give each cell means of its own."""
    if panel.is_balanced:
        return not panel.variables and len(panel.weight) == 1
    return not panel.variables and (panel.period_of is not None or panel.spec.unbalanced == "pool")


def solve_plain(panel: Panel, cells: Cells) -> Solution:
    (n_cohorts, n_periods), count = panel.shape, len(cells)
    means, weight = np.nan_to_num(panel.means.outcome), panel.means.weight
    if panel.is_balanced:
        means = means - means[:, :1]  # unit effects cancel in every cell; removing them first keeps precision
    mean_at = n_cohorts + np.arange(means.size).reshape(means.shape)
    weight_at = (
        np.broadcast_to(np.arange(n_cohorts)[:, None], means.shape) if panel.is_balanced else mean_at + means.size
    )

    value, reasons = np.zeros(count), {}
    cell, control = np.nonzero(cells.controls(n_cohorts) & ~cells.is_reference[:, None])
    own = np.flatnonzero(~cells.is_reference)
    entries = []
    for sign, period in ((1.0, cells.period), (-1.0, cells.base)):
        at = (control, period[cell])
        total = np.bincount(cell, weight[at], count)
        for k in own[(total[own] == 0) | (weight[cells.cohort[own], period[own]] == 0)]:
            reasons[int(k)] = nobody_seen(panel, treated=bool(total[k] > 0), periods=[period[k]])
        total[total == 0] = 1
        share = weight[at] / total[cell]
        pooled = np.bincount(cell, share * means[at], count)
        value[own] += sign * (means[cells.cohort[own], period[own]] - pooled[own])
        entries += [
            (np.full(len(own), sign), own, mean_at[cells.cohort[own], period[own]]),
            (-sign * share, cell, mean_at[at]),
            # The pooled mean also moves with the relative sizes of the cohorts in it.
            (-sign * (means[at] - pooled[cell]) / total[cell], cell, weight_at[at]),
        ]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    size = n_cohorts + means.size * (1 if panel.is_balanced else 2)
    loading = csr_array((values, (rows, columns)), shape=(count, size))

    def of_cohort(cohort: int, units: Units) -> tuple[Index, Matrix]:
        outcome, share = panel.outcome[:, units], panel.unit_weight[units]
        divisor = np.where(weight[cohort] > 0, weight[cohort], 1)[:, None]
        if panel.is_balanced:
            influence = np.empty((1 + n_periods, len(share)))
            influence[0] = share
            np.subtract(outcome, outcome[0], out=influence[1:])
            influence[1:] -= means[cohort, :, None]
            influence[1:] *= share / divisor[0]
            return np.append(cohort, mean_at[cohort]), influence
        seen_weight = panel.weight[:, units] * panel.seen_in(units)
        influence = np.vstack([share, seen_weight * (outcome - means[cohort, :, None]) / divisor, seen_weight])
        return np.concatenate([[cohort], mean_at[cohort], weight_at[cohort]]), influence

    def influence(units: Units) -> Iterator[tuple[Units, Index, Matrix]]:
        cohorts = panel.cohort_of[units]
        runs = [units] if isinstance(units, slice) else np.split(units, np.flatnonzero(np.diff(cohorts)) + 1)
        for run in runs:
            yield run, *of_cohort(int(panel.cohort_of[run][0]), run)

    def row_weights() -> Iterator[tuple[Index, Index, Vector]]:
        unit, period = panel.long_index()
        cell = (panel.cohort_of[unit], period)
        yield mean_at[cell], np.arange(len(unit)), panel.long(panel.weight) / weight[cell]

    blocks = cluster_sums(influence, panel.cohort_of, panel.cluster_of, width=2 * n_periods)
    return Solution(value, loading, blocks, row_weights, reasons)
