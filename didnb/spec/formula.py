"""Read a covariate formula, allowing only a short list of syntax.

Every name is swapped for an alias before anything is parsed, and didnb works out the expressions itself.
So formulaic, which evaluates Python, never sees the user's text.
"""

import ast
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from didnb.errors import DidError
from didnb.spec.expression import as_expression, conditional_arguments, parse_expression
from didnb.spec.syntax import (
    FUNCTIONS,
    LETTER,
    MAX_DEPTH,
    MAX_LENGTH,
    NUMBER,
    OPERATORS,
    depth,
    function_name,
    position,
)

MAX_TERMS = 1_000
MAX_DEGREE = 20
MAX_COLUMNS = 5_000  # once polynomials and splines are multiplied out
COUNTLESS = 10**12  # counting stops here, since nested crossings have counts with millions of digits
BASES = {"poly": "degree", "bs": "df"}
COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)

_TOKEN = re.compile(
    rf"""\s*(?:
        `(?P<ticked>[^`]+)` | Q\(\s*(?P<q>["'])(?P<quoted>.+?)(?P=q)\s*\)
      | (?P<number>{NUMBER})(?![ ]*{LETTER})
      | (?P<name>{LETTER}+(?:[ ]+{LETTER}+)*)(?P<after>\s*(?:\(|=(?!=)))?
      | (?P<operator>\*\*|[<>=!]=|[-+*/:()^,<>])
      | (?P<other>\S))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Factor:
    """One variable of a formula. In `expression`, `c3` stands for the formula's column 3."""

    label: str
    expression: ast.expr
    categorical: bool = False
    basis: tuple[str, int] | None = None  # ("poly", 2)


@dataclass(frozen=True)
class Formula:
    """`terms` combines the factors, of which `v3` stands for number 3. `@` is the formula's colon.

    Those `columns` that are `conditions` are texts in the language of `where`, and are worked out row by row.
    """

    columns: tuple[str, ...]
    factors: tuple[Factor, ...]
    terms: tuple[ast.expr, ...]
    conditions: frozenset[str] = frozenset()

    @property
    def is_sum(self) -> bool:
        return all(isinstance(term, ast.Name) for term in self.terms)

    def width(self, of_factor: Callable[[int], int]) -> int:
        """At most how many columns the formula makes, given how many each factor makes."""

        def count(node: ast.expr) -> int:
            if not isinstance(node, ast.BinOp):
                return of_factor(position(node))
            return min(combined(node), COUNTLESS)

        def combined(node: ast.BinOp) -> int:
            left = count(node.left)
            if isinstance(node.op, ast.Pow):
                return sum(math.comb(left, k + 1) for k in range(ast.literal_eval(node.right)))
            right = count(node.right)
            sizes = {ast.Add: left + right, ast.MatMult: left * right, ast.Mult: left + right + left * right}
            return sizes[type(node.op)]

        return sum(map(count, self.terms))


@lru_cache(maxsize=64)
def parse(covariates: str | tuple[str, ...]) -> Formula:
    """Parse a formula, or a list of column names."""
    if isinstance(covariates, str):
        try:
            formula = _Parser(covariates).formula()
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise _refusal("it is incomplete or nested too deeply. Check its operators and brackets") from None
    else:
        formula = _plain_sum(list(dict.fromkeys(covariates)))
    if formula.width(lambda _: 1) > MAX_TERMS:
        raise _refusal(f"it has more than {MAX_TERMS:,} terms")
    degrees = [factor.basis[1] if factor.basis else 1 for factor in formula.factors]
    if formula.width(degrees.__getitem__) > MAX_COLUMNS:
        raise _refusal(f"its polynomials and splines multiply out to more than {MAX_COLUMNS:,} columns")
    return formula


def _plain_sum(columns: Sequence[str]) -> Formula:
    factors = tuple(Factor(name, ast.Name(f"c{i}")) for i, name in enumerate(columns))
    return Formula(tuple(columns), factors, tuple(ast.Name(f"v{i}") for i in range(len(columns))))


def _refusal(why: str) -> DidError:
    return DidError(f"`covariates` cannot be used: {why}.", "covariates")


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise _refusal(f"the formula is longer than {MAX_LENGTH:,} characters. Pass a list of columns")
        self.columns: list[str] = []
        self.factors: dict[str, Factor] = {}
        text, tokens, start = text.strip().removeprefix("~"), list[str](), 0
        self.conditions: set[str] = set()
        for left, right in conditional_arguments(text):
            tokens += [*map(self.token, _TOKEN.finditer(text[start:left])), self.condition(text[left:right].strip())]
            start = right
        self.python = " ".join([*tokens, *map(self.token, _TOKEN.finditer(text[start:]))])

    def condition(self, text: str) -> str:
        if as_expression(text, "covariates") is not None:
            self.conditions.add(text)
        elif re.search(r"""[<>=!&|~'"`()\[\]{}]""", text):  # otherwise it is a column's name, such as "not born"
            parse_expression(text, "covariates")  # says what is wrong
        return self.alias(text)

    def alias(self, name: str) -> str:
        if name not in self.columns:
            self.columns.append(name)
        return f"c{self.columns.index(name)}"

    def token(self, found: re.Match[str]) -> str:
        if found["other"]:
            raise _refusal(
                f"{found['other']!r} is not allowed in a formula. Write the right-hand side only, and put "
                "a column name that has such characters between backticks"
            )
        if found["number"] or found["operator"]:
            symbol = found["number"] or found["operator"]
            return {":": "@", "^": "**"}.get(symbol, symbol)
        name = found["ticked"] or found["quoted"] or found["name"]
        if found["after"]:
            name = function_name(name)
            known = ("C", *FUNCTIONS, *BASES) if found["after"].endswith("(") else tuple(BASES.values())
            if name not in known:
                raise _refusal(
                    f"`{name}` is not allowed here. The functions are {', '.join(('C', *FUNCTIONS, *BASES))}. "
                    "Put a column name that has brackets between backticks"
                )
            return name + found["after"].strip()
        return self.alias(name)

    def formula(self) -> Formula:
        summands = []
        node = ast.parse(self.python or "1", mode="eval").body
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            summands.append(node.right)
            node = node.left
        # The intercept is always there, so writing it changes nothing.
        written = [term for term in [node, *reversed(summands)] if ast.unparse(term) != "1"]
        if max(map(depth, written), default=0) > MAX_DEPTH:
            raise _refusal(f"it is nested more than {MAX_DEPTH} deep")
        terms = tuple(map(self.term, written))
        return Formula(tuple(self.columns), tuple(self.factors.values()), terms, frozenset(self.conditions))

    def term(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Name | ast.Call):
            key = ast.unparse(node)
            self.factors.setdefault(key, self.factor(node))
            return ast.Name(f"v{list(self.factors).index(key)}")
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult | ast.MatMult):
            return ast.BinOp(self.term(node.left), node.op, self.term(node.right))
        crossed = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and isinstance(node.left, ast.BinOp)
        if crossed and isinstance(node, ast.BinOp) and ast.unparse(node.right) in ("2", "3"):
            return ast.BinOp(self.term(node.left), node.op, node.right)
        # In formula notation x**2 is x, and a - b is a: never what was meant.
        raise _refusal(
            f"{self.label(node)} is not a term. Join terms with +, * or :, and put arithmetic inside I(), "
            "as in I(x**2) or I(a - b). The intercept is always included"
        )

    def factor(self, node: ast.expr) -> Factor:
        label = self.label(node)
        if isinstance(node, ast.Call) and (function := ast.unparse(node.func)) in ("C", *BASES):
            rest = [*node.args[1:], *(k.value for k in node.keywords if k.arg == BASES.get(function))]
            if function == "C" and len(node.args) == 1 and not node.keywords:
                return Factor(self.label(node.args[0]), self.checked(node.args[0]), categorical=True)
            size = ast.unparse(rest[0]) if len(rest) == 1 == len(node.args) + len(node.keywords) - 1 else ""
            least = 3 if function == "bs" else 1
            if function == "C" or not node.args or not size.isdigit() or not least <= int(size) <= MAX_DEGREE:
                raise _refusal(f"{label} should be like C(x), poly(x, 2) or bs(x, df=4)")
            return Factor(label, self.checked(node.args[0]), basis=(function, int(size)))
        return Factor(label, self.checked(node))

    def checked(self, expression: ast.expr) -> ast.expr:
        for node in ast.walk(expression):
            if isinstance(node, ast.Call):
                allowed = ast.unparse(node.func) in FUNCTIONS and len(node.args) == 1
            elif isinstance(node, ast.Compare):
                allowed = len(node.ops) == 1
            else:
                simple = (ast.Name, ast.Load, ast.Constant, ast.BinOp, ast.UnaryOp)
                allowed = isinstance(node, (*simple, *OPERATORS, *COMPARISONS))
            if not allowed:
                raise _refusal(f"{self.label(expression)} is more than arithmetic on columns")
        if not re.search(r"\bc\d", ast.unparse(expression)):
            raise _refusal(f"{self.label(expression)} names no column")
        return expression

    def label(self, node: ast.expr) -> str:
        text = ast.unparse(node).replace(" ** ", "**").replace(" @ ", ":")
        return re.sub(r"\bc(\d+)\b", lambda found: self.columns[int(found[1])], text)
