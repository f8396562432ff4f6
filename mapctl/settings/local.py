"""What `--psf local` can be used with."""

from mapctl.settings.spec import name_of
from mapctl.settings.table import Settings, key_of

_UNUSED = ("refine", "grid", "iterations", "combine")


def local_fault(command: str, settings: Settings) -> str | None:
    """Why these settings cannot have their blur mapped, or why they need it to be."""
    if "local" not in map(name_of, settings.psf):
        return (
            "--blur-map needs --psf local. Give that, or remove it." if settings.blur_map else None
        )
    if command == "degrade":
        return "--psf local is found from a blurred picture. Give degrade a file or a shape."
    if settings.psf != ("local",):
        return "--psf local takes no parameters, and no other --psf. Give it alone."
    if settings.chosen[-1] != "learned":
        return f"--psf local has a method of its own. Remove {settings.last_choice}, or give a PSF."
    for option in _UNUSED:
        if getattr(settings, option):
            return f"--{key_of(option)} does not apply to --psf local. Remove it, or give a PSF."
    if settings.boundary in ("periodic", "dark"):
        return f"--psf local has no --boundary {settings.boundary}. Remove it."
    return None
