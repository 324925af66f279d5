"""Read any matrix that AnnData can hold, in memory or not, a bounded block at a time."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from anndata.abc import CSCDataset, CSRDataset
from scipy import sparse

from .._compile import kernel
from .._typing import Ints

BLOCK_VALUES = 2_000_000
_DASK_CHUNKS_AT_ONCE = 4


class Block(NamedTuple):
    """A dense or sparse rectangle, and where it starts in the whole matrix."""

    row: int
    column: int
    values: Any

    def as_csr(self) -> sparse.csr_array:
        """In float64, with at most one entry per position."""
        source = self.values
        if not sparse.issparse(source):
            source = np.asarray(source, dtype=np.float64)
        source = sparse.csr_array(source)
        # Kernels then meet one signature, and are compiled once.
        parts = (
            source.data.astype(np.float64),
            source.indices.astype(np.int32, copy=False),
            source.indptr.astype(np.int32),
        )
        rows = sparse.csr_array(parts, shape=source.shape)
        if not rows.has_canonical_format and _has_duplicates(rows.indptr, rows.indices, rows.shape[1]):
            rows = rows.copy()
            rows.sum_duplicates()
        return rows


def blocks(matrix: Any) -> Iterator[Block]:
    """Cover the matrix in the order it is stored: by rows, or by columns for CSC."""
    if _is_dask(matrix):
        yield from _dask_blocks(matrix)
    elif isinstance(matrix, CSRDataset | CSCDataset):
        group = matrix.group
        yield from _sparse_blocks(matrix, group["data"], group["indices"], group["indptr"][...])
    elif sparse.issparse(matrix):
        matrix = matrix if matrix.format == "csc" else matrix.tocsr()
        yield from _sparse_blocks(matrix, matrix.data, matrix.indices, matrix.indptr)
    else:
        step = max(1, BLOCK_VALUES // max(1, matrix.shape[1]))
        for start in range(0, matrix.shape[0], step):
            yield Block(start, 0, np.asarray(matrix[start : start + step]))


def has_whole_rows(matrix: Any) -> bool:
    """Whether every block spans all columns."""
    if _is_dask(matrix):
        return len(matrix.chunks[1]) == 1
    return getattr(matrix, "format", None) != "csc"


def read_rows(matrix: Any, rows: Ints) -> Any:
    """The given rows, which must ascend, in memory: as an array, or as CSR."""
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix)[rows]
    if sparse.issparse(matrix):
        return sparse.csr_array(matrix[rows])
    pieces = []
    for row, column, values in blocks(matrix):
        height, width = values.shape
        first, last = np.searchsorted(rows, [row, row + height]).tolist()
        if last > first:
            pieces.append(Block(first, column, values[rows[first:last] - row]))
        if column + width == matrix.shape[1] and last == len(rows):
            break
    return _assemble(pieces, (len(rows), matrix.shape[1]))


def _assemble(pieces: list[Block], shape: tuple[int, int]) -> Any:
    if sparse.issparse(pieces[0].values):
        parts = [(row, column, values.tocoo()) for row, column, values in pieces]
        rows = np.concatenate([part.row + row for row, _, part in parts])
        columns = np.concatenate([part.col + column for _, column, part in parts])
        return sparse.csr_array(
            (np.concatenate([part.data for *_, part in parts]), (rows, columns)), shape=shape
        )
    whole = np.empty(shape, dtype=pieces[0].values.dtype)
    for row, column, values in pieces:
        whole[row : row + values.shape[0], column : column + values.shape[1]] = values
    return whole


def dense(values: Any) -> np.ndarray:
    """An in-memory matrix as an array."""
    return values.toarray() if sparse.issparse(values) else values


def _spans(indptr: Ints) -> Iterator[tuple[int, int]]:
    """Runs of rows (or columns) that hold about `BLOCK_VALUES` entries each."""
    cuts = np.searchsorted(indptr, np.arange(BLOCK_VALUES, indptr[-1], BLOCK_VALUES))
    return pairwise(np.unique([0, *cuts, len(indptr) - 1]).tolist())


def _sparse_blocks(matrix: Any, data: Any, indices: Any, indptr: Any) -> Iterator[Block]:
    for start, stop in _spans(indptr):
        first, last = int(indptr[start]), int(indptr[stop])
        parts = data[first:last], indices[first:last], (indptr[start : stop + 1] - first).astype(np.int32)
        # Compiled code would trust these indices and write out of bounds.
        limit = matrix.shape[matrix.format == "csr"]
        if last > first and not (parts[1].min() >= 0 and parts[1].max() < limit):
            raise ValueError("The sparse matrix has indices outside its shape: it, or its file, is corrupt.")
        if matrix.format == "csr":
            yield Block(start, 0, sparse.csr_array(parts, shape=(stop - start, matrix.shape[1])))
        else:
            yield Block(0, start, sparse.csc_array(parts, shape=(matrix.shape[0], stop - start)))


def _is_dask(matrix: Any) -> bool:
    return hasattr(matrix, "__dask_graph__")


def _dask_blocks(matrix: Any) -> Iterator[Block]:
    import dask

    row_starts, column_starts = (np.cumsum([0, *sizes[:-1]]).tolist() for sizes in matrix.chunks)
    chunks = list(zip(product(row_starts, column_starts), matrix.to_delayed().ravel(), strict=True))
    for first in range(0, len(chunks), _DASK_CHUNKS_AT_ONCE):
        corners, pending = zip(*chunks[first : first + _DASK_CHUNKS_AT_ONCE], strict=True)
        for (row, column), chunk in zip(corners, dask.compute(*pending), strict=True):
            for block in blocks(chunk.tocsr() if sparse.issparse(chunk) else chunk):
                yield Block(row + block.row, column + block.column, block.values)


@kernel
def _has_duplicates(indptr: Any, indices: Any, n_columns: int) -> bool:
    """Cheaper than sorting each row, which is how SciPy would find out."""
    last_row = np.full(n_columns, -1)
    for row in range(len(indptr) - 1):
        for column in indices[indptr[row] : indptr[row + 1]]:
            if last_row[column] == row:
                return True
            last_row[column] = row
    return False
