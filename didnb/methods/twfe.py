"""Two-way fixed effects regressions, static and dynamic."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from didnb.arrays import Frame, Mask, Matrix, Vector
from didnb.data.cautions import small_samples, warn_of_changes
from didnb.data.panel import Panel
from didnb.display.numbers import signed
from didnb.display.page import Page
from didnb.errors import DidError, require_number
from didnb.methods.common import last_unaffected, no_variation, whole_if_possible
from didnb.methods.effects import Aggregation
from didnb.methods.event_study import EventStudy
from didnb.methods.fixed_effects import FixedEffects, Terms, static_fit, twfe_panel
from didnb.methods.truth import true_cells
from didnb.methods.wording import Setting, effect_headline, sample_details
from didnb.notes import Note, counted, some
from didnb.spec import Spec, SpecFields, resolve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHOD = "Two-way fixed effects"


def twfe(
    data: Frame,
    spec: Spec | None = None,
    *,
    dynamic: bool = False,
    reference: float | None = None,
    min_event: float | None = None,
    max_event: float | None = None,
    **changes: Unpack[SpecFields],
) -> "TWFE | EventStudy":
    """Regress the outcome on unit effects, period effects and being treated: y = α_i + λ_t + β D + x'γ + ε.

    With `dynamic=True` there is one dummy for each event time but `reference`, which is by default the last
    before adoption and anticipation. Event times beyond `min_event` or `max_event` are pooled into those ends.
    """
    spec = resolve(spec, changes)
    if not isinstance(dynamic, bool | np.bool_):
        raise DidError(f"`dynamic` must be True or False, not {dynamic!r}.")
    for name, value in (("reference", reference), ("min_event", min_event), ("max_event", max_event)):
        if value is not None and not dynamic:
            raise DidError(f"`{name}` applies to the event study. Set `dynamic=True`.")
        if value is not None and (require_number(name, value) < 0) == (name == "max_event"):
            raise DidError(f"`{name}` must be {'0 or more' if name == 'max_event' else 'negative'}, not {value}.")
    if min_event is not None and min_event >= -spec.anticipation:
        raise DidError(
            f"`min_event` must be below {-spec.anticipation}, or it would pool the anticipation periods with the leads."
        )
    panel, notes = twfe_panel(data, spec, dynamic)
    notes += small_samples(panel, by_cohort=dynamic, mended=True)
    result = _dynamic(panel, notes, reference, min_event, max_event) if dynamic else _static(spec, panel, notes)
    warn_of_changes(result.notes)
    return result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TWFE(Aggregation):
    """The coefficient of a static two-way fixed effects regression, in `.overall`."""

    kind: str = "twfe"

    def _explain(self) -> list[str]:
        return [
            *super()._explain(),
            "If effects change with time since adoption, or differ between cohorts, the coefficient need not be an "
            "average of them, and can even have the opposite sign. `did.bacon` and `did.twfe_weights` show why.",
        ]

    def _page(self) -> Page:
        headlines = effect_headline("Coefficient", self.overall, self.spec.level, self.notes)
        return Page(
            f"Regression of {self.spec.outcome} on being treated",
            self._setting.subtitle,
            self._folded(),
            headlines,
            self.notes,
        )

    def _truth(self, data: Frame) -> Vector:
        cells = true_cells(data, self.spec).query("event_time >= 0")
        return np.array([np.average(cells.effect, weights=cells.weight)])

    def plot(self, ax: "Axes | None" = None, truth: Frame | None = None) -> Any:
        """Draw the coefficient. `truth` is data from `simulate`, whose average true effect is drawn beside it."""
        from didnb.display.forest import forest

        true = None if truth is None else float(self._truth(truth)[0])
        return forest(["TWFE"], self._table, f"Effect on {self.spec.outcome}", self.spec.level, ax, true)


def _static(spec: Spec, panel: Panel, notes: list[Note]) -> TWFE:
    model = FixedEffects(panel)
    estimates, regression = static_fit(model)
    return TWFE(
        spec=spec,
        notes=(*notes, *model.notes(regression), *no_variation(estimates, np.array([False]), "coefficient")),
        _keys=pd.DataFrame(),
        _estimates=estimates,
        _overall=estimates,
        _setting=Setting(
            METHOD,
            sample_details(panel, adjusted=model.adjusts(regression)),
            "if trends would otherwise have been parallel and the effect is the same for all cohorts and periods",
        ),
        _averaged="With the regression's own weights, which can be negative",
    )


def _dynamic(
    panel: Panel, notes: list[Note], reference: float | None, low: float | None, high: float | None
) -> EventStudy:
    spec, model = panel.spec, FixedEffects(panel)
    present = np.isfinite(panel.event_time) & (panel.means.rows > 0)
    event_time = np.clip(panel.event_time, -np.inf if low is None else low, np.inf if high is None else high)
    omitted = last_unaffected(panel) if reference is None else event_time == reference
    if not (omitted & present).any():
        leads = some(list(map(signed, np.unique(event_time[present & (event_time < 0)])[::-1].tolist()))) or "none"
        raise DidError(f"No cohort is seen at the `reference` event time. Those before adoption are: {leads}.")
    if low is not None:  # a reference in the pooled end makes all of that end the reference
        omitted = omitted | ((event_time == low) & (event_time[omitted & present] == low).any())
    times = np.unique(event_time[present])
    terms = _fit_event_times(model, event_time, times, present & ~omitted)
    # Without never-treated units, a trend in event time cannot be told from the period effects.
    extra: list[float] = []
    for lead in (
        []
        if np.isinf(panel.cohorts[-1])
        else np.unique(event_time[present & ~omitted & (event_time < -spec.anticipation)]).tolist()
    ):
        if not np.isnan(terms.estimates.value[times >= 0][:2]).any():
            break
        omitted, extra = omitted | (event_time == lead), [*extra, lead]
        terms = _fit_event_times(model, event_time, times, present & ~omitted)
    if extra:
        notes.append(
            Note(
                "With no never-treated units, the event times cannot all be told from the period effects. The "
                f"earliest ({some(list(map(signed, extra)))}) serve as a second reference, and every estimate depends "
                "on that choice."
            )
        )
    is_reference = ~np.isin(times, event_time[present & ~omitted])
    estimates = terms.estimates.derived(np.where(is_reference, 0.0, terms.estimates.value), terms.estimates.loading)
    after = (times >= 0) & ~np.isnan(estimates.value)
    if not after.any():
        raise DidError(
            "No event time from adoption on can be told from the unit and period effects. It takes never-treated "
            "units, or more cohorts and leads, and covariates that do not absorb the treatment."
        )
    if lost := int(np.isnan(estimates.value).sum()):
        notes.append(
            Note(
                f"No estimate for {counted(lost, 'event time')}: the fixed effects and covariates absorb them.",
                None,
                lost,
            )
        )
    if spec.treatment and panel.treated[0, 0]:
        notes.append(
            Note(
                "Units treated throughout are taken to adopt in the first period. Give `cohort` if they adopted "
                "earlier.",
                "treatment",
            )
        )
    pooled = bool((event_time != panel.event_time)[present].any())
    references = " and ".join(map(signed, np.unique(event_time[omitted & present]).tolist()[:4]))
    return EventStudy(
        spec=spec,
        notes=(*notes, *model.notes(terms.regression), *no_variation(estimates, is_reference, "event time")),
        _keys=pd.DataFrame({"event_time": whole_if_possible(times)}),
        _estimates=estimates,
        _overall=estimates.combine((after / after.sum())[None, :]),
        _overall_weights=after / after.sum(),
        _is_reference=is_reference,
        _cohorts=np.sum([np.isin(times, row[seen]) for row, seen in zip(event_time, present, strict=True)], axis=0),
        _base=f"Relative to event time {references}." + " The end points pool all event times beyond them." * pooled,
        _pooled_ends=pooled,
        _trend=terms.regression.fit(model.trend)[0][-len(times) :],
        _setting=Setting(
            METHOD,
            sample_details(panel, adjusted=model.adjusts(terms.regression)),
            "if trends would otherwise have been parallel and all cohorts have the same path of effects",
        ),
        _averaged="Averaged over the regression's event times",
    )


def _fit_event_times(model: FixedEffects, event_time: Matrix, times: Vector, estimated: Mask) -> Terms:
    return model.fit(np.where(estimated, np.searchsorted(times, event_time), -1), len(times))
