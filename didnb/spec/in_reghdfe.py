"""A regression as a Stata do-file, for reghdfe or ppmlhdfe."""

from didnb.spec import in_stata as stata
from didnb.spec.code import comments
from didnb.spec.regression_plan import Plan, written


def write_reghdfe(plan: Plan) -> str:
    spec, command = plan.spec, "ppmlhdfe" if plan.is_poisson else "reghdfe"
    names, variable = stata.variables(plan.columns)
    remarks = [f"Needs {command} and ftools, and your data in memory. Periods must be positive numbers."]
    lines = [*comments("*", [*remarks, *stata.remarks_on_data(spec, variable), *plan.remarks(command)]), "preserve"]
    made = stata.Generator(names, lines)
    unit, cluster, cohort = map(names.fresh, ("id_", "cluster_", "cohort_"))
    outcome, time = stata.opening(spec, variable, made, unit, cluster), variable[spec.time]
    is_dated = not (plan.is_static and spec.treatment)
    if is_dated:
        lines += stata.adoption(spec, variable, cohort, unit if spec.unit else cluster, made, spec.method != "twfe")
        lines.append(f"replace {cohort} = 0 if missing({cohort})")
    dose, exposure = (
        stata.worked_out(one, variable, made, name) if one else None
        for one, name in ((plan.dose, "dose_"), (plan.exposure, "exposure_"))
    )
    lines += [f"replace {dose} = 0 if {cohort} == 0"] if dose and is_dated else []
    lines += stata.complete_rows(spec, variable, [outcome, *filter(None, [dose, exposure])])
    if spec.method != "twfe":
        lines += stata.with_a_past(spec, time, cohort)
    elif is_dated:
        lines += [f"quietly summarize {time}", f"replace {cohort} = 0 if {cohort} > r(max) + {spec.anticipation}"]
    lines += stata.complete_units(spec, time, unit)

    covariates = stata.covariates(spec, variable, made)
    effects = [made.variable("egen", f"group({' '.join(variable[name] for name in one)})") for one in plan.crossed]
    if spec.unit_trends or not spec.fixed_effects:
        own = unit if spec.unit else _group(plan, cluster, cohort if is_dated else cluster, time, made)
        effects.insert(0, own + f"##c.{time}" * spec.unit_trends)
    weight = f" [pweight = {variable[spec.weights]}]" if spec.weights else ""
    errors = f"vce(cluster {cluster if spec.cluster else unit})" if spec.cluster or spec.unit else "vce(robust)"
    if spec.method == "imputation":
        ending = _imputation(plan, outcome, covariates, effects, weight, (cohort, time), made)
        return "\n".join([*lines, "", *ending, "restore", ""])
    term, after = _term(plan, variable, (cohort, time), dose, weight, made)
    options = [f"absorb({' '.join(effects)})", *([f"exposure({exposure})"] if exposure else []), errors]
    call = f"{command} {' '.join([outcome, term, *covariates])}{weight}, {' '.join(options)}"
    return "\n".join([*lines, "", f"{call} level({written(100 * spec.level)})", *after, "restore", ""])


def _group(plan: Plan, cluster: str, cohort: str, time: str, made: stata.Generator) -> str:
    """What stands for the unit in cross-sections."""
    if plan.spec.cluster is None or cohort == cluster:
        return made.variable("egen", f"group({cohort})")
    made.lines.append(
        "* Clusters get effects if each adopts at one date and most are sampled again. Otherwise cohorts do."
    )
    waves = made.variable("egen", f"total({made.variable('egen', f'tag({cluster} {time})')}), by({cluster})")
    dates = made.variable("egen", f"total({made.variable('egen', f'tag({cluster} {cohort})')}), by({cluster})")
    once, by_cohort = made.variable("egen", f"tag({cluster})"), made.variable("egen", f"group({cohort})")
    made.lines += [f"quietly summarize {dates}", "local dates = r(max)", f"quietly summarize {waves} if {once}, detail"]
    return made.variable("generate", f"cond(`dates' == 1 & r(p50) > 1, {cluster}, {by_cohort})", "group_")


def _term(
    plan: Plan, variable: dict[str, str], dating: tuple[str, str], dose: str | None, weight: str, made: stata.Generator
) -> tuple[str, list[str]]:
    """The regressors, and the lines that follow the regression. Each dummy is labelled by its event time."""
    spec, (cohort, time), lines, times_dose = plan.spec, dating, made.lines, f" * {dose}" if dose else ""
    if plan.is_static:
        treated = variable[spec.treatment] if spec.treatment else f"({cohort} != 0 & {time} >= {cohort})"
        return made.variable("generate", treated + times_dose, "treated_"), []
    event = made.variable("generate", f"{time} - {cohort} if {cohort} != 0", "event_")
    is_reference = f"inlist({event}, {', '.join(map(written, plan.references))})"
    for end, beyond in zip(plan.ends, "<>", strict=True):
        lines += (
            [f"replace {event} = {written(end)} if {event} {beyond} {written(end)} & {cohort} != 0"]
            if end is not None
            else []
        )
    if plan.bins:
        number = made.variable(
            "generate", f"{' + '.join(f'({event} >= {written(cut)})' for cut in plan.bins)} if {cohort} != 0"
        )
        is_reference = made.variable("egen", f"max({is_reference}), by({number})")
        event = made.variable("egen", f"min({event}), by({number})", "bin_")
    elif spec.method == "twfe" and len(plan.references) == 1:
        needed = "1" if spec.unit_trends else f"{made.variable('egen', f'min({cohort} != 0)')}"
        is_reference += f" | ({needed} & {event} == {made.variable('egen', f'min({event})')})"
    keys = f"{event} {cohort}" if spec.method == "sun_abraham" else event
    cell, stem = made.variable("egen", f"group({keys}) if !({is_reference})", "cell_"), made.names.fresh_stem("d_")
    lines += [
        f"quietly levelsof {cell}, local(cells)",
        "foreach cell of local cells {",
        f"    generate double {stem}`cell' = ({cell} == `cell'){times_dose}",
        f"    quietly summarize {event} if {cell} == `cell'",
        f"    label variable {stem}`cell' \"Event time `r(min)'\"",
        "}",
    ]
    if spec.method == "twfe":
        return f"{stem}*", [f"describe {stem}*"]
    sized = weight.replace("pweight", "aweight")
    return f"{stem}*", [
        "* Each event time's effect is the mean of its cohorts' coefficients, by their shares of the rows.",
        f"quietly levelsof {event} if !missing({cell}), local(times)",
        "foreach time of local times {",
        f"    quietly summarize {cell} if {event} == `time'{sized}",
        "    local total = r(sum_w)",
        "    local sum 0",
        f"    quietly levelsof {cell} if {event} == `time', local(cells)",
        "    foreach cell of local cells {",
        f"        quietly summarize {cell} if {cell} == `cell'{sized}",
        f"        local sum `sum' + `r(sum_w)' / `total' * {stem}`cell'",
        "    }",
        '    display "Event time `time\'"',
        "    lincom `sum'",
        "}",
    ]


def _imputation(
    plan: Plan,
    outcome: str,
    covariates: list[str],
    effects: list[str],
    weight: str,
    dating: tuple[str, str],
    made: stata.Generator,
) -> list[str]:
    """reghdfe saves an effect only in the rows that it used, so each is copied to its level's other rows."""
    (cohort, time), names = dating, made.names
    event, gap, stem = names.fresh("event_"), names.fresh("gap_"), names.fresh_stem("fe_")
    absorbed = " ".join(f"{stem}{number}={effect}" for number, effect in enumerate(effects))
    since = f"{time} - {cohort}"
    lines = [
        f"generate double {event} = {since} if {cohort} != 0 & {since} >= {-plan.spec.anticipation}",
        f"reghdfe {' '.join([outcome, *covariates])} if missing({event}){weight}, absorb({absorbed}) keepsingletons",
        f"predict double {gap}, xb",
        f"replace {gap} = {outcome} - {gap}",
    ]
    for number, effect in enumerate(effects):
        group, _, trend = effect.partition("##c.")
        for saved, times in [(f"{stem}{number}", ""), *[(f"{stem}{number}Slope1", f" * {trend}")] * bool(trend)]:
            lines.append(f"bysort {group} ({saved}): replace {gap} = {gap} - {saved}[1]{times}")
    return [*lines, f"tabstat {gap}{weight.replace('pweight', 'aweight')}, by({event}) nototal"]
