"""Replicates of each cohort's estimate, by the jackknife or under placebo laws."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from didnb.arrays import Array, Index, Matrix, Vector
from didnb.data.panel import Panel
from didnb.data.sample_notes import collinear
from didnb.data.support import small_samples
from didnb.estimation.event_studies import by_cluster
from didnb.estimation.group_time.samples import covariate_grid
from didnb.inference.linear import independent
from didnb.inference.noise import require_room
from didnb.inference.past import common_past, past_noise, unusual_ratio
from didnb.methods.synthetic_did.weights import Penalties, Weights
from didnb.notes import Note, quoted
from didnb.progress import tracked
from didnb.results.inference_wording import noisier_note
from didnb.spec import DEFAULTS, for_small_samples

FEWEST_PLACEBOS = 50
# In steps of about the time that one value takes in one fit. It is not measured, so that results repeat.
PLACEBO_WORK = 200_000_000
FIXED_WORK = 5_000


class Block(NamedTuple):
    """One cohort against the never-treated."""

    cohort: int
    size: int
    after: slice
    zeta: Penalties
    weights: Weights
    cells: int  # its treated unit-periods


class Slopes(NamedTuple):
    """β from the never-treated, with unit and period effects. `series` is periods × (outcome, covariates) × units."""

    series: Array
    kept: Index  # the covariates that those effects do not absorb
    beta: Vector
    dropped: list[str]
    lost: tuple[str, ...] = ()  # those that would have been kept if the treated units had counted too

    @classmethod
    def fit(cls, panel: Panel) -> "Slopes":
        covariates, names = covariate_grid(panel)
        covariates = np.broadcast_to(covariates, (len(panel.times), *covariates.shape[1:]))
        controls = panel.members(len(panel.cohorts) - 1)
        series = np.concatenate([panel.centred().outcome[:, None], covariates], axis=1)
        series = series - series.mean(axis=0)
        gram, kept = _varying(series[..., controls], covariates[..., controls])
        beta = np.linalg.solve(gram[np.ix_(kept + 1, kept + 1)], gram[kept + 1, 0])
        in_all = _varying(series, covariates)[1] if len(kept) < len(names) else kept
        dropped = [name for at, name in enumerate(names) if at not in kept and at not in in_all]
        return cls(
            series[:, [0, *(kept + 1)]], kept, beta, dropped, tuple(names[at] for at in in_all if at not in kept)
        )

    def notes(self) -> Iterator[Note]:
        yield from collinear(self.dropped, "the fixed effects and the covariates before it")
        if self.lost:
            text = (
                f"Left out {quoted(self.lost)}: slopes are estimated on the comparison units, and there it is "
                "collinear with the fixed effects and the covariates before it. Among the treated it is not, so its "
                "changes there count as effects."
            )
            yield Note(text, "covariates", len(self.lost), changes_sample=True)

    @property
    def net_outcome(self) -> Matrix:
        """Periods × units: the outcome net of the covariates, less each unit's own mean."""
        return np.asarray(np.tensordot(np.append(1, -self.beta), self.series, (0, 1)))

    def without_each(self, panel: Panel) -> Matrix:
        """Clusters × covariates. With z a control's series, the moments are Σ z'z − (Σz)'(Σz)/n over those left."""
        z, is_control = self.series.copy(), panel.cohort_of == len(panel.cohorts) - 1
        z -= z[..., is_control].mean(axis=2, keepdims=True)
        z *= is_control
        periods, width, units = z.shape
        require_room(width**2 * units)
        squares = by_cluster(panel, np.einsum("tau,tbu->abu", z, z).reshape(-1, units)).reshape(width, width, -1)
        sums = by_cluster(panel, z.reshape(-1, units)).reshape(periods, width, -1)  # the rest add up to minus this
        left = is_control.sum() - by_cluster(panel, is_control[None].astype(float))[0]
        gram = (_gram(z)[..., None] - squares - np.einsum("tac,tbc->abc", sums, sums) / left).transpose(2, 0, 1)
        spread = np.sqrt(np.diag(_gram(z))[1:])
        inverse = np.linalg.pinv(gram[:, 1:, 1:] / np.outer(spread, spread), 1e-10, hermitian=True)
        return np.asarray((inverse @ (gram[:, 1:, :1] / spread[:, None]))[..., 0] / spread)


def _varying(series: Array, raw: Array) -> tuple[Matrix, Index]:
    """The Gram matrix of some units' series without period effects, and the covariates that still vary."""
    gram = _gram(series - series.mean(axis=2, keepdims=True))
    scale = ((raw - raw.mean(axis=(0, 2), keepdims=True)) ** 2).sum(axis=(0, 2)) + 1e-14 * (raw**2).sum(axis=(0, 2))
    return gram, independent(gram[1:, 1:], scale)[0]


def _gram(series: Array) -> Matrix:
    return np.asarray(np.tensordot(series, series, axes=([0, 2], [0, 2])))


def jackknife(panel: Panel, blocks: Sequence[Block], slopes: Slopes) -> tuple[Matrix, Matrix] | None:
    """Each estimate, and its count of treated unit-periods, with each cluster deleted; or None if one is then lost.

    Both are blocks × clusters. The weights are kept. An estimate is then linear in the outcome, so it is
    τ(y) − β'τ(x), whatever β becomes.
    """
    estimates, cells = [], []
    for block in blocks:
        changes, means = block.weights.change(slopes.series, block.after), []
        for units, share in (
            (panel.members(block.cohort), 1 / block.size),
            (panel.members(len(panel.cohorts) - 1), block.weights.units),
        ):
            weight = np.zeros(panel.n_units)
            weight[units] = share
            own = by_cluster(panel, np.vstack([weight, weight * changes]))
            left = own.sum(axis=1, keepdims=True) - own
            if left[0].min() < 1e-9:
                return None
            means.append(left[1:] / left[0])
            cells += [block.cells * left[0]] * (len(means) == 1)
        estimates.append(means[0] - means[1])
    found = np.array(estimates)  # cohorts × series × clusters
    if len(slopes.kept):
        found[:, 0] -= np.einsum("gkc,ck->gc", found[:, 1:], slopes.without_each(panel))
    return found[:, 0], np.array(cells)


def affordable_draws(controls: Matrix, blocks: Sequence[Block], draws: int) -> int:
    """Each placebo law fits all the weights again. Where that is slow, the default gives way to fewer."""
    if draws != DEFAULTS["draws"]:
        return draws
    units, before = controls.shape[1], np.array([len(block.weights.periods) for block in blocks], dtype=float)
    work = (FIXED_WORK + units * (before + 20) * (1 + before / 100) + before**3 / 100).sum()
    return int(min(draws, max(PLACEBO_WORK / work, FEWEST_PLACEBOS)))


def placebo_gaps(controls: Matrix, blocks: Sequence[Block], draws: int, seed: int) -> Array | None:
    """Blocks × periods × placebo laws: the gap from the synthetic path, when controls take the treated units' places.

    Each does in turn if one unit is treated, and otherwise they are drawn at random.
    """
    count, edges = controls.shape[1], np.cumsum([0, *(block.size for block in blocks)])
    if count < edges[-1] + 2:
        return None
    rng, exact = np.random.default_rng(seed), edges[-1] == 1 and count <= draws
    found = np.empty((len(blocks), len(controls), count if exact else draws))
    for draw in tracked(range(found.shape[2]), "Placebo laws"):
        chosen = np.array([draw]) if exact else rng.choice(count, edges[-1], replace=False)
        others = np.delete(controls, chosen, axis=1)
        for at, block in enumerate(blocks):
            path = controls[:, chosen[edges[at] : edges[at + 1]]].mean(axis=1)
            weights = Weights.fit(path, others, len(block.weights.periods), block.after, block.zeta)
            found[at, :, draw] = weights.gaps(path, others)
    return found


def widening_by_past(panel: Panel, blocks: Sequence[Block], slopes: Slopes) -> tuple[Vector, list[Note]]:
    """A factor on each cohort's placebo errors, under small-sample inference; and a note if the treated stand out."""
    untreated = (panel.event_time < -panel.spec.anticipation)[panel.cohort_of]
    past = past_noise(slopes.net_outcome.T, common_past(untreated), np.ones(panel.n_units))
    is_treated = panel.cohort_of < len(panel.cohorts) - 1
    ratio = None if past is None else unusual_ratio(past, is_treated)
    if past is None or not for_small_samples(panel.spec):
        text = "Before adoption, the treated units were about {:.1f} times as noisy as the others"
        found = None if ratio is None else Note(text.format(ratio), "inference")
        return np.ones(len(blocks)), list(small_samples(panel, found))
    own = np.array([past[panel.members(block.cohort)].mean() for block in blocks])
    return np.sqrt(np.maximum(own / past[~is_treated].mean(), 1)), [] if ratio is None else [noisier_note(ratio)]
