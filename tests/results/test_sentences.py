"""Sentences that must be true of the result at hand."""

import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(noise=0.1, units=240)
BY_DOSE = SPEC.replace(cohort=None, treatment="d")


def said(result):
    return " ".join([result.explain(), *map(str, result.notes)])


@pytest.mark.parametrize("method", ["switching", "twfe"])
def test_a_repeal_is_not_said_to_raise_what_it_lowers(method):
    data = DATA.assign(d=1 - DATA.d, y=DATA.y - DATA.effect - 2 * DATA.d)
    words = said(did.estimate(data, BY_DOSE, method=method))
    assert "higher for each unit more of `d`" in words and "higher after" not in words


def test_a_sum_of_percentages_is_called_one_and_is_not_compared_with_levels():
    fit = did.poisson(DATA.assign(y=DATA.y + 20), SPEC)
    assert "not a percentage change" in fit.in_percent().aggregate("cumulative").explain()
    words = did.compare({"A": fit, "B": fit.in_percent()}).explain()
    assert "A in the outcome's units; B in percent" in words and "run from" not in words


@pytest.mark.parametrize(
    ("method", "assumption"), [("random_timing", "random adoption dates"), ("poisson", "parallel trends in ratios")]
)
def test_a_test_is_evidence_against_the_methods_own_assumption(method, assumption):
    data = random_panel(noise=0.1, units=240, times=range(1, 8), cohorts=(6, 0))
    data["y"] += 20 + data.t * (data.g > 0)
    for result in (did.estimate(data, SPEC, method=method), did.robustness(data, SPEC, method=method)):
        assert f"evidence against {assumption}." in result.explain()


def test_notes_tell_the_samples_periods_from_the_adoption_dates():
    words = said(did.att_gt(random_panel(cohorts=(-2, 3, 9, 0)), SPEC))
    assert "last period, 5, counts as never treated" in words and "whose date is 9." in words
    assert "The sample starts in 1, and they are dated -2." in words


def test_a_subgroups_notes_give_the_rows_numbers_in_the_data():
    data = DATA.assign(y=DATA.y.mask(DATA.index == 700), half=DATA.index >= 600)
    assert "with no `y` (row 701)" in said(did.subgroups(data, SPEC, unit=None, by="half", where="id != 1"))


@pytest.mark.parametrize("method", ["att_gt", "sun_abraham", "stacked", "switching", "poisson"])
def test_a_window_that_leaves_no_leads_is_named(method):
    main = did.estimate(DATA.assign(y=DATA.y + 20), SPEC, method=method, window=(0, 1))
    assert "where `window` starts" in main.pretest().explain()


def test_robustness_keeps_the_rows_that_lack_a_covariate_or_a_weight_out_of_every_variant():
    lacks = DATA.id % 5 == 0
    data = DATA.assign(y=DATA.y + 50 * DATA.d * lacks, x=DATA.x.mask(DATA.id % 10 == 0), w=1.0 * (DATA.id % 10 != 5))
    table = did.robustness(data, SPEC, covariates="x", weights="w").table.set_index("variant")
    assert table.estimate["No covariates"] == pytest.approx(did.estimate(data[~lacks], SPEC).overall.estimate)
    assert table.change["Unweighted"] == pytest.approx(0, abs=1e-9) and table["sample"].dropna().index.tolist() == [
        "Later adopters only"
    ]


def test_robustness_says_when_a_choice_costs_a_cohort():
    result = did.robustness(random_panel(cohorts=(2, 4, 5, 0)), SPEC)
    assert "“Anticipation 1” has 80 treated units in place of 120" in said(result)


def test_a_placebo_date_counts_periods_where_they_are_fractions():
    data = random_panel(times=2010 + np.arange(16) / 4, cohorts=(2013, 0))
    assert did.robustness(data, SPEC).table.variant.iloc[-1] == "Adoption 4 periods earlier"


@pytest.mark.parametrize(
    ("path", "where", "is_hidden"),
    [
        ([1, 1, 0, 0, 0], "t != 3", True),
        ([0, 0, 2, 0, 0], "t != 3", True),
        ([0, 0, 2, 1, 1], "t != 4", False),
        ([0, 0, 0, 1, 1], "t != 3", False),
        ([0, 0, 0, 1, 1], "t >= 2", False),
    ],
)
def test_a_first_change_that_where_hides_is_noted_and_no_other(path, where, is_hidden):
    dose = np.where(DATA.g == 3, np.array(path)[DATA.t - 1], np.where(DATA.g == 5, path[0] + DATA.d, path[0]))
    assert ("dated too late" in said(did.twfe(DATA.assign(d=dose), BY_DOSE, where=where))) == is_hidden


@pytest.mark.parametrize(
    ("method", "covariates"), [("poisson", "x"), ("sun_abraham", "x:C(t)"), ("imputation", "x:C(t)")]
)
def test_a_regression_that_extrapolates_trends_says_so(method, covariates):
    for gap, is_noted in ((0, False), (8, True)):
        data = DATA.assign(y=DATA.y + 20, x=DATA.x + gap * (DATA.g > 0))
        assert ("Overlap is poor" in said(did.estimate(data, SPEC, method=method, covariates=covariates))) == is_noted


def test_sensitivity_of_normalised_effects_is_that_of_the_same_effect_in_levels():
    data = random_panel(times=range(1, 9), cohorts=(5, 0), units=240)
    plain, normalised = (
        did.sensitivity(did.switching(data, BY_DOSE, normalized=flag), "smoothness", [0, 0.1], target=2).table
        for flag in (False, True)
    )
    np.testing.assert_allclose(3 * normalised[["conf_low", "conf_high"]], plain[["conf_low", "conf_high"]], rtol=1e-3)


def test_a_triple_difference_says_when_where_hides_the_adoption_of_its_comparison_group():
    data, spec = random_panel().assign(young=lambda d: d.id // 4 % 2), SPEC.replace(cohort=None, treatment="d")
    notes = did.triple_difference(data, spec, eligible="young", where="t < 5").notes
    assert [note.count for note in notes if "different adoption dates" in note.text] == [40]


def test_sensitivity_refuses_steps_that_only_seem_even():
    data = random_panel(times=(1, 2, 3, 7, 8, 12), cohorts=(8, 0))
    with pytest.raises(did.DidError, match="unevenly spaced"):
        did.sensitivity(did.switching(data, SPEC))


def test_robustness_says_that_gaps_give_another_base_period_other_rows():
    table = did.robustness(random_panel(missing=0.2), SPEC, unbalanced="pairs").table.set_index("variant")
    assert "gaps" in table["sample"]["Anticipation 1"]
