"""The Poisson regression log E[y] = log(exposure) + fixed effects + x'γ + terms, by reweighted least squares.

Each step regresses z = η + (y − μ)/μ with the weights wμ. At the solution, that regression's coefficients and sandwich
are the Poisson ones, so everything else is as for the linear model.
"""

from collections.abc import Iterator

import numpy as np

from didnb.arrays import Mask, Sparse, Vector
from didnb.data.panel import Panel
from didnb.errors import DidError
from didnb.estimation.fixed_effects import FixedEffects
from didnb.inference.regression import Regression
from didnb.notes import Note, counted

STEPS = 100
TOLERANCE = 1e-9  # on the largest change of any row's η
SINKING = 0.5  # a zero whose η still falls by this much, when all else has settled, is fitted exactly


class PoissonModel(FixedEffects):
    borrows = False

    def __init__(self, panel: Panel) -> None:
        super().__init__(panel)
        self.counts, self.sampling, self.floor = panel.long(panel.outcome), self.weight, 1e-12
        if len(negative := np.flatnonzero((panel.outcome < 0).any(axis=0))) or not self.counts.any():
            fault = f"negative for {panel.listed(negative)}" if len(negative) else "zero in every row"
            raise DidError(
                f'`{panel.spec.outcome}` is {fault}, and `family="poisson"` is for outcomes such as counts. If it is '
                "a logarithm, give the count itself.",
                "outcome",
            )
        exposure = panel.structure.exposure
        self.offset = np.zeros(len(self.counts)) if exposure is None else np.log(panel.long(exposure))
        self.used: Mask = np.ones(len(self.counts), dtype=bool)

    def solved(self, terms: Sparse) -> tuple[Regression, Vector, Vector]:
        counts, self.used = self.counts, np.ones(len(self.counts), dtype=bool)
        for effect in self.absorbed.effects:  # a level with only zeros has no finite effect
            self.used &= np.bincount(effect.code, counts)[effect.code] > 0
        index = np.log((counts + counts[counts > 0].mean() / 10) / 1.1)
        for _ in range(STEPS):
            mean = np.exp(index)
            self.weight = self.sampling * mean * self.used
            self.outcome = (index - self.offset + (counts - mean) / mean) * self.used
            regression, coefficients, residual = super().solved(terms)
            step = (self.outcome - residual + self.offset - index) * self.used
            if np.abs(step).max() < TOLERANCE:
                self._require_treated_rows()
                return regression, coefficients, residual
            sinking = (counts == 0) & (step < -SINKING)
            if np.abs(step[~sinking]).max() < 1e-6:
                self.used &= ~sinking
            index = index + step * self.used * min(1, 10 / step.max(initial=1))  # exp would overshoot a long rise
        raise DidError(
            "The Poisson regression does not converge. Use fewer covariates, or their logarithms.", "covariates"
        )

    def _require_treated_rows(self) -> None:
        treated = self.panel.treatment() != 0
        if treated.any() and not (treated & self.used).any():
            raise DidError(
                f"`{self.panel.spec.outcome}` is zero in every treated row. That is a fall of 100%, which has no "
                'finite Poisson coefficient. Use `family="linear"`.',
                "outcome",
            )

    def notes(self, regression: Regression) -> Iterator[Note]:
        yield from super().notes(regression)
        if not self.used.all():
            units = np.unique(self.panel.long_index()[0][~self.used])
            text = (
                f"Left out {counted(int((~self.used).sum()), 'row')} of {self.panel.listed(units)}. Their outcome is "
                "zero, and the fixed effects or regressors predict that exactly (separation)."
            )
            yield self.panel.note(text, "outcome", units, changes_sample=True)
