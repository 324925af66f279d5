"""One pass over the cells, for the sums that tests on cells need."""

import numpy as np
from scipy import sparse

from .._typing import Ints
from ..de import Scale
from ..de.cells._moments import CellMoments, cell_moments
from ._blocks import blocks, has_whole_rows
from ._checks import checked_blocks
from ._matrix import SourceMatrix


def sum_cells(
    source: SourceMatrix,
    set_of_cell: Ints,
    regressors: sparse.csr_array,
    *,
    n_sets: int,
    scale: Scale,
    whole_counts: bool,
) -> CellMoments:
    """The moments of each set of cells. A cell of set -1 is left out."""
    used, n_genes = set_of_cell >= 0, len(source.var)
    library_sizes = None
    if scale == "counts" and not has_whole_rows(source.matrix):
        library_sizes = np.zeros(len(used))
        for block in blocks(source.matrix):
            library_sizes[block.row : block.row + block.values.shape[0]] += block.as_csr().sum(axis=1)
    return cell_moments(
        checked_blocks(source, scale, used, whole=whole_counts),
        set_of_cell,
        regressors,
        n_sets=n_sets,
        n_genes=n_genes,
        scale=scale,
        library_sizes=library_sizes,
    )
