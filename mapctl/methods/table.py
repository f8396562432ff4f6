"""The table of methods. Each module has `plan(survey) -> Plan`, and is imported when used."""

from importlib import import_module

from mapctl.methods.problem import Plan, Survey
from mapctl.settings.table import Settings

_MODULES = {
    "wiener": "wiener",
    "pinv": "pinv",
    "fastwiener": "fastwiener",
    "cls": "cls",
    "pse": "pse",
    "geomean": "geomean",
    "inverse": "inverse",
    "rl": "rl",
    "hunt": "hunt",
    "trussell": "trussell",
    "picard": "picard",
    "learned": "newton",
    "dct": "newton",
    "tv": "newton",
    "gaussian": "gauss_newton",
}


def module_of(settings: Settings) -> str:
    """The first of the method, the solver and the prior that has a module of its own."""
    if settings.section:
        return "sectioned"
    return next(_MODULES[name] for name in settings.chosen if name in _MODULES)


def plan_for(survey: Survey) -> Plan:
    plan: Plan = import_module(f"mapctl.methods.{module_of(survey.settings)}").plan(survey)
    return plan
