"""The columns that a spec uses, in a form that travels with a notebook."""

from typing import Any

import pandas as pd

from didnb.data.frames import find_column
from didnb.spec import Spec
from didnb.spec.code import columns_used, literal


def as_csv(frame: pd.DataFrame, spec: Spec) -> tuple[bytes, dict[str, Any], str]:
    """CSV, the keywords with which `read` reads it, and lines of code that restore the categories in `data`."""
    used = frame[list(dict.fromkeys(find_column(frame, name, "data").name for name in columns_used(spec)))]
    repair = ""
    for name, column in used.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = f"data[{literal(name)}]"
            repair += f'\n{values} = {values}.astype("category")'
            if column.dtype.ordered and all(isinstance(level, str) for level in column.dtype.categories):
                repair += f".cat.set_categories({literal(column.dtype.categories.tolist())}, ordered=True)"
    return used.to_csv(index=False).encode(), {"separator": ",", "decimal": ".", "skip": 0}, repair
