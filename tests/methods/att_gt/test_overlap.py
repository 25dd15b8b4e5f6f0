import pytest

import didnb as did
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(units=400)


@pytest.mark.parametrize("estimator", ["dr", "ipw", "reg"])
def test_separation_fails_one_cohort_names_the_covariate_and_spares_the_rest(estimator):
    data = DATA.assign(coastal=(DATA.g == 4) & (DATA.id < 100))
    fit = did.att_gt(data, SPEC, covariates="x + coastal", estimator=estimator)
    failed = fit.table[fit.table.estimate.isna()]
    assert set(failed.cohort) == {4} and all("`coastal`" in reason and "`x`" not in reason for reason in failed.reason)
    assert_same_numbers(
        fit.aggregate("event"),
        did.att_gt(DATA[DATA.g != 4], SPEC, covariates="x", estimator=estimator).aggregate("event"),
    )
    assert any("leaves out" in note.text for note in fit.aggregate("event").notes)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_comparison_units_unlike_any_treated_unit_get_no_weight(link):
    data = DATA.assign(inland=(DATA.g == 0) & (DATA.id < 100))
    spec = SPEC.replace(estimator="ipw", link=link)
    assert_same_numbers(
        did.att_gt(data, spec, covariates="x + inland"), did.att_gt(data[~data.inland], spec, covariates="x")
    )


def test_poor_overlap_names_the_unit():
    fit = did.att_gt(DATA.assign(x=DATA.x + 1.5 * (DATA.g > 0) + 7 * (DATA.id == 3)), SPEC, covariates="x")
    assert any("Overlap is poor" in note.text and "3" in note.units for note in fit.notes)


def test_a_cohort_far_from_its_comparison_group_is_pointed_out():
    data = DATA.assign(x=DATA.x + 20 * (DATA.g == 4))
    assert [
        note.count
        for note in did.att_gt(data, SPEC, covariates="x", estimator="reg").notes
        if "extrapolates" in note.text
    ] == [100]
    assert "cannot be reweighted (4)" in did.balance(data, SPEC, covariates="x").explain()
