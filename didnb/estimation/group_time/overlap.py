"""Which units have few counterparts on the other side of a comparison, and which are trimmed for it."""

from collections.abc import Iterator, Sequence

import numpy as np

from didnb.data.panel import Panel
from didnb.estimation.group_time.comparison import Comparison
from didnb.estimation.group_time.propensity import is_trimmed
from didnb.estimation.group_time.samples import Sample
from didnb.notes import Note, counted

EXTREME_SCORE = 0.995
DOMINANT_SHARE = 0.25
FAR = 3  # standard deviations


class Overlap:
    """Looks at one fitted comparison after another, and then reports on them all."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.poor, self.trimmed = np.zeros((2, panel.n_units), dtype=bool)
        self.trimmed_cells = 0
        self.scored = self.worth_trimming = False

    def inspect(self, comparison: Comparison, treated: Sequence[Sample], controls: Sequence[Sample]) -> None:
        score = comparison.propensity
        if score is None:
            # The squared Mahalanobis distance from the comparison units to the cohort's mean.
            distances = [m.lever @ comparison.target * m.total for m in comparison.controls if m.lever is not None]
            for sample in treated:
                self.poor[sample.at] |= max(distances, default=0) > FAR**2
            return
        self.scored, extreme, any_trimmed = True, EXTREME_SCORE / (1 - EXTREME_SCORE), False
        for sample in treated:
            self.poor[sample.at] |= score.odds(sample) > extreme
        for sample, mean in zip(controls, comparison.controls, strict=True):
            odds = score.odds(sample)
            trimmed = is_trimmed(odds, score.trim)
            dominant = (odds > 5 * mean.total / sample.w.sum()) & (odds * sample.w > DOMINANT_SHARE * mean.total)
            self.poor[sample.at] |= ((odds > extreme) | dominant) & ~trimmed
            self.trimmed[sample.at] |= trimmed
            self.worth_trimming |= bool(((odds > extreme) & ~trimmed).any())
            any_trimmed |= bool(trimmed.any())
        self.trimmed_cells += any_trimmed * len(comparison.value)

    def notes(self) -> Iterator[Note]:
        panel, trim = self.panel, self.panel.spec.trim
        if len(units := np.flatnonzero(self.trimmed)):
            yield panel.note(
                f"Trimmed {panel.listed(units)} from the comparison group of {counted(self.trimmed_cells, 'cell')}, "
                f"for a propensity score of {trim} or more. They get no weight there, but still enter the fitted "
                "models.",
                "trim",
                units,
            )
        elif trim is not None and self.scored:
            yield Note(f"Nothing is trimmed: no comparison {panel.noun} has a score of {trim} or more.", "trim", 0)
        if len(units := np.flatnonzero(self.poor)):
            text = f"Overlap is poor for {panel.listed(units)}: {self._fault()} `did.balance` shows the overlap."
            yield panel.note(text, "covariates", units)

    def _fault(self) -> str:
        if self.panel.spec.estimator == "reg":
            return f"the regression extrapolates over {FAR} standard deviations from the comparison units' covariates."
        fault = f"a propensity score above {EXTREME_SCORE}, or over {DOMINANT_SHARE:.0%} of a cell's comparison weight."
        if self.worth_trimming:
            return (
                f"{fault} Set `trim={EXTREME_SCORE}` to give no weight to comparison units with such scores, as R does."
            )
        if self.panel.spec.trim is None:
            return f"{fault} `trim` gives no weight to comparison units from a score that you choose."
        return f"{fault} Treated units are never trimmed, since that would change what is estimated."
