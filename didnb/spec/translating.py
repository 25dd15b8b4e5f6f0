"""Which analyses can be written in R and in Stata, and by which writer."""

from typing import TYPE_CHECKING

from didnb.errors import DidError
from didnb.spec.in_fixest import write_fixest
from didnb.spec.in_r import write_r
from didnb.spec.in_reghdfe import write_reghdfe
from didnb.spec.in_stata import write_stata
from didnb.spec.options import USUAL_METHOD
from didnb.spec.regression_plan import OPTIONS, Plan

if TYPE_CHECKING:
    from didnb.spec.fields import Spec


def translated(spec: "Spec", language: str) -> str:
    if spec.method not in (USUAL_METHOD, *OPTIONS):
        raise DidError(
            "R and Stata code is written only for Callaway and Sant'Anna's estimator and for the regressions. Choose "
            f'one of those, such as `method="{USUAL_METHOD}"`, or use the Python code.',
            "method",
        )
    if others := [name for name in spec.options or {} if name not in OPTIONS.get(spec.method, ())]:
        raise DidError(
            f"R and Stata code is not written for the option `{others[0]}`. Leave it out, or use the Python code.",
            "options",
        )
    if spec.method != USUAL_METHOD:
        return (write_fixest if language == "r" else write_reghdfe)(Plan.of(spec))
    if spec.strata is not None:
        raise DidError(
            "R's did and Stata's csdid cannot compare within `strata`. Leave that empty, or use the Python code.",
            "strata",
        )
    marks_the_group = spec.start is not None and spec.treated_group is None
    usual = spec.replace(fixed_effects=None, dose=spec.dose if marks_the_group else None)
    return write_r(usual) if language == "r" else write_stata(usual)
