"""Observations as the likelihood reads them: in blocks, or merged into bins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats
from ._quadrature import PrecisionNodes, precision_nodes

# Under correlated noise a block has many arrays, which at this size stay in the processor's cache.
# Independent noise has fewer, and larger ones keep threads from queueing for the GIL between operations.
_BLOCK_ELEMENTS, _CORRELATED_BLOCK_ELEMENTS = 2**17, 2**15
_SHORTEST_BLOCK = 400
_Z_BIN, _LOG_S_BIN = 1 / 6, 0.5


@dataclass(frozen=True)
class Block:
    """A run of observations."""

    rows: slice
    x: Floats
    s: Floats
    nodes: PrecisionNodes | None


@dataclass(frozen=True)
class Observations:
    """Complete, valid observations. `df` is None for the normal likelihood."""

    x: Floats
    s: Floats
    df: Floats | None = None
    counts: Floats | None = None
    """How many observations each entry stands for, after binning."""
    units: Floats | None = None
    """What `x` and `s` have been divided by, so that all effects share one prior."""

    def in_prior_units(self, alpha: float) -> "Observations":
        """For effects whose size goes with s^alpha. The median s keeps its unit."""
        if not alpha:
            return self
        units = (self.s / np.median(self.s)) ** alpha
        return Observations(self.x / units, self.s / units, self.df, units=units)

    @cached_property
    def total(self) -> float:
        return self.x.size if self.counts is None else float(self.counts.sum())

    @cached_property
    def nodes(self) -> PrecisionNodes | None:
        return None if self.df is None or np.isinf(self.df).all() else precision_nodes(self.df)

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """For kernels: rows of counts, x, s, df and each node's precision; and the nodes' log weights."""
        ones = np.ones(self.x.size)
        nodes = self.nodes or PrecisionNodes(ones, ones[None], ones[:1])
        counts = ones if self.counts is None else self.counts
        return np.vstack((counts, self.x, self.s, nodes.df, nodes.precisions)), np.log(nodes.weights)

    def blocks(self, n_scales: int, *, correlated: bool = False) -> Iterator[Block]:
        n_nodes = 1 if self.nodes is None else self.nodes.weights.size
        elements = _CORRELATED_BLOCK_ELEMENTS if correlated else _BLOCK_ELEMENTS
        length = max(elements // (n_scales * n_nodes), _SHORTEST_BLOCK) // 8 * 8
        for start in range(0, self.x.size, length):
            rows = slice(start, start + length)
            yield Block(rows, self.x[rows], self.s[rows], self.nodes and self.nodes.take(rows))

    def binned(self) -> "Observations":
        """A few hundred weighted means of similar observations, the same in any order, unit or sign."""
        if self.counts is not None:
            return self
        z, log_s = self.x / self.s, np.log(self.s)
        # Even steps where the noise density has its detail, and relative ones far outside it.
        z_bin = np.rint(8 * np.arcsinh(z / 8) / _Z_BIN).astype(np.int64)
        s_bin = ((log_s - log_s.min()) / _LOG_S_BIN).astype(np.int64)
        key = (z_bin - z_bin.min()) * (s_bin.max() + 1) + s_bin
        if self.df is not None:
            df_bin = (10 / np.sqrt(np.maximum(self.df, 1.0))).astype(np.int64)
            key = key * 11 + df_bin
        counts = np.bincount(key)
        filled = np.flatnonzero(counts)

        def mean(values: Floats) -> Floats:
            return np.bincount(key, values)[filled] / counts[filled]

        s = np.exp(mean(log_s))
        df = self.df
        if df is not None:
            df = np.full(s.size, df[0]) if (df == df[0]).all() else 1 / np.maximum(mean(1 / df), 1e-12)
        return Observations(mean(z) * s, s, df, counts[filled].astype(float))
