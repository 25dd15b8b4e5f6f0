"""A spec as a call to Stata's csdid."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

from didnb.spec.code import NO_SMALL_SAMPLE, arithmetic, columns_used, comments, plain_name, products
from didnb.spec.formula import Factor, parse

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

METHODS = {"dr": "dripw", "ipw": "stdipw", "reg": "reg"}
FUNCTIONS = {"log": "ln({})", "log1p": "ln(1 + ({}))", "log2": "ln({}) / ln(2)"}


def write_stata(spec: "Spec") -> str:
    time, outcome = plain_name(spec.time), plain_name(spec.outcome)
    lines = [*comments("*", _remarks(spec)), "preserve"]
    lines += [
        f"egen long {new} = group({plain_name(old)})"
        for new, old in (("id_", spec.unit), ("cluster_", spec.cluster))
        if old
    ]
    if spec.cohort:
        lines.append(f"generate double cohort_ = {plain_name(spec.cohort)}")
        if isinstance(spec.never, int | float):
            lines.append(f"replace cohort_ = . if cohort_ == {spec.never}")
    else:
        group = "id_" if spec.unit else "cluster_"
        lines.append(f"egen double cohort_ = min(cond({plain_name(str(spec.treatment))} == 1, {time}, .)), by({group})")
    if spec.anticipation:
        lines.append(f"replace cohort_ = cohort_ - {spec.anticipation} if cohort_ != 0")
    lines += [
        f"quietly summarize {time}",
        "replace cohort_ = 0 if cohort_ > r(max)",
    ]  # a missing value is above any number
    if spec.comparison == "later":
        lines.append("drop if cohort_ == 0")
    covariates = _covariates(spec, lines)
    paired = spec.unit is not None and spec.unbalanced != "pool"
    if paired and spec.unbalanced == "drop":
        used = [name for name in columns_used(spec) if name != spec.cohort]
        lines += [
            f"drop if missing({', '.join(map(plain_name, used))})",
            f"quietly levelsof {time}",
            "bysort id_: keep if _N == r(r)",
        ]
    options = {
        "ivar(id_)": paired,
        f"time({time}) gvar(cohort_) method({METHODS[spec.estimator]})": True,
        f"pscoretrim({spec.trim})": _trims(spec),
        "notyet": spec.comparison != "never",
        "asinr": spec.comparison != "never" and spec.base_period == "varying",
        "long2": spec.base_period == "universal",
        f"cluster({'cluster_' if spec.cluster else 'id_'})": bool(spec.cluster or (spec.unit and not paired)),
        f"wboot(reps({spec.draws}) wtype({spec.multiplier})) rseed({spec.seed % 2**31})": spec.inference == "bootstrap",
        f"level({100 * spec.level:g})": spec.level != 0.95,
    }
    weights = [f"[iweight={plain_name(spec.weights)}]"] if spec.weights else []
    command = (
        f"csdid {' '.join([outcome, *covariates, *weights])}, "
        f"{' '.join(option for option, applies in options.items() if applies)}"
    )
    return "\n".join([*lines, command, "estat event", "restore", ""])


def _trims(spec: "Spec") -> bool:
    return bool(spec.trim and spec.covariates) and spec.estimator != "reg"


def _covariates(spec: "Spec", lines: list[str]) -> list[str]:
    if spec.covariates is None:
        return []
    formula = parse(spec.covariates)

    def generated(command: str, value: str) -> str:
        name = f"x{sum(' double x' in line for line in lines) + 1}_"
        lines.append(f"{command} double {name} = {value}")
        return name

    def call(function: str, argument: str) -> str:
        if function in ("center", "scale"):
            return (
                generated("egen", f"std({argument})")
                if function == "scale"
                else f"({argument}) - {generated('egen', f'mean({argument})')}"
            )
        return FUNCTIONS.get(function, function + "({})").format(argument)

    def written(factor: Factor) -> list[str]:
        name = arithmetic(factor.expression, lambda column: plain_name(formula.columns[column]), call)
        name = name if name.isidentifier() else generated("generate", name)
        if factor.categorical:
            return [f"i.{generated('egen', f'group({name})')}"]
        return ["#".join([f"c.{name}"] * (power + 1)) for power in range(factor.basis[1] if factor.basis else 1)]

    names = list(map(written, formula.factors))
    terms = [
        parts for term in formula.terms for factors in products(term) for parts in product(*(names[i] for i in factors))
    ]
    return [text if "#" in (text := "#".join(parts)) else text.removeprefix("c.") for parts in terms]


def _remarks(spec: "Spec") -> Iterator[str]:
    yield "Needs drdid and csdid from SSC, and your data in memory."
    yield "Periods must be positive numbers in even steps, with each cohort among them."
    if any(plain_name(name) != name for name in columns_used(spec)):
        yield "Some column names are not valid in Stata. Here their other characters are underscores: rename to match."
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
