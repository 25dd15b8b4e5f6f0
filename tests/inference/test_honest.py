import numpy as np
import pytest
from scipy import optimize, stats

import didnb as did
from didnb.inference import honest
from tests.designs import SPEC, random_panel

DATA = random_panel(times=range(1, 8), cohorts=(4, 5, 6, 0))


EVENT = did.att_gt(DATA, SPEC).aggregate("event")


def coefficients():
    kept = EVENT.table.event_time.to_numpy() != -1
    return honest.Coefficients(
        EVENT.table.estimate.to_numpy()[kept],
        EVENT.covariance.to_numpy()[np.ix_(kept, kept)],
        4,
        np.r_[np.zeros(4), 0.5, 0.3, 0.2, 0],
        0.95,
    )


@pytest.mark.parametrize(("step", "sign", "theta"), [(0, 1, 0.5), (1, -1, 2.0), (3, 1, 3.0), (2, -1, 1.8), (2, 1, 1.8)])
def test_the_hybrid_statistic_solves_the_papers_linear_program(step, sign, theta):
    beta = coefficients()
    steps = beta.differences(1)
    moments = np.vstack([steps[4:], -steps[4:]]) - 1.5 * sign * steps[step]
    spread = np.sqrt(np.diag(moments @ beta.covariance @ moments.T))
    program = optimize.linprog(
        np.eye(5)[0],
        -np.column_stack([spread, moments[:, 4:]]),
        -moments @ beta.value,
        [[0, *beta.target[4:]]],
        [theta],
        bounds=(None, None),
    )
    assert honest.HybridTest(beta, 1.5, step, sign).values(np.array([theta])).max() == pytest.approx(program.fun)


@pytest.mark.parametrize("bound", [0, 0.03, 0.3])
def test_no_search_finds_a_shorter_fixed_length_interval(bound):
    beta, times = coefficients(), np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    bends = np.linalg.pinv(beta.differences(2))

    def length(free):
        v = np.r_[free, 0, beta.target[4:]]
        v[3] = v @ times  # so that a linear trend cancels
        spread = np.sqrt(v @ beta.covariance @ v)
        return 2 * spread * stats.foldnorm.ppf(0.95, bound * np.abs(v @ bends).sum() / spread)

    best = optimize.minimize(length, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-7})
    assert np.ptp(honest.smoothness_interval(beta, bound)) == pytest.approx(best.fun, rel=1e-3)
