"""A message written for Python, put in the words of the form."""

import re
from collections.abc import Collection
from typing import Any

from didnb.analysis.catalogue import menu, method_options, methods
from didnb.spec import FIELDS

READING_LABELS = {
    "decimal": "Decimal mark",
    "dayfirst": "Order of dates",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "separator": "Separator",
    "skip": "Rows above the header",
    "missing": "More marks for missing values",
}
READING_CHOICES: dict[str, dict[Any, str]] = {
    "decimal": {".": "Point (1.5)", ",": "Comma (1,5)"},
    "dayfirst": {True: "Day first", False: "Month first"},
    "separator": {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Spaces"},
    "encoding": {
        "utf-8": "Unicode (UTF-8)",
        "utf-16": "Unicode (UTF-16)",
        "cp1252": "Western European (cp1252)",
        "cp1250": "Central European (cp1250)",
        "cp1251": "Cyrillic (cp1251)",
        "cp1253": "Greek (cp1253)",
        "cp1254": "Turkish (cp1254)",
        "cp1255": "Hebrew (cp1255)",
        "cp1256": "Arabic (cp1256)",
        "cp1257": "Baltic (cp1257)",
        "cp1258": "Vietnamese (cp1258)",
        "cp874": "Thai (cp874)",
        "cp932": "Japanese (Shift-JIS, cp932)",
        "euc_jp": "Japanese (EUC-JP)",
        "gbk": "Simplified Chinese (GBK)",
        "cp950": "Traditional Chinese (Big5, cp950)",
        "cp949": "Korean (cp949)",
        "mac_roman": "Old Mac (Western European)",
        "cp850": "DOS (Western European)",
    },
}
_READING_VALUES = {"True": "Day first", "False": "Month first", ".": "Point", ",": "Comma"}
_IN_PYTHON = re.compile(r" In Python, (?:`[^`]*`|[^`.])*\.")
_KEYWORD = re.compile(r"`(\w+)(=([^`]*))?`")


def in_form_words(text: str, columns: Collection[str] = ()) -> str:
    """Keywords become labels, and advice for Python goes. A name that is also one of the `columns` stays."""

    options = {
        name: option for item in menu("Results", "Checks").values() for name, option in item.view.options.items()
    }
    options |= method_options()

    def label(found: re.Match[str]) -> str:
        name, value = found[1], (found[3] or "").strip("'\"")
        if name in READING_LABELS and found[2]:
            wording, value = READING_LABELS[name], _READING_VALUES.get(value, value)
        elif name in options and name not in columns:
            wording = options[name].label
        elif name == "method" and value in methods() and (estimator := methods()[value].method.estimator):
            wording, value = FIELDS[name].label, estimator.label
        elif name in FIELDS and (found[2] or name not in columns):
            wording, value = FIELDS[name].label, FIELDS[name].choices.get(value, value)
        else:
            return found[0]
        return f"“{wording}”" + f" as “{value}”" * bool(value)

    return _KEYWORD.sub(label, _IN_PYTHON.sub("", text))
