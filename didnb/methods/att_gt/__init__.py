"""Group-time average treatment effects: Callaway and Sant'Anna (2021).

To follow one number, read in this order:

- `cells`: which two periods and which comparison units make up ATT(g,t) (equations 2.2 to 2.9).
- `engine`: estimates them all, by one of two routes. `plain` serves when a cell is a difference of cohort means.
  With covariates, changing weights or `unbalanced="pairs"`, `adjusted` cuts out each cell's `samples`, and fits its
  `propensity` score and its `comparison`, which has the estimators and their influence functions.
- `averages` has the weights of section 3, which `aggregate` applies within a window. `combine` takes any others.

Influence is tracked for some *basic quantities*, and a sparse `loading`, cells × quantities, maps their errors to the
cells'. In `adjusted` they are the cohorts' sizes and then the cells themselves. A unit's influence is the paper's
ψ / n, and a squared standard error is Σ_c (Σ_{i in c} ψ_i / n)² over clusters c: Theorem 2's Σ / n, uncorrected.
The routes only promise the influence, in lazy blocks. `engine._noise` sums them into a `Noise`, and
`AttGT._tabulate` reads the errors off it through `Estimates.columns`.
"""

import math
from typing import Unpack

from didnb.arrays import Frame
from didnb.data.build import build_panel
from didnb.data.cautions import warn_of_changes
from didnb.declaration import EVENT_WINDOW, PANEL_FIELDS, Chapter, Compared, Finding, Method, Option, View
from didnb.display.numbers import p_equals
from didnb.estimation.window import WINDOW_OPTIONS
from didnb.methods.att_gt.engine import fit_cells
from didnb.methods.att_gt.result import AttGT
from didnb.notes import trusted
from didnb.results.pretest import Pretest, leads_tested
from didnb.spec import Spec, SpecFields, resolve
from didnb.spec.calls import EVENT, FIT, Recipe, call


def att_gt(data: Frame, spec: Spec | None = None, **changes: Unpack[SpecFields]) -> AttGT:
    """The average effect on each cohort g in each period t: Callaway and Sant'Anna (2021).

    Each cell is a two-by-two difference-in-differences between the cohort and units that are untreated
    in both of its periods, adjusted for covariates if there are any.
    """
    panel = build_panel(data, resolve(spec, changes))
    fit = fit_cells(panel, METHOD.unused(panel.spec))
    warn_of_changes(fit.notes)
    return AttGT(fit, spec=panel.spec, notes=fit.notes)


def _average(title: str, kind: str) -> View:
    return View(title, WINDOW_OPTIONS, lambda **window: (*FIT, call("aggregate", kind, **window)), "Results")


def _composition(e1: float | None, e2: float | None) -> Recipe:
    return (*EVENT, call("composition", e1 or 0, 1 if e2 is None else e2))


def _pretest_finding(test: Pretest) -> Finding:
    if test.df and not trusted(test.notes):
        return Finding("Some cohorts have too few units or clusters for this test with these errors.", "No verdict")
    if math.isnan(test.p_value):
        return Finding(f"There is no test: {test.reason}.", "Not available")
    rejects = test.p_value < 1 - test.spec.level
    found = "differ from zero" if rejects else "are not distinguishable from zero"
    text = f"The {leads_tested(test)} {found} ({p_equals(test.p_value)})."
    if test.reason is None:
        text += " The event study's own test averages over cohorts, whose trends can cancel, so it may differ."
    return Finding(text, "Worry" if rejects else "No worry found")


METHOD = Method(
    name="att_gt",
    title="Callaway and Sant'Anna's estimator",
    citations=(
        "Callaway and Sant'Anna (2021). Difference-in-differences with multiple time periods. Journal of "
        "Econometrics 225(2).",
        "Roth (2022). Pretest with caution: event-study estimates after testing for parallel trends. AER: Insights "
        "4(3).",
        "Sant'Anna and Zhao (2020). Doubly robust difference-in-differences estimators. Journal of Econometrics "
        "219(1).",
    ),
    honours=(*PANEL_FIELDS, "comparison", "anticipation", "window", "base_period", "estimator", "link", "trim"),
    inference=("analytic", "bootstrap", "small_sample"),
    why_not={"draws": "analytic standard errors need no draws", "multiplier": 'it applies to `inference="bootstrap"`'},
    views={
        "event": _average("Event study", "event"),
        "grid": View("Effects by cohort and period", step="Results"),
        "cohort": _average("By cohort", "cohort"),
        "calendar": _average("By period", "calendar"),
        "cumulative": _average("Cumulative", "cumulative"),
        "simple": _average("Simple average", "simple"),
        "composition": View(
            "Dynamics or composition",
            {"e1": Option("From event time", "0"), "e2": Option("To event time", "1")},
            _composition,
            "Results",
        ),
        "pretest": View(
            "Pre-test",
            {"min_event": EVENT_WINDOW["min_event"]},
            lambda **window: (*FIT, call("pretest", **window)),
            finding=_pretest_finding,
        ),
    },
    report=(
        Chapter("Estimates", EVENT),
        Chapter("Estimates", FIT),
        Chapter("Estimates", (*FIT, call("aggregate", "cohort"))),
        Chapter("Checks", (*FIT, call("pretest"))),
    ),
    # The simple average is the one that the regression estimators report.
    compared=Compared(2, "Callaway-Sant'Anna", (*FIT, call("aggregate", "simple")), EVENT),
    place=10,
)
