"""The table of methods. Each module has `plan(estimates) -> Plan`, and is imported when used."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from mapctl.errors import UsageError
from mapctl.methods.haze import hazy_plan
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.settings.spec import MICROSCOPES
from mapctl.settings.table import Settings, key_of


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

    @property
    def is_linear(self) -> bool:
        return self.module.startswith("linear.")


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
    "rl": Method("rl.plain"),
    "hunt": Method("gaussian.hunt"),
    "trussell": Method("gaussian.trussell"),
    "picard": Method("gaussian.picard"),
    "learned": _PLUG_AND_PLAY,
    "dct": _PLUG_AND_PLAY,
    "tv": _PLUG_AND_PLAY,
    "gaussian": Method("gaussian.gauss_newton"),
}
# Those that take a PSF with depth. There the priors work within Richardson-Lucy's steps.
_WITH_DEPTH = {name: _METHODS[name] for name in ("rl", "wiener", "fastwiener", "pinv")} | {
    "learned": Method("rl.learned", falls_back=True),
    "tv": Method("rl.tv", falls_back=True),
}
_FLAT_OPTIONS = ("prototype", "window", "correlation", "eye", "scan")


def method_of(settings: Settings, has_depth: bool) -> Method:
    """The first of the method, the solver and the prior that has a module of its own."""
    if has_depth:
        return _WITH_DEPTH[settings.chosen[-1]]
    if settings.psf_names == {"local"}:
        return Method("local.solver", falls_back=True)
    if settings.section:
        return Method("gaussian.sectioned")
    return next(_METHODS[name] for name in settings.chosen if name in _METHODS)


def plan_for(estimates: Estimates) -> Plan:
    if estimates.is_constant:
        return Plan(partial(_unchanged, "constant"), 0, 32)
    if estimates.is_transmitted:
        return Plan(partial(_unchanged, "no blur"), 0, 32)
    method = method_of(estimates.settings, estimates.has_depth)
    if estimates.needs_nothing and method.falls_back:
        return Plan(partial(_unchanged, "no blur"), 0, 64)
    plan: Callable[[Estimates], Plan] = import_module(f"mapctl.methods.{method.module}").plan
    if estimates.haze:
        return hazy_plan(plan, estimates, method.is_linear and not estimates.settings.positive)
    return plan(estimates)


def _unchanged(why: str, tile: Tile) -> Solution:
    light = tile.model.response.inverse(tile.recorded)
    return Solution(light, why, fitted=tile.recorded, is_input=True)


def check_for_volumes(settings: Settings) -> None:
    """Refuse what works only in two dimensions."""
    way_out = "or give a 2-D PSF to restore plane by plane."
    if (name := settings.chosen[-1]) not in _WITH_DEPTH:
        raise UsageError(
            f"{settings.last_choice} cannot use a PSF with depth. Use the default, --prior tv, "
            f"or --method rl, wiener, fastwiener or pinv, {way_out}"
        )
    for option in _FLAT_OPTIONS:
        if getattr(settings, option) not in (None, False):
            raise UsageError(
                f"--{key_of(option)} cannot use a PSF with depth. Remove it, {way_out}"
            )
    if settings.refine and not settings.psf_names <= {*MICROSCOPES, "none"}:
        raise UsageError(
            "--refine cannot use a PSF with depth but widefield, confocal or lightsheet, whose "
            f"optics it fits. Give one of those, remove it, {way_out}"
        )
    if settings.working_scale not in ("auto", 1):
        raise UsageError(f"--working-scale cannot use a PSF with depth. Remove it, {way_out}")
    if _WITH_DEPTH[name].is_linear and settings.boundary in ("dark", "reflect"):
        raise UsageError(
            f"--method {name} has no --boundary {settings.boundary} in 3-D. "
            "Remove it, or use the default method or rl."
        )
