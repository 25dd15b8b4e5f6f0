"""Tables as LaTeX, with booktabs rules."""

import re
from collections.abc import Sequence

import pandas as pd

from didnb.display.numbers import formatted_table

HEADINGS = {
    "std_error": "Std. error",
    "conf_low": "Interval low",
    "conf_high": "Interval high",
    "p_value": "p-value",
    "time": "Period",
}
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ it would start an optional argument
    "*": "{*}",
    "`": "",
    "−": "$-$",
    "∞": r"$\infty$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "χ": r"$\chi$",
    "γ": r"$\gamma$",
    "²": "$^2$",
}


def heading(column: str) -> str:
    return HEADINGS.get(column, column.replace("_", " ").capitalize() if re.fullmatch("[a-z_]+", column) else column)


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))


def is_wordy(cells: Sequence[str]) -> bool:
    """Whether a column of formatted cells holds words, which are set flush left."""
    return sum(bool(re.search(r"[^\W\d]{2}", cell)) for cell in cells) > sum(map(bool, cells)) / 2


def latex_table(table: pd.DataFrame, caption: str, footnotes: Sequence[str]) -> str:
    text = formatted_table(table)
    alignment = "".join("l" if is_wordy(column.tolist()) else "r" for _, column in text.items())
    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in [map(heading, text.columns), *text.to_numpy()])
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}",
            r"\begin{table}[htbp]",
            r"\centering\small",
            rf"\caption{{{escape(caption)}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}",
            r"\par\smallskip\parbox{\linewidth}{\footnotesize " + escape(" ".join(footnotes)) + "}",
            r"\end{table}",
            "",
        ]
    )
