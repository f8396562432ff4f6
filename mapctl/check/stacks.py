"""Check a tile of a stack, and make it gentler if other optics fit better."""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Array
from mapctl.check.blend import blended
from mapctl.check.residuals import sample_of
from mapctl.check.results import Findings, inspected
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model.windows import Placement

# A misfit under this share of the span, and of the tile's own deviation, is what any real PSF
# leaves, however little noise there is.
_CLOSE, _CLOSE_BESIDE_CONTRAST = 0.01, 0.3


def checked_stack(
    tile: Tile,
    solution: Solution,
    place: Placement,
    recording: Recording,
    estimates: Estimates,
    shares: Array | None,
) -> tuple[Solution, Findings]:
    """`shares` are those of the change at each scale that the better optics bear out."""
    sample = sample_of(tile, solution, place, estimates)
    findings = inspected(sample, solution, recording, estimates)
    misfit = float(np.sqrt(np.mean(np.square(sample.residual))))
    if misfit < min(_CLOSE, _CLOSE_BESIDE_CONTRAST * float(sample.tile.recorded.std())):
        findings = replace(findings, erased=0)
    if shares is None or estimates.settings.no_fallback or not recording.setup.method.falls_back:
        return solution, findings
    gentler = blended(tile.recorded, solution.scene, shares).clip(estimates.dark)
    blur = tile.model.blur
    fitted = blur(blur.extend(gentler)) + tile.haze
    findings = replace(findings, kept=findings.cells * float(shares.mean()))
    return replace(solution, scene=gentler, fitted=fitted), findings
