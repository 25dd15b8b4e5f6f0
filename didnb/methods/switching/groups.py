"""Rows of people within treated groups, as a panel of the groups' means."""

from dataclasses import replace

import numpy as np

from didnb.arrays import Array, Index, Matrix, Vector, sums_by
from didnb.data.covariates import Variable
from didnb.data.panel import Panel
from didnb.data.sample_flow import Step
from didnb.errors import DidError
from didnb.notes import Note, counted


def group_means(rows: Panel) -> Panel:
    """Each cluster of some cross-sections becomes a unit, and counts in each period for its rows' total weight."""
    spec, cluster, names = rows.spec, rows.cluster_index, rows.cluster_names
    assert rows.period_of is not None and rows.times_read is not None and rows.dates is not None and names is not None
    shape, place = (len(rows.times), len(names)), rows.period_of * len(names) + cluster
    weight = np.broadcast_to(rows.weight[0], len(place))
    total = sums_by(place, weight, shape[0] * shape[1]).reshape(shape)

    def means(values: Vector) -> Matrix:
        return np.asarray(sums_by(place, weight * values, total.size).reshape(shape) / np.where(total > 0, total, 1))

    def alike(values: Array, key: Index, size: int, what: str, field: str) -> Vector:
        each = np.full(size, np.nan)
        each[key] = values
        if len(differs := np.unique(cluster[each[key] != values])):
            raise DidError(
                f"{what} differs between the rows of {counted(len(differs), 'cluster')} of `{spec.cluster}`, such as "
                f"{names[differs[0]]}. `switching` compares whole groups, so `cluster` must be the treated group.",
                field,
            )
        return each

    dose = alike(rows.treatment(), place, total.size, "Within a period, the treatment", "cluster").reshape(shape)
    history = np.full((len(rows.times_read), len(names)), np.nan)
    history[np.isin(rows.times_read, rows.times)] = dose
    cohort = alike(rows.cohort_of, cluster, len(names), "The adoption date", "cluster").astype(np.intp)
    strata = [
        one._replace(values=alike(one.values[0], cluster, len(names), f"`{one.name}`", "strata")[None])
        for one in rows.structure.strata
    ]
    covariates, columns = rows.covariates(by_row=True) if rows.variables else (np.empty((len(place), 0)), [])
    dates = np.full(len(names), np.inf)
    np.minimum.at(dates, cluster, rows.dates)
    text = (
        f"The rows are averaged within each `{spec.cluster}` and period. Each mean counts for its rows' total weight."
    )
    groups = replace(
        rows,
        spec=spec.replace(unit=spec.cluster, covariates=columns or None, unbalanced="pairs"),
        cohort_of=cohort,
        names=names,
        outcome=means(rows.outcome[0]),
        weight=total / total[total > 0].mean(),
        seen=None if (total > 0).all() else total > 0,
        period_of=None,
        cluster_of=np.arange(len(names)),
        variables=tuple(Variable(name, means(values)) for name, values in zip(columns, covariates.T, strict=True)),
        notes=(*rows.notes, Note(text, "unit")),
        flow=(*rows.flow[:-1], Step("Means of groups in periods", int((total > 0).sum()), len(names))),
        dates=dates,
        history=None if rows.history is None else history,
        structure=rows.structure._replace(strata=tuple(strata), unit_trends=spec.unit_trends),
    )
    order = np.argsort(cohort, kind="stable")
    return replace(groups.take(order), cluster_of=np.arange(len(names)), cluster_names=names[order])
