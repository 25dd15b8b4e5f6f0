"""Cells that need a comparison of their own: with covariates, pairs of periods or changing weights.

The models are fitted first. Influence is then worked out for one block of units at a time, and never kept.
The basic quantities are each cohort's total weight, then the cells.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Array, Index, Mask, Matrix, Vector
from didnb.data.cautions import collinear
from didnb.data.panel import Panel
from didnb.inference.clusters import Units, cluster_sums
from didnb.methods.att_gt.cells import Cells
from didnb.methods.att_gt.comparison import Comparison
from didnb.methods.att_gt.samples import Basis, Block, Group, Sample, covariate_basis, is_paired
from didnb.methods.att_gt.solution import NotIdentified, Solution, nobody_seen
from didnb.notes import Note, quoted
from didnb.progress import tracked

EXTREME_SCORE = 0.995
DOMINANT_SHARE = 0.25
FAR = 3  # standard deviations


def solve_adjusted(panel: Panel, cells: Cells) -> Solution:
    basis = covariate_basis(panel)
    everyone = Block.of(panel, basis.x)
    value = np.zeros(len(cells))
    reasons: dict[int, str] = {}
    fitted: list[tuple[Group, Comparison]] = []
    poor_overlap, redundant = np.zeros(panel.n_units, dtype=bool), set()
    for group in tracked(group_cells(panel, cells), "Fitting cells"):
        treated, controls = everyone.waves(group, treated=True), everyone.waves(group, treated=False)
        try:
            comparison = fit_group(panel, group, treated, controls, _warm_start(group, fitted))
        except NotIdentified as failure:
            reasons |= dict.fromkeys(group.cells.tolist(), explain_failure(failure, basis))
            continue
        fitted.append((group, comparison))
        value[group.cells] = comparison.value
        _mark_poor_overlap(poor_overlap, comparison, treated, controls)
        if comparison.redundant.size:
            redundant.update(basis.blame(comparison.redundant))

    n_cohorts, live = len(panel.cohorts), np.flatnonzero(~cells.is_reference)
    loading = csr_array((np.ones(len(live)), (live, n_cohorts + live)), shape=(len(cells), n_cohorts + len(cells)))
    influence = partial(_influence, panel, basis.x, fitted)
    blocks = cluster_sums(influence, panel.cohort_of, panel.cluster_of, width=len(cells), least=1024)
    return Solution(value, loading, blocks, reasons, list(_notes(panel, basis, redundant, poor_overlap)))


def group_cells(panel: Panel, cells: Cells) -> list[Group]:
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
    block, cohort_of = Block.of(panel, x, units), panel.cohort_of[units]
    cohorts = np.flatnonzero(np.diff(block.bounds))
    periods = set(np.flatnonzero(panel.seen_in(units).any(axis=1)).tolist())
    involved = [
        (group, comparison)
        for group, comparison in fitted
        if (block.bounds[group.cohort] < block.bounds[group.cohort + 1] or cohorts[-1] >= group.first_control)
        and (group.periods[0] in periods or group.bases[0] in periods)
    ]
    columns = np.concatenate([cohorts, *(len(panel.cohorts) + group.cells for group, _ in involved)])
    influence, row = np.zeros((len(columns), len(cohort_of))), len(cohorts)
    influence[:row] = (cohort_of == cohorts[:, None]) * panel.unit_weight[units]
    for group, comparison in involved:
        rows = influence[row : row + len(group.cells)]
        row += len(group.cells)
        for treated in (True, False):
            if block.has(group, treated):
                for wave, sample in enumerate(block.waves(group, treated)):
                    rows[:, sample.at] += comparison.influence(sample, treated, wave)
    yield units, columns, influence


def _mark_poor_overlap(
    poor: Mask, comparison: Comparison, treated: Sequence[Sample], controls: Sequence[Sample]
) -> None:
    if comparison.score is None:
        # The squared Mahalanobis distance from the comparison units to the cohort's mean.
        if any(
            mean.lever is not None and mean.lever @ comparison.target * mean.total > FAR**2
            for mean in comparison.controls
        ):
            for sample in treated:
                poor[sample.at] = True
        return
    extreme = EXTREME_SCORE / (1 - EXTREME_SCORE)
    for sample in treated:
        poor[sample.at] |= comparison.score.odds(sample) > extreme
    for sample, mean in zip(controls, comparison.controls, strict=True):
        odds = comparison.score.odds(sample)
        inflated = odds > 5 * mean.total / sample.w.sum()
        poor[sample.at] |= (odds > extreme) | (inflated & (odds * sample.w > DOMINANT_SHARE * mean.total))


def _notes(panel: Panel, basis: Basis, redundant: set[str], poor_overlap: Mask) -> Iterator[Note]:
    yield from collinear(basis.dropped, "the intercept and the covariates before it")
    if redundant:
        text = f"In some cells, {quoted(sorted(redundant))} is constant or collinear, and so is not used there."
        yield Note(text, "covariates", len(redundant))
    if len(units := np.flatnonzero(poor_overlap)):
        scored = f"a propensity score above {EXTREME_SCORE}, or over {DOMINANT_SHARE:.0%} of a cell's comparison weight"
        far = f"the regression extrapolates over {FAR} standard deviations from the comparison units' covariates"
        yield panel.note(
            f"Overlap is poor for {panel.listed(units)}: {far if panel.spec.estimator == 'reg' else scored}. Nothing "
            "is trimmed, since that would change what is estimated. `did.balance` shows the overlap.",
            "covariates",
            units,
        )
