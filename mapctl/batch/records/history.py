"""What an output says within itself of how it was made.

It has no time and no folder, so the same run gives the same bytes anywhere.
"""

import json
import os
from collections.abc import Sequence

from mapctl import __version__
from mapctl.engine.outcome import Outcome
from mapctl.settings.table import Settings, default_config

_LONGEST = 200  # characters of a line. A kernel that is written out has far more.
_MOST_FINDINGS = 16  # lines. A file may have thousands of planes.


def history_of(command: str, settings: Settings, role: str) -> tuple[str, ...]:
    """The release and the command, then the method and each setting that is not at its default."""
    usual = default_config() | {"method": None, "strict": settings.strict}
    stated = settings.with_paths(os.path.basename).as_config(command)
    lines = [f"{key}: {json.dumps(value)}" for key, value in stated.items() if value != usual[key]]
    title = f"mapctl {__version__} {command}" + f" --{role}" * (role != "output")
    return title, *map(_shortened, lines)


def findings_of(outcomes: Sequence[Outcome]) -> list[str]:
    """Each PSF that was estimated or refined, and the optics that a microscope's was made for."""
    psfs = (outcome.estimated.get("psf", {}) for outcome in outcomes)
    keys = ("psf", "optics")
    lines = (f"{key} used: {json.dumps(psf[key])}" for psf in psfs for key in keys if key in psf)
    return [_shortened(line) for line in dict.fromkeys(lines)][:_MOST_FINDINGS]


def _shortened(line: str) -> str:
    return line[:_LONGEST] + "..." * (len(line) > _LONGEST)
