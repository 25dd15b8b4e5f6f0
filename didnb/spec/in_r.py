"""A spec as a call to R's did package."""

import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from didnb.spec.code import NO_SMALL_SAMPLE, arithmetic, comments, products
from didnb.spec.formula import Factor, parse

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

RESERVED = {
    "if",
    "else",
    "repeat",
    "while",
    "function",
    "for",
    "in",
    "next",
    "break",
    "TRUE",
    "FALSE",
    "NULL",
    "Inf",
    "NaN",
    "NA",
}
R_TRIM = 0.995
FUNCTIONS = {"center": "{0} - mean({0}, na.rm = TRUE)", "scale": "as.numeric(scale({0}))"}


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # R reads JSON's escapes


def _column(name: str) -> str:
    return f"data[[{_text(name)}]]"


def write_r(spec: "Spec") -> str:
    lines = ["library(did)", "", *comments("#", _remarks(spec))]
    if spec.unit:
        lines.append(f"data$id_ <- as.integer(factor({_column(spec.unit)}))")
    if spec.cluster:
        lines.append(f"data$cluster_ <- as.integer(factor({_column(spec.cluster)}))")
    time = _column(spec.time)
    if spec.cohort:
        lines.append(f"data$cohort_ <- {_column(spec.cohort)}")
        if spec.never not in (None, "inf"):
            lines.append(f"data$cohort_[data$cohort_ %in% {_text(spec.never)}] <- NA")
        lines.append("data$cohort_ <- as.numeric(as.character(data$cohort_))")
    else:
        treated = f"ifelse({_column(str(spec.treatment))} %in% 1, {time}, Inf)"
        lines.append(f"data$cohort_ <- ave({treated}, data${'id_' if spec.unit else 'cluster_'}, FUN = min)")
    lines.append("data$cohort_[!is.finite(data$cohort_)] <- 0")
    if spec.comparison == "later":
        lines.append(
            f"data <- data[data$cohort_ != 0 & data$cohort_ <= max({time}, na.rm = TRUE) + {spec.anticipation}, ]"
        )
    formula, bootstrap = _formula(spec, lines), str(spec.inference == "bootstrap").upper()
    arguments = {
        "yname": _text(spec.outcome),
        "tname": _text(spec.time),
        "idname": '"id_"' if spec.unit else None,
        "gname": '"cohort_"',
        "xformla": formula,
        "data": "data",
        "panel": None if spec.unit else "FALSE",
        "allow_unbalanced_panel": "TRUE" if spec.unit and spec.unbalanced != "drop" else None,
        "control_group": '"nevertreated"' if spec.comparison == "never" else '"notyettreated"',
        "anticipation": spec.anticipation or None,
        "weightsname": spec.weights and _text(spec.weights),
        "clustervars": spec.cluster and '"cluster_"',
        "est_method": _text(spec.estimator),
        "base_period": _text(spec.base_period),
        "alp": round(1 - spec.level, 10),
        "bstrap": bootstrap,
        "cband": bootstrap,
        "biters": spec.draws if spec.inference == "bootstrap" else None,
    }
    call = ",\n".join(f"  {name} = {value}" for name, value in arguments.items() if value is not None)
    seed = [f"set.seed({spec.seed % 2**31})"] * (spec.inference == "bootstrap")
    return "\n".join(
        [*lines, "", *seed, f"fit <- att_gt(\n{call}\n)", 'summary(aggte(fit, type = "dynamic", na.rm = TRUE))', ""]
    )


def _formula(spec: "Spec", lines: list[str]) -> str | None:
    """Covariates that R could not name in a formula are first made into columns."""
    if spec.covariates is None:
        return None
    formula = parse(spec.covariates)

    def call(function: str, argument: str) -> str:
        return FUNCTIONS[function].format(f"({argument})") if function in FUNCTIONS else f"{function}({argument})"

    def written(number: int, factor: Factor) -> str:
        value = arithmetic(factor.expression, lambda column: _column(formula.columns[column]), call)
        simple = re.fullmatch(r'data\[\["([A-Za-z][A-Za-z0-9._]*)"\]\]', value)
        name = simple[1] if simple and simple[1] not in RESERVED else f"x{number + 1}_"
        if not simple or name != simple[1]:
            lines.append(f"data${name} <- {value}")
        if factor.basis:
            return (
                f"poly({name}, {factor.basis[1]}, raw = TRUE)"
                if factor.basis[0] == "poly"
                else f"splines::bs({name}, df = {factor.basis[1]})"
            )
        return f"factor({name})" if factor.categorical else name

    names = [written(number, factor) for number, factor in enumerate(formula.factors)]
    return "~ " + " + ".join(
        ":".join(names[i] for i in factors) for term in formula.terms for factors in products(term)
    )


def _trimming(trim: float | None) -> str:
    rule = f"did trims comparison units with a propensity score of {R_TRIM} or more"
    if trim == R_TRIM:
        return f"{rule}, as this spec does."
    if trim is None:
        return (
            f"{rule}. This spec does not, so the two differ where didnb notes poor overlap. Set trim={R_TRIM} to match."
        )
    return f"Not the same: {rule}, and has no option for {trim}."


def _remarks(spec: "Spec") -> Iterator[str]:
    yield (
        "`data` is your data frame. did needs periods and cohorts as positive numbers, so recode dates and codes "
        "such as 201912 first."
    )
    if spec.covariates and spec.estimator != "reg":
        yield _trimming(spec.trim)
        if spec.link == "probit":
            yield "Not the same: did has no probit link, so this fits a logit."
        if spec.estimator == "dr" and (spec.unit is None or spec.unbalanced == "pool"):
            yield (
                "The estimates agree. The standard errors do not under DRDID 1.3.0 or earlier, which has a wrong "
                "sign in this influence function."
            )
    if spec.unit and spec.unbalanced == "pairs":
        yield 'Not the same: did has no rule like unbalanced="pairs", so this pools all rows instead.'
    if spec.inference == "small_sample":
        yield NO_SMALL_SAMPLE.format("did")
    if spec.inference == "bootstrap":
        yield "The bootstrap's random draws differ, so standard errors agree only roughly."
    else:
        yield "did gives simultaneous bands only with bstrap = TRUE."
        if spec.cluster:
            yield "Clustering without the bootstrap needs did 2.5 or later."
