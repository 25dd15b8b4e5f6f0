"""Effects averaged along one dimension: `Aggregation`, and what an event study shares with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from didnb.arrays import Frame, Vector
from didnb.display.page import Block, Headline, Page, Picture
from didnb.errors import DidError
from didnb.inference.estimates import Estimate, Estimates
from didnb.methods.result import Result
from didnb.methods.truth import true_averages
from didnb.methods.weights import CellWeights
from didnb.methods.wording import Setting, effect_headline, effect_sentence, format_of, inference_words, interval_words
from didnb.notes import show, trusted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLES = {
    "simple": "Average effect on {}",
    "cohort": "Effect on {} by cohort",
    "calendar": "Effect on {} by period",
    "cumulative": "Cumulative effect on {}",
    "event": "Event study of {}",
}
OVERALL = {
    "simple": "Overall effect, over treated unit-periods",
    "cohort": "Overall effect, over treated units",
    "calendar": "Overall effect, over periods",
    "cumulative": "Total effect",
    "event": "Overall effect, over event times",
    "combination": "Weighted sum",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Aggregation(Result):
    """Averages of ATT(g,t) cells, one in each row of `.table`, with their summary in `.overall`."""

    kind: str
    _keys: pd.DataFrame
    _estimates: Estimates
    _overall: Estimates
    _setting: Setting
    _averaged: str  # over what, for the explanation
    _overall_name: str = ""
    _weights: CellWeights | None = None

    @cached_property
    def overall(self) -> Estimate:
        """The single summary effect."""
        return self._overall.single()

    @property
    def covariance(self) -> pd.DataFrame:
        """The analytic covariance of the rows of `.table`."""
        index = pd.Index(self._keys.iloc[:, 0]) if self._keys.shape[1] else None
        return pd.DataFrame(self._estimates.covariance(), index=index, columns=index)

    @property
    def weights(self) -> pd.DataFrame:
        """Each cell's `weight` in its row of `.table`, and its `overall_weight` in `.overall`."""
        return self._cell_weights().table()

    def _cell_weights(self) -> CellWeights:
        if self._weights is None:
            raise DidError(
                f"These estimates ({self._setting.method}) are not averages of ATT(g,t) cells, so they have no weights."
            )
        return self._weights

    def _tabulate(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self._keys.items()) | self._estimates.columns())

    def _explain(self) -> list[str]:
        if self.kind == "combination":
            found = format_of(self.overall)(self.overall.estimate)
            return [f"{self._averaged} is {found} ({interval_words(self.overall, self.spec.level)}).", self._inference]
        sentences = [effect_sentence(self._averaged, self.spec, self.overall, self._setting.assumption)]
        if len(self._table) > 1 and trusted(self.notes) and not np.isnan(self._table.band_low).all():
            clear = self._table[(self._table.band_low > 0) | (self._table.band_high < 0)]
            noun = "cohorts" if self.kind == "cohort" else "periods"
            sentences.append(f"The simultaneous band excludes zero for {len(clear)} of the {len(self._table)} {noun}.")
        return [" ".join(sentences), self._inference]

    @property
    def _inference(self) -> str:
        return inference_words(self.spec, self.notes, self._overall)

    @property
    def _title(self) -> str:
        return TITLES.get(self.kind, "Combined effect on {}").format(self.spec.outcome)

    def _page(self) -> Page:
        blocks: list[Block] = [*self._folded()]
        if len(self._table) > 1:
            blocks.insert(0, Picture(self.plot, f"{self._title}, with intervals. {self._explain()[0]}"))
        return Page(self._title, self._setting.subtitle, blocks, self._headlines(), self.notes)

    def _headlines(self) -> list[Headline]:
        return effect_headline(self._overall_name or OVERALL[self.kind], self.overall, self.spec.level, self.notes)

    def _truth(self, data: Frame) -> Vector:
        return true_averages(data, self.spec, self._weights, self._keys)

    def plot(self, ax: "Axes | None" = None, truth: Frame | None = None) -> Any:
        """Draw the estimates. `truth` is data from `simulate`, whose true effects are drawn beside them."""
        from didnb.display import figures, intervals

        ax, table = figures.axes_for(ax, (7.6, 3.4)), self._table
        x = np.arange(len(table), dtype=float)
        entries = intervals.by_role(ax, x, table, np.full(len(x), "Effect")) + intervals.bar_key(self.spec.level)
        if len(x) > 1 and self.kind != "cumulative":
            overall = self.overall
            entries += intervals.overall_strip(
                ax, -0.5, len(x) - 0.5, overall.estimate, overall.conf_low, overall.conf_high
            )
        if truth is not None:
            entries += intervals.truth_marks(ax, x, self._truth(truth))
        figures.period_ticks(ax, x, list(map(show, self._keys.iloc[:, 0])) if self._keys.shape[1] else ["Overall"])
        ax.set_xlim(-0.5, len(x) - 0.5)
        axis = {"cohort": "Cohort", "calendar": "Period", "cumulative": "Period"}.get(self.kind, "")
        figures.label(
            ax,
            axis,
            f"{'Cumulative effect' if self.kind == 'cumulative' else 'Effect'} on {self.spec.outcome}",
        )
        figures.legend(ax, entries, "Each effect is relative to the cohort's last untreated period.")
        return figures.drawn(ax)
