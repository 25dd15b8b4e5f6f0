"""Read a spec's `fixed_effects` and `strata`."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING

from didnb.errors import DidError
from didnb.spec.syntax import LETTER

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

MOST = 20
_TOKEN = re.compile(rf"\s*(?:`(?P<ticked>[^`]+)`|(?P<name>{LETTER}+(?: +{LETTER}+)*)|(?P<other>\S))")
_CROSSES = (":", "^", "#")  # as formulas, fixest and Stata write it


@lru_cache(maxsize=64)
def parse_effects(text: str) -> tuple[tuple[str, ...], ...]:
    """Each effect, as the columns that are crossed in it."""
    effects: list[list[str]] = [[]]
    wants_name = True
    for found in _TOKEN.finditer(text):
        name, sign = found["ticked"] or found["name"], found["other"]
        if wants_name != bool(name) or sign not in (None, "+", *_CROSSES):
            raise _refusal(f"{found[0].strip()!r} is not expected there")
        effects[-1] += [name] if name else []
        effects += [[]] * (sign == "+")
        wants_name = not wants_name
    if wants_name:
        raise _refusal("it is incomplete")
    if sum(map(len, effects)) > MOST:
        raise _refusal(f"it names more than {MOST} columns")
    return tuple(dict.fromkeys(tuple(dict.fromkeys(effect)) for effect in effects))


def _refusal(why: str) -> DidError:
    return DidError(
        f'`fixed_effects` cannot be used: {why}. Join columns with + and cross them with :, as in "state + '
        'region:year". Put a name that has other signs between backticks. Slopes belong in `covariates`.',
        "fixed_effects",
    )


def effects_of(spec: "Spec") -> tuple[tuple[str, ...], ...]:
    return () if spec.fixed_effects is None else parse_effects(spec.fixed_effects)


def strata_of(spec: "Spec") -> tuple[str, ...]:
    return (spec.strata,) if isinstance(spec.strata, str) else tuple(spec.strata or ())
