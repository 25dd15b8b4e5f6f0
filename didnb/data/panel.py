"""`Panel`: validated data, from which every method starts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from didnb.arrays import Array, Index, Label, Mask, Matrix, Sparse, Vector
from didnb.data.columns import sorting
from didnb.data.covariates import Variable, design
from didnb.data.rows import Step
from didnb.notes import Note, counted, first_few, some
from didnb.spec import Spec
from didnb.spec.formula import parse

NEVER = "never"


class Means(NamedTuple):
    """Cohorts × periods: the weighted mean outcome (NaN where nobody is seen), total weight and rows."""

    outcome: Matrix
    weight: Matrix
    rows: Matrix


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Units are sorted by cohort, so that a cohort, or everyone adopting after a date, is a slice.

    Values are stored as periods × units. What does not vary over time has a single row instead. In
    cross-sections every observation is a unit, all values have a single row, and `period_of` dates them.
    """

    spec: Spec
    times: Vector
    period_labels: pd.Index
    cohorts: Vector  # adoption times, ascending; infinite for the never-treated
    cohort_labels: tuple[Label, ...]
    cohort_of: Index
    names: pd.Index
    outcome: Matrix  # zero where not seen
    weight: Matrix  # averaging one
    seen: Mask | None  # None unless the panel is unbalanced
    period_of: Index | None
    cluster_of: Index | None
    cluster_names: pd.Index | None
    variables: tuple[Variable, ...]  # the columns that the covariate formula uses
    notes: tuple[Note, ...]
    flow: tuple[Step, ...]
    dates: Vector | None = None  # each unit's own adoption time, even where that is after the sample
    times_read: Vector | None = None  # with the periods in which no row is usable
    # In those periods, a treatment that switches off or has levels; NaN if not recorded. Cohorts are by first change.
    history: Matrix | None = None
    marked: Mask | None = None  # the units for which a method's own condition holds

    @property
    def n_units(self) -> int:
        return len(self.cohort_of)

    @cached_property
    def dose(self) -> Matrix | None:
        """`history`, laid out like `outcome`."""
        if self.history is None or self.times_read is None or self.period_of is not None:
            return self.history
        return np.asarray(self.history[np.isin(self.times_read, self.times)])

    @property
    def n_rows(self) -> int:
        return self.flow[-1].rows

    @property
    def n_clusters(self) -> int:
        return self.n_units if self.cluster_names is None else len(self.cluster_names)

    @property
    def noun(self) -> str:
        return "unit" if self.period_of is None else "row"

    @property
    def is_balanced(self) -> bool:
        return self.seen is None and self.period_of is None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cohorts), len(self.times)

    @cached_property
    def bounds(self) -> Index:
        """Cohort g is the units from `bounds[g]` up to `bounds[g + 1]`."""
        return np.searchsorted(self.cohort_of, np.arange(len(self.cohorts) + 1))

    @property
    def sizes(self) -> Index:
        return np.diff(self.bounds)

    def members(self, cohort: int) -> slice:
        return slice(self.bounds[cohort], self.bounds[cohort + 1])

    @cached_property
    def event_time(self) -> Matrix:
        """Cohorts × periods: t - g, rounded so that fractional periods line up across cohorts."""
        decimals = 5 - int(np.floor(np.log10(np.diff(self.times).min())))
        distance = np.minimum(self.times - self.cohorts[:, None], 1e15)
        return np.asarray(np.round(distance, max(decimals, 0)) + 0.0)  # adding zero turns -0 into 0

    @property
    def treated(self) -> Mask:
        """Cohorts × periods: whether the cohort has adopted."""
        return self.event_time >= 0

    @property
    def last_unaffected(self) -> Mask:
        """Cohorts × periods: each treated cohort's last period before adoption and anticipation."""
        unaffected = self.event_time < -self.spec.anticipation
        is_last = np.arange(len(self.times)) == unaffected.sum(axis=1, keepdims=True) - 1
        return np.asarray(is_last & np.isfinite(self.event_time))

    @property
    def rounding_floor(self) -> float:
        """A standard error below this is rounding error, not sampling error."""
        low, high = self._extremes
        return 2e-16 * max(high, -low) + 1e-12 * (high - low)

    @cached_property
    def offset(self) -> float:
        """What to subtract from an outcome that lies far from zero, whose sums would lose the digits that vary."""
        low, high = self._extremes
        return (low + high) / 2 if max(high, -low) > 100 * (high - low) else 0.0

    def take(self, units: Index) -> "Panel":
        """Some units of a balanced panel, in this order. They must stay sorted by cohort, and leave none empty."""
        return replace(
            self,
            cohort_of=self.cohort_of[units],
            names=self.names[units],
            outcome=self.outcome.take(units, axis=1),
            weight=self.weight.take(units, axis=1),
            cluster_of=None if self.cluster_of is None else self.cluster_of[units],
            variables=tuple(one._replace(values=one.values.take(units, axis=1)) for one in self.variables),
            dates=None if self.dates is None else self.dates[units],
            marked=None if self.marked is None else self.marked[units],
        )

    def centred(self) -> "Panel":
        """The panel less its `offset`, which no estimate depends on."""
        if not self.offset:
            return self
        outcome = self.outcome - self.offset
        return replace(self, outcome=outcome if self.seen is None else outcome * self.seen)

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        values = self.outcome if self.seen is None else self.outcome[self.seen]
        return float(values.min()), float(values.max())

    @property
    def counts_periods(self) -> bool:
        """Whether a step of 1 in event time is one period of the data."""
        return bool(np.allclose(np.diff(self.times), 1))

    @property
    def seen_weight(self) -> Matrix:
        """The weight of each entry of `outcome`, and zero where it is not seen."""
        return np.broadcast_to(self.weight, self.outcome.shape) if self.seen is None else self.weight * self.seen

    def seen_in(self, units: Index | slice) -> Mask:
        """Periods × these units: when each is observed."""
        if self.period_of is not None:
            return np.asarray(np.arange(len(self.times))[:, None] == self.period_of[units])
        return np.ones(self.outcome[:, units].shape, dtype=bool) if self.seen is None else self.seen[:, units]

    @cached_property
    def unit_weight(self) -> Vector:
        """What a unit counts for in cohort shares: its first weight if balanced, and its mean otherwise."""
        if self.seen is None or len(self.weight) == 1:
            return np.asarray(self.weight[0])
        return np.asarray(self.seen_weight.sum(axis=0) / self.seen.sum(axis=0))

    def totals(self, values: Array) -> Matrix:
        """Cohorts × periods: the sum of values that are laid out like `outcome`."""
        if self.period_of is None:
            return np.add.reduceat(values, self.bounds[:-1], axis=1, dtype=float).T
        cell = self.cohort_of * len(self.times) + self.period_of
        return np.bincount(cell, values[0], self.shape[0] * self.shape[1]).astype(float).reshape(self.shape)

    @cached_property
    def means(self) -> Means:
        weight = self.totals(self.seen_weight)
        count = self.totals(np.broadcast_to(1.0, self.outcome.shape) if self.seen is None else self.seen)
        outcome = self.centred().outcome
        total = self.totals(outcome * self.weight if self.spec.weights else outcome)
        mean = np.divide(total, weight, out=np.full(self.shape, np.nan), where=weight > 0)
        return Means(mean + self.offset, weight, count)

    def long(self, values: Array) -> Array:
        """Values laid out like `outcome` (or broadcasting to that), as one entry for each row of data."""
        full = np.broadcast_to(values, self.outcome.shape)
        return full.ravel() if self.seen is None else full[self.seen]

    def long_index(self) -> tuple[Index, Index]:
        """The unit and the period of each row, in the order of `long`."""
        period = np.arange(len(self.times))[:, None] if self.period_of is None else self.period_of
        return self.long(np.arange(self.n_units)), self.long(period)

    def row_numbers(self) -> Index:
        """Periods × units: where each entry is in the order of `long`. It means nothing where a unit is not seen."""
        if self.seen is not None:
            return np.asarray(np.cumsum(self.seen).reshape(self.seen.shape) - 1)
        return np.broadcast_to(np.arange(self.n_rows).reshape(self.outcome.shape), (len(self.times), self.n_units))

    @property
    def varying_covariates(self) -> list[str]:
        return [variable.name for variable in self.variables if len(variable.values) > 1]

    def covariates(
        self, by_row: bool, sparse: bool = False, all_levels: bool = False
    ) -> tuple[Matrix | Sparse, list[str]]:
        """The covariates of each row, or of each unit where they do not vary, and the columns' names."""
        variables = [v._replace(values=self.long(v.values) if by_row else v.values[0]) for v in self.variables]

        def whose(observations: Index) -> str:
            return self.listed(np.unique(self.long_index()[0][observations]) if by_row else observations)

        return design(parse(self.spec.covariates), variables, whose, sparse, all_levels)

    def named(self, units: Index | slice) -> tuple[str, ...]:
        labels = self.names[units]
        names = first_few(labels[sorting(labels)])
        return names if self.period_of is None else tuple(f"row {name}" for name in names)

    def listed(self, units: Index | slice) -> str:
        """'12 units (a, b, c, d, e and 7 more)'."""
        count = len(self.names[units])
        return f"{counted(count, self.noun)} ({some(self.named(units), count)})"

    def note(self, text: str, field: str | None, units: Index | slice, changes_sample: bool = False) -> Note:
        return Note(text, field, len(self.names[units]), self.named(units), changes_sample)

    def labels_of(self, cohorts: Index) -> pd.Index:
        """The user's labels for these cohorts, in the narrowest type that holds them."""
        used, where = np.unique(cohorts, return_inverse=True)
        return pd.Index([self.cohort_labels[cohort] for cohort in used], tupleize_cols=False)[where]
