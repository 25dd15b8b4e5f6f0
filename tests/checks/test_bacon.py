import pytest
from hypothesis import given
from hypothesis import strategies as st

import didnb as did
from tests.designs import COHORTS, SEEDS, SPEC, least_squares, random_panel


@given(SEEDS, COHORTS, st.sampled_from([None, "w"]), st.sampled_from([None, "xt"]))
def test_bacon_comparisons_add_up_to_the_twfe_coefficient(seed, cohorts, weights, covariates):
    data = random_panel(seed, 25, cohorts=cohorts)
    table = did.bacon(data, SPEC, weights=weights, covariates=covariates).table
    assert table.weight.min() > 0
    assert (table.weight.sum(), table.weight @ table.estimate) == pytest.approx(
        (1, least_squares(data, data[["d"]], weights, covariates)[0])
    )


def test_each_bacon_comparison_is_a_regression_on_its_own_window():
    data = random_panel(cohorts=(1, 3, 5, 0))
    result = did.bacon(data, SPEC)
    for control, rows in {5: "g in (3, 5) and t < 5", "never": "g in (3, 0)", "always": "g in (3, 1)"}.items():
        part, comparison = data.query(rows), result.comparison(3, control)
        assert comparison.estimate == pytest.approx(least_squares(part, part[["d"]])[0])
        assert ("already treated" in comparison.explain()) == (control == "always")
    assert result.by_kind.weight @ result.by_kind.estimate == pytest.approx(result.overall.estimate)


@pytest.mark.parametrize("changes", [{"weights": "wt"}, {"unit": None}])
def test_bacon_points_to_the_weights_where_its_identity_fails(changes):
    with pytest.raises(did.DidError, match="twfe_weights"):
        did.bacon(random_panel(), SPEC, **changes)
