"""Choosing the method in the workbench."""

import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel, reference_data
from tests.forms.helpers import last_value, press

DATA = random_panel(units=320).eval("young = id // 4 % 2")
COUNTS = DATA.assign(y=np.random.default_rng(0).poisson(np.exp(DATA.y / 4)))
ONE_TREATED = random_panel(units=21, times=range(1, 10), cohorts=(7, *[0] * 20))


def advice(bench):
    return bench._steps.method._agreed.value + bench._steps.method._offer.text.value


def test_an_ordinary_rollout_is_told_why_the_usual_method_suits_it():
    assert "Treatment stays on: 240 units adopt, and 80 never do" in advice(did.workbench(DATA, SPEC))


@pytest.mark.parametrize("outcome", ["log()", "log( )", "log(``)", "log(y - 100)"])
def test_an_outcome_that_cannot_be_read_gets_its_error_and_no_advice(outcome):
    bench = did.workbench(DATA, SPEC.replace(outcome=outcome))
    assert advice(bench) == "" and "No headline" in bench._top.headline.value


def test_a_treatment_that_switches_gets_its_method_unasked_and_gives_it_up_again():
    data = reference_data("switch_binary")
    bench = did.workbench(data)
    expected = did.switching(data, bench.spec).overall
    assert "switches off again" in advice(bench) and bench.spec.comparison == "not_yet"
    assert bench._study.overall == expected and "Average total effect" in bench._top.headline.value
    bench._steps.data.example.value = "castle"
    assert bench._steps.method.name == "att_gt"


@pytest.mark.parametrize(
    ("data", "outcome", "method", "why"),
    [
        (COUNTS, "y", "poisson", "is zero in"),
        (COUNTS, "log(y)", "poisson", "no logarithm"),
        (ONE_TREATED, "y", "synthetic_did", "With 1 treated unit"),
    ],
)
def test_another_method_is_offered_and_taken_only_when_asked(data, outcome, method, why):
    bench = did.workbench(data, SPEC.replace(outcome=outcome))
    assert why in advice(bench) and bench._steps.method.name == "att_gt"
    press(bench, "Use it")
    assert bench.spec == SPEC and bench.code.splitlines()[-1].startswith(f"did.{method}(data, spec)")
    assert last_value(bench.code, data=data).overall == bench._study.overall


def test_the_method_is_asked_for_its_column_and_is_saved_logged_restored_and_reported(downloads):
    bench = did.workbench(DATA, SPEC, save="saved.json")
    bench._steps.method.menu.value = "triple_difference"
    assert "Which column marks the eligible units" in bench._top.headline.value and bench.result is None
    bench._steps.method.controls["eligible"].value = "young"
    expected = did.triple_difference(DATA, SPEC, eligible="young").aggregate("event").overall

    again = did.workbench(DATA, SPEC, save="saved.json")
    assert again._study.overall == expected
    again._steps.go("Checks")
    assert [line.title for line in again._steps.current.shown.lines] == [
        "Pre-test",
        "Bacon decomposition",
        "TWFE weights",
    ]
    again._steps.go("Export")
    press(again._steps.export, "HTML")
    assert b"did.triple_difference(data, spec, eligible=" in downloads["report.html"]
    again._steps.go("Log")
    assert again.result.table.spec[1] == 'as 1, but by triple_difference(eligible="young")'
    again._steps.logbook.listed.value = (0,)
    press(again._steps.logbook, "Restore")
    assert again._study.overall == did.att_gt(DATA, SPEC).aggregate("event").overall
