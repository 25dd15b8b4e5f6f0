"""Split the coefficient into comparisons of two timing groups. Only the groups' means are needed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Matrix, Vector
from didnb.data.panel import Panel
from didnb.estimation.fixed_effects import FixedEffects

ALWAYS = "always"


@dataclass(frozen=True, eq=False)
class Groups:
    """The cohorts, with all that are treated throughout pooled into one."""

    labels: tuple[Label, ...]
    start: Index  # the first treated period: 0 if always, the number of periods if never
    share: Vector
    units: Index
    outcome: Matrix  # groups × periods
    of_cohort: Index
    times: Vector
    period_labels: pd.Index

    @classmethod
    def of(cls, panel: Panel) -> "Groups":
        start = (~panel.treated).sum(axis=1)
        of_cohort = np.maximum(np.arange(len(start)) - max((start == 0).sum() - 1, 0), 0)
        first = np.unique(of_cohort, return_index=True)[1]
        weight = np.add.reduceat(panel.means.weight, first)
        return cls(
            tuple(ALWAYS if start[g] == 0 else panel.cohort_labels[g] for g in first),
            start[first],
            weight[:, 0] / weight[:, 0].sum(),
            np.add.reduceat(panel.sizes, first),
            np.add.reduceat(panel.means.weight * panel.means.outcome, first) / weight,
            of_cohort,
            panel.times,
            panel.period_labels,
        )

    def window(self, treated: Index, control: Index) -> tuple[Index, Index]:
        """The periods (from, up to) in which the control group's status does not change."""
        later = self.start[control] > self.start[treated]
        return np.where(later, 0, self.start[control]), np.where(later, self.start[control], len(self.times))


def two_by_twos(groups: Groups) -> pd.DataFrame:
    """Each group against each other, over the window in which only the first adopts.

    A comparison's weight is proportional to both groups' shares and to the lengths of the windows before
    and after: Goodman-Bacon (2021), Theorem 1, with the common factors cancelled.
    """
    start, periods = groups.start, len(groups.times)
    treated, control = np.nonzero(((start > 0) & (start < periods))[:, None] & (start[:, None] != start))
    (first, last), switch = groups.window(treated, control), start[treated]
    running = np.cumsum(np.pad(groups.outcome - groups.outcome[:, :1], ((0, 0), (1, 0))), axis=1)

    def change(group: Index) -> Vector:
        before = (running[group, switch] - running[group, first]) / (switch - first)
        return np.asarray((running[group, last] - running[group, switch]) / (last - switch) - before)

    weight = groups.share[treated] * groups.share[control] * (switch - first) * (last - switch)
    kinds = [start[control] == periods, start[control] == 0, start[control] > switch]
    kind = np.select(kinds, ["treated_vs_never", "later_vs_always", "earlier_vs_later"], "later_vs_earlier")
    return pd.DataFrame(
        {
            "kind": kind,
            "treated": treated,
            "control": control,
            "estimate": change(treated) - change(control),
            "weight": weight / weight.sum(),
        }
    )


def with_covariates(groups: Groups, model: FixedEffects) -> pd.DataFrame:
    """One comparison between each two groups, and one for the variation within groups.

    What is left of the treatment after the fixed effects and covariates splits into its group-by-period
    means and the rest: Goodman-Bacon (2021), on controls. With that residual d and group shares n, the coefficient is
    cov(d, y) / var(d). A pair of groups k, l adds n_k n_l cov(d_k − d_l, y_k − y_l) to the numerator, over their mean
    paths, and likewise to the denominator. Each part's estimate is its ratio, and its weight its share of var(d).
    """
    regression = model.regression()
    left = regression.fit(model.treated.astype(float))[1]
    weight, shape = model.weight / model.weight.sum(), groups.outcome.shape
    cell = groups.of_cohort[model.cohort] * shape[1] + model.period
    between = np.bincount(cell, weight * left) / np.bincount(cell, weight)
    within, between = left - between[cell], between.reshape(shape)
    total = weight @ left**2

    earlier, later = np.triu_indices(shape[0], 1)
    swap = (groups.start[earlier] == 0) & (groups.start[later] < shape[1])
    treated, control = np.where(swap, later, earlier), np.where(swap, earlier, later)
    outcome = groups.outcome - groups.outcome.mean(axis=1, keepdims=True)
    variances, covariances = between @ between.T / shape[1], between @ outcome.T / shape[1]

    def of_gaps(products: Matrix) -> Vector:
        own = np.diag(products)
        gap = own[treated] + own[control] - products[treated, control] - products[control, treated]
        return np.asarray(groups.share[treated] * groups.share[control] * gap)

    variance = np.append(of_gaps(variances), weight @ within**2)
    covariance = np.append(of_gaps(covariances), weight @ (within * regression.within(model.outcome)))
    table = pd.DataFrame(
        {
            "kind": ["between"] * len(treated) + ["within"],
            "treated": np.append(treated, -1),
            "control": np.append(control, -1),
            "estimate": covariance / np.where(variance > 0, variance, 1),
            "weight": variance / total,
        }
    )
    return table[table.weight > 1e-16].reset_index(drop=True)
