"""Two-way fixed effects regressions, static here and dynamic in `dynamic`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from didnb.arrays import Frame, Matrix, Vector
from didnb.data.panel import Panel
from didnb.data.sample_notes import unused
from didnb.declaration import EVENT_WINDOW, PANEL_FIELDS, Compared, Context, Estimator, Method, Option, View
from didnb.display.publishable import publishable
from didnb.errors import DidError, require_flag, require_number
from didnb.estimation.fitted import Fitted, estimator
from didnb.estimation.fixed_effects import (
    REGRESSION_INFERENCE,
    FixedEffects,
    static_fit,
    twfe_panel,
)
from didnb.estimation.views import has_leads, has_periods, main_view, pretest_view
from didnb.estimation.weighting import Weighting, demeaned
from didnb.methods.twfe.dynamic import event_regression
from didnb.notes import Note
from didnb.results.aggregation import Aggregation, Effects
from didnb.results.inference_wording import noise_notes
from didnb.results.true_effects import true_average
from didnb.results.wording import TWFE_NAME, Setting, sample_details
from didnb.spec import Spec, SpecFields, ends, resolve
from didnb.spec.calls import Recipe, call

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@estimator
def twfe(
    data: Frame,
    spec: Spec | None = None,
    *,
    dynamic: bool = False,
    reference: float | None = None,
    min_event: float | None = None,
    max_event: float | None = None,
    **changes: Unpack[SpecFields],
) -> Fitted[Aggregation]:
    """Regress the outcome on unit effects, period effects and being treated: y = α_i + λ_t + β D + x'γ + ε.

    With `dynamic=True` there is one dummy for each event time but `reference`, which is by default the last
    before adoption and anticipation. Event times beyond `min_event` or `max_event`, or else beyond the spec's
    `window`, are pooled into those ends.
    """
    spec = resolve(spec, changes)
    _check_options(spec, dynamic, reference, min_event, max_event)
    panel, notes = twfe_panel(data, spec, METHOD, dynamic, doses=not dynamic)
    if not dynamic:
        notes += unused(spec, ["window"], "one coefficient covers every treated period")
    elif (first := ends(spec, min_event)[0]) is not None and first >= -spec.anticipation:
        notes.append(
            Note(
                f"The start of `window` ({first}) is not used: only pre-treatment periods can be pooled into an end.",
                "window",
            )
        )
        max_event = ends(spec, None, max_event)[1]
    else:
        min_event, max_event = ends(spec, min_event, max_event)
    return event_regression(panel, notes, reference, min_event, max_event) if dynamic else _static(spec, panel, notes)


def _check_options(
    spec: Spec, dynamic: bool, reference: float | None, min_event: float | None, max_event: float | None
) -> None:
    require_flag("dynamic", dynamic)
    for name, value in (("reference", reference), ("min_event", min_event), ("max_event", max_event)):
        if value is not None and not dynamic:
            raise DidError(f"`{name}` applies to the event study. Set `dynamic=True`.")
        if value is not None and (require_number(name, value) < 0) == (name == "max_event"):
            raise DidError(f"`{name}` must be {'0 or more' if name == 'max_event' else 'negative'}, not {value}.")
    if min_event is not None and min_event >= -spec.anticipation:
        raise DidError(
            f"`min_event` must be below {-spec.anticipation}, or it would pool the anticipation periods with the "
            "earlier ones."
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TWFE(Aggregation):
    """The coefficient of a static two-way fixed effects regression, in `.overall`."""

    kind: str = "twfe"

    def _explain(self) -> list[str]:
        return [
            *super()._explain(),
            "If effects change with time since adoption, or differ between cohorts, the coefficient need not be an "
            "average of them, and can even have the opposite sign. `did.twfe_weights` shows why.",
        ]

    @property
    def _title(self) -> str:
        return f"Regression of {self.spec.outcome} on being treated"

    def _truth(self, data: Frame) -> Vector:
        return np.array([true_average(data, self.spec)])

    @publishable
    def plot(self, ax: "Axes | None" = None, truth: Frame | None = None) -> Any:
        """Draw the coefficient. `truth` is data from `simulate`, whose average true effect is drawn beside it."""
        from didnb.display.forest import forest

        true = None if truth is None else float(self._truth(truth)[0])
        return forest(["TWFE"], self._table, f"Effect on {self.spec.outcome}", self.spec.level, ax, true)


def _static(spec: Spec, panel: Panel, notes: list[Note]) -> Fitted[TWFE]:
    model = FixedEffects(panel)
    (estimates, regression, influence, on_rows), too_few = static_fit(model)
    setting = Setting(
        TWFE_NAME,
        sample_details(panel, adjusted=model.adjusts(regression)),
        "if trends would otherwise have been parallel and the effect is the same for all cohorts and periods",
        per_unit_of="" if panel.dose is None else str(spec.treatment),
    )
    averaged = "With the regression's own weights, which can be negative"
    effects = Effects(keys=pd.DataFrame(), estimates=estimates, overall=estimates, setting=setting, averaged=averaged)
    notes += [*too_few, *model.notes(regression), *noise_notes(estimates, np.array([False]), "coefficient")]
    weighting = Weighting(on_rows, by_path=lambda _: _weights_by_path)
    return Fitted(TWFE(effects, spec=spec, notes=tuple(notes)), panel, weighting, influence=influence)


def _weights_by_path(paths: Matrix, totals: Vector) -> Matrix:
    """W D̃ / Σ W D̃², where D̃ is the treatment minus its unit and period effects."""
    residual = demeaned(paths, totals)
    return np.asarray(totals[:, None] * residual / (totals @ residual**2).sum())


def _is_static(context: Context) -> bool:
    """Whether the main result is the coefficient of a treatment that stays on, so that an event study can join it."""
    return not (context.spec.options or {}).get("dynamic") and not context.design.has_doses


def _event_study(**options: Any) -> Recipe:
    return (call("twfe", dynamic=True, **options),)


METHOD = Method(
    name="twfe",
    title="two-way fixed effects",
    honours=(*PANEL_FIELDS, "window"),
    inference=REGRESSION_INFERENCE,
    views={
        "twfe": main_view(),
        "twfe_dynamic": View(
            "TWFE event study",
            {"reference": Option("Reference", "−1"), **EVENT_WINDOW},
            _event_study,
            "Results",
            applies=lambda context: has_periods(context) and _is_static(context),
            section="Estimates",
        ),
        "twfe_pretest": pretest_view(
            _event_study(), applies=lambda context: has_leads(context) and not context.design.has_doses
        ),
    },
    estimator=Estimator("Two-way fixed effects (TWFE)", "parallel trends", takes_doses=True, is_twfe=True),
    compared=Compared(1, "TWFE", (call("twfe"),), (call("twfe", dynamic=True),)),
    place=11,
)
