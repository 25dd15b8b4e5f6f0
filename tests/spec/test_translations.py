"""The R and Stata code is checked as text. Where R is installed, the lines that prepare the data are also run."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import didnb as did
from tests.designs import SPEC, random_panel


@pytest.mark.parametrize(
    ("changes", "in_r", "in_stata"),
    [
        ({}, 'base_period = "universal"', "csdid y, ivar(id_) time(t) gvar(cohort_) method(dripw) long2"),
        ({}, 'control_group = "nevertreated"', "bysort id_: keep if _N == r(r)"),
        (
            {"comparison": "not_yet", "base_period": "varying"},
            '"notyettreated"',
            "notyet asinr pscoretrim(1) level(95)\n",
        ),
        ({"comparison": "later"}, "data <- data[data$cohort_ != 0", "drop if inlist(cohort_, 0,"),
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
        ({"covariates": "(a + b)**2 + poly(x, 2)"}, "a + b + a:b + poly(x, 2)", "a b c.a#c.b x c.x#c.x,"),
        ({"covariates": "log(x - -1)"}, 'log(data[["x"]] - (-1))', "= ln(x - (-1))"),
        (
            {"covariates": "x", "link": "probit"},
            "# Not the same: did has no probit",
            "* Not the same: csdid has no probit",
        ),
        ({"cohort": None, "treatment": "d"}, "%in% 0, data$id_, FUN = any)", "bysort id_ (d): drop if d[1] == 1"),
        ({"anticipation": 1}, "anticipation = 1", "anticipation(1)"),
        ({"window": (-2, 3)}, "min_e = -2, max_e = 3", "window(-2 3)"),
        ({"outcome": "log(y / w)"}, 'log(data[["y"]] / data[["w"]])', "ln(y / w)"),
        ({"where": "x > 0"}, "data <- data[", "keep if x > 0 & !missing(x)"),
        ({"unbalanced": "pairs"}, "# Not the same", "ivar(id_)"),
        ({"average": "simple"}, 'aggte(fit, type = "simple"', "estat simple"),
        ({"average": "cohort"}, 'aggte(fit, type = "group"', "estat group"),
        ({"cohort": None, "treated_group": "nj", "start": 3}, "== 1) %in% TRUE, 3, 0)", "= cond(nj == 1, 3, 0)"),
        (
            {"cohort": None, "treated_group": "k > 0", "start": 3},
            "> 0) %in% TRUE, 3, 0)",
            "cond(k > 0 & !missing(k), 3",
        ),
    ],
)
def test_each_choice_is_translated_or_flagged(changes, in_r, in_stata):
    spec = SPEC.replace(**changes)
    assert in_r in spec.to_code("r")
    assert in_stata in spec.to_code("stata")


@pytest.mark.parametrize("language", ["r", "stata"])
def test_another_methods_spec_is_not_written_as_att_gt(language):
    with pytest.raises(did.DidError, match="only for Callaway"):
        SPEC.replace(method="poisson").to_code(language)


def test_names_cannot_inject_code():
    name = 'x"); system("ls")\n!ls `=1\' $y /*'
    spec = SPEC.replace(
        outcome=name, unit=name, time=name, cohort=name, weights=name, cluster=name, covariates=[name], never=name
    )
    assert "system" not in re.sub(r'"(\\.|[^"\\])*"', "", spec.to_code("r"))
    assert not re.search(r"""["`$!]|/\*""", spec.to_code("stata").replace("!=", ""))


def test_stata_gets_options_as_csdid_parses_them():
    bootstrap = SPEC.replace(inference="bootstrap", cluster="state", level=0.975).to_code("stata")
    assert "wboot(reps(1000) wbtype(rademacher) rseed(0) cluster(cluster_)) agg(event) level(98)\n}" in bootstrap
    assert "estat event, level(97.5)" in SPEC.replace(level=0.975).to_code("stata")


def test_stata_names_stay_distinct_and_valid():
    stem = "Share of adults in employment, aged "
    code = SPEC.replace(outcome=stem + "16", covariates=[stem + "25", "id_", "in"]).to_code("stata")
    *names, unit = re.search(r"csdid (\S+) (\S+) (\S+) (\S+), ivar\((\w+)", code).groups()
    assert len({*names, unit}) == 5 and max(map(len, names)) == 32 and "in" not in names


NEEDS_R = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def run_r(code, in_place_of_did, data, folder):
    data.to_csv(folder / "data.csv", index=False)
    (folder / "run.R").write_text(code.replace("library(did)", in_place_of_did + 'data <- read.csv("data.csv")'))
    return subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)


# Outcome regression for cohort 4 in period 5, on whatever sample and design the generated lines leave.
ONE_CELL = """
att_gt <- function(yname, tname, idname, gname, data, xformla = ~1, weightsname = NULL, control_group, ...) {
  stopifnot(length(unique(table(data[[idname]]))) == 1)
  data <- data[order(data[[idname]]), ]
  base <- data[data[[tname]] == 3, ]
  x <- model.matrix(xformla, base)
  stopifnot(qr(x)$rank == ncol(x))
  change <- data[[yname]][data[[tname]] == 5] - base[[yname]]
  w <- if (is.null(weightsname)) rep(1, nrow(x)) else base[[weightsname]]
  own <- base[[gname]] == 4
  control <- base[[gname]] == 0
  slopes <- lm.wfit(x[control, , drop = FALSE], change[control], w[control])$coefficients
  cat(sprintf("%.12f", weighted.mean((change - x %*% slopes)[own], w[own])))
}
"""


@NEEDS_R
@pytest.mark.parametrize(
    "changes",
    [
        {"weights": "holed"},
        {"covariates": "I(x**2) + x1_ + cohort_ + z_1"},
        {"covariates": "C(a):C(b) + x + I(2 * x)"},
        {"outcome": "Y", "covariates": "X", "cluster": "STATE"},
        {"covariates": "center(x):w + exp(scale(x))", "weights": "holed"},
        {"covariates": "poly(x, 2):w"},
        {"covariates": "x", "comparison": "later"},
        {"cohort": None, "treatment": "d"},
        {"outcome": "log(exp(y) / wt) + (x > 0)", "where": "t != 2 and state not in (1, 2)"},
        {"where": "not (gappy > 1) and (name != 'n1' or missing(gappy))"},
        {"where": "-1 < gappy and name in ('n0', 'n2')", "covariates": "center(x)"},
    ],
)
def test_r_is_handed_the_sample_and_design_that_didnb_uses(changes, tmp_path):
    data, spec = random_panel(cohorts=(1, 4, 9, 0), missing=0.02), SPEC.replace(estimator="reg", **changes)
    data = data.assign(a=data.id % 3, b=data.id // 4 % 2, holed=data.w * (data.index % 97 > 0))
    data = data.assign(x1_=np.sin(data.id), cohort_=np.cos(data.id), z_1=data.w)
    data = data.assign(gappy=data.x.mask(data.id % 7 == 0), name="n" + data.a.astype(str))
    done = run_r(spec.to_code("r").split("summary(")[0], ONE_CELL, data, tmp_path)
    assert done.stderr == "" and float(done.stdout) == pytest.approx(did.att_gt(data, spec).cell(4, 5).overall.estimate)


@NEEDS_R
def test_r_keeps_units_that_lack_only_a_period_with_no_comparison_group(tmp_path):
    data = random_panel(cohorts=(3, 4, 5)).query("not (id < 30 and t == 5) and not (id == 40 and t == 2)")
    count = "att_gt <- function(data, ...) cat(length(unique(data$id_)), max(data$t))\n"
    assert run_r(SPEC.to_code("r").split("summary(")[0], count, data, tmp_path).stdout == "159 4"


# The parts of did's result that the check reads. As in did 2.5.1, a base period has the estimate 0 and no variance.
FIT = """
att_gt <- function(...) list(
  group = rep(3:5, each = 3), t = rep(2:4, 3), att = c({}), se = c(NA, 1, 1, 1, NA, 1, 1, 1, NA)
)
aggte <- function(...) 0
"""


@NEEDS_R
@pytest.mark.parametrize(
    ("estimates", "named"),
    [
        ("0, 1, 1, 1, 0, 1, 1, 1, 0", []),
        ("0, NA, NA, 1, 0, 1, NA, 1, 0", [("3", "3, 4"), ("5", "2")]),
    ],
)
def test_r_warns_of_the_blank_effects_and_of_no_others(estimates, named, tmp_path):
    done = run_r(SPEC.replace(covariates="x").to_code("r"), FIT.format(estimates), random_panel(), tmp_path)
    assert done.returncode == 0 and done.stderr.count("Warning") == len(named)
    assert re.findall(r"Cohort (\d) has no estimate in these periods: ([\d, ]+)\.", done.stderr) == named


@pytest.mark.parametrize("estimator", ["dr", "ipw", "reg"])
@pytest.mark.parametrize("unit", ["id", None])
def test_r_remark_on_blank_effects_appears_where_did_fits_a_propensity_score(estimator, unit):
    spec = SPEC.replace(estimator=estimator, unit=unit)
    assert ("0.999" in spec.replace(covariates="x").to_code("r")) == (estimator != "reg")
    assert ("199 times" in spec.to_code("r")) == (estimator != "reg")


def test_a_dose_marks_the_treated_group_also_if_it_starts_in_period_zero():
    spec = SPEC.replace(cohort=None, dose="w", start=0)
    assert 'data[["w"]] > 0' in spec.to_code("r") and "w > 0" in spec.to_code("stata")
