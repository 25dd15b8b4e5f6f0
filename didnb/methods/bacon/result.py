"""`bacon` and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from didnb.arrays import Frame, Label
from didnb.data.cautions import small_samples, warn_of_changes
from didnb.data.panel import Panel
from didnb.display.numbers import format_for, number
from didnb.display.page import Block, Headline, Page, Picture, Table
from didnb.display.palette import BLUE, GREEN, ORANGE, PINK
from didnb.errors import DidError
from didnb.inference.estimates import Estimate
from didnb.methods.bacon.comparison import BaconComparison
from didnb.methods.bacon.decompose import Groups, two_by_twos, with_covariates
from didnb.methods.common import INSTEAD, find_label, require_balanced
from didnb.methods.fixed_effects import FixedEffects, static_fit, twfe_panel
from didnb.methods.result import Result
from didnb.methods.wording import Setting, effect_headline, sample_details
from didnb.notes import counted, show
from didnb.spec import Spec, SpecFields, resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = {
    "treated_vs_never": ("Treated vs never", BLUE, "o"),
    "earlier_vs_later": ("Earlier vs later", GREEN, "s"),
    "later_vs_earlier": ("Later vs earlier", ORANGE, "^"),
    "later_vs_always": ("Later vs always", PINK, "v"),
    "between": ("Between groups", BLUE, "o"),
    "within": ("Within groups", ORANGE, "D"),
}
ALREADY_TREATED = ["later_vs_earlier", "later_vs_always"]


def bacon(data: Frame, spec: Spec | None = None, **changes: Unpack[SpecFields]) -> "Bacon":
    """The two-way fixed effects coefficient as a weighted average of two-by-two comparisons.

    Goodman-Bacon (2021). The identity needs a balanced panel, and weights that do not change over time.
    """
    spec = resolve(spec, changes)
    panel, notes = twfe_panel(data, spec)
    _require_identity(panel)
    model, groups = FixedEffects(panel), Groups.of(panel)
    coefficient, regression = static_fit(model)
    adjusted = model.adjusts(regression)
    parts = with_covariates(groups, model) if adjusted else two_by_twos(groups)
    _require_adding_up(parts, float(coefficient.value[0]), panel)
    notes += [*model.notes(regression), *small_samples(panel, by_cohort=False, mended=True)]
    warn_of_changes(notes)
    order = parts.kind.map(list(KINDS).index).argsort(kind="stable")
    return Bacon(
        spec=spec,
        notes=tuple(notes),
        overall=coefficient.single(),
        _parts=parts.iloc[order].reset_index(drop=True),
        _groups=groups,
        _setting=Setting("Goodman-Bacon (2021)", sample_details(panel, adjusted=adjusted)),
    )


def _require_identity(panel: Panel) -> None:
    require_balanced(panel, "The decomposition adds up")
    if len(panel.weight) > 1:
        raise DidError(
            f"The decomposition does not add up when weights change over time, as `{panel.spec.weights}` does. "
            f"{INSTEAD}",
            "weights",
        )


def _require_adding_up(parts: pd.DataFrame, coefficient: float, panel: Panel) -> None:
    total = float(parts.weight @ parts.estimate)
    slack = (
        1e-6 * float(parts.weight @ parts.estimate.abs())
        + 1e-8 * float(np.ptp(panel.outcome))
        + 1e-12 * float(np.abs(panel.outcome).max())
    )
    if not (abs(total - coefficient) <= slack and abs(parts.weight.sum() - 1) < 1e-6):
        raise DidError(
            f"The comparisons add up to {total:.8g} and not to the coefficient, {coefficient:.8g}, so they are "
            "withheld. The covariates may be nearly collinear with the treatment. `twfe_weights` needs no such "
            "identity."
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bacon(Result):
    """Every comparison in a two-way fixed effects coefficient, which is `.overall`."""

    overall: Estimate
    _parts: pd.DataFrame  # with groups by number
    _groups: Groups
    _setting: Setting

    def _tabulate(self) -> pd.DataFrame:
        labels = [*self._groups.labels, None]
        named = {
            side: pd.Series([labels[g] for g in self._parts[side]], dtype=object) for side in ("treated", "control")
        }
        return self._parts.assign(**named).infer_objects()

    @property
    def by_kind(self) -> pd.DataFrame:
        """For each kind of comparison: how many there are, their total weight and their average estimate."""
        parts = self._parts.assign(total=self._parts.weight * self._parts.estimate, comparisons=1)
        sums = parts.groupby("kind", sort=False)[["comparisons", "weight", "total"]].sum()
        return sums.assign(estimate=sums.pop("total") / sums.weight).reset_index()

    def comparison(self, treated: Label, control: Label) -> BaconComparison:
        """One comparison, with the two groups' paths. `control` is a cohort, "never" or "always"."""
        pair = [
            find_label(self._groups.labels, "never" if label is None else label, "group")
            for label in (treated, control)
        ]
        parts = self._parts
        found = (parts.treated == pair[0]) & (parts.control == pair[1])
        found |= (parts.kind == "between") & (parts.treated == pair[1]) & (parts.control == pair[0])
        if not found.any():
            raise DidError(
                f"No comparison has {show(treated)} as treated and {show(control)} as control. `.table` lists them all."
            )
        part = parts[found].iloc[0]
        return BaconComparison(
            spec=self.spec,
            notes=self.notes,
            kind=part.kind,
            estimate=float(part.estimate),
            weight=float(part.weight),
            _groups=self._groups,
            _pair=(part.treated, part.control),
        )

    def _explain(self) -> list[str]:
        kinds = self.by_kind.set_index("kind")
        opening = (
            f"The two-way fixed effects coefficient on `{self.spec.outcome}`, {number(self.overall.estimate)}, is a "
            f"weighted average of {counted(len(self._parts), 'comparison')}."
        )
        figure = format_for(kinds.estimate)
        if "between" in kinds.index:
            within = f"{kinds.weight['within']:.1%}" if "within" in kinds.index else "None"
            return [
                f"{opening} {within} of the weight is on differences in the covariates within timing groups, which "
                "compare no adoption dates at all. The comparisons between groups average "
                f"{figure(kinds.estimate['between'])}."
            ]
        doubtful = kinds.index.isin(ALREADY_TREATED)
        if not doubtful.any():
            return [f"{opening} None of them uses an already-treated control group."]
        average, *clean = (
            figure(np.average(part.estimate, weights=part.weight))
            for part in (kinds[doubtful], kinds[~doubtful])
            if len(part)
        )
        return [
            f"{opening} Those with an already-treated control group have {kinds.weight[doubtful].sum():.1%} of the "
            f"weight and average {average}" + (f", against {clean[0]} for the rest." if clean else "."),
            "Such comparisons subtract any change in the control group's own effect, so they are biased when effects "
            "grow or fade.",
        ]

    def _page(self) -> Page:
        kinds = self.by_kind
        headlines = effect_headline("TWFE coefficient", self.overall, self.spec.level, self.notes)
        if "between" not in set(kinds.kind):
            share = kinds.weight[kinds.kind.isin(ALREADY_TREATED)].sum()
            headlines.append(Headline("Already-treated controls", f"{share:.1%}", "of the weight"))
        picture = Picture(
            self.plot, f"Scatterplot of each comparison's estimate against its weight. {self._explain()[0]}"
        )
        blocks: list[Block] = [
            picture,
            Table(kinds.assign(kind=[KINDS[kind][0] for kind in kinds.kind])),
            *self._folded(),
        ]
        return Page(
            f"Bacon decomposition for {self.spec.outcome}",
            self._setting.subtitle,
            blocks,
            headlines,
            self.notes,
        )

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Each comparison's estimate against its weight."""
        from didnb.display.scatter import weight_scatter

        labels = list(map(show, self._groups.labels))
        names = [
            f"{labels[a]} vs {labels[b]}" if a >= 0 else "within groups"
            for a, b in zip(self._parts.treated, self._parts.control, strict=True)
        ]
        return weight_scatter(
            self._parts,
            KINDS,
            names,
            ("TWFE", self.overall.estimate),
            f"Estimate for {self.spec.outcome}",
            ax,
        )
