"""Walk through the units in blocks of whole clusters, summing influence within each cluster."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from didnb.arrays import Index, Matrix
from didnb.progress import tracked

BLOCK = 1_500_000  # numbers in a block of influence
Units = Index | slice
# For some units: runs of them, each with the quantities that it affects and their influence × its units.
Influence = Callable[[Units], Iterable[tuple[Units, Index, Matrix]]]


def cluster_sums(
    influence: Influence, cohort_of: Index, cluster_of: Index | None, width: int, least: int = 1
) -> Iterator[tuple[Index, Matrix]]:
    """Yield (quantities, their influence × clusters), for the clusters in order.

    A unit affects about `width` quantities. A block ends with its cohort once it has `least` units, which
    keeps it narrow.
    """
    size = max(BLOCK // width, min(1024, 4 * BLOCK // width))
    if cluster_of is None:
        for start, stop in tracked(_cuts(cohort_of, np.arange(len(cohort_of) + 1), size, least), "Standard errors"):
            for _, columns, values in influence(slice(start, stop)):
                yield columns, values
        return
    order = np.argsort(cluster_of, kind="stable")
    edges = np.append(0, np.cumsum(np.bincount(cluster_of)))
    for first, last in tracked(_cuts(cohort_of[order[edges[:-1]]], edges, size, least), "Standard errors"):
        units = np.sort(order[edges[first] : edges[last]])
        pieces = []
        for start in range(0, len(units), 2 * size):  # more than once only for a very large cluster
            for run, columns, values in influence(units[start : start + 2 * size]):
                count = values.shape[1]
                member = (np.ones(count), cluster_of[run] - first, np.arange(count + 1))
                pieces.append((columns, values @ csr_array(member, shape=(count, last - first))))
        columns = np.unique(np.concatenate([columns for columns, _ in pieces]))
        sums = np.zeros((len(columns), last - first))
        for some_columns, values in pieces:
            sums[np.searchsorted(columns, some_columns)] += values
        yield columns, sums


def _cuts(cohort: Index, edges: Index, size: int, least: int) -> list[tuple[int, int]]:
    """Runs of clusters, where cluster c starts in `cohort[c]` and has units `edges[c]` up to `edges[c + 1]`."""
    cohort_ends = np.append(np.flatnonzero(np.diff(cohort)) + 1, len(cohort))
    cuts = [0]
    while cuts[-1] < len(cohort):
        enough, full = np.searchsorted(edges, edges[cuts[-1]] + np.array([least, size]))
        cohort_end = cohort_ends[min(np.searchsorted(cohort_ends, enough), len(cohort_ends) - 1)]
        cuts.append(int(min(cohort_end, full)))
    return list(pairwise(cuts))
