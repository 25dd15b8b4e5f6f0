"""A spec as a Stata do-file: the lines that prepare the data for csdid, and then its calls."""

import ast
import re
from collections.abc import Callable, Iterator
from itertools import count, product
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
from didnb.spec.csdid_calls import Variables, csdid_calls
from didnb.spec.expression import Expression, is_text, members, needed, parse_expression
from didnb.spec.formula import Factor, parse

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

RESERVED = re.compile(
    r"byte|double|float|if|in|int|long|strL|str\d+|using|with|_all|_b|_coef|_cons|_n|_N|_pi|_pred|_rc|_skip"
)
FUNCTIONS = {"log": "ln({})", "log1p": "ln(1 + ({}))", "log2": "ln({}) / ln(2)"}


def write_stata(spec: "Spec") -> str:
    names, variable = variables(columns_used(spec))
    unit, cluster, cohort = map(names.fresh, ("id_", "cluster_", "cohort_"))
    lines = [*comments("*", _remarks(spec, variable)), "preserve"]
    made, time = Generator(names, lines), variable[spec.time]
    outcome = opening(spec, variable, made, unit, cluster)
    lines += adoption(spec, variable, cohort, unit if spec.unit else cluster, made)
    lines += [
        *complete_rows(spec, variable, [outcome]),
        *with_a_past(spec, time, cohort),
        *complete_units(spec, time, unit),
    ]
    terms = covariates(spec, variable, made)
    weights = variable[spec.weights] if spec.weights else None
    prepared = Variables(outcome, terms, weights, unit, time, cohort, cluster)
    return "\n".join([*lines, "", *csdid_calls(spec, prepared), "restore", ""])


class Generator:
    """Adds to `lines` the variables that Stata needs on the way to an expression."""

    def __init__(self, names: Names, lines: list[str]) -> None:
        self.names, self.lines, self.numbers = names, lines, count(1)

    def variable(self, command: str, value: str, name: str = "") -> str:
        name = self.names.fresh(name or f"x{next(self.numbers)}_")
        self.lines.append(f"{command} double {name} = {value}")
        return name

    def call(self, function: str, argument: str) -> str:
        if function not in ("center", "scale"):
            return FUNCTIONS.get(function, function + "({})").format(argument)
        name = argument if argument.isidentifier() else self.variable("generate", argument)
        centred = self.variable("generate", f"{name} - {self.variable('egen', f'mean({name})')}")
        return centred if function == "center" else f"{centred} / sqrt({self.variable('egen', f'mean({centred}^2)')})"


def variables(columns: list[str]) -> tuple[Names, dict[str, str]]:
    """The names that are taken, and each column's name in Stata."""
    names = Names(filter(_is_valid, columns))
    return names, {name: _variable(name, names) for name in dict.fromkeys(columns)}


def opening(spec: "Spec", variable: dict[str, str], made: Generator, unit: str, cluster: str) -> str:
    """Add the lines that keep the rows, and make the outcome and the identifiers. Returns the outcome's name."""
    if spec.where is not None:
        condition = parse_expression(spec.where, "where")
        made.lines.append(
            f"keep if {logic(condition.tree, lambda at: variable[condition.columns[at]], made.call, _test)}"
        )
    expression = outcome_expression(spec)
    outcome = variable[spec.outcome] if expression is None else worked_out(expression, variable, made, "outcome_")
    for new, old in ((unit, spec.unit), (cluster, spec.cluster)):
        made.lines += [f"egen long {new} = group({variable[old]})"] if old else []
    return outcome


def _string(text: str) -> str:
    """Characters that Stata would expand, or take for the end of the string or for a comment, go in by number."""
    parts = re.split(r"""([\x00-\x1f"`'$\\/*])""", text)
    written = [f"char({ord(part)})" if odd % 2 else f'"{part}"' for odd, part in enumerate(parts) if part]
    return written[0] if len(written) == 1 else f"({' + '.join(written)})" if written else '""'


def _test(node: ast.Compare, side: Callable[[ast.expr], str]) -> str:
    """In Stata a missing value is above any number, so it is ruled out by name."""
    others, kind = members(node), type(node.ops[0])
    values = [_string(ast.literal_eval(other).strip()) if is_text(other) else side(other) for other in others]
    left = f"strtrim({side(node.left)})" if is_text(others[0]) else side(node.left)
    constant = isinstance(others[0], ast.Constant)
    if kind is ast.In or (kind is ast.Eq and constant):
        return " | ".join(f"{left} == {value}" for value in values)
    return f"{left} {SYMBOLS[kind]} {values[0]} & !missing({left if constant else f'{left}, {values[0]}'})"


def worked_out(expression: Expression, variable: dict[str, str], made: Generator, name: str = "") -> str:
    columns = [variable[column] for column in expression.columns]
    value = arithmetic(expression.tree, columns.__getitem__, made.call, _test)
    inputs = ", ".join(columns[number] for number in needed(expression))
    return made.variable("generate", value + f" if !missing({inputs})" * bool(inputs), name)


def _is_valid(name: str) -> bool:
    return re.fullmatch(r"[^\W\d]\w{0,31}", name) is not None and not RESERVED.fullmatch(name)


def _variable(name: str, names: Names) -> str:
    """The column's name, or one like it that Stata allows and that no other column has."""
    if _is_valid(name):
        return name
    plain = re.sub(r"\W", "_", name.strip())
    return names.fresh(plain if _is_valid(plain[:32]) else f"v{plain}")


def adoption(
    spec: "Spec", variable: dict[str, str], cohort: str, adopter: str, made: Generator, needs_dates: bool = True
) -> list[str]:
    """The cohort column, missing or 0 for never."""
    if spec.start is not None:
        condition = group_condition(spec)
        inside = logic(condition.tree, lambda at: variable[condition.columns[at]], made.call, _test)
        start = _string(spec.start) if isinstance(spec.start, str) else spec.start
        return [f"generate double {cohort} = cond({inside}, {start}, 0)"]
    if spec.cohort is None:
        first = f"min(cond({variable[str(spec.treatment)]} == 1, {variable[spec.time]}, .))"
        return [
            f"egen double {cohort} = {first}, by({adopter})",
            f"bysort {adopter} ({variable[str(spec.treatment)]}): drop if {variable[str(spec.treatment)]}[1] == 1",
        ][: 1 + needs_dates]
    marked = [f"replace {cohort} = . if {cohort} == {spec.never}"] * isinstance(spec.never, int | float)
    return [f"generate double {cohort} = {variable[spec.cohort]}", *marked]


def complete_rows(spec: "Spec", variable: dict[str, str], made: list[str]) -> list[str]:
    others = [variable[name] for name in columns_without_blanks(spec)]
    lines = [f"drop if missing({', '.join(dict.fromkeys([*made, *others]))})"]
    return lines + ([f"drop if {variable[spec.weights]} == 0"] if spec.weights else [])


def with_a_past(spec: "Spec", time: str, cohort: str) -> list[str]:
    lines = []
    if spec.comparison == "later":
        lines.append(f"drop if inlist({cohort}, 0, 999, 9999, 99999, 999999) | missing({cohort})")
    later, earlier = (f" {sign} {spec.anticipation}" if spec.anticipation else "" for sign in "+-")
    # A missing value is above any number.
    lines += [f"quietly summarize {time}", f"replace {cohort} = 0 if {cohort} > r(max){later}"]
    lines.append(f"drop if {cohort} != 0 & {cohort} <= r(min){later}")
    # Left to itself, csdid 1.82 would switch to notyet. `drop` comes last because it overwrites r().
    lines += [
        "* If no unit is never treated, the last cohort is the comparison group until it is affected.",
        f"quietly summarize {cohort}",
        "if r(min) > 0 {",
        f"    replace {cohort} = 0 if {cohort} == r(max)",
        f"    drop if {time} >= r(max){earlier}",
        "}",
    ]
    return lines


def complete_units(spec: "Spec", time: str, unit: str) -> list[str]:
    is_asked = spec.unit is not None and spec.unbalanced == "drop"
    return [f"quietly levelsof {time}", f"bysort {unit}: keep if _N == r(r)"] * is_asked


def covariates(spec: "Spec", variable: dict[str, str], made: Generator) -> list[str]:
    if spec.covariates is None:
        return []
    formula = parse(spec.covariates)
    columns = [
        worked_out(parse_expression(name, "covariates"), variable, made)
        if name in formula.conditions
        else variable[name]
        for name in formula.columns
    ]

    def written(factor: Factor) -> list[str]:
        name = arithmetic(factor.expression, columns.__getitem__, made.call)
        name = name if name.isidentifier() else made.variable("generate", name)
        if factor.categorical:
            return [f"i.{made.variable('egen', f'group({name})')}"]
        return ["#".join([f"c.{name}"] * (power + 1)) for power in range(factor.basis[1] if factor.basis else 1)]

    factors = list(map(written, formula.factors))
    terms = [
        parts for term in formula.terms for some in products(term) for parts in product(*(factors[i] for i in some))
    ]
    return [text if "#" in (text := "#".join(parts)) else text.removeprefix("c.") for parts in terms]


def remarks_on_data(spec: "Spec", variable: dict[str, str]) -> Iterator[str]:
    yield "Run all of it at once as a do-file. Then Stata restores your data even if a command stops."
    yield "Stata tells capitals from small letters, where didnb does not: check the names."
    if renamed := [name for column, name in variable.items() if name != column]:
        yield (
            "Some column names are not valid in Stata, or are longer than 32 characters. Rename them to match, in the "
            f"spec's order: {' '.join(renamed)}."
        )
    if outcome_expression(spec) is not None:
        yield "The outcome is read as an expression. If a column has that name, put it between backticks in the spec."
    if isinstance(spec.start, str):
        yield "Write the start date as the number that Stata has for that period."
    if isinstance(spec.never, str) and spec.never != "inf":
        yield "Recode the mark for never-treated units to 0 first."
    if any(factor.basis and factor.basis[0] == "bs" for factor in parse(spec.covariates or ()).factors):
        yield "Not the same: the spline is replaced by a polynomial."
    if spec.covariates:
        yield "A text or categorical covariate must be written as C(name) in the spec, to be coded as one here."


def _remarks(spec: "Spec", variable: dict[str, str]) -> Iterator[str]:
    yield "Needs csdid 2.0.0 or 1.82, and your data in memory. Periods must be positive whole numbers."
    yield from remarks_on_data(spec, variable)
    if compares_text(spec):
        yield AS_WRITTEN
    if spec.covariates and spec.link == "probit" and spec.estimator != "reg":
        yield "Not the same: csdid has no probit link, so this fits a logit."
    if spec.inference not in ("analytic", "bootstrap"):
        yield NO_SMALL_SAMPLE.format("csdid", spec.inference)
    if spec.inference == "bootstrap":
        yield "The bootstrap's random draws differ, so standard errors agree only roughly."
    if spec.inference == "bootstrap" and spec.multiplier == "webb":
        yield "Not the same: Rademacher multipliers take the place of Webb's."
