"""`CohortSummary`: what is known of a sample by cohort and period, whether or not its units are in memory."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from didnb.arrays import Index, Label, Mask, Matrix, Vector
from didnb.data.sample_flow import Step
from didnb.data.structure import PLAIN, Structure
from didnb.data.tally import Tally
from didnb.notes import Note
from didnb.spec import Spec

NEVER = "never"


class Means(NamedTuple):
    """Cohorts × periods: the weighted mean outcome (NaN where nobody is seen), total weight and rows."""

    outcome: Matrix
    weight: Matrix
    rows: Matrix


class CohortSummary(ABC):
    """Nothing here is of the data's size. `Panel` has the units too, and `Summary` stands for a Dask frame's."""

    spec: Spec
    times: Vector
    period_labels: pd.Index
    cohorts: Vector  # adoption times, ascending; infinite for the never-treated
    cohort_labels: tuple[Label, ...]
    notes: tuple[Note, ...]
    flow: tuple[Step, ...]
    structure: Structure = PLAIN

    @property
    @abstractmethod
    def sizes(self) -> Index:
        """The units in each cohort."""

    @property
    @abstractmethod
    def cohort_weights(self) -> Vector:
        """What each cohort counts for in cohort shares."""

    @property
    @abstractmethod
    def means(self) -> Means: ...

    @property
    @abstractmethod
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest outcome."""

    @property
    @abstractmethod
    def n_clusters(self) -> int: ...

    @property
    @abstractmethod
    def is_balanced(self) -> bool: ...

    @property
    @abstractmethod
    def varying_covariates(self) -> list[str]: ...

    @property
    @abstractmethod
    def weight_varies(self) -> bool: ...

    @property
    @abstractmethod
    def clusters_by_cohort(self) -> Index:
        """How many clusters have a unit in each cohort."""

    @property
    @abstractmethod
    def squared_cluster_weights(self) -> Vector:
        """For each cohort, the sum over clusters of the square of their total weight in it."""

    @abstractmethod
    def tally_of(self, cohorts: Index) -> Tally:
        """The units of these cohorts."""

    @abstractmethod
    def centred(self) -> Self:
        """The sample less its `offset`, which no estimate depends on."""

    @property
    def changing_covariates(self) -> list[str]:
        """Those that vary over time, and so could be changed by the treatment. The period itself cannot."""
        return [name for name in self.varying_covariates if name.casefold() != self.spec.time.casefold()]

    @property
    def effective_by_cohort(self) -> Vector:
        return np.asarray(self.cohort_weights**2 / self.squared_cluster_weights)

    @property
    def n_units(self) -> int:
        return int(self.sizes.sum())

    @property
    def n_rows(self) -> int:
        return self.flow[-1].rows

    @property
    def is_cross_sections(self) -> bool:
        return self.spec.unit is None

    @property
    def noun(self) -> str:
        return "row" if self.is_cross_sections else "unit"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cohorts), len(self.times)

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
    def adopts(self) -> Mask:
        """For each cohort: whether it adopts after the first period, and by the last."""
        return np.asarray(self.treated[:, -1] & ~self.treated[:, 0])

    @property
    def last_unaffected(self) -> Mask:
        """Cohorts × periods: each treated cohort's last period before adoption and anticipation."""
        unaffected = self.event_time < -self.spec.anticipation
        is_last = np.arange(len(self.times)) == unaffected.sum(axis=1, keepdims=True) - 1
        return np.asarray(is_last & np.isfinite(self.event_time))

    @property
    def rounding_floor(self) -> float:
        """A standard error below this is rounding error, not sampling error."""
        low, high = self.extremes
        return 2e-16 * max(high, -low) + 1e-12 * (high - low)

    @cached_property
    def offset(self) -> float:
        """What to subtract from an outcome that lies far from zero, whose sums would lose the digits that vary."""
        return offset_for(*self.extremes)

    @property
    def counts_periods(self) -> bool:
        """Whether a step of 1 in event time is one period of the data."""
        return bool(np.allclose(np.diff(self.times), 1))

    def labels_of(self, cohorts: Index) -> pd.Index:
        """The user's labels for these cohorts, in the narrowest type that holds them."""
        used, where = np.unique(cohorts, return_inverse=True)
        return pd.Index([self.cohort_labels[cohort] for cohort in used], tupleize_cols=False)[where]


def offset_for(low: float, high: float) -> float:
    return (low + high) / 2 if max(high, -low) > 100 * (high - low) else 0.0
