"""The basic quantities are sums of the outcomes, so noise can be borrowed and resampled as for a linear estimator.

A count's noise grows with its mean. So what is pooled is the outcome over an untreated mean μ, with weights wμ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from didnb.arrays import Index, Sparse, Vector, sparse_from
from didnb.data.panel import Panel
from didnb.estimation.small_sample import Linear, borrowing, noise_with_scores
from didnb.inference.noise import Noise
from didnb.inference.regression import scaled
from didnb.methods.poisson.model import Poisson
from didnb.methods.poisson.stacks import Stack, entries

LEAST = 1e-4  # of the typical mean, so that nothing is divided by zero
LOWEST = 0.1  # the quantile of the units' levels below which they count alike


@dataclass(frozen=True, eq=False)
class Linearised:
    panel: Panel
    cell_at: Index  # cohorts × periods: the number of each cell that has a dummy
    count: int  # of the cells
    base_rows: Sequence[Stack]  # those of the untreated regression
    own_rows: Sequence[Stack]  # of the cells that have a dummy
    idle_rows: Sequence[Stack]  # the rest
    base: Poisson

    def response(self) -> Sparse:
        """(The cells' ȳ, the untreated rows' scores) × rows. A row counts w / Σw in the first, or wz in the second."""
        row_of, parts = self.panel.row_numbers(), []
        for stack in self.base_rows:
            rows, on_scores = row_of[stack.period[:, None], stack.units], stack.x * stack.w[:, None]
            parts.append(entries(on_scores[:, None], self.count + stack.columns()[..., None], rows[:, None, None]))
        for stack in self.own_rows:
            rows = row_of[stack.period[:, None], stack.units]
            parts.append(entries(stack.share, self.cell_at[stack.places][:, None], rows))
        return sparse_from(parts, (self.count + self.base.coefficients.size, self.panel.n_rows))

    def untreated_means(self) -> Vector:
        means, row_of = np.empty(self.panel.n_rows), self.panel.row_numbers()
        for stack in (*self.base_rows, *self.own_rows, *self.idle_rows):
            means[row_of[stack.period[:, None], stack.units]] = stack.mean(self.base.coefficients)
        typical = self.panel.long(self.panel.outcome).mean()
        return np.clip(means, LEAST * typical, typical / LEAST)

    def small_sample_noise(self, scores: Sparse, floor: Vector) -> Noise | None:
        """None if no cluster needs to borrow."""
        panel, covariates = self.panel, self.base.coefficients.shape[1] - 1
        levels_cancel = panel.is_balanced and not (covariates or panel.weight_varies)
        mean = self._own_means() if levels_cancel else self.untreated_means()
        weight = panel.long(panel.weight) * mean
        ratios = panel.wide(panel.long(panel.outcome) / mean)
        if (parties := borrowing(replace(panel, outcome=ratios, weight=panel.wide(weight / weight.mean())))) is None:
            return None
        response = self.response()
        estimator = Linear(lambda values: response @ scaled(values, mean), levels_cancel, spent=covariates)
        return noise_with_scores(parties, estimator, scores, floor)

    def _own_means(self) -> Vector:
        """The comparison group's path, times the cohort's untreated level, times the unit's level within its cohort.

        The regression's own level for a cohort can rest on one period, which is too noisy for a cohort of one.
        """
        panel, means = self.panel, self.panel.means.outcome
        path, before = panel.wide(self.untreated_means())[:, -1], panel.event_time < -panel.spec.anticipation
        of_cohort = (means * before).sum(axis=1) / (before @ path)
        of_unit = panel.outcome.sum(axis=0) / np.maximum(means.sum(axis=1), 1e-300)[panel.cohort_of]
        level = of_cohort[panel.cohort_of] * of_unit
        # A few units with a level near zero would otherwise decide how noise depends on size.
        return np.outer(path, np.maximum(level, np.quantile(level[level > 0], LOWEST))).ravel()
