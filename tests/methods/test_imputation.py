import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


@pytest.mark.parametrize(
    ("unit", "cluster", "group"), [("id", "state", "id"), (None, "state", "g"), (None, "id", "id")]
)
def test_imputation_matches_the_papers_matrices(unit, cluster, group):
    data = random_panel(units=60, missing=0.1).query("id != 0 or t > 2").reset_index(drop=True)
    found = did.imputation(
        data, SPEC, unit=unit, cluster=cluster, weights="wt", covariates="xt", unbalanced="pool"
    ).overall
    data = data[data.groupby(group).d.transform("min") == 0]
    z = np.column_stack([pd.get_dummies(data[group]), pd.get_dummies(data.t, drop_first=True), data.xt]).astype(float)
    on, w = (data.d == 1).to_numpy(), data.wt.to_numpy()
    fitting = np.linalg.pinv((z.T * (w * ~on)) @ z) @ (z.T * (w * ~on))
    gap, share = data.y - z @ fitting @ data.y.to_numpy(), w * on / (w * on).sum()
    v, cells = share - share @ z @ fitting, [data.g, data.t]
    typical = (gap * v**2).groupby(cells).transform("sum") / pd.Series(v**2, data.index).groupby(cells).transform("sum")
    error = np.sqrt(((v * (gap - typical.where(on, 0))).groupby(data[cluster]).sum() ** 2).sum())
    assert (found.estimate, found.std_error) == pytest.approx((share @ gap, error))


def test_imputation_tests_pre_trends_on_untreated_rows_alone():
    rows = DATA[DATA.d == 0]
    x = np.column_stack(
        [
            *((rows.t - rows.g == e) & (rows.g > 0) for e in (-2, -1)),
            pd.get_dummies(rows.id),
            pd.get_dummies(rows.t, drop_first=True),
        ]
    ).astype(float)
    weights = np.linalg.pinv(x)
    influence = (
        pd.DataFrame((weights[:2] * (rows.y - x @ (weights @ rows.y)).to_numpy()).T).groupby(rows.id.to_numpy()).sum()
    )
    leads = weights[:2] @ rows.y
    assert did.imputation(DATA, SPEC, leads=2).pretest().statistic == pytest.approx(
        leads @ np.linalg.solve(influence.T @ influence, leads)
    )


def test_one_untreated_row_is_enough_to_impute_a_unit():
    """R drops such units, as fixest's singletons. Here they are a whole cohort, whose effects are exact."""
    data = random_panel(cohorts=(2, 4, 0), noise=0)
    assert did.imputation(data, SPEC).overall.estimate == pytest.approx(data.effect[data.d == 1].mean())


def test_a_row_with_a_category_of_its_own_is_blamed_on_the_covariates():
    data = random_panel()
    result = did.imputation(data.assign(k=(data.id == 0) & (data.t == 5)), SPEC, covariates="k")
    assert "1 treated row of 1 unit (0): no untreated rows have such covariates" in " ".join(map(str, result.notes))
