import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=400)


FIT = did.att_gt(DATA, SPEC)


CELLS = FIT.table.set_index(["cohort", "time"])


def test_a_combination_has_the_variance_of_its_cells():
    weights = pd.Series({(3, 4): 1.0, (4, 4): -1.0})
    found = FIT.combine(weights.to_dict()).overall
    assert found.estimate == pytest.approx(CELLS.estimate[3, 4] - CELLS.estimate[4, 4])
    assert found.std_error**2 == pytest.approx(weights @ FIT.covariance.loc[weights.index, weights.index] @ weights)
    by_row = weights.reindex(CELLS.index, fill_value=0).to_numpy()
    frame = weights.rename("weight").rename_axis(["cohort", "time"]).reset_index()
    assert [FIT.combine(form).overall for form in (weights, by_row, pd.Series(by_row), frame)] == [found] * 4


@pytest.mark.parametrize("weights", [{(9, 4): 1}, {(3, 4): "a"}, {(3, 4): np.nan}, {3: 1}, [1, 2], {(3, 4): 0}, None])
def test_unusable_weights_are_refused(weights):
    with pytest.raises(did.DidError):
        FIT.combine(weights)


@pytest.mark.parametrize("kind", ["simple", "cohort", "event", "calendar", "cumulative"])
def test_an_aggregations_weights_give_back_its_overall_effect(kind):
    result = FIT.aggregate(kind, max_event=1, cohorts=[3, 5])
    weights = result.weights
    assert (set(weights.cohort), weights.event_time.max()) == ({3, 5}, 1)
    assert weights.overall_weight @ CELLS.estimate[
        zip(weights.cohort, weights.time, strict=True)
    ].to_numpy() == pytest.approx(result.overall.estimate)


@pytest.mark.parametrize(
    "options", [{"kind": "dynamic"}, {"min_event": 9}, {"balance": -1}, {"cohorts": [8]}, {"max_event": "2"}]
)
def test_an_impossible_window_is_refused(options):
    with pytest.raises(did.DidError):
        FIT.aggregate(**({"kind": "event"} | options))
