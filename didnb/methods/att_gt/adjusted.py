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
from didnb.inference.clusters import Units, cluster_sums
from didnb.methods.att_gt.cells import Cells
from didnb.methods.att_gt.comparison import Comparison
from didnb.methods.att_gt.overlap import Overlap
from didnb.methods.att_gt.samples import Basis, Block, Group, Sample, covariate_basis, is_paired
from didnb.methods.att_gt.solution import NotIdentified, Solution, nobody_seen
from didnb.notes import Note, quoted
from didnb.progress import tracked


def solve_adjusted(panel: Panel, cells: Cells) -> Solution:
    basis = covariate_basis(panel)
    everyone = Block.of(panel, basis.x)
    value = np.zeros(len(cells))
    reasons: dict[int, str] = {}
    fitted: list[tuple[Group, Comparison]] = []
    overlap, redundant = Overlap(panel), set()
    for group in tracked(group_cells(panel, cells), "Fitting cells"):
        treated, controls = everyone.waves(group, treated=True), everyone.waves(group, treated=False)
        try:
            comparison = fit_group(panel, group, treated, controls, _warm_start(group, fitted))
        except NotIdentified as failure:
            reasons |= dict.fromkeys(group.cells.tolist(), explain_failure(failure, basis))
            continue
        fitted.append((group, comparison))
        value[group.cells] = comparison.value
        overlap.inspect(comparison, treated, controls)
        if comparison.redundant.size:
            redundant.update(basis.blame(comparison.redundant))

    n_cohorts, live = len(panel.cohorts), np.flatnonzero(~cells.is_reference)
    loading = csr_array((np.ones(len(live)), (live, n_cohorts + live)), shape=(len(cells), n_cohorts + len(cells)))
    influence = partial(_influence, panel, basis.x, fitted)
    blocks = cluster_sums(influence, panel.cohort_of, panel.cluster_of, width=len(cells), least=1024)
    notes = [*_covariate_notes(basis, redundant), *overlap.notes()]
    return Solution(value, loading, blocks, partial(_row_weights, panel, everyone, fitted), reasons, notes)


def group_cells(panel: Panel, cells: Cells) -> list[Group]:
    """Cells with the same cohort, comparison units and period of covariates differ only in their outcome."""
    members = defaultdict(list)
    changes_over_time = bool(panel.varying_covariates) or len(panel.weight) > 1
    for k in np.flatnonzero(~cells.is_reference).tolist():
        earlier = min(cells.period[k], cells.base[k]) if changes_over_time else 0
        members[cells.cohort[k], cells.first_control[k], earlier, 0 if panel.is_balanced else k].append(k)
    return [group_of(cells, np.array(some)) for some in members.values()]


def group_of(cells: Cells, some: Index) -> Group:
    return Group(
        some,
        int(cells.cohort[some[0]]),
        int(cells.first_control[some[0]]),
        cells.period[some],
        cells.base[some],
    )


def fit_group(
    panel: Panel,
    group: Group,
    treated: Sequence[Sample],
    controls: Sequence[Sample],
    start: Vector | None = None,
) -> Comparison:
    periods = [int(group.periods[0]), int(group.bases[0])]
    for side in (treated, controls):
        for wave, sample in enumerate(side):
            if not len(sample.w):
                raise NotIdentified(
                    nobody_seen(panel, side is treated, periods if is_paired(panel) else [periods[wave]])
                )
    return Comparison.fit(treated, controls, panel.spec, start)


def explain_failure(failure: NotIdentified, basis: Basis) -> str:
    return str(failure) if failure.direction is None else str(failure).format(quoted(basis.blame(failure.direction)))


def _warm_start(group: Group, fitted: Sequence[tuple[Group, Comparison]]) -> Vector | None:
    if not fitted or fitted[-1][0].cohort != group.cohort:
        return None
    neighbour = fitted[-1][1]
    usable = neighbour.score is not None and neighbour.score.regular and not neighbour.redundant.size
    return neighbour.score.coefficients if usable and neighbour.score else None


def _influence(
    panel: Panel, x: Array, fitted: Sequence[tuple[Group, Comparison]], units: Units
) -> Iterator[tuple[Units, Index, Matrix]]:
    """The influence of some units on the basic quantities that they reach, as those quantities × units.

    On its cohort's size, a unit's influence is its weight. On a cell, it is `Comparison.influence`, summed over the
    waves that it is in. The fitted models are reused, so nothing here depends on the other units.
    """
    block, cohort_of = Block.of(panel, x, units), panel.cohort_of[units]
    cohorts = np.unique(cohort_of)
    periods = set(np.flatnonzero(panel.seen_in(units).any(axis=1)).tolist())
    reached = [(group, comparison) for group, comparison in fitted if block.enters(group, periods)]
    quantities = np.concatenate([cohorts, *(len(panel.cohorts) + group.cells for group, _ in reached)])
    influence, start = np.zeros((len(quantities), len(cohort_of))), len(cohorts)
    influence[:start] = (cohort_of == cohorts[:, None]) * panel.unit_weight[units]
    for group, comparison in reached:
        on_cells = influence[start : start + len(group.cells)]
        start += len(group.cells)
        for treated in (True, False):
            if block.has(group, treated):
                for wave, sample in enumerate(block.waves(group, treated)):
                    on_cells[:, sample.at] += comparison.influence(sample, treated, wave)
    yield units, quantities, influence


def _row_weights(
    panel: Panel, everyone: Block, fitted: Sequence[tuple[Group, Comparison]]
) -> Iterator[tuple[Index, Index, Vector]]:
    """A sample of changes gives its weights to the cell's period, and their negatives to its base period."""
    row_of = panel.row_numbers()
    for group, comparison in fitted:
        for treated in (True, False):
            for wave, sample in enumerate(everyone.waves(group, treated)):
                weight = comparison.row_weights(sample, treated, wave)
                ends = [(group.periods, weight), (group.bases, -weight if everyone.paired else weight)]
                for periods, signed in ends if everyone.paired else [ends[wave]]:
                    rows = np.concatenate([row_of[period, sample.at] for period in periods])
                    yield np.repeat(len(panel.cohorts) + group.cells, len(weight)), rows, np.tile(signed, len(periods))


def _covariate_notes(basis: Basis, redundant: set[str]) -> Iterator[Note]:
    yield from collinear(basis.dropped, "the intercept and the covariates before it")
    if redundant:
        text = f"In some cells, {quoted(sorted(redundant))} is constant or collinear, and so is not used there."
        yield Note(text, "covariates", len(redundant))
