import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import didnb as did
from tests.designs import SPEC, random_panel

SEEDS = st.integers(0, 10_000)


COHORTS = st.lists(st.sampled_from([-3, 0, 1, 2, 2.5, 3, 5]), min_size=2, unique=True).filter(
    lambda cohorts: len(set(np.ceil(cohorts)) & {2, 3, 5}) + min(len(set(cohorts) & {-3, 0, 1}), 1) >= 2
)


def least_squares(data, terms, weights=None, covariates=None, group="id"):
    """The regression with every dummy written out."""
    x = np.column_stack(
        [terms, pd.get_dummies(data[group]), pd.get_dummies(data.t), *([data[covariates]] if covariates else [])]
    ).astype(float)
    root = np.sqrt(data[weights].to_numpy()) if weights else np.ones(len(data))
    return np.linalg.lstsq(x * root[:, None], data.y * root, rcond=None)[0][: np.shape(terms)[1]]


@given(SEEDS, COHORTS, st.sampled_from([None, "wt"]), st.sampled_from([None, "xt"]), st.sampled_from([0, 0.1]))
def test_cell_weights_on_noise_free_effects_give_the_twfe_coefficient(seed, cohorts, weights, covariates, missing):
    data = random_panel(seed, 40, cohorts=cohorts, missing=missing, noise=0)
    table = did.twfe_weights(data, SPEC, weights=weights, covariates=covariates, unbalanced="pool").table
    effects = data.groupby(["g", "t"]).effect.mean()[zip(table.cohort, table.time, strict=True)]
    assert table.weight @ effects.to_numpy() == pytest.approx(least_squares(data, data[["d"]], weights, covariates)[0])
