"""A spec as a call to Stata's csdid."""

import re
from collections.abc import Iterator
from itertools import count, product
from typing import TYPE_CHECKING

from didnb.spec.code import NO_SMALL_SAMPLE, Names, arithmetic, columns_used, comments, products
from didnb.spec.formula import Factor, parse

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

RESERVED = re.compile(
    r"byte|double|float|if|in|int|long|strL|str\d+|using|with|_all|_b|_coef|_cons|_n|_N|_pi|_pred|_rc|_skip"
)
METHODS = {"dr": "dripw", "ipw": "stdipw", "reg": "reg"}
FUNCTIONS = {"log": "ln({})", "log1p": "ln(1 + ({}))", "log2": "ln({}) / ln(2)"}


def write_stata(spec: "Spec") -> str:
    names = Names(filter(_is_valid, columns_used(spec)))
    variable = {name: _variable(name, names) for name in dict.fromkeys(columns_used(spec))}
    unit, cluster, cohort = map(names.fresh, ("id_", "cluster_", "cohort_"))
    lines = [*comments("*", _remarks(spec, variable)), "preserve"]
    for new, old in ((unit, spec.unit), (cluster, spec.cluster)):
        lines += [f"egen long {new} = group({variable[old]})"] if old else []
    lines += _adoption(spec, variable, cohort, unit if spec.unit else cluster)
    lines += _sample(spec, variable, cohort, unit)
    covariates = _covariates(spec, variable, names, lines)

    paired, bootstrap = spec.unit is not None and spec.unbalanced != "pool", spec.inference == "bootstrap"
    clustered = f"cluster({cluster if spec.cluster else unit})" * bool(spec.cluster or (spec.unit and not paired))
    # Beside wboot(), csdid discards a cluster() that is not inside it.
    resampled = f"reps({spec.draws}) wbtype({spec.multiplier}) rseed({spec.seed % 2**31}) {clustered}".strip()
    options = {
        f"ivar({unit})": paired,
        f"time({variable[spec.time]}) gvar({cohort}) method({METHODS[spec.estimator]})": True,
        f"pscoretrim({spec.trim})": _trims(spec),
        "notyet": spec.comparison != "never",
        "asinr": spec.comparison != "never" and spec.base_period == "varying",
        "long2": spec.base_period == "universal",
        clustered: bool(clustered) and not bootstrap,
        f"wboot({resampled}) agg(event)": bootstrap,
        f"level({_whole_level(spec)})": spec.level != 0.95,
    }
    weights = [f"[iweight={variable[spec.weights]}]"] if spec.weights else []
    lines.append(
        f"csdid {' '.join([variable[spec.outcome], *covariates, *weights])}, "
        f"{' '.join(option for option, applies in options.items() if applies)}"
    )
    if not bootstrap:
        lines.append("estat event" + f", level({round(100 * spec.level, 2):g})" * (spec.level != 0.95))
    return "\n".join([*lines, "restore", ""])


def _is_valid(name: str) -> bool:
    return re.fullmatch(r"[^\W\d]\w{0,31}", name) is not None and not RESERVED.fullmatch(name)


def _variable(name: str, names: Names) -> str:
    """The column's name, or one like it that Stata allows and that no other column has."""
    if _is_valid(name):
        return name
    plain = re.sub(r"\W", "_", name.strip())
    return names.fresh(plain if _is_valid(plain[:32]) else f"v{plain}")


def _whole_level(spec: "Spec") -> int:
    return min(round(100 * spec.level), 99)


def _adoption(spec: "Spec", variable: dict[str, str], cohort: str, adopter: str) -> list[str]:
    """The cohort column, missing or 0 for never."""
    if spec.cohort is None:
        first = f"min(cond({variable[str(spec.treatment)]} == 1, {variable[spec.time]}, .))"
        return [
            f"egen double {cohort} = {first}, by({adopter})",
            f"bysort {adopter} ({variable[str(spec.treatment)]}): drop if {variable[str(spec.treatment)]}[1] == 1",
        ]
    marked = [f"replace {cohort} = . if {cohort} == {spec.never}"] * isinstance(spec.never, int | float)
    return [f"generate double {cohort} = {variable[spec.cohort]}", *marked]


def _sample(spec: "Spec", variable: dict[str, str], cohort: str, unit: str) -> list[str]:
    time, needed = variable[spec.time], [name for column, name in variable.items() if column != spec.cohort]
    lines = [f"drop if missing({', '.join(needed)})"]
    lines += [f"drop if {variable[spec.weights]} == 0"] if spec.weights else []
    if spec.comparison == "later":
        lines.append(f"drop if inlist({cohort}, 0, 999, 9999, 99999, 999999) | missing({cohort})")
    if spec.anticipation:
        lines.append(f"replace {cohort} = {cohort} - {spec.anticipation} if {cohort} != 0")
    # A missing value is above any number.
    lines += [f"quietly summarize {time}", f"replace {cohort} = 0 if {cohort} > r(max)"]
    lines.append(f"drop if {cohort} != 0 & {cohort} <= r(min)")
    if spec.unit is not None and spec.unbalanced == "drop":
        lines += [f"quietly levelsof {time}", f"bysort {unit}: keep if _N == r(r)"]
    return lines


def _trims(spec: "Spec") -> bool:
    return bool(spec.trim and spec.covariates) and spec.estimator != "reg"


def _covariates(spec: "Spec", variable: dict[str, str], names: Names, lines: list[str]) -> list[str]:
    if spec.covariates is None:
        return []
    formula = parse(spec.covariates)

    numbers = count(1)

    def generated(command: str, value: str) -> str:
        name = names.fresh(f"x{next(numbers)}_")
        lines.append(f"{command} double {name} = {value}")
        return name

    def call(function: str, argument: str) -> str:
        if function not in ("center", "scale"):
            return FUNCTIONS.get(function, function + "({})").format(argument)
        name = argument if argument.isidentifier() else generated("generate", argument)
        centred = generated("generate", f"{name} - {generated('egen', f'mean({name})')}")
        return centred if function == "center" else f"{centred} / sqrt({generated('egen', f'mean({centred}^2)')})"

    def written(factor: Factor) -> list[str]:
        name = arithmetic(factor.expression, lambda column: variable[formula.columns[column]], call)
        name = name if name.isidentifier() else generated("generate", name)
        if factor.categorical:
            return [f"i.{generated('egen', f'group({name})')}"]
        return ["#".join([f"c.{name}"] * (power + 1)) for power in range(factor.basis[1] if factor.basis else 1)]

    factors = list(map(written, formula.factors))
    terms = [
        parts for term in formula.terms for some in products(term) for parts in product(*(factors[i] for i in some))
    ]
    return [text if "#" in (text := "#".join(parts)) else text.removeprefix("c.") for parts in terms]


def _remarks(spec: "Spec", variable: dict[str, str]) -> Iterator[str]:
    yield "Needs drdid and csdid from SSC, and your data in memory."
    yield "Periods must be positive numbers in even steps, with each cohort among them."
    yield "Stata tells capitals from small letters, where didnb does not: check the names."
    if renamed := [name for column, name in variable.items() if name != column]:
        yield (
            "Some column names are not valid in Stata, or are longer than 32 characters. Rename them to match, in the "
            f"spec's order: {' '.join(renamed)}."
        )
    if isinstance(spec.never, str) and spec.never != "inf":
        yield "Recode the mark for never-treated units to 0 first."
    if spec.comparison == "never":
        yield "With no never-treated units csdid switches to notyet, where didnb compares with the last cohort only."
    if spec.anticipation:
        yield (
            "Not the same: csdid has no anticipation, so cohorts are moved earlier. The cells agree, but event times "
            "shift and its averages include the anticipation periods."
        )
    if spec.covariates and spec.link == "probit" and spec.estimator != "reg":
        yield "Not the same: csdid has no probit link, so this fits a logit."
    if any(factor.basis and factor.basis[0] == "bs" for factor in parse(spec.covariates or ()).factors):
        yield "Not the same: the spline is replaced by a polynomial."
    if spec.covariates:
        yield "A text or categorical covariate must be written as C(name) in the spec, to be coded as one here."
    if spec.unit is None or spec.unbalanced != "drop":
        yield "Outside a balanced panel the cells agree, but csdid may weight them differently in averages."
    if _trims(spec):
        yield "pscoretrim() needs csdid 1.81 or later."
    if spec.inference == "small_sample":
        yield NO_SMALL_SAMPLE.format("csdid")
    if spec.inference == "bootstrap":
        yield "The bootstrap's random draws differ, so standard errors agree only roughly."
        yield "agg(event) bootstraps the event study. After it, estat event would give analytic errors instead."
    if abs(_whole_level(spec) - 100 * spec.level) > 1e-9:
        yield f"Not the same: csdid takes only a whole level, so its table has {_whole_level(spec)}% intervals."
