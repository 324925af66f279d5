"""Signs that another tool's table cannot give valid error rates."""

import numpy as np
import pandas as pd

from .._typing import Floats
from ._tools import Tool, how

_OVERRIDE = "To go on regardless, pass check=False."


def check_complete(effect: Floats, pvalue: Floats, tool: Tool) -> None:
    """Refuse a table without its null genes, from which the noise is learned."""
    n = len(effect)
    size = np.abs(effect)
    if (n >= 10 and pvalue.max() < 0.25) or (n >= 100 and pvalue.max() < 0.5):
        sign = f"none of its {n:,} p-values is above {pvalue.max():.2g}"
    elif n >= 50 and size.min() > 0.25 * np.median(size):
        sign = f"none of its {n:,} effects is nearer to 0 than {size.min():.2g}"
    elif n >= 50 and (effect.min() >= 0 or effect.max() <= 0):
        sign = f"all of its {n:,} effects have the same sign (if they are ratios, take their log2)"
    else:
        return
    raise ValueError(
        f"The table seems cut to significant or top genes: {sign}. The noise is learned from the genes that "
        f"did not change, so export every gene{how(tool.every_gene)}. {_OVERRIDE}"
    )


def check_single(genes: pd.Index) -> None:
    """Refuse comparisons that were stacked in one table: each has noise of its own."""
    repeats = genes.value_counts()
    if len(repeats) >= 50 and (repeats > 1).mean() > 0.9:
        raise ValueError(
            f"The table seems to hold several comparisons: {len(genes):,} rows for {len(repeats):,} genes. "
            f"Fit each on its own, or name the column that tells rows apart with gene=. {_OVERRIDE}"
        )


def check_statistic(t: Floats, expected: Floats, source: str, tool: Tool) -> None:
    """Refuse effects over standard errors, `t`, that are not what `source` implies."""
    telling = np.isfinite(expected) & (expected > 0.1)
    ratio = np.median(t[telling] / expected[telling]) if telling.any() else 1.0
    if ratio < 0.95:
        raise shrunken_effects(
            f"effect / standard error is typically {ratio:.2f} of what {source} imply", tool
        )
    if ratio > 1.5:
        raise other_hypothesis(tool)


def shrunken_effects(sign: str, tool: Tool) -> ValueError:
    return ValueError(
        f"The effects seem already shrunken: {sign}. Shrinking them twice gives wrong error rates; "
        f"export the plain estimates{how(tool.unshrunken)}. {_OVERRIDE}"
    )


def adjusted_pvalues(name: str, sign: str) -> ValueError:
    return ValueError(
        f"The column {name!r} holds adjusted p-values{sign}. Name the column of unadjusted ones with pvalue=."
    )


def other_hypothesis(tool: Tool) -> ValueError:
    return ValueError(
        "The p-values are not those of a two-sided test of one effect against 0. They may come from a "
        "fold-change threshold, a test of several coefficients, or an adjustment. "
        f"Export the plain test of one comparison{how(tool.one_effect)}. {_OVERRIDE}"
    )
