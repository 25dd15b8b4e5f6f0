"""The menus that write an outcome, a condition and a formula."""

import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel
from tests.forms.helpers import choose, click_chip, control

DATA = random_panel(units=80).assign(
    name=lambda data: data.state.map("s{}".format).replace({"s1": 'O\'Hare, "IL"', "s2": "a or b", "s3": None}),
    day=lambda data: pd.to_datetime((2000 + data.t).astype(str)),
    **{"per head": lambda data: data.y.abs(), "in": lambda data: data.id % 2 == 0},
)


def keep(form, column, test, value):
    where = control(form, "where")
    where.column.value, where.test.label = column, test
    if where.listed.layout.display is None:
        where.listed.label = value
    else:
        where.typed.value = value


def test_the_outcomes_menus_write_an_expression_and_read_it_back():
    form = did.spec_form(DATA, SPEC)
    menus = control(form, "outcome")
    menus.column.value = "per head"
    assert form.spec.outcome == "per head"
    menus.divisor.value, menus.scale.value = "w", "Logarithm"
    assert form.spec.outcome == "log(per head / w)"
    choose(form, outcome="100 * y / x")
    assert (menus.column.value, menus.divisor.value, menus.scale.value) == ("y", "x", "Times 100")
    choose(form, outcome="log(y) / log(w)")
    assert menus.column.label == "(as typed below)" and menus.text.layout.display is None


@pytest.mark.parametrize(
    ("clicks", "kept"),
    [
        ([("t", "is not", "1")], DATA.t != 1),
        (
            [("name", "is not", 'O\'Hare, "IL"'), ("name", "is not", "a or b"), ("name", "is not", "s4")],
            ~DATA.state.isin([1, 2, 4]),
        ),
        (
            [("state", "is", "4"), ("t", "is at least", "2"), ("state", "is", "5")],
            DATA.state.isin([4, 5]) & (DATA.t >= 2),
        ),
        ([("name", "is not", "(blank)"), ("in", "is", "True")], DATA.name.notna() & DATA["in"]),
        ([("day", "is below", "2005-01-01"), ("xt", "is above", "−2.5")], (DATA.t < 5) & (DATA.xt > -2.5)),
    ],
)
def test_a_filter_from_the_menus_keeps_the_rows_that_it_says(clicks, kept):
    form = did.spec_form(DATA, SPEC)
    for click in clicks:
        keep(form, *click)
    assert did.describe(DATA, form.spec).flow.rows[1] == kept.sum()


def test_a_condition_is_added_to_the_whole_of_a_typed_one_and_can_be_removed():
    form = did.spec_form(DATA, SPEC.replace(where="x > 0 or w > 1"))
    keep(form, "t", "is not", "1")
    assert form.spec.where == "(x > 0 or w > 1) and t != 1"
    click_chip(control(form, "where").chips, 0)
    assert form.spec.where == "t != 1"


def test_covariates_are_chips_that_are_removed_and_marked_as_categories():
    form = did.spec_form(DATA, SPEC.replace(covariates="I(x + w)"))
    menus = control(form, "covariates")
    for name in ("state", "name", "per head"):
        menus.add.value = name
    click_chip(menus.chips, 1, "toggle")
    assert form.spec.covariates == "I(x + w) + C(state) + C(name) + `per head`"
    assert menus.chips.items == [("I(x + w)", None), ("state", True), ("name", None), ("per head", False)]
    for _ in range(2):  # a double click
        menus.chips._received(None, {"action": "remove", "at": 0, "text": "I(x + w)"}, [])
    click_chip(menus.chips, 0, "toggle")
    assert form.spec.covariates == "state + C(name) + `per head`"


def test_plain_words_need_no_ticks_logs_are_covariates_and_none_stays_chosen():
    data = random_panel().assign(**{"teen jobs": lambda data: 50 + data.y})
    bench = did.workbench(data, SPEC.replace(outcome="teen jobs", weights="w"))
    control(bench, "outcome").scale.value = "Logarithm"
    control(bench, "covariates").add.label = "log of w"
    control(bench, "weights").index = 0
    assert bench.spec == SPEC.replace(outcome="log(teen jobs)", covariates="log(w)")
    assert control(bench, "weights").label == "(none)" and control(bench, "outcome").column.value == "teen jobs"
    assert f"about {np.exp(bench.result.overall.estimate) - 1:.1%} higher" in bench.result.explain()
