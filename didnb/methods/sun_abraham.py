"""The interaction-weighted estimator of Sun and Abraham (2021)."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Frame, Label, Vector
from didnb.data.build import build_panel
from didnb.data.panel import Panel
from didnb.data.sample_notes import unused
from didnb.declaration import PANEL_FIELDS, Compared, Estimator, Method
from didnb.estimation.fitted import Fitted, estimator
from didnb.estimation.fixed_effects import REGRESSION_INFERENCE, FixedEffects, finite_sample, regression_notes
from didnb.estimation.group_time import plain
from didnb.estimation.group_time.by_cluster import cluster_influence, row_weights
from didnb.estimation.group_time.cells import plan_cells
from didnb.estimation.regression_cells import Cells, fitted_study, pooled_study
from didnb.estimation.small_sample import borrowing
from didnb.estimation.views import study_views
from didnb.estimation.weighting import ByCluster, Weighting
from didnb.estimation.window import WINDOW_OPTIONS, Window
from didnb.inference.block_regression import BlockRegression
from didnb.inference.estimates import Estimates
from didnb.inference.noise import Noise
from didnb.inference.regression import UNIDENTIFIED, dummies, row_blocks, wide_step
from didnb.results.event_study import EventStudy
from didnb.results.wording import Setting, base_period_words, comparison_group, regression_assumption, sample_details
from didnb.spec import Spec, SpecFields, resolve
from didnb.spec.calls import call


@estimator
def sun_abraham(
    data: Frame,
    spec: Spec | None = None,
    *,
    min_event: float | None = None,
    max_event: float | None = None,
    balance: float | None = None,
    cohorts: Iterable[Label] | None = None,
    **changes: Unpack[SpecFields],
) -> Fitted[EventStudy]:
    """A fixed effects regression with a dummy for each cohort at each event time, averaged by cohort shares.

    Each cohort's last period before adoption is its reference. The never-treated are the comparison group, or
    the last cohort if there are none.

    `min_event`, `max_event`, `balance` and `cohorts` choose the cells to average, as in `att_gt(...).aggregate`. The
    regression is the same.
    """
    spec = resolve(spec, changes)
    window, panel = Window.of(spec, min_event, max_event, balance, cohorts), build_panel(data, spec)
    notes = regression_notes(panel, METHOD.unused(panel.spec))
    if panel.spec.comparison == "not_yet":
        notes += unused(
            panel.spec, ["comparison"], f"{METHOD.title} compares with the never-treated, or else the last cohort"
        )
    if panel.is_balanced and plain.applies(panel) and not borrowing(panel.centred()):
        (cells, influence, on_rows), adjusted = _from_means(panel), False
    else:
        model = FixedEffects(panel)
        (cells, influence, on_rows), regression = _interactions(model), model.regression()
        notes, adjusted = [*notes, *model.notes(regression)], model.adjusts(regression)
    base = base_period_words(panel.spec.replace(base_period="universal"))
    study = partial(pooled_study, panel, cells, window, notes, _setting(panel, adjusted), base, None)
    return fitted_study(study, panel, Weighting(on_rows), influence)


def _from_means(panel: Panel) -> tuple[Cells, ByCluster, Callable[[Vector], Vector]]:
    """The same regression where the panel is balanced, with fixed weights and no covariates.

    It then has a coefficient for each cohort's mean in each period. So δ(g,t) is `att_gt`'s difference of four means,
    and the sandwich is the sum of squares of their influence, which takes no matrix of cells × cells.
    """
    centred = replace(panel, spec=panel.spec.replace(comparison="never", base_period="universal")).centred()
    cells = plan_cells(centred)
    solution = plain.solve_plain(centred, cells)
    parameters = len(panel.cohorts) * (len(panel.times) - 1) + 1
    scale, df = finite_sample(panel.n_rows, panel.n_clusters, parameters)
    floor = np.where(solution.in_outcome_units, panel.rounding_floor, 0.0)
    noise = Noise.accumulate(solution.blocks, len(floor), floor)
    estimates = Estimates(
        solution.value, solution.loading * np.sqrt(scale), noise, panel.spec.level, panel.spec.seed, df
    )
    size, trend = panel.means.weight[cells.cohort, cells.period], panel.times[cells.period] - panel.times[cells.base]
    solved = partial(plain.solve_plain, centred, cells)
    return (
        Cells(cells.cohort, cells.period, size, estimates, trend),
        partial(cluster_influence, solved),
        lambda loading: row_weights(panel, solved, loading / np.sqrt(scale)),
    )


def _interactions(model: FixedEffects) -> tuple[Cells, ByCluster, Callable[[Vector], Vector]]:
    """The δ of y = α_i + λ_t + Σ δ(g,t) 1{G = g, period t} + x'γ, with δ = 0 in each cohort's reference period.

    That is the regression with an effect λ(g,t) for every cohort in every period, which needs no matrix of cells ×
    cells. δ(g,t) is the change in λ(g,·) since the reference period, minus the same change for the comparison group.
    """
    panel, spec, periods = model.panel, model.panel.spec, len(model.panel.times)
    cohort, period = np.nonzero(np.isfinite(panel.event_time) & (panel.means.rows > 0))
    regression = BlockRegression(
        model.cohort * periods + model.period, panel.shape, model.covariates, model.weight, model.group, model.n_groups
    )
    base, size = panel.last_unaffected.argmax(axis=1)[cohort], regression.cells
    own, compared = (
        dummies(start + period, size) - dummies(start + base, size) for start in (cohort * periods, size - periods)
    )
    contrasts, (coefficients, residual) = csr_array(own - compared), regression.fit(model.outcome)
    slack = np.abs(contrasts @ regression.slack[:size]) * np.sqrt(regression.size[cohort * periods + period])
    value = np.where(slack < UNIDENTIFIED, contrasts @ coefficients[:size], np.nan)

    scores = regression.scores(residual, model.cluster, panel.n_clusters)
    influence, df = regression.quantities(scores.T).T, None
    if model.parties:
        noise = model.small_sample_noise(
            model.parties, influence, lambda y: regression.quantities(regression.moments(y)), coefficients[size:]
        )
    else:
        scale, df = model.finite_sample(regression)
        blocks = row_blocks(influence * np.sqrt(scale), wide_step(influence))
        noise = Noise.accumulate(blocks, influence.shape[1], panel.rounding_floor)
    estimates = Estimates(value, regression.loading(contrasts), noise, spec.level, spec.seed, df)
    trend = contrasts @ regression.fit(model.trend)[0][:size]
    return (
        Cells(cohort, period, panel.means.weight[cohort, period], estimates, trend),
        influence.dot,
        lambda loading: regression.row_weights(regression.on_moments(loading)),
    )


def _setting(panel: Panel, adjusted: bool) -> Setting:
    compared = comparison_group(panel, not_yet=False)
    return Setting(
        "Sun and Abraham (2021)",
        (f"compared with {compared}", *sample_details(panel, adjusted=adjusted)),
        regression_assumption(compared, adjusted),
    )


METHOD = Method(
    name="sun_abraham",
    title="Sun and Abraham's estimator",
    citations=(
        "Sun and Abraham (2021). Estimating dynamic treatment effects in event studies with heterogeneous treatment "
        "effects. Journal of Econometrics 225(2).",
    ),
    honours=(*PANEL_FIELDS, "comparison", "anticipation", "window", "average"),
    inference=REGRESSION_INFERENCE,
    views=study_views("sun_abraham", WINDOW_OPTIONS),
    estimator=Estimator("Sun and Abraham", "parallel trends", second_opinion=True),
    compared=Compared(3, "Sun-Abraham", (call("sun_abraham"),), (call("sun_abraham"),)),
    place=12,
)
