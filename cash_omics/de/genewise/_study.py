"""What all tests and contrasts of one model share: the genes, their log values and their weights."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Bools, Floats, Ints
from .._basis import Basis
from .._statistics import tests_from_t
from .._strata import consensus_correlation
from .._types import Design, DesignError, Estimates, GeneTests, LinearModel, Scale
from ..normalisation._expression import KnownSizes, prepare
from ..normalisation._voom import voom_weights
from ._outliers import outlying_counts


class Study:
    """Samples x genes, filtered, normalised and weighted for one design."""

    def __init__(
        self,
        values: ArrayLike,
        design: Design,
        *,
        scale: Scale,
        min_count: float,
        mask: ArrayLike | None,
        known_sizes: KnownSizes | None = None,
    ) -> None:
        self._expression = expression = prepare(
            values, design, scale=scale, min_count=min_count, known_sizes=known_sizes
        )
        self.n_genes = np.shape(values)[1]
        self.chosen: slice | np.ndarray = slice(None)
        """Which of the genes that pass the filter are in the mask."""
        if mask is not None:
            mask = np.asarray(mask)
            if mask.dtype != bool or mask.shape != (self.n_genes,):
                raise ValueError(
                    f"mask must be {self.n_genes} booleans, one per gene; got {mask.shape} of {mask.dtype}."
                )
            self.chosen = mask[expression.genes]
        self.genes = expression.genes[self.chosen]
        """The position in the input of each row of `model`."""
        if not self.genes.size:
            raise DesignError(
                "No gene in the mask is expressed enough, or varies, to be tested. Widen the mask."
            )
        sizes = expression.library_sizes
        weights = None if sizes is None else voom_weights(expression.values, sizes, design)
        self._unmasked = LinearModel(expression.values, weights, design)
        self.model = self._unmasked.of_genes(self.chosen)
        if design.random is not None:
            self.model = replace(self.model, correlation=consensus_correlation(self._unmasked))
        self._mean_expr = np.mean(self.model.values, axis=1, where=~np.isnan(self.model.values))

    @property
    def counts(self) -> tuple[Floats, Floats]:
        """The counts of all genes that pass the filter, and the library sizes."""
        counts, sizes = self._expression.counts, self._expression.library_sizes
        if counts is None or sizes is None:
            raise ValueError("This test needs raw counts.")
        return counts, sizes

    def outliers(self) -> tuple[Ints, Ints]:
        """The rows of `counts` that have an outlying count, and its sample."""
        model = self._unmasked
        weights = np.ones_like(model.values) if model.weights is None else model.weights
        return outlying_counts(model.values, weights, Basis(model.design))

    def complete(
        self, design: Design, estimates: Estimates, *, is_moderated_t: bool, notes: tuple[str, ...]
    ) -> GeneTests:
        """One contrast's estimates for the rows of `model`, as tests of every input gene."""
        log2fc, se, df = estimates
        usable = np.isfinite(log2fc) & np.isfinite(se) & (se > 0) & (df > 0)
        if not usable.any():
            raise DesignError(
                "No gene can be tested: none has values in both groups that vary between replicates."
            )
        model = replace(self.model if usable.all() else self.model.of_genes(usable), design=design)
        log2fc, se, df, mean_expr = columns = np.full((4, self.n_genes), np.nan)
        columns[:, self.genes] = *estimates, self._mean_expr
        tests = tests_from_t(log2fc, se, df, mean_expr=mean_expr, model=model, is_moderated_t=is_moderated_t)
        return replace(tests, only_in=self._only_in(design, ~usable), notes=notes)

    def _only_in(self, design: Design, untested: Bools) -> Ints | None:
        """These have no fold change, yet may be the strongest findings of a proteomics study."""
        if design.levels is None or not untested.any():
            return None
        seen = ~np.isnan(self.model.values[untested])
        reference, group = (seen[:, design.levels == side].sum(axis=1) for side in (0, 1))
        only_in = np.zeros(self.n_genes, dtype=np.int64)
        only_in[self.genes[untested]] = np.sign(group - reference) * (
            (group * reference == 0) & (group + reference >= 2)
        )
        return only_in if only_in.any() else None
