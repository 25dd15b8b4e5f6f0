import pytest
from hypothesis import given
from hypothesis import strategies as st

import didnb as did
from tests.designs import COHORTS, SEEDS, SPEC, least_squares, random_panel


@given(SEEDS, COHORTS, st.sampled_from([None, "wt"]), st.sampled_from([None, "xt"]), st.sampled_from([0, 0.1]))
def test_cell_weights_on_noise_free_effects_give_the_twfe_coefficient(seed, cohorts, weights, covariates, missing):
    data = random_panel(seed, 40, cohorts=cohorts, missing=missing, noise=0)
    table = did.twfe_weights(data, SPEC, weights=weights, covariates=covariates, unbalanced="pool").table
    effects = data.groupby(["g", "t"]).effect.mean()[zip(table.cohort, table.time, strict=True)]
    assert table.weight @ effects.to_numpy() == pytest.approx(least_squares(data, data[["d"]], weights, covariates)[0])
