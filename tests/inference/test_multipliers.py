import numpy as np
import pytest

import didnb as did
from didnb.inference.multipliers import Multipliers
from tests.designs import SPEC, assert_same_numbers, random_panel

DATA = random_panel(units=400)


@pytest.mark.parametrize("kind", ["rademacher", "mammen"])
def test_multipliers_have_the_moments_that_the_bootstrap_needs(kind):
    draws = Multipliers(kind, 999, 0).values(1000).astype(float)
    assert [np.mean(draws**power) for power in (1, 2, 3)] == pytest.approx([0, 1, float(kind == "mammen")], abs=0.01)


@pytest.mark.parametrize(
    "changes", [{}, {"covariates": "x", "multiplier": "mammen"}, {"cluster": "pair", "comparison": "not_yet"}]
)
def test_the_bootstrap_approaches_the_analytic_errors(changes):
    data = DATA.assign(pair=DATA.id // 2)
    analytic, bootstrap = (
        did.att_gt(data, SPEC, inference=kind, draws=20_000, **changes) for kind in ("analytic", "bootstrap")
    )
    for first, second in ((analytic, bootstrap), (analytic.aggregate("event"), bootstrap.aggregate("event"))):
        np.testing.assert_allclose(second.table.std_error, first.table.std_error, rtol=0.05)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"covariates": "x", "comparison": "not_yet", "multiplier": "mammen"},
        {"cluster": "state"},
        {"cluster": "state", "covariates": "x", "unit": None},
    ],
)
def test_the_bootstrap_depends_on_neither_block_size_nor_global_state(changes, monkeypatch):
    spec = SPEC.replace(inference="bootstrap", **changes)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    expected = did.att_gt(DATA, spec)
    monkeypatch.setattr("didnb.inference.clusters.BLOCK", 12)
    monkeypatch.setattr("didnb.inference.multipliers.CHUNK", 3000)
    assert_same_numbers(did.att_gt(DATA, spec), expected, rtol=1e-5)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert not np.allclose(did.att_gt(DATA, spec, seed=1).table.std_error.dropna(), expected.table.std_error.dropna())
