"""What `--grid` can be used with."""

from mapctl.settings.spec import is_psf_file
from mapctl.settings.table import Settings

_WITH_A_FIELD = ("learned", "dct", "tv", "wiener", "fastwiener", "rl")


def grid_fault(command: str, settings: Settings) -> str | None:
    """Why these settings need one PSF for the whole frame, if they do."""
    if command == "estimate-psf":
        return "--grid covers the whole frame. Remove it, or --region." if settings.region else None
    if settings.psf != ("auto",):
        if not all(map(is_psf_file, settings.psf)):
            return "--grid needs a PSF for each cell. Give --psf a file of them, or auto."
        if settings.grid == "auto":
            return "--grid auto works with --psf auto. For a file, give ROWSxCOLUMNS, such as 5x7."
    if settings.chosen[-1] not in _WITH_A_FIELD:
        return (
            f"{settings.last_choice} cannot use --grid. Use the default, --prior dct or tv, or "
            "--method wiener, fastwiener or rl."
        )
    if settings.refine:
        return "--refine fits one PSF. Remove it, or give --psf auto with --grid."
    if settings.window:
        return "--window needs one PSF for the whole frame. Remove it, or --grid."
    if settings.boundary == "periodic":
        return "--boundary periodic needs one PSF all over. Remove it, or --grid."
    return None
