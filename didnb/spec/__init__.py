"""What to estimate."""

from didnb.spec.code import TIMING
from didnb.spec.fields import (
    DEFAULTS,
    FIELDS,
    PROCEDURES,
    About,
    Spec,
    SpecFields,
    ends,
    for_small_samples,
    resolve,
    timing_field,
)

__all__ = [
    "DEFAULTS",
    "FIELDS",
    "PROCEDURES",
    "TIMING",
    "About",
    "Spec",
    "SpecFields",
    "ends",
    "for_small_samples",
    "resolve",
    "timing_field",
]
