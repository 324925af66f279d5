"""Simulated cells of 20 clusters, written to disk a batch at a time."""

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import zarr
from scipy import sparse

N_CLUSTERS = 20
N_DONORS = 11
CELLS_PER_BATCH = 10_000


def gene_shares(n_genes):
    """Clusters x genes: skewed expression, with 2% of the genes raised fourfold in each cluster."""
    rng = np.random.default_rng(0)
    rates = rng.lognormal(0, 1.5, n_genes) * np.where(rng.random((N_CLUSTERS, n_genes)) < 0.02, 4, 1)
    return rates / rates.sum(axis=1, keepdims=True)


def reads_for(density, shares):
    depths = np.arange(10, shares.shape[1], 10)
    return int(np.interp(density, [np.mean(-np.expm1(-depth * shares[0])) for depth in depths], depths))


def batches(n_cells, n_genes, density, seed):
    """Counts of cells that cycle through the clusters, each a multinomial draw of reads."""
    rng, shares = np.random.default_rng(seed), gene_shares(n_genes)
    n_reads, quantiles = reads_for(density, shares), (np.arange(2**20) + 0.5) / 2**20
    gene_at = np.array([np.searchsorted(np.cumsum(row), quantiles) for row in shares], dtype=np.int32)
    for start in range(0, n_cells, CELLS_PER_BATCH):
        cells = np.arange(start, min(start + CELLS_PER_BATCH, n_cells))
        genes = gene_at[cells[:, None] % N_CLUSTERS, np.sort(rng.integers(2**20, size=(len(cells), n_reads)))]
        starts = np.arange(0, genes.size + 1, n_reads, dtype=np.int32)
        counts = sparse.csr_matrix(
            (np.ones(genes.size, np.float32), genes.ravel(), starts), (len(cells), n_genes)
        )
        counts.sum_duplicates()
        yield counts


def log_normalised(counts):
    totals = np.repeat(np.asarray(counts.sum(axis=1)).ravel(), np.diff(counts.indptr))
    counts.data = np.log1p(counts.data * 1e4 / totals)
    return counts


def labels(n_cells):
    cells = np.arange(n_cells)
    columns = {
        name: pd.Categorical.from_codes(cells % n, [str(i) for i in range(n)])
        for name, n in (("cluster", N_CLUSTERS), ("donor", N_DONORS))
    }
    return pd.DataFrame(columns, index=cells.astype(str))


def append_cells(file, new_cells, **dataset_options):
    """Grow an open h5ad file or zarr group a batch at a time."""
    for batch in new_cells:
        if "X" in file:
            ad.io.sparse_dataset(file["X"]).append(batch)
        else:
            ad.io.write_elem(file, "X", batch, dataset_kwargs=dataset_options)
    n_cells, n_genes = file["X"].attrs["shape"]
    ad.io.write_elem(file, "obs", labels(n_cells))
    ad.io.write_elem(file, "var", pd.DataFrame(index=[f"gene{i}" for i in range(n_genes)]))
    file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})


def write_once(path, new_cells):
    """Write an h5ad file or a zarr store, unless an earlier run did. Returns the bytes of its matrix."""
    is_zarr = path.suffix == ".zarr"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        if is_zarr:
            append_cells(zarr.open_group(partial, mode="w", zarr_format=2), new_cells, chunks=(300_000,))
        else:
            with h5py.File(partial, "w") as file:
                append_cells(file, new_cells, chunks=True)
        partial.rename(path)
    matrix = (zarr.open_group(path, mode="r") if is_zarr else h5py.File(path))["X"]
    return sum(matrix[part].nbytes for part in ("data", "indices", "indptr"))


def true_markers(adata, key):
    """The share of each cluster's 20 top genes that the simulation raised."""
    shares, names = gene_shares(adata.n_vars), adata.uns[key]["names"]
    raised = shares > 2 * np.median(shares, axis=0)
    return np.mean([raised[i, adata.var_names.get_indexer(names[str(i)][:20])] for i in range(N_CLUSTERS)])
