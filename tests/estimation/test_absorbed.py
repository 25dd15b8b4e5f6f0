"""Every way of taking out fixed effects, against the regression that has all their dummies written out."""

import numpy as np
import pandas as pd
import pytest

import didnb as did
from didnb.estimation import absorbed
from didnb.inference import blocks
from tests import toy
from tests.designs import SPEC, random_panel

DATA = random_panel(units=120, times=range(1, 8), cohorts=(4, 5, 0), missing=0.08).assign(
    region=lambda d: d.id // 3 % 5, sector=lambda d: d.id // 15, mover=lambda d: (d.id + d.t // 4) % 11
)
POOLED = SPEC.replace(unbalanced="pool", weights="wt", covariates="xt")
# The spec's fields, and the columns whose crossings get dummies.
STRUCTURES = {
    "strata": ({"strata": "region"}, [["id"], ["region", "t"]]),
    "two strata": ({"strata": ["region", "sector"]}, [["id"], ["region", "t"], ["sector", "t"]]),
    "trends": ({"unit_trends": True, "strata": "region"}, [["id"], ["region", "t"]]),
    "chosen": ({"fixed_effects": "g + sector + region:t"}, [["g"], ["sector"], ["region", "t"]]),
    "not nested": ({"fixed_effects": "id + t + mover", "cluster": "mover"}, [["id"], ["t"], ["mover"]]),
}
SOLVERS = {
    "columns": {},
    "blocks": {"FEW_LEVELS": 0},
    "stacked blocks": {"FEW_LEVELS": 0, "MANY": 1},
    "iterated": {"FEW_LEVELS": 0, "LARGEST": 3},
}


def use(monkeypatch, solver):
    for name, value in SOLVERS[solver].items():
        monkeypatch.setattr(absorbed if name == "FEW_LEVELS" else blocks, name, value)


def written_out(data, structure):
    changes, effects = STRUCTURES[structure]
    parts = [pd.get_dummies(data.groupby(effect).ngroup()).to_numpy(float) for effect in effects]
    trends = [parts[0] * data.t.to_numpy()[:, None]] if changes.get("unit_trends") else []
    return np.column_stack([data.xt, *parts, *trends])


def row_weights(x, weight):
    """Coefficients × rows."""
    return np.linalg.pinv(x * np.sqrt(weight)[:, None], rcond=1e-10) * np.sqrt(weight)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_coefficients_and_their_sandwich_are_those_of_all_the_dummies(structure, solver, monkeypatch):
    use(monkeypatch, solver)
    changes = STRUCTURES[structure][0]
    x = np.column_stack([DATA.d, written_out(DATA, structure)])
    on_rows = row_weights(x, DATA.wt.to_numpy())
    scores = pd.DataFrame((on_rows[:2] * (DATA.y - x @ on_rows @ DATA.y).to_numpy()).T)
    scores = scores.groupby(DATA[changes.get("cluster", "id")]).sum()
    nested = {"chosen": 1, "not nested": 11}.get(structure, DATA.id.nunique())
    rows, clusters, parameters = len(DATA), len(scores), np.linalg.matrix_rank(x) - nested + 1
    factor = clusters / (clusters - 1) * (rows - 1) / (rows - parameters)

    found = did.twfe(DATA, POOLED, **changes).coefficients
    assert found.term.tolist() == ["treated", "xt"]
    np.testing.assert_allclose(found.estimate, on_rows[:2] @ DATA.y, rtol=1e-7)
    ratio = found.std_error.to_numpy() ** 2 / (factor * (scores**2).sum().to_numpy())
    assert ratio[0] == pytest.approx(ratio[1])
    # The iterated solver cannot find every redundant dummy, so its K may count some.
    redundant = x.shape[1] - np.linalg.matrix_rank(x) if solver == "iterated" else 0
    assert 1 - 1e-7 < ratio[0] < (rows - parameters) / (rows - parameters - redundant) + 1e-7


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_imputation_predicts_from_the_dummies_fitted_on_untreated_rows(structure, solver, monkeypatch):
    data = DATA[DATA.eval("1 - d").groupby(DATA.id).transform("sum") > 1]
    usual = did.imputation(data, POOLED, **STRUCTURES[structure][0])
    use(monkeypatch, solver)
    x, before, weight = written_out(data, structure), data.d.to_numpy() == 0, data.wt.to_numpy()
    gap = data.y - x @ row_weights(x[before], weight[before]) @ data.y[before]
    found = did.imputation(data, POOLED, **STRUCTURES[structure][0])
    assert found.overall.estimate == pytest.approx(np.average(gap[~before], weights=weight[~before]))
    assert found.overall.std_error == pytest.approx(usual.overall.std_error)


@pytest.mark.parametrize("inference", ["small_sample", "jackknife", "wild", "permutation"])
@pytest.mark.parametrize("method", [did.twfe, did.sun_abraham, did.imputation])
def test_no_kind_of_inference_depends_on_the_solver(method, inference, monkeypatch):
    data = random_panel(units=18, times=range(1, 7), cohorts=(4, 5, 0)).assign(region=lambda d: d.id // 9)
    spec = SPEC.replace(strata="region", inference=inference, draws=99, covariates="xt")
    usual = method(data, spec).overall
    use(monkeypatch, "blocks")
    found = method(data, spec).overall
    assert found.std_error == pytest.approx(usual.std_error, rel=1e-5)
    # The small-sample interval is simulated, and the two solvers take different draws.
    assert found.conf_low == pytest.approx(usual.conf_low, abs=0.01 if inference == "small_sample" else 1e-5)


def test_effects_that_do_not_converge_are_refused(monkeypatch):
    use(monkeypatch, "iterated")
    monkeypatch.setattr(blocks, "STEPS", 2)
    toy.refused(lambda: did.twfe(DATA, POOLED, strata=["region", "sector"]), "did not converge")


def test_effects_that_explain_the_treatment_are_refused():
    toy.refused(lambda: did.twfe(DATA, POOLED, fixed_effects="id + g:t"), "explain the treatment", "`fixed_effects`")
    toy.refused(lambda: did.twfe(DATA, POOLED, fixed_effects="id + yeer"), "yeer")


def test_a_cluster_that_cuts_across_the_groups_leaves_their_effects_in_cross_sections():
    plain, clustered = (did.twfe(DATA, SPEC, unit=None, cluster=name).overall for name in (None, "mover"))
    assert clustered.estimate == pytest.approx(plain.estimate)


def test_units_that_move_between_clusters_are_not_sent_to_an_inference_that_refuses_them():
    toy.noted(did.twfe(DATA, POOLED, cluster="mover"), "Give each unit one `cluster`")
    toy.refused(lambda: did.twfe(DATA, POOLED, cluster="mover", inference="small_sample"), "each unit in one cluster")
