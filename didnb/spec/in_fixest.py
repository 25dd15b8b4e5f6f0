"""A regression as a call to R's fixest."""

from didnb.spec import in_r as r
from didnb.spec.code import Names, comments
from didnb.spec.formula import parse
from didnb.spec.regression_plan import Plan, written

OPENING = (
    "`data` is your data frame. Periods and cohorts must be numbers that count the periods, so recode dates and codes "
    "such as 201912 first."
)


def write_fixest(plan: Plan) -> str:
    spec, names = plan.spec, Names(plan.columns)
    lines = ["library(fixest)", "", *comments("#", [OPENING, *plan.remarks("fixest")])]
    lines += [*r.matched_names(plan.columns), *r.kept_rows(spec)]
    outcome = r.outcome_name(spec, names, lines)
    unit, cluster, cohort = (names.fresh(name) for name in ("id_", "cluster_", "cohort_"))
    lines += r.identifiers(spec, unit, cluster)
    is_dated = not (plan.is_static and spec.treatment)
    if is_dated:
        lines += r.adoption(spec, f"data${cohort}", f"data${unit if spec.unit else cluster}", spec.method != "twfe")
    sizes = {
        name: r.worked_out(expression, names.fresh(f"{name}_"), lines)
        for name, expression in (("dose", plan.dose), ("exposure", plan.exposure))
        if expression
    }
    lines += [f"data${sizes['dose']}[data${cohort} == 0] <- 0"] if plan.dose and is_dated else []
    lines += _sample(plan, outcome, list(sizes.values()), f"data${cohort}" * is_dated, f"data${unit}")

    def plain(name: str) -> str:
        return r.formula_name(r.column(name), names, lines)

    time, outcome = plain(spec.time), plain(outcome)
    covariates = [r.covariate_terms(parse(spec.covariates), names, lines)] if spec.covariates else []
    effects = ["^".join(map(plain, effect)) for effect in plan.crossed]
    if spec.unit_trends or not spec.fixed_effects:
        own = unit if spec.unit else _group(plan, cluster, cohort if is_dated else cluster, time, names, lines)
        effects.insert(0, own + f"[{time}]" * spec.unit_trends)
    arguments = ["data = data", *([f"weights = ~{plain(spec.weights)}"] if spec.weights else [])]
    if spec.method == "imputation":
        formula = f"{outcome} ~ {' + '.join(covariates) or '1'} | {' + '.join(effects)}"
        return "\n".join([*lines, "", *_imputation(plan, formula, arguments, outcome, cohort, time), ""])
    term = _term(plan, cohort, time, sizes.get("dose"), names, lines)
    arguments += [f"offset = ~log({sizes['exposure']})"] if plan.exposure else []
    arguments.append(
        f"cluster = ~{cluster if spec.cluster else unit}" if spec.cluster or spec.unit else 'vcov = "hetero"'
    )
    formula = f"{outcome} ~ {' + '.join([term, *covariates])} | {' + '.join(effects)}"
    call = ",\n  ".join([formula, *arguments])
    return "\n".join(
        [*lines, "", f"fit <- {'fepois' if plan.is_poisson else 'feols'}(\n  {call}\n)", "summary(fit)", ""]
    )


def _sample(plan: Plan, outcome: str, made: list[str], cohort: str, unit: str) -> list[str]:
    spec, time = plan.spec, r.column(plan.spec.time)
    lines = r.complete_rows(spec, [outcome, *made])
    if spec.method != "twfe":
        lines += r.with_a_past(spec, cohort)
    if cohort:
        lines.append(f"{cohort}[{cohort} > max({time}) + {spec.anticipation}] <- 0")
    if spec.method != "twfe":
        lines += [
            f"if (all({cohort} != 0)) {{  # the last cohort is then the comparison group, until it is affected",
            f"  data <- data[{time} < max({cohort}) - {spec.anticipation}, ]",
            f"  {cohort}[{cohort} > max({time}) + {spec.anticipation}] <- 0",
            "}",
        ]
    return lines + [r.complete_units(spec, unit)] * bool(spec.unit and spec.unbalanced == "drop")


def _group(plan: Plan, cluster: str, cohort: str, time: str, names: Names, lines: list[str]) -> str:
    """What stands for the unit in cross-sections."""
    if plan.spec.cluster is None or cohort == cluster:
        return cohort
    count = f"tapply(data${{}}, data${cluster}, function(x) length(unique(x)))"
    group = names.fresh("group_")
    lines += [
        "# Clusters get effects if each adopts at one date and most are sampled again. Otherwise cohorts do.",
        f"followed_ <- all({count.format(cohort)} == 1) && median({count.format(time)}) > 1",
        f"data${group} <- if (followed_) data${cluster} else data${cohort}",
    ]
    return group


def _term(plan: Plan, cohort: str, time: str, dose: str | None, names: Names, lines: list[str]) -> str:
    spec, references = plan.spec, f"c({', '.join(map(written, plan.references))})"
    if plan.is_static:
        treated = r.column(spec.treatment) if spec.treatment else f"(data${cohort} != 0 & data${time} >= data${cohort})"
        name = names.fresh("treated_")
        lines.append(f"data${name} <- {treated} * {f'data${dose}' if dose else 1}")
        return name
    if spec.method == "sun_abraham":
        lines.append(f"data${cohort}[data${cohort} == 0] <- max(data${time}) + 10000  # never, as sunab writes it")
        return f"sunab({cohort}, {time}, ref.p = {references})"
    name, (low, high) = names.fresh("event_"), plan.ends
    event, adopts = f"data${name}", f"data${cohort} != 0"
    lines += [f"{event} <- ifelse({adopts}, data${time} - data${cohort}, NA)", f"reference_ <- {references}"]
    lines += [f"{event} <- pmax({event}, {written(low)})"] if low is not None else []
    lines += [f"{event} <- pmin({event}, {written(high)})"] if high is not None else []
    if plan.bins:
        lines += [
            f"bin_ <- function(x) findInterval(x, c({', '.join(map(written, plan.bins))}))",
            f"first_ <- function(x) sort({event})[match(bin_(x), bin_(sort({event})))]  # which names a bin",
            "reference_ <- unique(first_(reference_))",
            f"{event} <- first_({event})",
        ]
    elif len(plan.references) == 1:
        needed = "" if spec.unit_trends else f"if (all({adopts})) "
        lines.append(f"{needed}reference_ <- unique(c(reference_, min({event}, na.rm = TRUE)))  # a second is needed")
    lines.append(f"{event}[is.na({event})] <- reference_[1]")
    return f"i({name}, {f'{dose}, ' if dose else ''}ref = reference_)"


def _imputation(plan: Plan, formula: str, arguments: list[str], outcome: str, cohort: str, time: str) -> list[str]:
    spec = plan.spec
    call = ",\n  ".join([formula, "data = data[!affected_, ]", *arguments[1:], 'fixef.rm = "none"'])
    weight = r.column(spec.weights) if spec.weights else "rep(1, nrow(data))"
    return [
        f"event_ <- data${time} - data${cohort}",
        f"affected_ <- data${cohort} != 0 & event_ >= {-spec.anticipation}",
        f"fit <- feols(\n  {call}\n)",
        f"gap_ <- data${outcome} - predict(fit, data)",
        "used_ <- affected_ & !is.na(gap_)",
        f"weight_ <- {weight}",
        "effects <- tapply((weight_ * gap_)[used_], event_[used_], sum) / tapply(weight_[used_], event_[used_], sum)",
        "effects",
    ]
