import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=150, times=range(1, 10), cohorts=(2, 4, 5, 7, 9, 0, 0))


@pytest.mark.parametrize(("comparison", "early"), [("never", 0), ("not_yet", 0), ("not_yet", 1)])
def test_it_is_the_weighted_regression_on_the_stacks(comparison, early):
    stacks = []
    for g in (4, 5, 7):
        controls = (DATA.g == 0) | ((DATA.g > g + 1 + early) & (comparison == "not_yet"))
        rows = DATA[((DATA.g == g) | controls) & DATA.t.between(g - 3, g + 1)].eval("on = g == @g").eval("e = t - @g")
        stacks.append(rows.assign(w=rows.w * np.where(rows.on, 1, rows.w[rows.on].sum() / rows.w[~rows.on].sum())))
    rows = pd.concat(stacks)
    times = pd.get_dummies(rows.e)
    z = np.column_stack([times.drop(columns=-1 - early).mul(rows.on, axis=0), times, rows.on]).astype(float)
    bread = np.linalg.inv(z.T * rows.w.to_numpy() @ z)
    b = bread @ z.T @ (rows.w * rows.y)
    scores = (
        pd.DataFrame(z * (rows.w * (rows.y - z @ b)).to_numpy()[:, None]).groupby(rows.state.to_numpy()).sum() @ bread
    )
    variance = (scores**2).sum() * 12 / 11 * (len(z) - 1) / (len(z) - 10)

    with pytest.warns(did.DidWarning, match="Left out"):
        study = did.stacked(
            DATA, SPEC, window=(-3, 1), comparison=comparison, anticipation=early, weights="w", cluster="state"
        )
    found = study.table.dropna(subset="std_error")
    np.testing.assert_allclose(found[["estimate", "std_error"]], np.column_stack([b, np.sqrt(variance)])[:4])


def test_without_a_window_every_cohort_is_kept():
    study = did.stacked(DATA[DATA.g.isin([4, 5, 7, 0])], SPEC)
    assert study.table.event_time.tolist() == [-3, -2, -1, 0, 1, 2] and set(study.table.cohorts) == {3}


def test_waves_two_years_apart_count_in_years():
    waves = did.stacked(DATA.eval("t = 2 * t").eval("g = 2 * g"), SPEC, window=(-4, 3)).table
    yearly = did.stacked(DATA, SPEC, window=(-2, 1)).table
    pd.testing.assert_frame_equal(waves, yearly.assign(event_time=2 * yearly.event_time))


@pytest.mark.parametrize(
    ("data", "window", "words"), [(DATA, (-6, 6), "Narrow `window`"), (DATA[DATA.t != 3], (-1, 1), "evenly spaced")]
)
def test_stacks_that_cannot_be_made_are_refused(data, window, words):
    with pytest.raises(did.DidError, match=words):
        did.stacked(data, SPEC, window=window)
