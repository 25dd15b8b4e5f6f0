"""`EventStudy`: effects by time since adoption, whichever method estimated them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from didnb.arrays import Frame, Index, Mask, Vector
from didnb.display.numbers import format_for, signed
from didnb.display.page import Page, Picture
from didnb.errors import require_number
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import Noise
from didnb.inference.wald import wald
from didnb.methods.common import find_label, whole_if_possible
from didnb.methods.composition import Composition, split_change
from didnb.methods.effects import Aggregation
from didnb.methods.outside import outside_estimates
from didnb.methods.pretest import Pretest
from didnb.methods.wording import Setting, effect_sentence
from didnb.spec import Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EventStudy(Aggregation):
    """Effects by event time, which is 0 in the period of adoption. Leads are those before it."""

    kind: str = "event"
    _is_reference: Mask
    _overall_weights: Vector  # on the rows
    _trend: Vector  # the estimates that a linear difference in trends, of slope one, would give
    _base: str  # what the estimates are relative to
    _cohorts: Index | None = None  # how many stand behind each row
    _pooled_ends: bool = False
    # Where the leads are not relative to one reference period: the same study with leads that are.
    _rebased: "Callable[[], EventStudy] | None" = None

    @classmethod
    def from_estimates(
        cls,
        event_time: ArrayLike,
        estimate: ArrayLike,
        covariance: ArrayLike,
        reference: float = -1,
        *,
        outcome: str = "outcome",
        level: float = 0.95,
    ) -> "EventStudy":
        """Wrap estimates made elsewhere, each relative to event time `reference`, which may be left out of them."""
        spec = Spec(outcome=outcome, time="time", cohort="cohort", level=level)
        times, value, matrix = outside_estimates(event_time, estimate, covariance, reference)
        estimates = Estimates(value, sparse_identity(len(value)), Noise.of(matrix), spec.level)
        after = (times >= 0) / (times >= 0).sum()
        return cls(
            spec=spec,
            notes=(),
            _keys=pd.DataFrame({"event_time": whole_if_possible(times)}),
            _estimates=estimates,
            _overall=estimates.combine(after[None, :]),
            _overall_weights=after,
            _is_reference=times == reference,
            _trend=times - reference,
            _base=f"Relative to event time {signed(reference)}.",
            _setting=Setting("Estimates made elsewhere"),
            _averaged="Averaged over event times",
        )

    @property
    def _event_time(self) -> Vector:
        return np.asarray(self._keys.event_time, dtype=float)

    @property
    def _is_lead(self) -> Mask:
        return (self._event_time < -self.spec.anticipation) & ~self._is_reference & ~np.isnan(self._estimates.value)

    def _tabulate(self) -> pd.DataFrame:
        table = super()._tabulate()
        return table if self._cohorts is None else table.assign(cohorts=self._cohorts)

    def pretest(self, min_event: float | None = None) -> Pretest:
        """Wald test that the leads, from event time `min_event` on, are all zero."""
        earliest = -np.inf if min_event is None else require_number("min_event", min_event)
        leads = self._is_lead & (self._event_time >= earliest)
        test = wald(self._estimates.take(leads), self._trend[leads])
        return Pretest._from(
            test,
            float(self._overall_weights @ self._trend),
            spec=self.spec,
            notes=self.notes,
            _subtitle=self._setting.subtitle,
            _denominator_df=self._estimates.df,
        )

    def composition(self, e1: float, e2: float) -> Composition:
        """Split the change from event time `e1` to `e2` into dynamics and changes in which cohorts are averaged."""
        cells = self._cell_weights()
        first, second = (
            cells.by_row[[find_label(self._event_time.tolist(), e, "event time")]].nonzero()[1] for e in (e1, e2)
        )
        estimates, staying = split_change(cells, first, second)
        return Composition(
            spec=self.spec,
            notes=self.notes,
            _estimates=estimates,
            _between=(e1, e2),
            _staying=staying,
            _subtitle=self._setting.subtitle,
        )

    def _explain(self) -> list[str]:
        finding = effect_sentence(self._averaged, self.spec, self.overall, self._setting.assumption)
        return [f"{finding} {self._path()}".strip(), self._inference, *self.pretest()._explain()]

    def _path(self) -> str:
        effects = self._table[self._event_time >= 0].dropna(subset="estimate")
        if len(effects) < 2:
            return ""
        number = format_for(effects.estimate, effects.std_error)
        first, last = (
            f"{number(effects.estimate.iloc[i])} at event time {signed(effects.event_time.iloc[i])}" for i in (0, -1)
        )
        path = f"The estimate goes from {first} to {last}."
        if self._cohorts is not None and effects.cohorts.nunique() > 1:
            path += (
                f" The cohorts behind these points differ ({effects.cohorts.iloc[0]} at the first, "
                f"{effects.cohorts.iloc[-1]} at the last), so the path mixes dynamics with a change of cohorts."
            )
        return path

    def _page(self) -> Page:
        headlines = self._headlines() + self.pretest()._headlines()
        picture = Picture(self.plot, f"{self._title}: estimates and intervals by event time. {self._explain()[0]}")
        return Page(self._title, self._setting.subtitle, [picture, *self._folded()], headlines, self.notes)

    def plot(self, ax: "Axes | None" = None, truth: Frame | None = None) -> Any:
        """Draw the event study. `truth` is data from `simulate`, whose true effects are drawn beside it."""
        from didnb.display import figures, intervals

        ax, x, overall = figures.axes_for(ax), self._event_time, self.overall
        entries = intervals.by_role(
            ax, x, self._table, intervals.roles_of(x, self._is_reference, self.spec.anticipation)
        )
        entries += intervals.bar_key(self.spec.level)
        margin = 0.6 * intervals.spacing(x)
        start = intervals.adoption_line(ax, x, 0)
        entries += intervals.overall_strip(
            ax, start, x[-1] + margin, overall.estimate, overall.conf_low, overall.conf_high
        )
        if truth is not None:
            entries += intervals.truth_marks(ax, x, self._truth(truth))
        if self._cohorts is not None:
            intervals.counts_strip(ax, x, self._cohorts, "Cohorts")
        figures.period_ticks(ax, x, list(map(signed, x.tolist())), room=110)
        ax.set_xlim(x[0] - margin, x[-1] + margin)
        figures.label(ax, "Event time (periods since adoption)", f"Effect on {self.spec.outcome}")
        figures.legend(ax, entries, self._base)
        return figures.drawn(ax)
