"""Say which baseline was taken where nobody chose one."""

import re
from dataclasses import replace

import pandas as pd
from natsort import natsorted

from .._access._labels import as_list, is_numeric
from .._options import StudyOptions
from ._formula_plan import FormulaPlan
from ._group_plan import GroupPlan
from ._study import Study

_CONTROL = re.compile(
    r"control|ctr?l|wt|wild(type)?|healthy|normal|mock|vehicle|veh|dmso|pbs|saline|placebo|sham|naive|"
    r"baseline|before|pre|ref(erence)?|parental|scr(amble)?d?|si?h?(nc|ctrl)|untr\w*|unstim\w*|uninf\w*|"
    r"no|non|none|not|neg(ative)?|without|minus|young"
)
_CASE = re.compile(
    r"ko|kd|knock\w*|mut(ant)?|treat(ed|ment)?|trt|stim(ulated)?|infected|exposed|diseased?|case|patient|"
    r"tumou?r|cancer|drug|after|post"
)
_NEGATIONS = ("un", "non", "no", "not")


def with_baselines(study: Study, obs: pd.DataFrame, options: StudyOptions) -> Study:
    """Add a note, or a doubt where the labels suggest that the alphabet chose badly."""
    plan = study.plan
    notes, doubts = (
        _about_contrasts(plan, obs) if isinstance(plan, FormulaPlan) else _about_groups(plan, obs, options)
    )
    return replace(study, notes=[*study.notes, *notes], doubts=[*study.doubts, *doubts])


def _about_groups(plan: GroupPlan, obs: pd.DataFrame, options: StudyOptions) -> tuple[list[str], list[str]]:
    if options.reference is not None or plan.baseline is None or as_list(options.groups) not in ([], ["all"]):
        return [], []
    values, (group, *_) = obs[plan.tested.name], plan.names
    if not _is_alphabetical(values):
        return [], []
    said = f"{plan.baseline!r} is the reference because it sorts first, so effects are {group!r} minus it."
    if _is_better_baseline(group, plan.baseline):
        return [], [f"{said} If {group!r} is the control, pass reference={group!r}."]
    return [] if isinstance(values.dtype, pd.CategoricalDtype) else [said], []


def _about_contrasts(plan: FormulaPlan, obs: pd.DataFrame) -> tuple[list[str], list[str]]:
    notes, doubts = [], []
    for name, contrast in plan.contrasts.items():
        if not contrast.is_difference:
            doubts.append(
                f"The contrast {name!r} is no difference, so it tests whether expression itself is zero. "
                "Subtract the condition or coefficient to compare it with."
            )
        for variable, level in contrast.unstated_levels().items():
            said = f"The contrast {name!r} holds where {variable!r} is {level!r}, its baseline."
            levels = plan.variables[variable].astype("category").cat.categories
            if _is_alphabetical(obs[variable]) and any(_is_better_baseline(x, level) for x in levels):
                doubts.append(f"{said} For another level, name it in co.cond.")
            else:
                notes.append(said)
    return notes, doubts


def _is_alphabetical(values: pd.Series) -> bool:
    """Saving a file turns text into categories in that order, so such an order is nobody's choice."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = list(values.cat.categories)
        is_text = all(isinstance(level, str) for level in levels)
        return is_text and not values.cat.ordered and levels in (sorted(levels), natsorted(levels))
    return not is_numeric(values) and not pd.api.types.is_bool_dtype(values)


def _is_better_baseline(other: str, baseline: str) -> bool:
    first, second = (re.findall(r"[^\W\d_]+", label.lower()) for label in (other, baseline))
    if any("".join(first) == prefix + "".join(second) for prefix in _NEGATIONS):
        return True

    def rank(words: list[str], without: list[str]) -> int:
        own = [word for word in words if word not in without]
        return 1 if any(map(_CONTROL.fullmatch, own)) else -1 if any(map(_CASE.fullmatch, own)) else 0

    return rank(first, second) > rank(second, first)
