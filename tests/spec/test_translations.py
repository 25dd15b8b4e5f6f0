"""The R and Stata code is checked as text, against those packages' documented options. Neither is run."""

import re

import pytest

from tests.designs import SPEC


@pytest.mark.parametrize(
    ("changes", "in_r", "in_stata"),
    [
        ({}, 'base_period = "universal"', "csdid y, ivar(id_) time(t) gvar(cohort_) method(dripw) long2"),
        ({}, 'control_group = "nevertreated"', "bysort id_: keep if _N == r(r)"),
        ({"comparison": "not_yet", "base_period": "varying"}, '"notyettreated"', "notyet asinr\n"),
        ({"comparison": "later"}, "data <- data[data$cohort_ != 0", "drop if cohort_ == 0"),
        ({"unit": None, "weights": "w"}, "panel = FALSE", "csdid y [iweight=w], time(t)"),
        (
            {"unbalanced": "pool"},
            "allow_unbalanced_panel = TRUE",
            "y, time(t) gvar(cohort_) method(dripw) long2 cluster(id_)",
        ),
        ({"cohort": None, "treatment": "d"}, "FUN = min", "min(cond(d == 1, t, .)), by(id_)"),
        (
            {"covariates": "x * C(s) + I(x**2)", "estimator": "ipw"},
            "~ x + factor(s) + x:factor(s) + x3_",
            "y x i.x1_ c.x#i.x1_ x2_,",
        ),
        ({"covariates": "(a + b)**2 + poly(x, 2)"}, "a + b + a:b + poly(x, 2, raw = TRUE)", "a b c.a#c.b x c.x#c.x,"),
        ({"covariates": "log(x - -1)"}, 'log(data[["x"]] - (-1))', "= ln(x - (-1))"),
        (
            {"covariates": "x", "link": "probit"},
            "# Not the same: did has no probit",
            "* Not the same: csdid has no probit",
        ),
        ({"anticipation": 1}, "anticipation = 1", "* Not the same: csdid has no anticipation"),
        ({"unbalanced": "pairs"}, "# Not the same", "ivar(id_)"),
    ],
)
def test_each_choice_is_translated_or_flagged(changes, in_r, in_stata):
    spec = SPEC.replace(**changes)
    assert in_r in spec.to_code("r")
    assert in_stata in spec.to_code("stata")


def test_names_cannot_inject_code():
    name = 'x"); system("ls")\n!ls `=1\' $y /*'
    spec = SPEC.replace(
        outcome=name, unit=name, time=name, cohort=name, weights=name, cluster=name, covariates=[name], never=name
    )
    assert "system" not in re.sub(r'"(\\.|[^"\\])*"', "", spec.to_code("r"))
    assert not re.search(r"""["`$!]|/\*""", spec.to_code("stata").replace("!=", ""))
