import numpy as np
import pandas as pd
import pytest

import didnb as did
from tests.designs import SPEC, random_panel
from tests.literal import STEP, estimate_and_error, mean, odds, regression


def strained():
    """Two periods, and a covariate that gives some comparison units high scores."""
    data = random_panel(units=200, times=(1, 2), cohorts=(2, 0))
    return data.assign(x=data.x + 1.5 * (data.g > 0))


@pytest.mark.parametrize("estimator", ["dr", "ipw"])
def test_trimmed_units_enter_the_models_but_not_the_reweighted_mean(estimator):
    data = strained()
    units = data[data.t == 1]
    change, treated = data.y[data.t == 2].to_numpy() - units.y.to_numpy(), (units.g > 0).to_numpy()
    x, w = np.column_stack([np.ones(200), units.x]), 1 + STEP * 1j * np.eye(200)
    ratio = odds(treated, x, w, "logit")
    kept = ~treated & (ratio.real / (1 + ratio.real) < 0.8)
    residual = change - (regression(change, x, w * ~treated) if estimator == "dr" else 0)
    expected = estimate_and_error(mean(residual, w * treated) - mean(residual, w * kept * ratio))

    fit = did.att_gt(data, SPEC, covariates="x", estimator=estimator, trim=0.8)
    assert (fit.overall.estimate, fit.overall.std_error) == pytest.approx(expected, rel=1e-7)
    (note,) = (note for note in fit.notes if note.field == "trim")
    names = units.id[~treated & ~kept[0]]
    assert note.count == len(names) > 0 and f"({names.min()}, " in note.text


def test_balance_weights_as_the_trimmed_estimator_does():
    data = strained().assign(y=lambda d: d.x * (d.t == 2))
    spec = SPEC.replace(covariates="x", estimator="ipw", trim=0.8)
    row = did.balance(data, spec).table.iloc[0]
    assert row.treated_mean - row.weighted_mean == pytest.approx(did.att_gt(data, spec).overall.estimate)


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ("att_gt", {"covariates": None}, "not used"),
        ("att_gt", {"estimator": "reg"}, "not used"),
        ("att_gt", {"trim": 0.99999}, "Nothing is trimmed"),
        ("twfe", {}, "not used"),
        ("imputation", {}, "not used"),
        ("design_based", {}, "not used"),
    ],
)
def test_a_trim_that_does_nothing_is_noted(method, changes, words):
    result = getattr(did, method)(strained(), SPEC.replace(covariates="x", trim=0.8), **changes)
    assert [words in note.text for note in result.notes if note.field == "trim"] == [True]


def test_trimming_every_comparison_unit_is_refused_by_name():
    with pytest.raises(did.DidError, match="`trim=1e-06` leaves no comparison units"):
        did.att_gt(strained(), SPEC, covariates="x", trim=1e-6)


@pytest.mark.parametrize("trim", [0, 1, 99.5, "0.9", True])
def test_trim_must_be_a_score(trim):
    with pytest.raises(did.DidError, match="`trim` must be"):
        SPEC.replace(trim=trim)


def test_generated_code_says_whether_it_trims_alike():
    spec = SPEC.replace(covariates="x", trim=0.995)
    assert "as this spec does" in " ".join(spec.to_code("r").split()) and "pscoretrim(0.995)" in spec.to_code("stata")
    assert "Not the same" not in spec.to_code("r") and "Not the same" in spec.replace(trim=0.9).to_code("r")


def test_the_practitioners_guide_needs_trimming_and_the_overlap_note_offers_it(published):
    """Baker, Callaway, Cunningham, Goodman-Bacon and Sant'Anna print −3.76 and −2.25. The digits are R's."""
    data = pd.read_csv(published("medicaid_counties.csv.gz"))
    spec = did.Spec(
        outcome="mortality",
        unit="fips",
        time="year",
        cohort="expansion",
        weights="population_2013",
        covariates="female + white + hispanic + unemployment + poverty + income",
    )
    two_years = data.query("year in (2013, 2014) and (expansion in (0, 2014) or expansion > 2019)")
    assert "`trim=0.995`" in repr(did.att_gt(two_years, spec))
    table_7 = did.att_gt(two_years, spec, trim=0.995).overall
    assert (table_7.estimate, table_7.std_error) == pytest.approx((-3.756105, 3.094219), abs=1e-3)
    figure_9 = did.att_gt(data, spec, trim=0.995, comparison="not_yet").aggregate("event", min_event=0, max_event=5)
    assert (figure_9.overall.estimate, figure_9.overall.std_error) == pytest.approx((-2.251364, 3.999166), abs=1e-3)
