"""What the translations of a regression into R and into Stata share."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from didnb.errors import DidError, require_number
from didnb.spec.code import AS_WRITTEN, NO_SMALL_SAMPLE, columns_used, compares_text
from didnb.spec.effects import effects_of, strata_of
from didnb.spec.expression import Expression, as_expression, as_term, parse_expression

if TYPE_CHECKING:
    from didnb.spec.fields import Spec

# Those that can be written, by method.
OPTIONS = {
    "twfe": ("dynamic", "reference", "min_event", "max_event", "bins", "family", "exposure"),
    "sun_abraham": ("reference",),
    "imputation": ("leads",),
}


class Plan(NamedTuple):
    """Every option is a checked number, so that it can be written into code."""

    spec: "Spec"
    is_static: bool
    is_poisson: bool
    references: list[float]
    ends: tuple[float | None, float | None]  # beyond which event times are pooled
    bins: list[float]
    dose: Expression | None
    exposure: Expression | None

    @classmethod
    def of(cls, spec: "Spec") -> "Plan":
        options, is_twfe = spec.options or {}, spec.method == "twfe"
        is_static, last = is_twfe and not options.get("dynamic"), -1 - spec.anticipation
        if is_twfe:  # which compares with every unit
            spec = spec.replace(comparison="never", anticipation=0 if is_static else spec.anticipation)
        usual = [last - 1, last] if spec.unit_trends and not is_twfe else [last]
        ends = zip(("min_event", "max_event"), spec.window or (None, None), strict=True)
        low, high = (next(iter(_numbers(options, name)), end) for name, end in ends)
        low = low if low is not None and low <= last else None
        bins = _numbers(options, "bins")
        if not isinstance(exposure := options.get("exposure", ""), str):
            raise DidError("`exposure` must be a column or an expression.", "options")
        return cls(
            spec,
            is_static,
            options.get("family") == "poisson",
            _numbers(options, "reference") or list(map(float, usual)),
            (low, high) if is_twfe and not bins else (None, None),
            bins,
            _expression(spec.dose, "dose") if is_twfe else None,
            _expression(exposure, "exposure"),
        )

    @property
    def columns(self) -> list[str]:
        return [*columns_used(self.spec), *(self.exposure.columns if self.exposure else ())]

    @property
    def crossed(self) -> list[tuple[str, ...]]:
        """The effects beside a unit's or a group's own, as the columns that each one crosses."""
        by_stratum = [(name, self.spec.time) for name in strata_of(self.spec)]
        return [*(effects_of(self.spec) or [(self.spec.time,)] * (not by_stratum)), *by_stratum]

    def remarks(self, package: str) -> Iterator[str]:
        spec = self.spec
        if not self.is_static and spec.method != "imputation" and "reference" not in (spec.options or {}):
            yield "The reference assumes that the periods are one apart. If not, put in the last one before adoption."
        if not self.is_static and spec.method == "twfe":
            yield "If an event time is dropped as collinear, leave out the further references that didnb's notes name."
        if compares_text(spec):
            yield AS_WRITTEN
        if spec.method == "imputation":
            yield "This gives the effects. Their standard errors need the authors' own package."
        elif spec.inference not in ("analytic", "bootstrap"):
            yield NO_SMALL_SAMPLE.format(package, spec.inference)
        if spec.strata or spec.fixed_effects or spec.unit_trends:
            yield f"{package} counts absorbed effects a little differently, which moves the standard errors slightly."
        if not self.is_static:
            yield "The event study is the same as didnb's. Take the main estimate's average of it from didnb."


def _numbers(options: Any, name: str) -> list[float]:
    value = options.get(name, ())
    return sorted(require_number(name, one) for one in (value if isinstance(value, tuple) else [value]))


def _expression(text: str | None, field: str) -> Expression | None:
    return (as_expression(text, field) or parse_expression(as_term(text), field)) if text else None


def written(number: float) -> str:
    return f"{number:.15g}"
