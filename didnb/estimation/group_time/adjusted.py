"""Cells that need a comparison of their own: with covariates, pairs of periods or changing weights.

The models are fitted first. Influence is then worked out for one block of units at a time, and never kept.
The basic quantities are each cohort's total weight, then the cells.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Array, Index, Matrix, Vector
from didnb.data.cautions import collinear
from didnb.data.panel import Panel
from didnb.estimation.group_time.cells import Cells
from didnb.estimation.group_time.comparison import Comparison
from didnb.estimation.group_time.overlap import Overlap
from didnb.estimation.group_time.samples import Basis, Block, CellBatch, Sample, covariate_basis, is_paired
from didnb.estimation.group_time.solution import NotIdentified, Solution, nobody_seen
from didnb.inference.clusters import Units, cluster_sums
from didnb.inference.noise import require_room
from didnb.notes import Note, quoted
from didnb.progress import tracked


def solve_adjusted(panel: Panel, cells: Cells) -> Solution:
    require_room(len(cells) * min(len(cells), panel.n_clusters))
    basis = covariate_basis(panel)
    everyone = Block.of(panel, basis.x)
    value = np.zeros(len(cells))
    reasons: dict[int, str] = {}
    fitted: list[tuple[CellBatch, Comparison]] = []
    overlap, redundant = Overlap(panel), set()
    for batch in tracked(batches_of(panel, cells), "Fitting cells"):
        treated, controls = everyone.waves(batch, treated=True), everyone.waves(batch, treated=False)
        try:
            comparison = fit_batch(panel, batch, treated, controls, _warm_start(batch, fitted))
        except NotIdentified as failure:
            reasons |= dict.fromkeys(batch.cells.tolist(), explain_failure(failure, basis))
            continue
        fitted.append((batch, comparison))
        value[batch.cells] = comparison.value
        overlap.inspect(comparison, treated, controls)
        if comparison.redundant.size:
            redundant.update(basis.blame(comparison.redundant))

    n_cohorts, live = len(panel.cohorts), np.flatnonzero(~cells.is_reference)
    loading = csr_array((np.ones(len(live)), (live, n_cohorts + live)), shape=(len(cells), n_cohorts + len(cells)))
    influence = partial(_influence, panel, basis.x, fitted)
    blocks = cluster_sums(influence, panel.cohort_of, panel.cluster_of, width=len(cells), least=1024)
    notes = [*_covariate_notes(basis, redundant), *overlap.notes()]
    return Solution(
        value,
        loading,
        np.arange(loading.shape[1]) >= n_cohorts,
        blocks,
        partial(_row_weights, panel, everyone, fitted),
        reasons,
        notes,
    )


def batches_of(panel: Panel, cells: Cells) -> list[CellBatch]:
    """Cells with the same cohort, comparison units and period of covariates differ only in their outcome.

    Outside a balanced panel each cell has rows of its own, and so shares no fit.
    """
    members = defaultdict(list)
    changes_over_time = bool(panel.varying_covariates) or len(panel.weight) > 1
    for k in np.flatnonzero(~cells.is_reference).tolist():
        earlier = min(cells.period[k], cells.base[k]) if changes_over_time else 0
        members[cells.cohort[k], cells.first_control[k], earlier, 0 if panel.is_balanced else k].append(k)
    return [batch_of(cells, np.array(some)) for some in members.values()]


def batch_of(cells: Cells, some: Index) -> CellBatch:
    return CellBatch(
        some,
        int(cells.cohort[some[0]]),
        int(cells.first_control[some[0]]),
        cells.period[some],
        cells.base[some],
    )


def fit_batch(
    panel: Panel,
    batch: CellBatch,
    treated: Sequence[Sample],
    controls: Sequence[Sample],
    start: Vector | None = None,
) -> Comparison:
    periods = [int(batch.periods[0]), int(batch.bases[0])]
    for side in (treated, controls):
        for wave, sample in enumerate(side):
            if not len(sample.w):
                raise NotIdentified(
                    nobody_seen(panel, side is treated, periods if is_paired(panel) else [periods[wave]])
                )
    return Comparison.fit(treated, controls, panel.spec, start)


def explain_failure(failure: NotIdentified, basis: Basis) -> str:
    return str(failure) if failure.direction is None else str(failure).format(quoted(basis.blame(failure.direction)))


def _warm_start(batch: CellBatch, fitted: Sequence[tuple[CellBatch, Comparison]]) -> Vector | None:
    if not fitted or fitted[-1][0].cohort != batch.cohort:
        return None
    neighbour = fitted[-1][1]
    usable = neighbour.propensity is not None and neighbour.propensity.regular and not neighbour.redundant.size
    return neighbour.propensity.coefficients if usable and neighbour.propensity else None


def _influence(
    panel: Panel, x: Array, fitted: Sequence[tuple[CellBatch, Comparison]], units: Units
) -> Iterator[tuple[Units, Index, Matrix]]:
    """The influence of some units on the basic quantities that they reach, as those quantities × units.

    On its cohort's size, a unit's influence is its weight. On a cell, it is `Comparison.influence`, summed over the
    waves that it is in. The fitted models are reused, so nothing here depends on the other units.
    """
    block, cohort_of = Block.of(panel, x, units), panel.cohort_of[units]
    cohorts = np.flatnonzero(np.diff(block.bounds))
    periods = set(np.flatnonzero(panel.seen_in(units).any(axis=1)).tolist())
    reached = [(batch, comparison) for batch, comparison in fitted if block.enters(batch, periods)]
    quantities = np.concatenate([cohorts, *(len(panel.cohorts) + batch.cells for batch, _ in reached)])
    influence, start = np.zeros((len(quantities), len(cohort_of))), len(cohorts)
    influence[:start] = (cohort_of == cohorts[:, None]) * panel.unit_weight[units]
    for batch, comparison in reached:
        on_cells = influence[start : start + len(batch.cells)]
        start += len(batch.cells)
        for treated in (True, False):
            if block.has(batch, treated):
                for wave, sample in enumerate(block.waves(batch, treated)):
                    on_cells[:, sample.at] += comparison.influence(sample, treated, wave)
    yield units, quantities, influence


def _row_weights(
    panel: Panel, everyone: Block, fitted: Sequence[tuple[CellBatch, Comparison]]
) -> Iterator[tuple[Index, Index, Vector]]:
    """A sample of changes gives its weights to the cell's period, and their negatives to its base period."""
    row_of = panel.row_numbers()
    for batch, comparison in fitted:
        for treated in (True, False):
            for wave, sample in enumerate(everyone.waves(batch, treated)):
                weight = comparison.row_weights(sample, treated, wave)
                ends = [(batch.periods, weight), (batch.bases, -weight if everyone.paired else weight)]
                for periods, signed in ends if everyone.paired else [ends[wave]]:
                    rows = np.concatenate([row_of[period, sample.at] for period in periods])
                    yield np.repeat(len(panel.cohorts) + batch.cells, len(weight)), rows, np.tile(signed, len(periods))


def _covariate_notes(basis: Basis, redundant: set[str]) -> Iterator[Note]:
    yield from collinear(basis.dropped)
    if redundant:
        text = f"In some cells, {quoted(sorted(redundant))} is constant or collinear, and so is not used there."
        yield Note(text, "covariates", len(redundant))
