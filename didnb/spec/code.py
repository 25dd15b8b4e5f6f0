"""Write a spec as code."""

from collections.abc import Mapping
from typing import Any

from didnb.errors import require_choice


def literal(value: object) -> str:
    """A Python literal, in double quotes where that needs no further escaping."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(literal, value))}]"
    text = repr(value)
    return f'"{text[1:-1]}"' if isinstance(value, str) and '"' not in value and "'" not in value else text


def write_code(language: str, values: Mapping[str, Any], chosen: Mapping[str, Any]) -> str:
    require_choice("language", language, ["python"])
    lines = "".join(f"    {name}={literal(value)},\n" for name, value in chosen.items())
    return f"import didnb as did\n\nspec = did.Spec(\n{lines})\n"
