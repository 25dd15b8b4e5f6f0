"""What formulas and conditions have in common: their functions, operators, names and limits."""

import ast
import re

MAX_LENGTH = 5_000
MAX_DEPTH = 150
FUNCTIONS = ("I", "log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "center", "scale")
SYNONYMS = {"factor": "C", "as.factor": "C", "standardize": "scale", "ln": "log"}
OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
LETTER = r"""[^\s+\-*/:()^,<>=!&|~%\[\]{}'"`@;\\$\#]"""
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def position(alias: ast.expr) -> int:
    return int(ast.unparse(alias)[1:])


def function_name(written: str) -> str:
    return SYNONYMS.get(written, re.sub(r"^(np|numpy)\.", "", written))


def depth(node: ast.AST) -> int:
    return 1 + max(map(depth, ast.iter_child_nodes(node)), default=0)
