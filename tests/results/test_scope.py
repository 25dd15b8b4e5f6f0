"""What an explanation says of its average is true of the weights and of the data."""

import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import didnb as did
from tests.designs import SPEC, random_panel

WINDOWS = st.fixed_dictionaries(
    {},
    optional={
        "min_event": st.sampled_from([-2, 1]),
        "max_event": st.integers(0, 2),
        "balance": st.just(1),
        "cohorts": st.sampled_from([[3], [3, 5]]),
    },
)
SAMPLES = st.sampled_from([{}, {"unit": None}, {"unbalanced": "pairs"}, {"unbalanced": "pool"}, {"weights": "wt"}])
KINDS = st.sampled_from(["simple", "simple", "cohort", "event", "calendar", "cumulative", "sun_abraham", "imputation"])


@settings(max_examples=120)
@given(st.integers(0, 1000), KINDS, SAMPLES, WINDOWS, st.booleans())
def test_the_words_are_true_of_the_weights(seed, kind, changes, window, loses_cohort):
    gaps = "unbalanced" in changes or "unit" in changes
    data, spec = random_panel(seed, 60, missing=0.15 * gaps), SPEC.replace(**changes)
    if kind in ("sun_abraham", "imputation"):
        data = data[data.id.isin(data.id[data.d == 0])]
    elif loses_cohort:
        data, spec = data.assign(k=data.g == 4), spec.replace(covariates="k")
    try:
        by_cells = kind not in ("sun_abraham", "imputation")
        result = (
            did.att_gt(data, spec).aggregate(kind, **window) if by_cells else getattr(did, kind)(data, spec, **window)
        )
    except did.DidError:
        assume(False)
    assume(np.isfinite(result.overall.estimate))
    sentence, cells = result.explain().split(", `y` is")[0], result.weights.query("overall_weight != 0")

    treated = data[data.d == 1].assign(row=lambda rows: rows.index, weight=lambda rows: rows.get(spec.weights, 1))
    used = treated.merge(cells[["cohort", "time"]], left_on=["g", "t"], right_on=["cohort", "time"])
    if by_cells and spec.unbalanced == "pairs":
        used = used[used.id.isin(data.id[data.t == data.g - 1])]
    who = spec.unit or "row"
    some, everyone = re.search(r"(?:(\d+) of )?the (\d+) treated", sentence).groups()
    assert (int(some or everyone), int(everyone)) == (used[who].nunique(), treated[who].nunique())

    theirs = treated[treated.g.isin(cells.cohort)]
    whole = len(cells) == len(theirs.groupby(["g", "t"]))
    assert whole == (not re.search("at event time|cohort-periods", sentence))
    if ends := re.search(r"at event times? (\d)(?: to (\d))?", sentence):
        assert (int(ends[1]), int(ends[2] or ends[1])) == (cells.event_time.min(), cells.event_time.max())
    if "every treated period" in sentence:
        shares = used.groupby(["g", "t"]).weight.sum() / used.weight.sum()
        assert whole and shares.tolist() == pytest.approx(cells.sort_values(["cohort", "time"]).overall_weight.tolist())


def test_cohorts_that_alternate_between_event_times_are_pointed_out():
    data = random_panel(times=range(2000, 2012, 2), cohorts=(2006, 2007, 0))
    for study in (did.att_gt(data, SPEC).aggregate("event", balance=3), did.sun_abraham(data, SPEC, balance=3)):
        assert "change of cohorts" in study.explain() and "despite `balance`" in repr(study)


def test_a_slope_is_not_called_one_a_period_when_waves_are_two_years_apart():
    data = random_panel(units=300, times=range(2000, 2012, 2), cohorts=(2006, 2008, 0))
    for test in (did.att_gt(data, SPEC).pretest(), did.twfe(data, SPEC, dynamic=True).pretest()):
        assert "per unit of event time" in test.explain()


@pytest.mark.parametrize("method", [did.att_gt, did.sun_abraham, did.imputation, did.twfe, did.bacon])
@pytest.mark.parametrize("rows", ["g != 0 or t < 3", "g == 3", "g == 0 or t > 2", "(g == 0) == (t < 3)"])
def test_covariates_that_were_not_given_are_never_blamed(method, rows):
    try:
        said = repr(method(random_panel(cohorts=(3, 0)).query(rows), SPEC, unbalanced="pool"))
    except did.DidError as error:
        said = str(error)
    assert "covariate" not in said


def test_periods_dropped_for_want_of_a_comparison_are_not_claimed():
    assert (
        "Averaged over the 80 treated units, up to 4," in did.imputation(random_panel(cohorts=(3, 5)), SPEC).explain()
    )
