"""The table of methods. Each module has `plan(estimates) -> Plan`, and is imported when used."""

from dataclasses import dataclass
from importlib import import_module

from mapctl.methods.problem import Estimates, Plan
from mapctl.settings.table import Settings


@dataclass(frozen=True)
class Method:
    """Where a method lives, and what it needs from the engine."""

    module: str  # under mapctl.methods
    # The side of the patches that a large image's noise and spectrum are estimated from. Larger
    # ones give steadier estimates, and take longer.
    patch_side: int = 160
    # Whether the engine leaves out what would take longer than the method: the search for dust,
    # and for a better PSF when nothing speaks against the stated one.
    is_hurried: bool = False
    # Whether a result that fails the check is made gentler. The papers' methods are left as their
    # papers define them, and only get the warning.
    falls_back: bool = False


_PLUG_AND_PLAY = Method("pnp.solver", falls_back=True)
_METHODS = {
    "wiener": Method("linear.wiener"),
    "pinv": Method("linear.pinv"),
    # With the usual patches, estimating would take longer than filtering.
    "fastwiener": Method("linear.fastwiener", patch_side=128, is_hurried=True),
    "cls": Method("linear.cls"),
    "pse": Method("linear.pse"),
    "geomean": Method("linear.geomean"),
    "inverse": Method("linear.inverse"),
    "rl": Method("rl"),
    "hunt": Method("gaussian.hunt"),
    "trussell": Method("gaussian.trussell"),
    "picard": Method("gaussian.picard"),
    "learned": _PLUG_AND_PLAY,
    "dct": _PLUG_AND_PLAY,
    "tv": _PLUG_AND_PLAY,
    "gaussian": Method("gaussian.gauss_newton"),
}


def method_of(settings: Settings) -> Method:
    """The first of the method, the solver and the prior that has a module of its own."""
    if settings.section:
        return Method("gaussian.sectioned")
    return next(_METHODS[name] for name in settings.chosen if name in _METHODS)


def plan_for(estimates: Estimates) -> Plan:
    plan: Plan = import_module(f"mapctl.methods.{method_of(estimates.settings).module}").plan(
        estimates
    )
    return plan
