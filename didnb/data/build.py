"""Validate a frame against a spec and lay it out as a `Panel`."""

import numpy as np
import pandas as pd

from didnb.arrays import Array, Frame, Index, Mask, Matrix, Vector
from didnb.data import limits
from didnb.data.adoption import read_adoption
from didnb.data.columns import coded, numbers, sorting
from didnb.data.covariates import Variable, read_variable
from didnb.data.doses import read_changes
from didnb.data.evaluation import Evaluation, column_or_expression
from didnb.data.frames import as_frame, find_column, has_column, labelled, value_labels
from didnb.data.panel import NEVER, Panel
from didnb.data.rows import Rows, Step
from didnb.data.sample import Rules
from didnb.errors import DidError
from didnb.notes import counted
from didnb.spec import Spec
from didnb.spec.formula import parse

ZEROS = "For counts and other outcomes with zeros, `poisson` gives effects in percent without a logarithm."
DISTINCT = ("outcome", "unit", "time", "cohort", "treatment")


def build_panel(
    data: Frame,
    spec: Spec,
    clean: bool = True,
    dated: bool = False,
    *,
    doses: bool = False,
    no_singles: bool = False,
    mark: tuple[str, str] | None = None,
) -> Panel:
    """`clean`, `dated` and `no_singles` choose the sample rules: see `Rules`.

    `doses` accepts a treatment that switches off or has levels. `mark` is an argument's name and its value, a column
    or a condition that is true or false for each unit.
    """
    frame = as_frame(data)
    rows = Rows.read(frame, spec)
    _require_distinct_columns(rows)
    clusters = _clusters(rows)
    changes = read_changes(rows) if doses else None
    adoption = changes.adoption if changes else read_adoption(rows)
    marked = _marked(rows, *mark) if mark else None
    outcome, weight, variables = _outcome(rows), _weights(rows), _variables(rows)
    rules = Rules(rows, adoption, clean, dated, no_singles)
    time = rules.settle()

    units, periods = rows.present()
    cohorts = np.unique(time[units])
    _require_few_cells(spec, len(cohorts), int(periods.sum()))
    layout = _Layout(rows, units, periods)
    outcomes = layout.grid(outcome)
    weights = np.ones((1, layout.size)) if weight is None else layout.compact(weight)
    variables = [variable._replace(values=layout.compact(variable.values)) for variable in variables]
    cohort_of = np.searchsorted(cohorts, time[units])
    period_of = layout.period if spec.unit is None else None
    cluster_of = None if clusters is None else clusters[0][units]

    tie_breaks = [_signature(weights), *(_signature(variable.values) for variable in variables)]
    order = _order(cohort_of, period_of, _signature(outcomes), [*tie_breaks, cluster_of])
    cluster_names = None
    if clusters is not None and cluster_of is not None:
        cluster_of, used = pd.factorize(cluster_of[order])
        cluster_names = clusters[1][used]
    weights = weights.take(order, axis=1)
    return Panel(
        spec=spec,
        times=rows.periods.times[periods],
        period_labels=rows.periods.labels[periods],
        cohorts=cohorts,
        cohort_labels=tuple(adoption.labels.get(cohort, NEVER) for cohort in cohorts.tolist()),
        cohort_of=cohort_of[order],
        names=rows.names[np.flatnonzero(units)[order]],
        outcome=outcomes.take(order, axis=1),
        weight=weights / weights[weights > 0].mean(),
        seen=None if layout.complete else layout.seen().take(order, axis=1),
        period_of=None if period_of is None else period_of[order],
        cluster_of=cluster_of,
        cluster_names=cluster_names,
        variables=tuple(v._replace(values=v.values.take(order, axis=1)) for v in variables),
        notes=tuple(rows.notes),
        flow=(*rows.flow, Step("Rows used", len(rows.unit), layout.size)),
        dates=rules.own_dates[units][order],
        times_read=rows.periods.times,
        history=None if changes is None else changes.dose[:, units].take(order, axis=1),
        marked=None if marked is None else marked[units][order],
    )


class _Layout:
    """Places the kept rows in a periods × units grid, or in a single line for cross-sections."""

    def __init__(self, rows: Rows, units: Mask, periods: Mask) -> None:
        self.rows, self.units, self.size = rows, units, int(units.sum())
        self.unit = rows.unit if units.all() else (np.cumsum(units) - 1)[rows.unit]
        self.period = rows.period if periods.all() else (np.cumsum(periods) - 1)[rows.period]
        self.depth = 1 if rows.spec.unit is None else int(periods.sum())
        self.slot = self.unit if rows.spec.unit is None else self._slots()
        self.complete = len(self.slot) == self.depth * self.size

    def _slots(self) -> Index:
        slot = self.period * self.size
        slot += self.unit  # in place, since this array is as long as the data
        return slot

    def grid(self, column: Vector) -> Matrix:
        grid = np.zeros(self.depth * self.size)
        grid[self.slot] = self.rows.kept(column)
        return grid.reshape(self.depth, self.size)

    def compact(self, column: Vector) -> Matrix:
        """A single row if the column is constant within units, and the full grid otherwise."""
        each, differs = self.rows.by_unit.each(self.rows.kept(column))
        return self.grid(column) if differs.any() else each[None, self.units]

    def seen(self) -> Mask:
        seen = np.zeros(self.depth * self.size, dtype=bool)
        seen[self.slot] = True
        return seen.reshape(self.depth, self.size)


def _signature(grid: Matrix) -> Vector:
    """A number for each unit that differs, but for chance, whenever its values do."""
    total = np.zeros(grid.shape[1])
    for period, values in enumerate(grid):
        total += np.log(period + np.pi) * values
    return total


def _order(cohort: Index, period: Index | None, outcome: Vector, tie_breaks: list[Array | None]) -> Index:
    """Sort units by cohort and then by their data, so that no random draw depends on row order or names."""
    order = np.argsort(outcome)
    if (np.diff(outcome[order]) == 0).any():
        order = np.lexsort([*(key for key in reversed(tie_breaks) if key is not None), outcome])
    for key in (period, cohort):
        if key is not None:
            order = order[np.argsort(key[order].astype(np.int16), kind="stable")]
    return order


def _require_distinct_columns(rows: Rows) -> None:
    used: dict[str, str] = {}
    for field in DISTINCT[not has_column(rows.frame, rows.spec.outcome) :]:  # an expression is no column
        if getattr(rows.spec, field) is not None:
            name = str(rows.column(field).name)
            if (first := used.setdefault(name, field)) != field:
                raise DidError(f"`{name}` is given as both `{first}` and `{field}`. Each needs its own column.", field)


def _require_few_cells(spec: Spec, cohorts: int, periods: int) -> None:
    if cohorts > limits.COHORTS or cohorts * periods > limits.CELLS:
        raise DidError(
            f"`{spec.cohort or spec.treatment}` gives {cohorts:,} cohorts and `{spec.time}` {periods:,} periods, past "
            f"the limit of {limits.COHORTS:,} cohorts or {limits.CELLS:,} cells. Check both columns, or use coarser "
            "periods.",
            "cohort" if spec.cohort else "treatment",
        )


def _clusters(rows: Rows) -> tuple[Index, pd.Index] | None:
    """Each unit's cluster, and the clusters' names."""
    if rows.spec.cluster is None:
        return None
    codes, names = coded(column := rows.column("cluster"), "cluster")
    rows.drop_blank(rows.kept(codes) < 0, "cluster")
    cluster, changing = rows.by_unit.constant(rows.kept(codes))
    if len(changing):
        raise DidError(
            f"`{rows.spec.cluster}` changes within `{rows.spec.unit}` for {rows.listed(changing)}. Each unit must "
            "stay in one cluster: use, for example, the one it starts in.",
            "cluster",
        )
    rows.note_look_alikes(names, "cluster")
    order = sorting(names)
    return np.argsort(order)[cluster], labelled(names[order], value_labels(rows.frame, column))


def _outcome(rows: Rows) -> Vector:
    source = column_or_expression(rows.frame, rows.spec.outcome, "outcome")
    outcome = _worked_out(rows, source) if isinstance(source, Evaluation) else numbers(source, "outcome")
    kept = rows.kept(outcome)
    if not max(kept.max(), -kept.min()) < 1e100:
        if (infinite := np.abs(kept) >= 1e100).any():
            raise DidError(
                f"`{rows.spec.outcome}` is infinite in some rows ({rows.located(infinite)}), as the log of zero is. "
                f"Transform it another way, or blank those values to leave the rows out. {ZEROS}",
                "outcome",
            )
        rows.drop_blank(np.isnan(kept), "outcome")
    return outcome


def _worked_out(rows: Rows, expression: Evaluation) -> Vector:
    """A row with a blank has no outcome. One whose values give no number is refused, since dropping it selects."""
    values, blank = expression.values(), expression.blank()
    rows.notes += expression.notes
    if (undefined := rows.kept(~np.isfinite(values) & ~blank)).any():
        raise DidError(
            f"`{rows.spec.outcome}` is infinite or undefined in {counted(int(undefined.sum()), 'row')} "
            f"({rows.located(undefined)}), as the log of zero or a division by zero is. Transform it another way, or "
            f"leave those rows out with `where`. {ZEROS}",
            "outcome",
        )
    return np.where(blank, np.nan, values)


def _marked(rows: Rows, field: str, text: str) -> Mask:
    source = column_or_expression(rows.frame, text, field)
    values = (
        np.where(source.blank(), np.nan, source.values()) if isinstance(source, Evaluation) else numbers(source, field)
    )
    rows.notes += source.notes if isinstance(source, Evaluation) else []
    rows.drop_blank(np.isnan(rows.kept(values)), field, text)
    if (other := ~np.isin(kept := rows.kept(values), (0, 1))).any():
        raise DidError(
            f"`{text}` must be 0 or 1, and is not for {rows.located(other)}. Give `{field}` a condition instead, such "
            'as "age < 25".',
            field,
        )
    each, changing = rows.by_unit.constant(kept)
    if len(changing):
        raise DidError(
            f"`{text}` changes within `{rows.spec.unit}` for {rows.listed(changing)}. It must be fixed for each unit: "
            "use, for example, its value in the first period.",
            field,
        )
    return np.asarray(each == 1)


def _weights(rows: Rows) -> Vector | None:
    if rows.spec.weights is None:
        return None
    name, weight = rows.spec.weights, numbers(rows.column("weights"), "weights")
    if (bad := (rows.kept(weight) < 0) | (rows.kept(weight) >= 1e100)).any():
        raise DidError(
            f"`{name}` is negative or infinite in some rows ({rows.located(bad)}). Sampling weights must be zero "
            "or more. If such values mark missing weights, blank them.",
            "weights",
        )
    rows.drop_blank(np.isnan(rows.kept(weight)), "weights")
    rows.drop_rows(rows.kept(weight) == 0, "weights", f"where `{name}` is zero", "Without rows of zero weight")
    return weight


def _variables(rows: Rows) -> list[Variable]:
    if rows.spec.covariates is None:
        return []
    formula, variables = parse(rows.spec.covariates), []
    for number, name in enumerate(formula.columns):
        column = find_column(rows.frame, name, "covariates")
        variables.append(read_variable(column, formula, number)._replace(labels=value_labels(rows.frame, column)))
        rows.drop_blank(np.isnan(rows.kept(variables[-1].values)), "covariates", name)
    return variables
