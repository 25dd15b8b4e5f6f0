import numpy as np
import pandas as pd
import pytest

import didnb as did

SPEC = did.Spec(outcome="y", unit="unit", time="time", cohort="cohort")


def cells(data, **changes):
    truth = data.groupby(["cohort", "time"]).effect.mean()
    return did.att_gt(data, SPEC, **changes).table.join(truth, on=["cohort", "time"])


def test_the_seed_decides_the_data():
    pd.testing.assert_frame_equal(did.simulate(seed=3), did.simulate(seed=3))
    assert not did.simulate(seed=3).y.equals(did.simulate(seed=4).y)


def test_cohorts_have_the_sizes_and_effects_asked_for():
    data = did.simulate(units=40, cohorts={3: 1, 6: 2, 0: 1}, effect=2, growth=0.5, cohort_gap=0.1, anticipation=1)
    assert data.groupby("cohort").unit.nunique().to_dict() == {0: 10, 3: 10, 6: 20}
    assert data[data.cohort == 3].groupby("time").effect.mean()[:5].tolist() == pytest.approx([0, 1.15, 2.3, 2.8, 3.3])


@pytest.mark.parametrize(
    ("controls", "changes"),
    [
        ({"effect": lambda cohort, exposure: cohort * exposure}, {}),
        ({"anticipation": 1}, {"anticipation": 1}),
        ({"selection": 0.5}, {"covariates": "x"}),
        ({"attrition": 0.1}, {"unbalanced": "pairs"}),
        ({"clusters": 20}, {"cluster": "cluster"}),
        ({"cross_sections": True}, {"unit": None}),
    ],
)
def test_without_noise_the_matching_spec_recovers_the_attached_truth(controls, changes):
    table = cells(did.simulate(noise=0, **controls), **changes)
    np.testing.assert_allclose(table.estimate, table.effect, atol=1e-8)


def test_a_trend_violation_biases_each_cell_by_its_distance_from_the_base():
    table = cells(did.simulate(noise=0, trend_violation=0.3))
    np.testing.assert_allclose(table.estimate - table.effect, 0.3 * (table.event_time + 1), atol=1e-8)


def test_twfe_has_the_wrong_sign_although_every_effect_is_positive():
    data = did.simulate("wrong_sign")
    assert data.effect[data.treated == 1].min() > 0 > did.twfe(data, SPEC).overall.conf_high


def test_pre_trends_cancel_in_the_pooled_lead_but_not_in_the_cells():
    fit = did.att_gt(did.simulate("hidden_pretrends"), SPEC)
    assert fit.pretest().p_value < 0.001 < 0.05 < fit.aggregate("event").pretest().p_value


@pytest.mark.parametrize(
    "controls",
    [{"unit": 5}, {"cohorts": [99]}, {"noise": -1}, {"units": 10**9}, {"scenario": "athey_imbens_a", "growth": 1}],
)
def test_bad_controls_are_refused(controls):
    with pytest.raises(did.DidError):
        did.simulate(**controls)
