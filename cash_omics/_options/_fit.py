"""The options of the shrinkage. `core` checks the ranges of those that it shares."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from ._declare import Check, Options, declared, number, option

FIT, PUBLISHED = "shrinkage", "the published fit (any of these selects it)"
_CORE = "Passed to :func:`cash_omics.cash`. A value other than the default selects the published fit."
_SELECTS = "Passing it, with any value, selects the published fit."
_SELECT_WHEN_PASSED = ("likelihood", "n_factors")


@dataclass(kw_only=True)
class MethodOption(Options):
    method: Literal["auto", "published", "anchored"] = option(
        "auto",
        "the fit: as published, or with its noise anchored to the study's residuals",
        more='`"auto"` takes the anchored fit for small studies and for the tables of other tools.',
        section=FIT,
        stored=None,  # scanpy's readers look for the tool's name under this key
    )


@dataclass(kw_only=True)
class FitOptions(MethodOption):
    min_log2fc: float = option(
        0.0,
        "give error rates for an effect larger than this, in either direction",
        check=number(lambda x: 0 <= x < inf, "a finite number, 0 or more"),
        section=FIT,
    )
    likelihood: Literal["normal", "t"] = option(
        "normal", "t keeps each test's degrees of freedom", more=_SELECTS, section=PUBLISHED
    )
    order: int = option(10, "Gaussian derivatives in the noise density", more=_CORE, section=PUBLISHED)
    gamma: float = option(10.0, "strength of the penalty on them", more=_CORE, section=PUBLISHED)
    rho: float = option(0.5, "how the penalty grows with their order", more=_CORE, section=PUBLISHED)
    null_weight: float = option(10.0, "prior weight on no effect", more=_CORE, section=PUBLISHED)
    solver: Literal["sqp", "conic"] = option("sqp", "the optimiser", more=_CORE, section=PUBLISHED)

    def for_fit(self) -> dict[str, Any]:
        """The arguments of the shrinkage, with the method that they ask for."""
        options = [each for each in declared(self) if each.section in (FIT, PUBLISHED)]
        published = [
            each.name
            for each in options
            if each.section == PUBLISHED
            and each.name in self.given
            and (each.name in _SELECT_WHEN_PASSED or getattr(self, each.name) != each.default)
        ]
        if published and self.method == "anchored":
            raise ValueError(
                f'{published[0]}= belongs to the published fit. Leave it out, or pass method="published".'
            )
        values = {each.name: getattr(self, each.name) for each in options}
        return values | {"method": "published" if published else self.method}

    def params(self) -> dict[str, Any]:
        return super().params() | {"requested_method": self.for_fit()["method"]}


@dataclass(kw_only=True)
class FactorOption(Options):
    n_factors: int | Literal["auto"] = option(
        0,
        'latent factors of the residuals to remove before the fit, or "auto"',
        more=_SELECTS,
        check=Check(lambda n: not isinstance(n, str), "a whole number"),
        section=PUBLISHED,
        flag={"metavar": "N|auto"},
    )
