"""The restricted wild cluster bootstrap-t of Cameron, Gelbach and Miller (2008), without any refit.

A draw's outcome is the fit of the model without the treatment, plus each cluster's residuals e_c times a multiplier
v_c. With s_c = a_c'e_c, its estimate is θ* = Σ v_c s_c. Its scores are a_c'M(v∘e − θ*d), which is

    v_c s_c − (a_c'X_c)(X'WX)⁻¹ Σ_h v_h X_h'W e_h − θ* a_c'Md.

Absorbed effects that span clusters add a term like the second.
"""

from collections.abc import Iterator

import numpy as np

from didnb.arrays import Matrix, Vector
from didnb.errors import DidError
from didnb.estimation.resampling.inversion import Draws, inverted
from didnb.estimation.resampling.residuals import Residuals
from didnb.estimation.resampling.subject import Outcome, Subject
from didnb.inference.multipliers import Multipliers
from didnb.progress import tracked
from didnb.spec import FIELDS, Spec

AT_ONCE = 100_000  # clusters × draws
WEBB_BELOW = 12  # clusters


def wild(subject: Subject) -> Outcome:
    spec, count = subject.spec, subject.panel.n_clusters
    subject.require_both_sides("the wild bootstrap")
    model = Residuals(subject)
    of_treatment = model.of(model.treatment)
    of_outcome = model.of(model.outcome) - subject.value * of_treatment
    regression, clusters = model.regression, (model.cluster, count)
    on_columns = regression.scores(model.weights / regression.weight, *clusters)
    on_effects = regression.effect_scores(model.weights / regression.weight, *clusters)
    response, both = model.by_cluster(of_treatment), (of_outcome, of_treatment)
    sums = [(model.by_cluster(residuals), regression.scores(residuals, *clusters).T.tocsr()) for residuals in both]
    effect_sums = [regression.effect_scores(residuals, *clusters) for residuals in both]

    def drawn(multipliers: Matrix) -> Draws:
        estimates: list[Vector] = [own @ multipliers for own, _ in sums]
        u, v = (
            own[:, None] * multipliers
            - on_columns @ regression.solve(moments @ multipliers)
            - (0 if on_effects is None or effects is None else on_effects @ (effects.T @ multipliers))
            - np.outer(response, estimate)
            for (own, moments), effects, estimate in zip(sums, effect_sums, estimates, strict=True)
        )
        return Draws.of(u, v, *estimates)

    every = spec.multiplier == "rademacher" and count <= np.log2(spec.draws)
    draws = Draws.joined([drawn(some) for some in _multipliers(spec, count, every)])
    error = subject.require_noise(float(np.linalg.norm(sums[0][0])))
    found = inverted(subject.value, error, draws, every, spec.level)
    if np.isinf(found.std_error):
        other = '`multiplier="webb"`, or ' * (spec.multiplier != "webb")
        raise DidError(
            f"With so few {subject.noun}s the wild bootstrap can reject no effect, however large. Use {other}"
            '`inference="small_sample"`.',
            "inference",
        )
    how_many = f"all {len(draws.n):,} choices" if every else f"{len(draws.n):,} draws"
    words = (
        f"The p-value is from the restricted wild cluster bootstrap-t (Cameron, Gelbach and Miller 2008), with "
        f"{how_many} of {FIELDS['multiplier'].choices[spec.multiplier]} multipliers."
    )
    if count < WEBB_BELOW and spec.multiplier != "webb":
        words += f' With fewer than {WEBB_BELOW} {subject.noun}s, `multiplier="webb"` gives finer p-values.'
    return Outcome(found, words)


def _multipliers(spec: Spec, count: int, every: bool) -> Iterator[Matrix]:
    """Clusters × some of the draws."""
    total, step = 2**count if every else spec.draws, max(AT_ONCE // count, 1)
    seeds = np.random.default_rng(spec.seed)
    for start in tracked(range(0, total, step), "Wild bootstrap"):
        numbers = np.arange(start, min(start + step, total))
        if every:
            yield 1.0 - 2 * (numbers >> np.arange(count)[:, None] & 1)
        else:
            yield Multipliers(spec.multiplier, len(numbers), int(seeds.integers(2**63))).values(count).astype(float)
