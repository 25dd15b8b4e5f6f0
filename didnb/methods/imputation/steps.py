"""Predict the treated rows from the untreated ones, and average the gaps.

The first stage is y = α + z'β on untreated rows, where α is a unit's effect, which is absorbed, and z holds the period
dummies and covariates. With other effects, α is the largest of them, with its trend if it has one.
A treated row's gap is τ̂ = y − α̂ − z'β̂, with α̂ the unit's untreated mean of y − z'β̂.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from didnb.arrays import Index, Mask, Matrix, Sparse, Vector, dummies
from didnb.estimation.fixed_effects import FixedEffects
from didnb.inference.estimates import sparse_identity
from didnb.inference.noise import require_room
from didnb.inference.regression import Regression, summed
from didnb.inference.within import Groups


class Part(NamedTuple):
    """Estimates whose errors are `loading` times the column sums of `scores`, which is clusters × columns.

    `respond` gives those sums for any outcomes, rows × m, in place of the residuals. `trend` is what the estimates
    would be if each cohort's outcome rose by one a period.
    """

    value: Vector
    trend: Vector
    scores: Sparse
    loading: Matrix | Sparse
    respond: Callable[[Sparse], Sparse] | None  # it keeps arrays as long as the data, so is left out if not needed
    on_rows: Callable[[Vector], Vector] | None = None  # from weights on those sums to weights on the rows; likewise

    def reduced(self) -> "Part":
        """With a column for each estimate, which is fewer where very many effects are absorbed."""
        loading, respond, on_rows = csr_array(self.loading).toarray(), self.respond, self.on_rows
        require_room(self.scores.shape[0] * len(loading))
        return self._replace(
            scores=csr_array(self.scores @ loading.T),
            loading=sparse_identity(len(loading)),
            respond=respond and (lambda outcomes: csr_array((respond(outcomes).T @ loading.T).T)),
            on_rows=on_rows and (lambda weights: on_rows(weights @ loading)),
        )


@dataclass(frozen=True, eq=False)
class Prediction:
    """The first stage, fitted on the rows `untreated`, and applied to the rows `treated`."""

    model: FixedEffects
    regression: Regression
    untreated: Index
    treated: Index

    @cached_property
    def design(self) -> Sparse:
        """The treated rows' z. The first stage may have further columns, for leads, which are zero here."""
        return self.model.design[self.treated]

    @cached_property
    def groups(self) -> Groups | None:
        return self.model.groups and self.model.groups.take(self.treated)

    def gaps(self, outcome: Vector, coefficients: Vector) -> Vector:
        gap, effects = (
            outcome[self.treated] - self.design @ coefficients[: self.design.shape[1]],
            self.regression.effects,
        )
        if effects is None:
            return np.asarray(gap)
        return np.asarray(
            gap - effects.fitted(outcome[self.untreated] - self.regression.design @ coefficients, self.groups)
        )

    def identified(self) -> Mask:
        """Whether a row's unit is seen untreated, and its prediction stays put as β moves where the fit allows."""
        model, slack, effects = self.model, self.regression.slack, self.regression.effects
        scale = np.abs(self.design) @ np.abs(slack[: self.design.shape[1]])
        scale += np.abs(slack[: model.absorbed.columns.shape[1]]).max(initial=0) + len(self.untreated) ** -0.5
        steady: Mask = np.abs(self.gaps(np.zeros(len(model.outcome)), slack)) <= 1e-6 * scale
        return steady if effects is None or self.groups is None else steady & effects.predicts(self.groups)

    def on_effects(self, cell: Index, count: int, share: Vector) -> Sparse | None:
        """Cells × the columns of Q: how much of each Q'Wy over the untreated rows a cell subtracts, through α̂."""
        effects = self.regression.effects
        return effects and dummies(cell, count).T.tocsr() @ effects.basis(share, self.groups)


def mean_gaps(
    model: FixedEffects, regression: Regression, untreated: Index, affected: Mask, traced: bool
) -> tuple[Part, Mask]:
    """Each affected cell's Σ v τ̂, where v is a row's share of the cell; and which rows have no prediction.

    Its error is Σ v ε − p'(Z̃'WZ̃)⁻¹ Z̃'W ε, where p is the cell's mean of z less its units' untreated means of z.
    So the columns of the scores are the cells' own terms, and then the first stage's moments.
    """
    first = Prediction(model, regression, untreated, np.flatnonzero(affected[model.cohort, model.period]))
    rows, identified, count = first.treated, first.identified(), int(affected.sum())
    cell = (np.cumsum(affected).reshape(affected.shape) - 1)[model.cohort[rows], model.period[rows]]
    total = np.bincount(cell, model.weight[rows] * identified, count)
    share = model.weight[rows] * identified / np.where(total > 0, total, 1)[cell]

    coefficients, residual = regression.fit(model.outcome[untreated])
    effect = first.gaps(model.outcome, coefficients)
    value = np.where(total > 0, np.bincount(cell, share * effect, count), np.nan)
    trend = first.gaps(model.trend, regression.fit(model.trend[untreated])[0])

    # The conservative variance of their Theorem 3: what differs from the cell's mean effect counts as noise.
    typical = np.bincount(cell, share**2 * effect, count) / np.maximum(np.bincount(cell, share**2, count), 1e-300)
    clusters = model.panel.n_clusters
    own = csr_array((share * (effect - typical[cell]), (model.cluster[rows], cell)), shape=(clusters, count))
    on_effects, effects = first.on_effects(cell, count, share), regression.effects
    if (spanning := regression.effect_scores(residual, model.cluster[untreated], clusters)) is not None:
        own = own - spanning @ csr_array(on_effects).T  # where the absorbed effects do not lie within the clusters
    scores = hstack([own, regression.scores(residual, model.cluster[untreated], clusters)], format="csr")

    predictors = np.zeros((count, len(coefficients)))
    predictors[:, : first.design.shape[1]] = summed(first.design, cell, count, share).toarray()
    if on_effects is not None:
        predictors -= (on_effects @ regression.absorbed).toarray()
    loading = hstack([sparse_identity(count), csr_array(-regression.solve(predictors.T).T)])

    def respond(outcomes: Sparse) -> Sparse:
        gap = summed(outcomes[rows], cell, count, share)
        if effects is not None and on_effects is not None:
            gap = gap - on_effects @ (effects.basis(regression.weight).T.tocsr() @ outcomes[untreated])
        return vstack([gap, regression.moments(outcomes[untreated])])

    def on_rows(weights: Vector) -> Vector:
        found = _on_untreated(model, regression, untreated, weights[count:])
        found[rows] = share * weights[cell]
        if effects is not None and on_effects is not None:
            found[untreated] -= effects.basis(regression.weight) @ (weights[:count] @ on_effects)
        return found

    unidentified = np.zeros(len(model.outcome), dtype=bool)
    unidentified[rows[~identified]] = True
    cell_trend = np.bincount(cell, share * trend, count).astype(float)
    return Part(
        value, cell_trend, scores, loading, respond if model.parties else None, on_rows if traced else None
    ), unidentified


def lead_coefficients(model: FixedEffects, regression: Regression, untreated: Index, lead: Index, count: int) -> Part:
    """For each cell before adoption, the coefficient of its `lead`, or zero where that is negative."""
    coefficients, residual = regression.fit(model.outcome[untreated])
    pick = dummies(np.where(lead < 0, -1, lead + len(coefficients) - count), len(coefficients))
    value = pick @ np.where(regression.identified, coefficients, np.nan)
    scores = regression.scores(residual, model.cluster[untreated], model.panel.n_clusters)
    trend, loading = pick @ regression.fit(model.trend[untreated])[0], regression.solve(pick.T.toarray()).T
    on_rows = partial(_on_untreated, model, regression, untreated)
    return Part(value, trend, scores, loading, lambda outcomes: regression.moments(outcomes[untreated]), on_rows)


def _on_untreated(model: FixedEffects, regression: Regression, untreated: Index, on_moments: Vector) -> Vector:
    weights = np.zeros(len(model.outcome))
    weights[untreated] = regression.row_weights(on_moments)
    return weights
