import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, assert_same_numbers, least_squares, random_panel, reference_data

DOSES = did.Spec(outcome="y", unit="unit", time="time", treatment="d", comparison="not_yet")
LEVELS = reference_data("switch_levels")


@pytest.mark.parametrize("comparison", ["never", "not_yet", "later"])
def test_where_treatment_stays_on_the_effects_are_those_of_att_gt(comparison):
    data, spec = random_panel(cohorts=(3, 4, 5, 9, 0)), SPEC.replace(comparison=comparison, weights="w")
    ours, fit = did.switching(data, spec), did.att_gt(data, spec)
    expected = fit.aggregate("event", min_event=0).table.estimate
    assert ours.table.query("event_time >= 0").estimate.tolist() == pytest.approx(expected.tolist())
    assert ours.overall.estimate == pytest.approx(fit.aggregate("simple").overall.estimate)


def test_a_window_counts_effects_and_placebos_and_what_cannot_be_had_is_noted():
    by_window = did.switching(LEVELS, DOSES, window=(-3, 2))
    pd.testing.assert_frame_equal(by_window.table, did.switching(LEVELS, DOSES, effects=3, placebos=2).table)
    assert any("No switcher can be compared at" in note.text for note in did.switching(LEVELS, DOSES, effects=9).notes)


def test_normalising_changes_the_rows_and_not_the_total_effect():
    plain, normalised = (did.switching(LEVELS, DOSES, normalized=flag) for flag in (False, True))
    assert normalised.overall.std_error == pytest.approx(plain.overall.std_error)
    assert normalised.table.estimate.iloc[-1] < plain.table.estimate.iloc[-1] / 2


def test_a_change_that_follows_a_gap_in_the_record_has_no_date():
    paths = {"a": [0, 1, 1], "b": [0, np.nan, 1], "c": [0, 0, 0], "e": [0, 0, 0], "f": [1, 0, 1]}
    data = pd.DataFrame(
        [(unit, t, d) for unit, path in paths.items() for t, d in enumerate(path)], columns=["unit", "time", "d"]
    )
    result = did.switching(data.assign(y=data.time + data.d * (2 + 50 * (data.unit == "b"))), DOSES, unbalanced="pairs")
    assert result.overall.estimate == pytest.approx(2)
    assert any(note.units == ("b",) and "no treatment on record" in note.text for note in result.notes)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (LEVELS.assign(d=LEVELS.d + LEVELS.unit / 1000), {}, "round the treatment"),
        (LEVELS.assign(d=LEVELS.unit % 3), {}, "give it as `cohort`"),
        (LEVELS, {"effects": 0}, "whole number"),
        (LEVELS, {"normalized": "yes"}, "True or False"),
        (LEVELS, {"switchers": "up"}, "one of"),
    ],
)
def test_bad_input_is_refused(data, options, words):
    with pytest.raises(did.DidError, match=words):
        did.switching(data, DOSES, **options)


def test_twfe_and_its_weights_take_a_dose():
    data = LEVELS.rename(columns={"unit": "id", "time": "t"}).sample(frac=0.9, random_state=0)
    data = data.assign(effect=np.random.default_rng(0).normal(size=len(data)))
    spec = SPEC.replace(cohort=None, treatment="d", weights="w", unbalanced="pool")
    assert did.twfe(data, spec).overall.estimate == pytest.approx(least_squares(data, data[["d"]], "w")[0])
    result = did.twfe_weights(data.eval("y = id + t + d * effect"), spec)
    cells = result.table.merge(data, left_on=["unit", "time"], right_on=["id", "t"])
    assert cells.weight @ cells.effect == pytest.approx(result.overall.estimate) and result.negative_count > 0


def test_describe_and_compare_take_a_dose():
    description = did.describe(LEVELS, DOSES)
    changes = (LEVELS.groupby("unit").d.nunique() > 1).sum()
    assert f"{changes} see `d` change" in description.explain()
    assert description.plot().axes[0].images[0].get_array().max() == LEVELS.d.max()
    assert did.compare(LEVELS, DOSES).table.dropna(subset="estimate").method.tolist() == ["TWFE", "Switching"]


@pytest.mark.parametrize("blank", [1, 4])
def test_a_period_without_outcomes_keeps_its_place_and_its_treatment(blank):
    lost = LEVELS.assign(y=LEVELS.y.mask(LEVELS.time == blank))
    # A unit that starts at a level of its own enters no comparison, and keeps the period in the sample.
    bystander = pd.DataFrame({"unit": -1, "time": LEVELS.time.unique(), "y": 0.0, "d": 99})
    found, expected = (did.switching(data, DOSES, unbalanced="pairs") for data in (lost, pd.concat([lost, bystander])))
    pd.testing.assert_frame_equal(found.table, expected.table)


def test_compare_does_not_line_up_periods_with_years():
    comparison = did.compare(random_panel().eval("t = 2 * t").eval("g = 2 * g"), SPEC, also="switching")
    assert "Switching" not in comparison.event_studies and "count periods" in comparison.table.reason.iloc[-1]


def test_covariates_take_out_what_their_changes_explain():
    data = random_panel(noise=0).assign(xt=lambda d: d.xt + d.t * (d.g > 0))
    plain = did.switching(data, SPEC).overall.estimate
    confounded = data.assign(y=data.y + 3 * data.xt)
    assert did.switching(confounded, SPEC).overall.estimate > plain + 1
    assert did.switching(confounded, SPEC, covariates="xt").overall.estimate == pytest.approx(plain)


def test_rows_of_people_are_their_groups_means_weighted_by_their_number():
    people = random_panel(units=300, missing=0.2).assign(group=lambda d: d.id % 20)
    groups = people.groupby(["group", "t"], as_index=False).agg(y=("y", "mean"), d=("d", "max"), n=("y", "size"))
    spec = SPEC.replace(cohort=None, treatment="d")
    found = did.switching(people, spec, unit=None, cluster="group")
    assert_same_numbers(found, did.switching(groups, spec, unit="group", weights="n"))
    with pytest.raises(did.DidError, match="must be the treated group"):
        did.switching(people, spec, unit=None, cluster="state")
