import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, least_squares, random_panel


def test_the_dynamic_regression_takes_a_reference_and_pooled_ends():
    data = random_panel(missing=0.1)
    event = (data.t - data.g).clip(-3, 1).where(data.g > 0)
    table = did.twfe(data, SPEC, dynamic=True, reference=-2, min_event=-3, max_event=1, unbalanced="pool").table
    expected = least_squares(data, np.column_stack([event == e for e in (-3, -1, 0, 1)]))
    np.testing.assert_allclose(table[["event_time", "estimate"]].T, [[-3, -2, -1, 0, 1], np.insert(expected, 1, 0)])


def test_without_never_treated_units_the_dynamic_regression_announces_a_second_reference():
    study = did.twfe(random_panel(cohorts=(3, 4, 5)), SPEC, dynamic=True)
    assert study.table.query("estimate == 0").event_time.tolist() == [-4, -1]
    assert any("second reference" in note.text for note in study.notes)


@pytest.mark.parametrize(("cohorts", "changes"), [((3,), {}), ((-1, 0), {}), ((3, 0), {"covariates": "C(g):C(t)"})])
def test_a_treatment_that_the_other_regressors_absorb_is_refused(cohorts, changes):
    with pytest.raises(did.DidError, match="no comparison"):
        did.twfe(random_panel(cohorts=cohorts), SPEC, **changes)


def test_anticipation_periods_cannot_be_pooled_into_the_reference():
    with pytest.raises(did.DidError, match="anticipation"):
        did.twfe(random_panel(), SPEC, dynamic=True, anticipation=1, min_event=-1)


def test_the_dynamic_regression_invents_no_date_for_a_unit_that_enters_treated():
    data = random_panel(cohorts=(3, 0), noise=0).query("id != 0 or t > 3")
    study = did.twfe(data, SPEC, cohort=None, treatment="d", dynamic=True, unbalanced="pairs")
    np.testing.assert_allclose(study.table.estimate, [0, 0, 1.3, 1.8, 2.3], atol=1e-9)


def test_evenly_spaced_cohorts_with_no_never_treated_get_enough_references():
    study = did.twfe(
        did.simulate(cohorts=[3, 5, 7], noise=0), outcome="y", unit="unit", time="time", cohort="cohort", dynamic=True
    )
    np.testing.assert_allclose(study.table.estimate, study.table.event_time >= 0, atol=1e-9)
