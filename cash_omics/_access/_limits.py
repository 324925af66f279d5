"""Sizes past which a request is refused at once, before it can exhaust memory."""

MAX_COMPARISONS = 5_000
MAX_RESULT_ROWS = 50_000_000
"""Comparisons x genes; a row takes about 120 bytes."""
MAX_DENSE_VALUES = 400_000_000
"""Samples x genes, and the sums kept for tests on cells; a value takes 8 bytes."""
MAX_COVARIATE_LEVELS = 1_000


def check_dense_size(n_rows: int, n_genes: int, *, rows: str, remedy: str) -> None:
    """Refuse a dense array of `n_rows` x `n_genes` that is too large."""
    if n_rows * n_genes > MAX_DENSE_VALUES:
        raise ValueError(
            f"{n_rows:,} {rows} x {n_genes:,} genes is over the limit, {MAX_DENSE_VALUES:,} values. {remedy}"
        )
