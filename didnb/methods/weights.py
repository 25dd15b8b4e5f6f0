"""How much each cell counts in an average."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from didnb.arrays import Sparse, Vector


@dataclass(frozen=True, eq=False)
class CellWeights:
    cells: pd.DataFrame  # cohort, time and event_time
    estimates: Vector  # of the cells
    by_row: Sparse  # rows of the result × cells
    overall: Vector

    def table(self) -> pd.DataFrame:
        # A cell is in one row, or has the same weight in several rows of a running total.
        entries, weight = self.by_row.tocoo(), np.zeros(len(self.cells))
        weight[entries.col] = entries.data
        table = self.cells.assign(estimate=self.estimates, weight=weight, overall_weight=self.overall)
        return table[weight != 0].reset_index(drop=True)
