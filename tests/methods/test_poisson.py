import contextlib

import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel

DATA = random_panel(units=200, missing=0.05)
DATA["y"] = np.random.default_rng(0).poisson(np.exp(DATA.y / 4))
POOLED = SPEC.replace(unbalanced="pool")


def regression(data, never):
    """Wooldridge's regression with every column written out: each cell's effect and error, in levels and percent."""
    cell = (data.g * 10 + data.t).where((data.g > 0) & ((data.t != data.g - 1) if never else (data.t >= data.g)))
    first = np.column_stack([pd.get_dummies(data.g), pd.get_dummies(data.t, drop_first=True)]).astype(float)
    cells, x, w, y = (
        pd.get_dummies(cell).to_numpy(float),
        data[["xt"]].to_numpy(),
        data.wt.to_numpy(),
        data.y.to_numpy(),
    )
    z, z0 = (np.hstack([first, first * x, on * cells, on * cells * x]) for on in (1, 0))
    b = np.zeros(z.shape[1])
    for _ in range(40):
        m = np.exp(z @ b)
        bread = np.linalg.inv(z.T * (w * m) @ z)
        b += bread @ z.T @ (w * (y - m))
    scores = pd.DataFrame(z * (w * (y - m))[:, None]).groupby(data.state.to_numpy()).sum().to_numpy() @ bread
    factor = len(scores) / (len(scores) - 1) * (len(z) - 1) / (len(z) - z.shape[1])
    share, m0 = cells.T * w / (cells.T @ w)[:, None], np.exp(z0 @ b)
    mean, mean0, j, j0 = share @ m, share @ m0, share @ (z * m[:, None]), share @ (z0 * m0[:, None])
    on_percent = 100 * (j - j0 * (mean / mean0)[:, None]) / mean0[:, None]
    errors = [np.sqrt(factor * ((slope @ scores.T) ** 2).sum(axis=1)) for slope in (j - j0, on_percent)]
    return np.column_stack([mean - mean0, errors[0]]), np.column_stack([100 * (mean / mean0 - 1), errors[1]])


@pytest.mark.parametrize("comparison", ["never", "not_yet"])
@pytest.mark.parametrize("unit", ["id", None])
def test_levels_and_percentages_are_those_of_the_regression_written_out(comparison, unit):
    result = did.poisson(DATA, POOLED, unit=unit, covariates="xt", weights="wt", cluster="state", comparison=comparison)
    for found, expected in zip((result, result.in_percent()), regression(DATA, comparison == "never"), strict=True):
        np.testing.assert_allclose(found.table.query("event_time != -1")[["estimate", "std_error"]], expected, 1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_outcomes_units_change_no_percentage(scale):
    first, second = (
        did.poisson(data, POOLED, covariates="x").in_percent() for data in (DATA, DATA.assign(y=DATA.y * scale))
    )
    pd.testing.assert_frame_equal(first.table, second.table, rtol=1e-6)
    assert "% higher" in first.explain() and "in %" in first.aggregate("event").plot().axes[0].get_ylabel()


def test_a_treated_cell_of_zeros_has_lost_everything():
    result = did.poisson(DATA.assign(y=DATA.y * ((DATA.g != 3) | (DATA.t != 4))), POOLED, covariates="x")
    assert result.in_percent().table.query("cohort == 3 and time == 4").estimate.item() == pytest.approx(-100)


@pytest.mark.parametrize(
    ("zero", "lost", "why"),
    [
        ("g == 4 and t < 4", "cohort == 4", "above zero before adoption"),
        ("g == 0 and t == 5", "time == 5", "in that period"),
    ],
)
def test_cells_without_an_untreated_mean_have_a_reason_and_the_rest_stand(zero, lost, why):
    table = did.poisson(DATA.assign(y=DATA.y * ~DATA.eval(zero)), POOLED, comparison="not_yet").table
    assert table.query(lost).reason.str.contains(why).all() and table.query(lost).estimate.isna().all()
    assert table.query(f"not ({lost})").std_error.notna().all()


def test_a_negative_outcome_is_refused():
    with pytest.raises(did.DidError, match="give the count itself"):
        did.poisson(DATA.assign(y=DATA.y - 1), POOLED)


@pytest.mark.parametrize(("zero", "covariates"), [("g == 0 and t == 4", None), ("g == 0 and t == 4 and big", "big")])
def test_zeros_that_send_a_coefficient_to_infinity_leave_no_estimate(zero, covariates):
    data = DATA.eval("big = x > 0")
    table = did.poisson(data.assign(y=data.y * ~data.eval(zero)), POOLED, covariates=covariates).table
    # Period 4 is cohort 5's reference, so it is not all zeros, and that cohort's level has no finite value.
    assert table.query("cohort == 5 and time != 4").reason.str.contains("too many zeros").all()
    assert table.estimate.abs().max() < 10


def test_sparse_counts_give_no_wild_estimates():
    for seed in range(30):
        data = random_panel(seed, 90, cohorts=(3, 4, 0)).eval("big = x > 0")
        data["y"] = np.random.default_rng(seed).poisson(0.15, len(data))
        with contextlib.suppress(did.DidError):
            assert did.poisson(data, SPEC, covariates=[None, "big"][seed % 2]).table.estimate.abs().max() < 20
