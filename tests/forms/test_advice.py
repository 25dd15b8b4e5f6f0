import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel
from tests.forms.helpers import choose, control, everything_in, fields_of, press

FORMS = pytest.mark.parametrize("make", [did.workbench, did.spec_form])
COLUMNS = ["id", "t", "g", "y"]


def advice(form):
    parts = [*everything_in(fields_of(form).questions), fields_of(form).preselections]
    return " ".join(getattr(widget, "value", "") for widget in parts)


@FORMS
def test_castle_opens_rightly_dated_with_small_sample_errors(make):
    form = make(did.datasets.castle())
    assert (form.spec.cohort, form.spec.inference) == ("law_year", "small_sample")
    assert "Small-sample standard errors are preselected" in advice(form)
    assert did.att_gt(did.datasets.castle(), form.spec).overall.estimate == pytest.approx(0.1084475, abs=1e-6)


@FORMS
def test_a_given_spec_and_a_large_design_are_left_alone(make):
    assert make(random_panel(units=20)[COLUMNS], SPEC).spec == SPEC
    large = make(random_panel(units=400)[COLUMNS])
    assert large.spec == SPEC and not advice(large).strip()


@FORMS
def test_the_users_choice_outranks_the_preselection(make):
    form = make(random_panel(units=20)[[*COLUMNS, "w"]])
    choose(form, inference="analytic", weights="w")
    assert form.spec == SPEC.replace(weights="w") and "preselected" not in advice(form)


@FORMS
def test_without_never_treated_units_the_not_yet_treated_are_preselected(make):
    form = make(random_panel(units=300, cohorts=(3, 4, 5))[COLUMNS])
    assert form.spec == SPEC.replace(comparison="not_yet") and "100 units" in advice(form)


@FORMS
@pytest.mark.parametrize("timing", ["g", "d"])
def test_clustering_is_suggested_where_a_coarser_column_sets_the_date(make, timing):
    data = random_panel(units=400).eval("province = id % 20\nother = id // 20\ncopy = g * 7")
    form = make(data[["id", "t", timing, "y", "other", "copy", "province"]])
    assert form.spec.cluster is None and form.spec.inference == "analytic"
    press(form, "Cluster by province")
    assert (form.spec.cluster, form.spec.inference) == ("province", "small_sample")
    assert "province" not in advice(form)


@FORMS
def test_a_cohort_column_and_an_indicator_that_disagree_raise_a_question(make):
    data = random_panel(units=400)[[*COLUMNS, "d"]]
    assert "disagree" not in advice(make(data))
    form = make(data.assign(d=1 * ((data.g > 0) & (data.t > data.g))))
    assert "disagree on when 300 units adopt" in advice(form)
    press(form, "Use d")
    assert (form.spec.cohort, form.spec.treatment) == (None, "d") and "disagree" not in advice(form)


def test_medicaid_counties_are_offered_their_states(published):
    data = pd.read_csv(published("medicaid_counties.csv.gz"))
    form = did.spec_form(data, did.Spec(outcome="mortality", unit="fips", time="year", cohort="expansion"))
    press(form, "Cluster by state")
    assert form.spec.cluster == "state"


def test_trim_is_typed_in_and_applies_only_with_a_propensity_score():
    form = did.spec_form(random_panel(), SPEC.replace(covariates="x"))
    choose(form, trim="0.995")
    assert form.spec.trim == 0.995
    choose(form, estimator="reg")
    assert form.spec.trim is None and control(form, "trim").disabled
