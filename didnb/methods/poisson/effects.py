"""Each cell's mean and its untreated mean, with their joint error."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector, dummies, sparse_from
from didnb.data import limits
from didnb.data.panel import Panel
from didnb.errors import DidError
from didnb.estimation.group_time.cells import Cells
from didnb.estimation.group_time.samples import Basis
from didnb.inference.estimates import sparse_identity
from didnb.inference.noise import Noise, require_room
from didnb.inference.regression import row_blocks, wide_step
from didnb.methods.poisson.linearised import Linearised
from didnb.methods.poisson.model import Poisson, own_fits
from didnb.methods.poisson.stacks import Stack, entries, stacks_of
from didnb.notes import show
from didnb.progress import tracked
from didnb.spec import for_small_samples


class Means(NamedTuple):
    """For each cell. The basic quantities are the cells' ȳ, and then the untreated regression's coefficients.

    With borrowed noise they are its scores instead, of which each cluster reaches only a few.
    """

    observed: Vector
    untreated: Vector
    on_observed: Sparse  # cells × basic quantities
    on_untreated: Sparse
    noise: Noise
    reasons: dict[int, str]


class Solved(NamedTuple):
    means: Means
    scores: Sparse  # clusters × (the cells' ȳ, the untreated rows' scores)
    on_scores: Callable[[Vector], Vector]  # from a loading on the basic quantities to one on those
    linear: Linearised


def cell_means(panel: Panel, cells: Cells, basis: Basis) -> Solved:
    (cohorts, periods), count = panel.shape, len(cells)
    size = (cohorts + periods) * basis.x.shape[1]
    if size > limits.REGRESSORS:
        raise DidError(
            f"The untreated rows' regression has {size:,} columns, past the limit of {limits.REGRESSORS:,}. Use "
            "coarser periods or fewer covariates."
        )
    cell_at = np.full(panel.shape, -1)
    cell_at[cells.cohort, cells.period] = np.where(cells.is_reference, -1, np.arange(count))
    fitted = _informative(panel, (cell_at < 0) & (panel.means.rows > 0))
    base_rows, own_rows, idle = (
        stacks_of(panel, basis.x, at) for at in (fitted, cell_at >= 0, (cell_at < 0) & ~fitted)
    )
    if not own_rows:
        raise DidError("No treated cohort is seen after it adopts.", "unbalanced")
    base = Poisson.fit(base_rows, cohorts + periods)
    observed, untreated, slopes = _predicted(own_rows, cell_at, base, count)
    unknown = (np.abs(slopes @ base.free).max(axis=1, initial=0) > 1e-6 * untreated) | ~(untreated < 1e100)
    failed = ~cells.is_reference & (unknown | (untreated <= 0))
    reasons = {k: _why_not(panel, fitted, cells, k) for k in np.flatnonzero(failed).tolist()}
    slopes, untreated[failed] = csr_array(diags_array(1.0 - failed) @ slopes), 1

    own_scores, parameters = _own_scores(panel, own_rows, cell_at, count)
    scores = hstack([own_scores, _base_scores(panel, base_rows, base)], format="csr")
    if panel.cluster_of is not None:
        scores = dummies(panel.cluster_of, panel.n_clusters).T.tocsr() @ scores
    floor = np.append(np.full(count, 1e-10 * panel.outcome.max()), np.zeros(size))
    linear = Linearised(panel, cell_at, count, base_rows, own_rows, idle, base)
    borrowed = linear.small_sample_noise(scores, floor) if for_small_samples(panel.spec) else None
    if borrowed is None:
        clusters, rows = panel.n_clusters, panel.n_rows
        factor = clusters / (clusters - 1) * (rows - 1) / max(rows - base.rank - parameters, 1)
        noise = Noise.accumulate(_on_coefficients(scores * np.sqrt(factor), base.inverse), len(floor), floor)
    else:
        require_room(4 * count * size)
        noise, slopes = borrowed, csr_array(slopes @ base.inverse)

    def on_scores(loading: Vector) -> Vector:
        return loading if borrowed else np.append(loading[:count], base.inverse @ loading[count:])

    on_observed = csr_array(diags_array(1.0 - cells.is_reference) @ sparse_identity(count, len(floor)))
    on_untreated = csr_array(hstack([csr_array((count, count)), slopes]))
    return Solved(Means(observed, untreated, on_observed, on_untreated, noise, reasons), scores, on_scores, linear)


def _predicted(stacks: Sequence[Stack], cell_at: Index, base: Poisson, count: int) -> tuple[Vector, Vector, Sparse]:
    """Each cell's ȳ, its m̄⁰, and the derivative j of that. All are zero if nobody is seen in it."""
    observed, untreated, slopes = np.zeros(count), np.zeros(count), []
    for stack in stacks:
        at, without = cell_at[stack.places], stack.share * stack.mean(base.coefficients)
        observed[at], untreated[at] = stack.observed, without.sum(axis=1)
        slopes.append(entries((stack.x @ without[..., None]).swapaxes(1, 2), at[:, None, None], stack.columns()))
    return observed, untreated, sparse_from(slopes, (count, base.coefficients.size))


def _on_coefficients(scores: Sparse, inverse: Matrix) -> Iterator[tuple[Index, Matrix]]:
    """The clusters' influence on the cells' ȳ and on the coefficients, block by block."""
    count = scores.shape[1] - len(inverse)
    for columns, block in row_blocks(scores, wide_step(scores)):
        own = columns < count
        on_coefficients = inverse[:, columns[~own] - count] @ block[~own]
        yield np.append(columns[own], count + np.arange(len(inverse))), np.vstack([block[own], on_coefficients])


def _informative(panel: Panel, untreated: Mask) -> Mask:
    """Without the cohorts and periods whose untreated outcomes are all zero, and which have no finite coefficient."""
    positive = untreated & (panel.totals(panel.outcome) > 0)
    if not positive.any():
        raise DidError(
            f"`{panel.spec.outcome}` is zero in every untreated row, so it has no trend to follow.", "outcome"
        )
    return np.asarray(untreated & positive.any(axis=1, keepdims=True) & positive.any(axis=0))


def _why_not(panel: Panel, fitted: Mask, cells: Cells, cell: int) -> str:
    cohort, period, base = cells.cohort[cell], cells.period[cell], cells.base[cell]
    if not panel.means.rows[cohort, period]:
        return f"no {panel.noun} of the cohort is seen in that period"
    if not fitted[cohort].any():
        earlier = (panel.means.outcome[cohort, :base] > 0).any()
        if panel.spec.comparison != "never" or not earlier:
            return "the cohort has no outcome above zero before adoption, in a period in which the comparison has one"
        whose = "the comparison group" if panel.means.outcome[cohort, base] > 0 else "the cohort"
        return (
            f"{whose} has no outcome above zero in the base period, {show(panel.period_labels[base])}. With "
            '`comparison="not_yet"`, all the earlier periods are used'
        )
    if not fitted[:, period].any():
        return "no comparison unit has an outcome above zero in that period"
    return "the untreated rows have too many zeros, or are too few or too unlike the cohort, to predict its mean"


def _own_scores(panel: Panel, stacks: Sequence[Stack], cell_at: Index, count: int) -> tuple[Sparse, int]:
    """Units × cells: the influence on ȳ. Also how many coefficients those cells have."""
    parts, parameters = [], 0
    for stack in tracked(stacks, "Estimating"):
        fitted, ranks = own_fits(stack)
        parts.append(entries(stack.share * (stack.y - fitted), stack.units, cell_at[stack.places][:, None]))
        parameters += int(ranks.sum())
    return sparse_from(parts, (panel.n_units, count)), parameters


def _base_scores(panel: Panel, stacks: Sequence[Stack], base: Poisson) -> Sparse:
    """Units × coefficients: Σ_t w (y − m) z. A unit's own cohort's block is summed over its periods first."""
    width = base.coefficients.shape[1]
    on_cohort: Matrix = np.zeros((width, panel.n_units))
    parts = []
    for stack in stacks:
        score = stack.x * (stack.w * (stack.y - stack.mean(base.coefficients)))[:, None]
        for total, values in zip(on_cohort, score.swapaxes(0, 1), strict=True):
            np.add.at(total, stack.units.ravel(), values.ravel())
        parts.append(entries(score, stack.units[:, None], stack.columns()[:, 1, :, None]))
    parts.append(entries(on_cohort, np.arange(panel.n_units), panel.cohort_of * width + np.arange(width)[:, None]))
    return sparse_from(parts, (panel.n_units, base.coefficients.size))
