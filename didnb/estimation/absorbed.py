"""Which fixed effects a regression has, and how each is taken out.

The largest is absorbed exactly. Other large ones are solved block by block, and small ones are columns like any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from didnb.arrays import Index, Sparse, Vector, dummies
from didnb.data import limits
from didnb.data.panel import Panel
from didnb.data.structure import crossed
from didnb.errors import DidError
from didnb.inference.block_regression import BlockRegression
from didnb.inference.regression import Regression
from didnb.inference.within import Groups

FEW_LEVELS = 300


class Effect(NamedTuple):
    code: Index  # of each row
    levels: int
    is_stratum: bool = False

    def lies_within(self, other: Index) -> bool:
        return Groups(self.code, self.levels).lie_within(other)


@dataclass(frozen=True, eq=False)
class Absorbed:
    """`groups` is the first of the `effects`, or None if they are all columns."""

    effects: Sequence[Effect]
    groups: Groups | None
    large: Sequence[Effect]
    small: Sequence[Effect]

    @classmethod
    def of(cls, panel: Panel, levels: bool = True, also: Sequence[Effect] = ()) -> "Absorbed":
        """Without `levels`, a panel's units get no effects of their own."""
        structure, (unit, period) = panel.structure, panel.long_index()
        strata = [Effect(*crossed([panel.long(one.values), period]), is_stratum=True) for one in structure.strata]
        chosen = [Effect(*crossed([panel.long(one.values) for one in effect])) for effect in structure.effects]
        own = Effect(unit, panel.n_units)
        if structure.unit_trends:
            first = own
        elif chosen:
            first = max(chosen + strata, key=lambda effect: effect.levels)
        elif levels and (panel.period_of is None or has_cluster_effects(panel)):
            first = own if panel.period_of is None else Effect(panel.cluster_index, panel.n_clusters)
        else:
            first = None
        others = [effect for effect in (*chosen, *strata, *also) if effect is not first]
        if first is not None and (chosen or strata):  # such as states within which the units lie
            others = [effect for effect in others if not first.lies_within(effect.code)]
        usual = [Effect(period, len(panel.times))] * (not chosen and not strata)
        cohorts = [Effect(panel.cohort_of[unit], len(panel.cohorts))] * (first is None)
        groups = first and Groups(first.code, first.levels, panel.times[period] if structure.unit_trends else None)
        large = [effect for effect in others if effect.levels > FEW_LEVELS]
        small = [*usual, *(effect for effect in others if effect.levels <= FEW_LEVELS), *cohorts]
        return cls([*filter(None, [first]), *large, *small], groups, large, small)

    @property
    def leading(self) -> int:
        return sum(effect.levels for effect in self.large)

    @cached_property
    def columns(self) -> Sparse:
        """Rows × dummies. A small effect lacks its first level, unless nothing else gives a constant."""
        has_constant = [self.groups is not None or effect is not self.small[-1] for effect in self.small]
        parts = [dummies(effect.code, effect.levels) for effect in self.large]
        parts += [
            dummies(one.code - drop, one.levels - drop) for one, drop in zip(self.small, has_constant, strict=True)
        ]
        if not parts:
            return csr_array((len(self.effects[0].code), 0))
        return parts[0] if len(parts) == 1 else hstack(parts, format="csr")

    def regression(self, design: Sparse, weight: Vector, rows: Index | None = None) -> Regression:
        """`design` begins with `columns`."""
        require_few_columns(design.shape[1] - self.leading)
        groups = self.groups
        if rows is not None:
            design, weight, groups = design[rows], weight[rows], groups and groups.take(rows)
        if self.leading:
            return BlockRegression(design, weight, groups, self.leading)
        return Regression(design, weight, groups)

    def nested_rank(self, cluster: Index, weight: Vector) -> int:
        """How many of the effects lie within the clusters. Strata are not counted among them."""
        nested = [effect for effect in self.effects if not effect.is_stratum and effect.lies_within(cluster)]
        if len(nested) < 2:
            return int(np.count_nonzero(np.bincount(nested[0].code, weight))) if nested else 0
        alone = Absorbed(nested, Groups(*nested[0][:2]), nested[1:], ())
        regression = alone.regression(alone.columns, weight)
        return regression.rank + regression.absorbed_rank


def has_cluster_effects(panel: Panel) -> bool:
    """In cross-sections, clusters can stand for units if each adopts at one date, and most are sampled again."""
    if panel.cluster_of is None or panel.period_of is None:
        return False
    own = Effect(panel.cluster_of, panel.n_clusters)
    waves = np.bincount(np.unique(own.code * len(panel.times) + panel.period_of) // len(panel.times))
    return own.lies_within(panel.cohort_of) and bool(np.median(waves) > 1)


def require_few_columns(count: int) -> None:
    if count > limits.REGRESSORS:
        raise DidError(
            f"This regression has {count:,} columns, past the limit of {limits.REGRESSORS:,}. Use coarser periods or "
            "fewer covariates, or give categories as `fixed_effects`. `att_gt` has room for more cohorts and periods."
        )
