"""Where didnb's standard errors differ from the reference values, show which is right."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel, reference_data
from tests.literal import STEP, cross_section_cell, estimate_and_error, mean, odds, regression
from tests.test_reference import CASES

BY_NAME = {case["name"]: case for case in CASES}


@pytest.mark.parametrize(
    "name", ["pool-dr", "cross-sections-dr-never", "cross-sections-dr-not_yet", "cross-sections-weights-cluster"]
)
def test_r_has_one_wrong_sign_in_doubly_robust_cross_sections(name):
    """didnb's error is the estimate's true derivative. R's is that with the base period's regression term negated."""
    case = BY_NAME[f"sampling/{name}"]
    spec, data = did.Spec(**case["spec"]), reference_data(Path(case["data"]).stem)
    data = data.assign(row=range(len(data)), one=1.0)
    rows = data[data.t.isin([2002, 2003]) & ((data.g == 2003) | (data.g == 0) | (spec.comparison == "not_yet"))]
    x = np.column_stack([rows[["one", "x1", "x2"]], pd.get_dummies(rows.region, drop_first=True)]).astype(float)
    y, treated, now = rows.y.to_numpy(), (rows.g == 2003).to_numpy(), (rows.t == 2003).to_numpy()
    cluster, w = rows[spec.cluster or spec.unit or "row"].to_numpy(), rows[spec.weights or "one"].to_numpy()
    perturbed = w * (1 + STEP * 1j * (cluster == np.unique(cluster)[:, None]))

    exact = cross_section_cell(y, treated, now, x, perturbed, spec)
    fitted = regression(y, x, perturbed * (~treated & ~now))
    term = mean(fitted, w * treated * ~now) - mean(
        fitted, w * (~treated & ~now) * odds(treated, x, w[None, :], "logit")
    )
    expected = pd.DataFrame(case["expect"]["table"]).set_index(["cohort", "time"]).loc[2003, 2003]
    found = did.att_gt(data, spec).table.set_index(["cohort", "time"]).loc[2003, 2003]
    assert found.std_error == pytest.approx(estimate_and_error(exact)[1], rel=1e-7)
    assert expected.std_error == pytest.approx(estimate_and_error(exact - 2j * term.imag)[1], rel=1e-6)


def test_region_by_year_effects_count_for_their_rank(published):
    """Three regions by seven years add 12 columns to the period effects. The reference counts 13."""
    case, data = BY_NAME["twfe/table3b"], pd.read_csv(published("minimum_wage.csv"))

    def swept(column):
        column = column - column.groupby(data.countyreal).transform("mean")
        return column - column.groupby([data.region, data.year]).transform("mean")

    d, y = swept(1.0 * ((data["first.treat"] > 0) & (data.year >= data["first.treat"]))), swept(data.lemp)
    variance = ((d * (y - d * (d @ y) / (d @ d))).groupby(data.countyreal).sum() ** 2).sum() / (d @ d) ** 2
    error = {k: np.sqrt(variance * 2284 / 2283 * (len(y) - 1) / (len(y) - k)) for k in (1 + 7 + 12, 1 + 7 + 13)}
    assert did.twfe(data, did.Spec(**case["spec"])).overall.std_error == pytest.approx(error[20], rel=1e-9)
    assert case["expect"]["overall"]["std_error"] == pytest.approx(error[21], rel=5e-6)


def test_one_untreated_row_is_enough_to_impute_a_unit():
    """R drops such units, as fixest's singletons. Here they are a whole cohort, whose effects are exact."""
    data = random_panel(cohorts=(2, 4, 0), noise=0)
    assert did.imputation(data, SPEC).overall.estimate == pytest.approx(data.effect[data.d == 1].mean())
