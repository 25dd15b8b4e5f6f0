"""An analysis's one headline: the plain mean of its event study's effects, from adoption on and within the window."""

from typing import NamedTuple

import numpy as np

from didnb.arrays import Vector
from didnb.errors import DidError
from didnb.inference.estimates import Estimates
from didnb.results.event_study import EventStudy, event_effects_of
from didnb.results.wording import headline_name


class MeanEffect(NamedTuple):
    estimates: Estimates  # a single one
    event_times: Vector

    @property
    def name(self) -> str:
        return headline_name(self.event_times)


def headline_of(study: EventStudy) -> MeanEffect:
    """For `att_gt` this is the study's `.overall`. Other estimators weight their own by the size of each event time."""
    effects = event_effects_of(study)
    after = (effects.event_time >= 0) & ~np.isnan(effects.estimates.value)
    if not after.any():
        raise DidError("No effect from adoption on could be estimated, so there is no headline.", "window")
    return MeanEffect(effects.estimates.combine((after / after.sum())[None, :]), effects.event_time[after])
