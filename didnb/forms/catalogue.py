"""Everything that the workbench can show: one entry for each view, with the options that it takes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from didnb.errors import DidError
from didnb.recipes import FIT, Recipe, call

WINDOW = ("min_event", "max_event", "balance", "cohorts")


class Option(NamedTuple):
    """Typed in, unless it has `choices`."""

    label: str
    placeholder: str = ""
    choices: Mapping[str, str] = {}
    is_list: bool = False
    is_label: bool = False  # a cohort may be a word or a date


OPTIONS = {
    "min_event": Option("From event time", "first"),
    "max_event": Option("To event time", "last"),
    "balance": Option("Balanced through", "no"),
    "cohorts": Option("Only cohorts", "all", is_list=True, is_label=True),
    "reference": Option("Reference", "−1"),
    "leads": Option("Leads tested", "up to 5"),
    "e1": Option("From event time", "0"),
    "e2": Option("To event time", "1"),
    "restriction": Option(
        "Restriction", choices={"relative_magnitudes": "Relative magnitudes", "smoothness": "Smoothness"}
    ),
    "target": Option("At event time", "average"),
    "bounds": Option("Bounds", "automatic", is_list=True),
}


class Entry(NamedTuple):
    title: str
    options: tuple[str, ...]
    recipe: Callable[..., Recipe]


def _method(title: str, name: str, *options: str, **fixed: Any) -> Entry:
    return Entry(title, options, lambda **chosen: (call(name, **fixed, **chosen),))


def _average(title: str, kind: str) -> Entry:
    return Entry(title, WINDOW, lambda **window: (*FIT, call("aggregate", kind, **window)))


def _design_test(title: str, name: str) -> Entry:
    return Entry(title, (), lambda: (call("design_based"), call(name)))


def _sensitivity(min_event: float | None, max_event: float | None, **options: Any) -> Recipe:
    return (*FIT, call("aggregate", "event", min_event=min_event, max_event=max_event), call("sensitivity", **options))


def _composition(e1: float | None, e2: float | None) -> Recipe:
    return (*FIT, call("aggregate", "event"), call("composition", e1 or 0, 1 if e2 is None else e2))


RESULTS = {
    "grid": _method("Effects by cohort and period", "att_gt"),
    "event": _average("Event study", "event"),
    "cohort": _average("By cohort", "cohort"),
    "calendar": _average("By period", "calendar"),
    "cumulative": _average("Cumulative", "cumulative"),
    "simple": _average("Simple average", "simple"),
    "composition": Entry("Dynamics or composition", ("e1", "e2"), _composition),
}
CHECKS = {
    "pretest": Entry("Pre-test", ("min_event",), lambda **window: (*FIT, call("pretest", **window))),
    "conditional_pretest": _method("Conditional pre-test", "conditional_pretest"),
    "balance": _method("Covariate balance", "balance"),
    "sensitivity": Entry(
        "Sensitivity to non-parallel trends",
        ("restriction", "target", "bounds", "min_event", "max_event"),
        _sensitivity,
    ),
    "compare": _method("Estimators compared", "compare"),
    "sun_abraham": _method("Sun-Abraham", "sun_abraham"),
    "imputation": _method("Imputation", "imputation", "leads"),
    "twfe": _method("TWFE coefficient", "twfe"),
    "twfe_dynamic": _method("TWFE event study", "twfe", "reference", "min_event", "max_event", dynamic=True),
    "bacon": _method("Bacon decomposition", "bacon"),
    "twfe_weights": _method("TWFE weights", "twfe_weights"),
    "design_based": _method("Design-based analysis", "design_based"),
    "randomization_test": _design_test("Randomization test", "randomization_test"),
    "restriction_test": _design_test("Test of random adoption dates", "restriction_test"),
}
DESCRIPTION = _method("Rollout and sample", "describe")
EVERYTHING = {"describe": DESCRIPTION} | RESULTS | CHECKS


def typed_value(text: str) -> float | str:
    """What was typed, as a number if it is one."""
    for kind in (int, float):
        try:
            return kind(text.replace("−", "-"))
        except ValueError:
            continue
    return text


def option_value(name: str, text: str) -> Any:
    option = OPTIONS[name]
    if option.choices or not text.strip():
        return text.strip() or None
    values = tuple(
        typed_value(part.strip()) for part in (text.split(",") if option.is_list else [text]) if part.strip()
    )
    if not option.is_label and any(isinstance(value, str) for value in values):
        raise DidError(
            f"“{option.label}” must be {'numbers with commas between them' if option.is_list else 'a number'}, or "
            "empty."
        )
    return values if option.is_list else values[0]
