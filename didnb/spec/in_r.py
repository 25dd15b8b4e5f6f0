"""A spec as a call to R's did package."""

import ast
import json
import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from didnb.spec.code import (
    AS_WRITTEN,
    NO_SMALL_SAMPLE,
    SYMBOLS,
    Names,
    arithmetic,
    columns_used,
    columns_without_blanks,
    comments,
    compares_text,
    group_condition,
    logic,
    outcome_expression,
    products,
)
from didnb.spec.expression import Expression, is_text, members, needed, parse_expression
from didnb.spec.formula import Factor, Formula, parse

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

RESERVED = {"if", "else", "repeat", "while", "function", "for", "in", "next", "break"}
RESERVED |= {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
R_TRIM = 0.995
AVERAGES = {"event": "dynamic", "simple": "simple", "cohort": "group"}
HELPERS = {
    "center": "center_ <- function(x) x - mean(x, na.rm = TRUE)",
    "scale": "scale_ <- function(x) { x <- x - mean(x, na.rm = TRUE); x / sqrt(mean(x^2, na.rm = TRUE)) }",
    "missing": 'missing_ <- function(x) is.na(x) | trimws(x) == ""',
}

# The base period has an estimate of 0, not NA. Without immediate., source() can hide this among did's own warnings.
BLANK_CHECK = """
# na.rm = TRUE leaves out the group-time effects that did could not estimate. This names them.
blank_ <- is.na(fit$att)
for (group_ in unique(fit$group[blank_])) warning(
  "The results above leave out group-time effects that did could not estimate, so they can differ from didnb's. ",
  "Cohort ", group_, " has no estimate in these periods: ", toString(fit$t[blank_ & fit$group == group_]), ".",
  call. = FALSE, immediate. = TRUE
)
"""


def _text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # R reads JSON's escapes


def column(name: str) -> str:
    return f"data[[{_text(name)}]]"


def _vector(names: list[str]) -> str:
    return f"c({', '.join(map(_text, dict.fromkeys(names)))})"


def write_r(spec: "Spec") -> str:
    names = Names(columns_used(spec))
    unit, cluster, cohort = map(names.fresh, ("id_", "cluster_", "cohort_"))
    lines = ["library(did)", "", *comments("#", _remarks(spec)), *matched_names(columns_used(spec)), *kept_rows(spec)]
    outcome = outcome_name(spec, names, lines)
    lines += identifiers(spec, unit, cluster)
    lines += adoption(spec, f"data${cohort}", f"data${unit if spec.unit else cluster}")
    lines += _sample(spec, outcome, f"data${cohort}", f"data${unit}")
    if spec.covariates is not None:
        lines += _full_rank(covariate_terms(parse(spec.covariates), names, lines), names.fresh_stem("z_"))
    bootstrap = str(spec.inference == "bootstrap").upper()
    arguments = {
        "yname": _text(outcome),
        "tname": _text(spec.time),
        "idname": spec.unit and _text(unit),
        "gname": _text(cohort),
        "xformla": None if spec.covariates is None else 'reformulate(c("1", colnames(design_)))',
        "data": "data",
        "panel": None if spec.unit else "FALSE",
        "allow_unbalanced_panel": "TRUE" if spec.unit and spec.unbalanced != "drop" else None,
        "control_group": '"nevertreated"' if spec.comparison == "never" else '"notyettreated"',
        "anticipation": spec.anticipation or None,
        "weightsname": spec.weights and _text(spec.weights),
        "clustervars": spec.cluster and _text(cluster),
        "est_method": _text(spec.estimator),
        "base_period": _text(spec.base_period),
        "alp": round(1 - spec.level, 10),
        "bstrap": bootstrap,
        "cband": bootstrap,
        "biters": spec.draws if spec.inference == "bootstrap" else None,
    }
    call = ",\n".join(f"  {name} = {value}" for name, value in arguments.items() if value is not None)
    seed = [f"set.seed({spec.seed % 2**31})"] * (spec.inference == "bootstrap")
    ends = zip(("min_e", "max_e"), spec.window or (), strict=False)
    window = "".join(f", {name} = {end}" for name, end in ends if end is not None)
    kinds = dict.fromkeys(["dynamic", AVERAGES[spec.average]])
    averages = [f'summary(aggte(fit, type = "{kind}"{window}, na.rm = TRUE))' for kind in kinds]
    return "\n".join([*lines, "", *seed, f"fit <- att_gt(\n{call}\n)", *averages, BLANK_CHECK])


def matched_names(columns: list[str]) -> list[str]:
    return [
        "data <- as.data.frame(data)",
        f"for (name in setdiff({_vector(columns)}, names(data)))  # didnb ignores case",
        "  data[[name]] <- data[[match(tolower(trimws(name)), tolower(trimws(names(data))))]]",
    ]


def _caller(lines: dict[str, None]) -> Callable[[str, str], str]:
    """Writes a call, and adds to `lines` the definition of a function that R lacks."""

    def call(function: str, argument: str) -> str:
        if function in HELPERS:
            lines[HELPERS[function]] = None
        return f"{function}{'_' * (function in HELPERS)}({argument})"

    return call


def _test(node: ast.Compare, side: Callable[[ast.expr], str]) -> str:
    """`%in%` is never NA, so a blank fails the comparison."""
    others, kind = members(node), type(node.ops[0])
    values = [_text(ast.literal_eval(other).strip()) if is_text(other) else side(other) for other in others]
    left = f"trimws({side(node.left)})" if is_text(others[0]) else side(node.left)
    if kind is ast.In:
        return f"{left} %in% c({', '.join(values)})"
    return f"({left} {SYMBOLS[kind]} {values[0]}) %in% TRUE"


def kept_rows(spec: "Spec") -> list[str]:
    if spec.where is None:
        return []
    condition, helpers = parse_expression(spec.where, "where"), dict[str, None]()
    kept = logic(condition.tree, lambda number: column(condition.columns[number]), _caller(helpers), _test)
    return [*helpers, f"data <- data[{kept}, ]"]


def identifiers(spec: "Spec", unit: str, cluster: str) -> list[str]:
    pairs = ((unit, spec.unit), (cluster, spec.cluster))
    return [f"data${new} <- as.integer(factor({column(old)}))" for new, old in pairs if old]


def _value(expression: Expression, helpers: dict[str, None]) -> str:
    """It is blank where an input is."""
    value = arithmetic(expression.tree, lambda number: column(expression.columns[number]), _caller(helpers), _test)
    inputs = [expression.columns[number] for number in needed(expression)]
    if not inputs or isinstance(expression.tree, ast.Name):
        return value
    return f"ifelse(complete.cases(data[{_vector(inputs)}]), {value}, NA)"


def worked_out(expression: Expression, name: str, lines: list[str]) -> str:
    """Add the lines that make this column."""
    value = _value(expression, helpers := dict[str, None]())
    lines += [*helpers, f"data${name} <- {value}"]
    return name


def outcome_name(spec: "Spec", names: Names, lines: list[str]) -> str:
    """Add any lines that make it. A column that has the expression as its name comes first, as in didnb."""
    if (expression := outcome_expression(spec)) is None:
        return spec.outcome
    value, name = _value(expression, helpers := dict[str, None]()), names.fresh("outcome_")
    lines += [
        *helpers,
        f"data${name} <- if ({_text(spec.outcome)} %in% names(data)) {column(spec.outcome)} else",
        f"  {value}",
    ]
    return name


def adoption(spec: "Spec", cohort: str, adopter: str, needs_dates: bool = True) -> list[str]:
    """The cohort column, with 0 for never."""
    if spec.start is not None:
        condition, helpers = group_condition(spec), dict[str, None]()
        inside = logic(condition.tree, lambda number: column(condition.columns[number]), _caller(helpers), _test)
        return [*helpers, f"{cohort} <- ifelse({inside}, {_text(spec.start)}, 0)"]
    if spec.cohort is None:
        treated = f"ifelse({column(str(spec.treatment))} %in% 1, {column(spec.time)}, Inf)"
        lines = [f"{cohort} <- ave({treated}, {adopter}, FUN = min)"]
        untreated = f"ave({column(str(spec.treatment))} %in% 0, {adopter}, FUN = any)"
        lines += [f"data <- data[{untreated}, ]  # the date of those treated when first seen is unknown"] * needs_dates
    else:
        lines = [f"{cohort} <- {column(spec.cohort)}"]
        lines += [f"{cohort}[{cohort} %in% {_text(spec.never)}] <- NA"] * (spec.never not in (None, "inf"))
        lines.append(f"{cohort} <- suppressWarnings(as.numeric(as.character({cohort})))")
    return [*lines, f"{cohort}[!is.finite({cohort})] <- 0"]


def complete_rows(spec: "Spec", made: list[str]) -> list[str]:
    """`made` are the outcome's column, and any that take the place of the dose or the exposure."""
    kept = [f"complete.cases(data[{_vector([*made, *columns_without_blanks(spec)])}])"]
    kept += [f"{column(spec.weights)} > 0"] if spec.weights else []
    return [f"data <- data[{condition}, ]" for condition in kept]


def with_a_past(spec: "Spec", cohort: str) -> list[str]:
    kept = [f"{cohort} == 0 | {cohort} > min({column(spec.time)}) + {spec.anticipation}"]
    kept += [f'{cohort} != 0 & !grepl("^9{{3,}}$", {cohort})'] * (spec.comparison == "later")
    return [f"data <- data[{condition}, ]" for condition in kept]


def complete_units(spec: "Spec", unit: str) -> str:
    return f"data <- data[ave({unit}, {unit}, FUN = length) == length(unique({column(spec.time)})), ]"


def _sample(spec: "Spec", outcome: str, cohort: str, unit: str) -> list[str]:
    """didnb's drops, made before the covariates are centred and checked for collinearity."""
    time, lines = column(spec.time), [*complete_rows(spec, [outcome]), *with_a_past(spec, cohort)]
    lines.append(f"{cohort}[{cohort} > max({time}) + {spec.anticipation}] <- 0")
    if spec.unit and spec.unbalanced == "drop":
        # With no never-treated units the last periods are not used, so a unit need not be seen in them.
        lines.append(f"if (all({cohort} != 0)) data <- data[{time} < max({cohort}) - {spec.anticipation}, ]")
        lines.append(complete_units(spec, unit))
    return lines


def formula_name(value: str, names: Names, lines: list[str], wanted: str = "column_") -> str:
    """A name for some values in a formula: their column's own if R takes it, and otherwise a new column's."""
    simple = re.fullmatch(r'data\[\["([A-Za-z][A-Za-z0-9._]*)"\]\]', value)
    if simple and simple[1] not in RESERVED:
        return simple[1]
    lines.append(f"data${(name := names.fresh(wanted))} <- {value}")
    return name


def covariate_terms(formula: Formula, names: Names, lines: list[str]) -> str:
    """The formula, multiplied out. The lines that it needs are added."""
    helpers: dict[str, None] = {}

    def variable(number: int) -> str:
        name = formula.columns[number]
        return _value(parse_expression(name, "covariates"), helpers) if name in formula.conditions else column(name)

    values = [arithmetic(factor.expression, variable, _caller(helpers)) for factor in formula.factors]
    lines += helpers

    def written(number: int, factor: Factor) -> str:
        name = formula_name(values[number], names, lines, f"x{number + 1}_")
        if factor.basis is None:
            return f"factor({name})" if factor.categorical else name
        kind, size = factor.basis
        return f"poly({name}, {size})" if kind == "poly" else f"splines::bs({name}, df = {size})"

    factors = [written(number, factor) for number, factor in enumerate(formula.factors)]
    return " + ".join(":".join(factors[i] for i in some) for term in formula.terms for some in products(term))


def _full_rank(terms: str, stem: str) -> list[str]:
    """did needs a design of full rank, so the collinear columns are left out."""
    return [
        f"design_ <- model.matrix(~ {terms}, data)",
        "design_ <- design_[, with(qr(design_), pivot[seq_len(rank)])[-1], drop = FALSE]",
        f'colnames(design_) <- sprintf("{stem}%d", seq_len(ncol(design_)))',
        "data[colnames(design_)] <- as.data.frame(design_)",
    ]


def _trimming(trim: float | None) -> str:
    rule = f"did trims comparison units with a propensity score of {R_TRIM} or more"
    if trim == R_TRIM:
        return f"{rule}, as this spec does."
    if trim is None:
        return (
            f"{rule}. This spec does not, so the two differ where didnb notes poor overlap. Set trim={R_TRIM} to match."
        )
    return f"Not the same: {rule}, and has no option for {trim}."


def _blanking(spec: "Spec") -> str:
    """Without covariates, everyone's propensity score is the cohort's share, and trimming can remove all controls."""
    if spec.covariates:
        cause = "any unit in it, treated or not, has a propensity score of 0.999 or more"
    else:
        cause = "the cohort is 199 times as large as its comparison group, or more"
    return (
        f"did leaves a group-time effect blank if {cause}. Its averages then leave that effect out, and can differ "
        "from didnb's. The last lines warn if this happens."
    )


def _remarks(spec: "Spec") -> Iterator[str]:
    yield (
        "`data` is your data frame. did needs periods and cohorts as positive numbers, so recode dates and codes "
        "such as 201912 first."
    )
    if compares_text(spec):
        yield AS_WRITTEN
    if spec.average != "event":
        yield f'The main estimate is the overall effect of type = "{AVERAGES[spec.average]}".'
    if spec.average != "event" and spec.window and (spec.window[0] or 0) > 0:
        yield "Not the same: did starts that average at event time 0, whatever min_e is."
    if spec.estimator != "reg":
        yield _blanking(spec)
    if spec.covariates and spec.estimator != "reg":
        yield _trimming(spec.trim)
        if spec.link == "probit":
            yield "Not the same: did has no probit link, so this fits a logit."
        if spec.estimator == "dr" and (spec.unit is None or spec.unbalanced == "pool"):
            yield (
                "The estimates agree. The standard errors do not under DRDID 1.3.0 or earlier, which has a wrong "
                "sign in this influence function."
            )
    if any(factor.basis and factor.basis[0] == "bs" for factor in parse(spec.covariates or ()).factors):
        yield "A spline's knots are quantiles of the rows here. didnb's can differ a little, and its estimates too."
    if spec.covariates and re.search(r"center|scale|standardize", str(spec.covariates)):
        yield (
            "Means for centring are taken over the rows kept here. didnb's differ if the panel is unbalanced, or if it "
            "drops the last periods."
        )
    if spec.unit and spec.unbalanced == "pairs":
        yield 'Not the same: did has no rule like unbalanced="pairs", so this pools all rows instead.'
    if spec.inference not in ("analytic", "bootstrap"):
        yield NO_SMALL_SAMPLE.format("did", spec.inference)
    if spec.inference == "bootstrap":
        yield "The bootstrap's random draws differ, so standard errors agree only roughly."
    else:
        yield "did gives simultaneous bands only with bstrap = TRUE."
        if spec.cluster:
            yield "Clustering without the bootstrap needs did 2.5 or later."
