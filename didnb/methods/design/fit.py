"""`design_based`: from data to the estimate and its four variances."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from didnb.arrays import Frame, Label
from didnb.data.build import build_panel
from didnb.data.cautions import unused, warn_of_changes
from didnb.data.panel import Panel
from didnb.inference.estimates import Estimates, sparse_identity
from didnb.inference.noise import Noise
from didnb.methods.common import require_balanced, rounding_floor
from didnb.methods.design.randomization import Assignment
from didnb.methods.design.result import PREMISE, DesignBased
from didnb.methods.fixed_effects import nothing_to_compare
from didnb.notes import Note, some
from didnb.spec import Spec, SpecFields, resolve


def design_based(data: Frame, spec: Spec | None = None, **changes: Unpack[SpecFields]) -> DesignBased:
    """The two-way fixed effects estimate when adoption dates are random and the units are fixed.

    Athey and Imbens (2018): the weights γ(t, a), Lemma 5's decomposition, and the conservative variance
    Σ s²_a / N_a of Theorem 3 beside the usual ones.
    """
    spec = resolve(spec, changes)
    panel = build_panel(
        data,
        spec.replace(covariates=None, weights=None, cluster=None, anticipation=0) if spec.unit else spec,
        clean=False,
    )
    require_balanced(panel, "The design-based analysis works")
    # Cohorts that adopt between the same two periods are one date.
    _, first, date = np.unique((~panel.treated).sum(axis=1), return_index=True, return_inverse=True)
    assignment = Assignment(date[panel.cohort_of], panel.treated[first])
    if assignment.variation < 1e-9:
        raise nothing_to_compare(panel)
    outcome, labels = panel.outcome.T, tuple(panel.cohort_labels[g] for g in first)
    variances = np.array(list(assignment.variances(outcome, spec.draws, np.random.default_rng(spec.seed)).values()))
    noise = Noise.of(np.diag(np.nan_to_num(variances)), rounding_floor(panel))
    estimates = Estimates(
        np.full(len(variances), assignment.estimate(outcome)), sparse_identity(len(variances)), noise, spec.level
    )
    notes = (*panel.notes, *_notes(spec, panel, assignment, labels))
    warn_of_changes(notes)
    return DesignBased(
        spec=spec, notes=notes, _panel=panel, _assignment=assignment, _labels=labels, _estimates=estimates
    )


def _notes(spec: Spec, panel: Panel, assignment: Assignment, labels: tuple[Label, ...]) -> Iterator[Note]:
    yield Note(PREMISE)
    yield from unused(spec, ("covariates", "weights"), "the theory covers only the plain, unweighted regression")
    yield from unused(
        spec,
        ("cluster",),
        "each unit is taken to draw its own date. If clusters adopt together, average the data by cluster first",
    )
    fields = ("comparison", "anticipation", "base_period", "estimator", "link", "trim", "inference", "multiplier")
    yield from unused(spec, fields, "the design-based analysis has no such choice")
    if len(single := np.flatnonzero(assignment.sizes == 1)):
        units = np.flatnonzero(np.isin(assignment.date, single))
        yield panel.note(
            f"Only one unit has each of the dates {some([labels[a] for a in single])}: {panel.listed(units)}. They "
            "stay in the estimate, but their cohorts have no variance to measure. So the design variance is not "
            "available, and the fixed-share bootstrap is too small. The randomization test is unaffected.",
            "cohort" if spec.cohort else "treatment",
            units,
        )
