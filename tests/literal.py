"""Callaway and Sant'Anna's (2021) formulas as printed: slowly, cell by cell, and sharing no code with didnb.

There is no influence function here. An estimate is a function of the units' weights, and a unit's influence
is the derivative with respect to its weight, which the complex-step method gives to machine precision.
"""

import numpy as np
from scipy import special

STEP = 1e-30


def mean(values, weights):
    return (values * weights).sum(axis=-1) / weights.sum(axis=-1)


def linear_index(x, weights, right):
    """x'b, for each row of weights, where b solves X'WX b = X'right."""
    return np.linalg.solve(np.einsum("ri,ij,ik->rjk", weights, x, x), (right @ x)[..., None])[..., 0] @ x.T


def regression(y, x, weights):
    return linear_index(x, weights, weights * y)


def odds(treated, x, weights, link):
    index = np.zeros(weights.shape, dtype=complex)
    for _ in range(12 if link == "logit" else 25):  # Fisher scoring
        p = 1 / (1 + np.exp(-index)) if link == "logit" else special.ndtr(index)
        density = p * (1 - p) if link == "logit" else np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi)
        scale = weights * density / (p * (1 - p))
        index = index + linear_index(x, scale * density, scale * (treated - p))
    return p / (1 - p)


def panel_cell(change, treated, x, w, spec):
    """Equations 2.2 to 2.7."""
    fitted = 0 if spec.estimator == "ipw" else regression(change, x, w * ~treated)
    if spec.estimator == "reg":
        return mean(change - fitted, w * treated)
    return mean(change - fitted, w * treated) - mean(change - fitted, w * ~treated * odds(treated, x, w, spec.link))


def cross_section_cell(y, treated, is_now, x, w, spec):
    """Appendix B."""
    reweighted, total = w * ~treated * odds(treated, x, w, spec.link), 0
    for sign, wave in ((1, is_now), (-1, ~is_now)):
        m1, m0 = regression(y, x, w * (treated & wave)), regression(y, x, w * (~treated & wave))
        if spec.estimator == "ipw":
            part = mean(y, w * (treated & wave)) - mean(y, reweighted * wave)
        elif spec.estimator == "reg":
            part = mean(y, w * (treated & wave)) - mean(m0, w * treated)
        else:
            part = mean(m1 - m0, w * treated) + mean(y - m1, w * (treated & wave)) - mean(y - m0, reweighted * wave)
        total = total + sign * part
    return total


def literal_cells(data, spec):
    """{(g, t): estimate} and {g: size}, each perturbed for one cluster after another."""
    times = sorted(data.t.unique())
    data = data.assign(g=data.g.replace(0, np.inf), weight=data[spec.weights] if spec.weights else 1.0, one=1.0)
    if spec.unit is None:
        data = data.assign(id=np.arange(len(data)))
    if spec.comparison == "later":
        data = data[data.g < np.inf]
    if data.g.max() > times[-1] + spec.anticipation:
        data = data.assign(g=data.g.where(data.g <= times[-1] + spec.anticipation, np.inf))
    else:
        data = data[data.t < data.g.max() - spec.anticipation].assign(g=data.g.replace(data.g.max(), np.inf))
        times = sorted(data.t.unique())
    if spec.unit and spec.unbalanced == "drop":
        data = data[data.groupby("id").t.transform("size") == len(times)]
    balanced = spec.unit is not None and len(data) == data.id.nunique() * len(times)
    cluster = spec.cluster or "id"
    clusters, columns = data[cluster].unique(), ["one", *(spec.covariates or ())]

    def weights(rows):
        return rows.weight.to_numpy() * (1 + STEP * 1j * (rows[cluster].to_numpy() == clusters[:, None]))

    cells, sizes = {}, {}
    for g in sorted(data.g[data.g < np.inf].unique()):
        units = (
            data[data.g == g]
            .sort_values("t")
            .groupby("id")
            .agg({"weight": "first" if balanced else "mean", "state": "first"})
        )
        sizes[g] = weights(units.reset_index()).sum(axis=1)
        for t in times:
            base = max(s for s in times if s < g - spec.anticipation)
            if spec.base_period == "varying" and t < g - spec.anticipation:
                base = max((s for s in times if s < t), default=t)
            if base == t:
                continue
            control = data.g == np.inf if spec.comparison == "never" else data.g > max(t, base) + spec.anticipation
            rows = data[(control | (data.g == g)) & data.t.isin([t, base])]
            if balanced or (spec.unit and spec.unbalanced == "pairs"):
                wide = rows.pivot(index="id", columns="t", values="y").dropna()
                rows = rows[rows.t == min(t, base)].set_index("id", drop=False).loc[wide.index]
                cells[g, t] = panel_cell(
                    (wide[t] - wide[base]).to_numpy(),
                    (rows.g == g).to_numpy(),
                    rows[columns].to_numpy(),
                    weights(rows),
                    spec,
                )
            else:
                flags = (rows.g == g).to_numpy(), (rows.t == t).to_numpy()
                cells[g, t] = cross_section_cell(
                    rows.y.to_numpy(), *flags, rows[columns].to_numpy(), weights(rows), spec
                )
    return cells, sizes


def by_size(effects, sizes):
    """The average of (cohort, effect) pairs, each weighted by its cohort's size."""
    return sum(sizes[g] * effect for g, effect in effects) / sum(sizes[g] for g, _ in effects)


def literal_overall(cells, sizes):
    """Equations 3.9 to 3.12."""
    after = {key: effect for key, effect in cells.items() if key[1] >= key[0]}

    def averages(by):
        return [
            by_size([(g, effect) for (g, t), effect in after.items() if by(g, t) == value], sizes)
            for value in {by(*key) for key in after}
        ]

    by_cohort = [
        (g, np.mean([effect for key, effect in after.items() if key[0] == g], axis=0)) for g in {g for g, _ in after}
    ]
    return {
        "simple": averages(lambda g, t: 0)[0],
        "cohort": by_size(by_cohort, sizes),
        "event": np.mean(averages(lambda g, t: t - g), axis=0),
        "calendar": np.mean(averages(lambda g, t: t), axis=0),
        "cumulative": np.sum(averages(lambda g, t: t), axis=0),
    }


def estimate_and_error(perturbed):
    return perturbed[0].real, np.sqrt(((perturbed.imag / STEP) ** 2).sum())
