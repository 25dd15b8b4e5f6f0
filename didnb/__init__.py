"""Difference-in-differences with staggered adoption, for Jupyter.

A form builds a `Spec`; any method turns data and a `Spec` into a result; a result shows and explains itself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from didnb import datasets
from didnb.data.reading.files import read
from didnb.errors import DidError, DidWarning
from didnb.methods.att_gt.result import att_gt
from didnb.methods.event_study import EventStudy
from didnb.spec import Spec
from didnb.version import __version__

if TYPE_CHECKING:
    from didnb import lessons
    from didnb.forms.spec_form import spec_form
    from didnb.forms.workbench import workbench
    from didnb.methods.bacon.result import bacon
    from didnb.methods.balance import balance
    from didnb.methods.compare import compare
    from didnb.methods.conditional_pretest import conditional_pretest
    from didnb.methods.describe import describe
    from didnb.methods.design.fit import design_based
    from didnb.methods.imputation import imputation
    from didnb.methods.sensitivity import sensitivity
    from didnb.methods.sun_abraham import sun_abraham
    from didnb.methods.twfe import twfe
    from didnb.methods.twfe_weights import twfe_weights
    from didnb.reporting import report
    from didnb.simulation import simulate

__all__ = [
    "DidError",
    "DidWarning",
    "EventStudy",
    "Spec",
    "__version__",
    "att_gt",
    "bacon",
    "balance",
    "compare",
    "conditional_pretest",
    "datasets",
    "describe",
    "design_based",
    "imputation",
    "lessons",
    "read",
    "report",
    "sensitivity",
    "simulate",
    "spec_form",
    "sun_abraham",
    "twfe",
    "twfe_weights",
    "workbench",
]

# Loaded when first used, so that `import didnb` waits for neither widgets nor the slower parts of scipy.
_ON_FIRST_USE = {
    "bacon": "didnb.methods.bacon.result",
    "balance": "didnb.methods.balance",
    "compare": "didnb.methods.compare",
    "conditional_pretest": "didnb.methods.conditional_pretest",
    "describe": "didnb.methods.describe",
    "design_based": "didnb.methods.design.fit",
    "imputation": "didnb.methods.imputation",
    "report": "didnb.reporting",
    "sensitivity": "didnb.methods.sensitivity",
    "simulate": "didnb.simulation",
    "spec_form": "didnb.forms.spec_form",
    "sun_abraham": "didnb.methods.sun_abraham",
    "twfe": "didnb.methods.twfe",
    "twfe_weights": "didnb.methods.twfe_weights",
    "workbench": "didnb.forms.workbench",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    if name == "lessons":
        return import_module("didnb.lessons")
    raise AttributeError(f"module 'didnb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext didnb` calls this, to add `%did`."""
    shell.register_magic_function(import_module("didnb.magic").did)
