"""One gene's fitted statsmodels model."""

from typing import Any

import numpy as np
from anndata import AnnData

from .. import de
from .._access._labels import Label, column
from .._messages import not_found
from .._options import StudyOptions, declared
from .._store import Stored
from .._store._lookup import only
from .._store._records import Comparison
from .._study import Study, select
from ..de.design._formula_text import is_plain
from ..de.normalisation._expression import prepare

_TOLERANCE = 1e-6
_REMEDY = "Pass the AnnData as it was then, or run co.tl.cash_de again."


def model(
    adata: AnnData,
    gene: str,
    group: Label | None = None,
    *,
    within: Label | None = None,
    key: str = "cash",
    gene_symbols: str | None = None,
    test: de.GeneModel | None = None,
    design: str | None = None,
) -> Any:
    """Fit one gene again, and return its statsmodels result, for `summary()` and residuals.

    The model is that of the stored run, on the same normalised values and weights. Its standard errors are
    the gene's own: those in :func:`results` also borrow from the other genes. Latent factors are not removed.

    Parameters
    ----------
    adata
        After :func:`cash_omics.tl.cash_de` on samples or pseudobulk, with its values and columns unchanged.
    gene
        The gene's name.
    group, within
        The comparison, where those of the run have different models.
    key
        The `key_added` of the run.
    gene_symbols
        A column of `var` in which to find `gene`.
    test
        The function that the run took as `test=`, since it cannot be stored.
    design
        The run's formula, if it calls more than formulaic's transforms and NumPy's arithmetic. Code from a
        file is not run unless you repeat it here.

    Returns
    -------
    A statsmodels result, whose parameters are named as the design's coefficients.

    Examples
    --------
    >>> import cash_omics as co
    >>> adata = co.datasets.golub()
    >>> co.tl.cash_de(adata, "group")
    >>> co.get.model(adata, adata.var_names[0]).params.index.tolist()
    ['Intercept', 'group[AML]']
    """
    stored = Stored(adata, key)
    options = _options(stored, test, design)
    if group is None and options.design is not None:  # the contrasts of a formula share one model
        group = next(c.group for c in stored.comparisons if within is None or c.within == str(within))
    position = only(stored, group, within)
    comparison = stored.comparisons[position]
    try:
        study = select(adata, options)
        linear = study.design(comparison)
    except (KeyError, ValueError) as error:
        raise ValueError(f"adata has changed since the run. {error.args[0]} {_REMEDY}") from None

    row = _find(study, gene, gene_symbols)
    then = np.flatnonzero(stored.genes == str(study.genes[row]))
    then = then if len(then) < 2 else then[then == row]
    if not len(then) or not stored.columns(position)["tested"][then[0]]:
        raise ValueError(f"{gene!r} was not tested in {comparison}, so it has no model.")
    values = study.samples(comparison.within)
    expression = prepare(values, linear, scale=study.scale, min_count=options.min_count)
    _require_same_samples(stored, study, comparison)
    _require_same_values(stored, position, then[0], expression.values[expression.genes == row])
    result = de.gene_model(
        values, linear, row, scale=study.scale, test=options.test, min_count=options.min_count
    )
    # A result of format 1 has no samples to compare, but its effect shows changed labels.
    is_plain_fit = options.test == "moderated" and not stored.params["n_factors"]
    if is_plain_fit and stored.samples(comparison.within) is None:
        effect = np.asarray(result.params) @ linear.contrast
        if not abs(effect - stored.columns(position)["log2fc"][then[0]]) <= _TOLERANCE:
            raise ValueError(f"adata.obs has changed since the run. {_REMEDY}")
    return result


def _options(stored: Stored, test: de.GeneModel | None, design: str | None) -> StudyOptions:
    params = stored.params
    if params.get("observations") not in ("samples", "pseudobulk"):
        made = "tested cells, from their sums" if params.get("observations") else "read another tool's table"
        raise ValueError(
            f"This run {made}, so no gene has a model. Run co.tl.cash_de on samples or pseudobulk."
        )
    options = {each.name: each for each in declared(StudyOptions)}
    if test is None and params["test"] not in options["test"].choices:
        raise ValueError(f"This run tested with the function {params['test']!r}. Pass it again, as test=.")
    formula = params.get("design")
    if formula is not None and formula != design and not is_plain(formula):
        raise ValueError(f"The stored formula {formula!r} is code. If you trust it, repeat it in design=.")
    given = {name: params[name] for name in options if params.get(name) is not None}
    given |= {
        "scale": params.get("scale_given", params["scale"]),
        "observations": "samples",
        "mask_var": None,
    }
    if formula is not None:
        given |= {"contrasts": stored.model.contrasts, "groups": None, "covariates": ()}
    elif params["slope"]:
        given["groups"] = None
    if test is not None:
        given["test"] = test
    return StudyOptions(**given)


def _find(study: Study, gene: str, gene_symbols: str | None) -> int:
    var = study.source.var
    names = (
        var.index if gene_symbols is None else column(var, gene_symbols, argument="gene_symbols", where="var")
    )
    rows = np.flatnonzero(np.asarray(names.astype(str) == str(gene)))
    if not len(rows):
        raise KeyError(not_found(gene, names, what="a gene of adata"))
    if len(rows) > 1:
        raise ValueError(
            f"{len(rows)} genes are called {gene!r}. Give each a name of its own, and run again."
        )
    return int(rows[0])


def _require_same_samples(stored: Stored, study: Study, comparison: Comparison) -> None:
    if (samples := stored.samples(comparison.within)) is None:
        return
    now, then = study.sheet(comparison.within), samples.obs
    if now.index.is_unique and set(now.index.astype(str)) == set(then.index):
        then = then.loc[now.index.astype(str)]
    if list(now.index.astype(str)) != list(then.index):
        raise ValueError(f"adata no longer has the {len(then):,} samples of the run. {_REMEDY}")
    for values in study.annotations.columns():
        name = values.name
        if str(name) in then and list(now[name].astype(object)) != list(then[str(name)].astype(object)):
            raise ValueError(f"adata.obs[{name!r}] has changed since the run. {_REMEDY}")


def _require_same_values(stored: Stored, position: int, row: int, logs: np.ndarray) -> None:
    """The gene's mean also moves with any change in the normalisation."""
    mean = np.nanmean(logs) if logs.size else np.nan
    if not abs(mean - stored.columns(position)["mean_expr"][row]) <= _TOLERANCE:
        raise ValueError(f"The values, genes or samples of adata have changed since the run. {_REMEDY}")
