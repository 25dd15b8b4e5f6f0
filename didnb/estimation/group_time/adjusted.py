"""Cells that need a comparison of their own: with covariates, strata, pairs of periods or changing weights.

The models are fitted first. Influence is then worked out for one block of units at a time, and never kept.
The basic quantities are each cohort's total weight, then the cells.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Array, Index, Mask, Matrix, Vector
from didnb.data.cohort_summary import CohortSummary
from didnb.data.panel import Panel
from didnb.data.sample_notes import collinear
from didnb.data.structure import stratum_names
from didnb.estimation.group_time.cells import Cells
from didnb.estimation.group_time.comparison import Comparison
from didnb.estimation.group_time.overlap import Findings, Overlap, overlap_notes
from didnb.estimation.group_time.propensity import Propensity
from didnb.estimation.group_time.samples import Basis, Block, CellBatch, Sample, covariate_basis, is_paired
from didnb.estimation.group_time.solution import NobodySeen, NotIdentified, Solution, no_rows, nobody_seen
from didnb.estimation.group_time.steps import Waves
from didnb.estimation.group_time.stratified import Stratified, in_each_stratum
from didnb.inference.clusters import Units, cluster_sums
from didnb.inference.noise import require_room
from didnb.notes import Note, quoted, some
from didnb.progress import tracked

Fitted = Sequence[tuple[CellBatch, Comparison | Stratified]]


def solve_adjusted(panel: Panel, cells: Cells) -> Solution:
    require_room(len(cells) * min(len(cells), panel.n_clusters))
    basis = covariate_basis(panel)
    everyone, overlap = Block.of(panel, basis.x), Overlap(panel)
    fitted: list[tuple[CellBatch, Comparison | Stratified]] = []
    failed: list[tuple[CellBatch, NotIdentified]] = []
    strata = int(panel.stratum_of.max()) + 1 if panel.structure.strata else 0
    unmatched = np.zeros(panel.n_units, dtype=bool)
    for batch in tracked(batches_of(panel, cells), "Estimating"):
        treated, controls = everyone.waves(batch, treated=True), everyone.waves(batch, treated=False)
        try:
            if strata:
                fitted.append((batch, matched := Stratified.fit(treated, controls, panel.spec, strata)))
                _inspect(matched, treated, controls, overlap, unmatched)
            else:
                found = Comparison.fit(treated, controls, panel.spec, _neighbour(batch, fitted))
                fitted.append((batch, found))
                overlap.inspect(found, treated, controls)
        except NotIdentified as failure:
            failed.append((batch, failure.with_traceback(None)))  # whose frames would keep the samples
    solution = assembled(panel, cells, basis, fitted, failed, overlap.findings())
    return solution._replace(
        notes=[*solution.notes, *_unmatched(panel, np.flatnonzero(unmatched))],
        blocks=influence_blocks(panel, basis.x, fitted, len(cells)),
        row_weights=partial(_row_weights, panel, everyone, fitted),
    )


def _inspect(matched: Stratified, treated: Waves, controls: Waves, overlap: Overlap, unmatched: Mask) -> None:
    for sample in treated:
        unmatched[sample.at] |= ~matched.is_used[sample.stratum]
    for stratum, *sides in in_each_stratum(treated, controls, matched.is_used) if matched.fits else ():
        overlap.inspect((matched.fits or {})[stratum], *sides)


def _unmatched(panel: Panel, units: Index) -> Iterator[Note]:
    if len(units):
        strata = panel.structure.strata
        text = (
            f"Some group-time effects leave out {panel.listed(units)}, since the comparison cannot be made within "
            f"their stratum there ({some(stratum_names(strata, [one.values[0, units] for one in strata]))})."
        )
        yield panel.note(text, "strata", units, changes_sample=True)


def assembled(
    panel: CohortSummary,
    cells: Cells,
    basis: Basis,
    fitted: Fitted,
    failed: Sequence[tuple[CellBatch, NotIdentified]],
    overlap: Findings,
) -> Solution:
    """The estimates, and what there is to say of them. The caller adds their influence."""
    value, redundant = np.zeros(len(cells)), set[str]()
    for batch, comparison in fitted:
        value[batch.cells] = comparison.value
    models = [
        one
        for _, whole in fitted
        for one in ([whole] if isinstance(whole, Comparison) else (whole.fits or {}).values())
    ]
    for model in models:
        redundant.update(basis.blame(model.redundant) if model.redundant.size else ())
    reasons = {k: explain_failure(panel, batch, why, basis) for batch, why in failed for k in batch.cells.tolist()}
    n_cohorts, live = len(panel.cohorts), np.flatnonzero(~cells.is_reference)
    loading = csr_array((np.ones(len(live)), (live, n_cohorts + live)), shape=(len(cells), n_cohorts + len(cells)))
    notes = [*_covariate_notes(basis, redundant), *overlap_notes(panel, models, overlap)]
    return Solution(value, loading, np.arange(loading.shape[1]) >= n_cohorts, iter(()), no_rows, reasons, notes)


def influence_blocks(panel: Panel, x: Array, fitted: Fitted, n_cells: int) -> Iterator[tuple[Index, Matrix]]:
    influence = partial(_influence, panel, x, fitted)
    return cluster_sums(influence, panel.cohort_of, panel.cluster_of, width=n_cells, least=1024)


def batches_of(panel: CohortSummary, cells: Cells, among: Mask | None = None) -> list[CellBatch]:
    """Cells with the same cohort, comparison units and period of covariates differ only in their outcome.

    Outside a balanced panel each cell has rows of its own, and so shares no fit.
    """
    members = defaultdict(list)
    changes_over_time, balanced = bool(panel.varying_covariates) or panel.weight_varies, panel.is_balanced
    for k in np.flatnonzero(~cells.is_reference if among is None else among).tolist():
        earlier = min(cells.period[k], cells.base[k]) if changes_over_time else 0
        members[cells.cohort[k], cells.first_control[k], earlier, 0 if balanced else k].append(k)
    return [batch_of(cells, np.array(some)) for some in members.values()]


def batch_of(cells: Cells, some: Index) -> CellBatch:
    return CellBatch(
        some,
        int(cells.cohort[some[0]]),
        int(cells.first_control[some[0]]),
        cells.period[some],
        cells.base[some],
    )


def explain_failure(panel: CohortSummary, batch: CellBatch, failure: NotIdentified, basis: Basis) -> str:
    if isinstance(failure, NobodySeen):
        periods = [int(batch.periods[0]), int(batch.bases[0])]
        return nobody_seen(panel, failure.treated, periods if is_paired(panel) else [periods[failure.wave]])
    return str(failure) if failure.direction is None else str(failure).format(quoted(basis.blame(failure.direction)))


def _neighbour(batch: CellBatch, fitted: Fitted) -> Propensity | None:
    """The last score that was fitted, if it is of the same cohort and is fit to start from."""
    if not fitted or fitted[-1][0].cohort != batch.cohort:
        return None
    last = fitted[-1][1]
    if not isinstance(last, Comparison) or last.propensity is None:
        return None
    return last.propensity if last.propensity.regular and not last.redundant.size else None


def _influence(panel: Panel, x: Array, fitted: Fitted, units: Units) -> Iterator[tuple[Units, Index, Matrix]]:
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


def _row_weights(panel: Panel, everyone: Block, fitted: Fitted) -> Iterator[tuple[Index, Index, Vector]]:
    """A sample of changes gives its weights to the cell's period, and their negatives to its base period."""
    row_of = panel.row_numbers()
    for batch, comparison in fitted:
        for treated in (True, False):
            for wave, sample in enumerate(everyone.waves(batch, treated)):
                weight = comparison.row_weights(sample, treated, wave)
                ends = [(batch.periods, weight), (batch.bases, -weight if everyone.paired else weight)]
                for periods, signed in ends if everyone.paired else [ends[wave]]:
                    yield on_rows_of(row_of, len(panel.cohorts) + batch.cells, periods, sample, signed)


def on_rows_of(
    row_of: Index, quantities: Index, periods: Index, sample: Sample, weight: Vector
) -> tuple[Index, Index, Vector]:
    """The (quantity, row, weight) by which a sample's outcomes in each of some periods reach one quantity each."""
    rows = np.concatenate([row_of[period, sample.at] for period in periods])
    return np.repeat(quantities, len(weight)), rows, np.tile(weight, len(periods))


def _covariate_notes(basis: Basis, redundant: set[str]) -> Iterator[Note]:
    yield from collinear(basis.dropped)
    if redundant:
        text = (
            f"For some group-time effects, {quoted(sorted(redundant))} is constant or collinear, and so is not used "
            "there."
        )
        yield Note(text, "covariates", len(redundant))
