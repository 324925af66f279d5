"""Gene-wise tests on arrays. Internal: `tl` is the public way in."""

from .._options import TestName
from ._statistics import benjamini_hochberg, tests_from_t
from ._types import Design, DesignError, GeneTests, LinearModel, Scale
from ._variance_prior import moderate
from ._whiten import whitened
from .design._groups import build_design, slope_design
from .genewise._custom import GeneModel
from .genewise._gene_model import gene_model
from .genewise._test_genes import test_contrasts, test_genes

__all__ = [
    "Design",
    "DesignError",
    "GeneModel",
    "GeneTests",
    "LinearModel",
    "Scale",
    "TestName",
    "benjamini_hochberg",
    "build_design",
    "gene_model",
    "moderate",
    "slope_design",
    "test_contrasts",
    "test_genes",
    "tests_from_t",
    "whitened",
]
