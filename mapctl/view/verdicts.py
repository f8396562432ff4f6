"""What became of an image, and what was found of its blur, in words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from mapctl.batch.records.results import blur_verdict

VERDICTS = {
    "failed": "Failed",
    "unchanged": "Left as it was",
    "doubtful": "May be worse",
    "partial": "Partly restored",
    "unknown": "No blur found",
    "warning": "Has a warning",
    "sharp": "Sharp already",
    "restored": "Restored",
    "done": "Done",
    "planned": "Planned",
}
"""The most urgent first."""
FAILED_CHECK = ("unchanged", "doubtful", "partial")

_BLURS = {"unknown": "blur unknown"}


def found_blur(planes: Sequence[dict[str, Any]], *, has_grid: bool) -> list[str]:
    """Of PSFs that were estimated or refined: the verdict, the PSF and the confidence."""
    found = [psf for plane in planes if "model" in (psf := plane["estimated"].get("psf", {}))]
    estimated, words = [psf for psf in found if "confidence" in psf], []
    for verdict, count in Counter(map(blur_verdict, estimated)).most_common():
        share = f" in {count} of {len(planes)} planes" * (count < len(planes))
        words.append(_BLURS.get(verdict, verdict) + share)
    if local := [psf for psf in found if psf["model"] == "local"]:
        soft = sum(psf["soft_share"] for psf in local) / len(local)
        verdicts = set(map(blur_verdict, local))
        verdict = "blurred" if "blurred" in verdicts else max(verdicts)
        return [_BLURS.get(verdict, verdict) + f" in {soft:.0%} of it" * (verdict == "blurred")]
    if any(psf.get("soft_in_part") for psf in estimated):
        words.append("but soft in part")
    names = list(dict.fromkeys(_name(psf, has_grid) for psf in found if psf["model"] != "none"))
    if names:
        others = f" and {len(names) - 1} more" * (len(names) > 1)
        words.append(f"{'PSF' if estimated else 'refined PSF'} {names[0]}{others}")
    if levels := sorted({f"{psf['confidence']:.2f}" for psf in estimated}):
        words.append(f"confidence {levels[0]}" + f" to {levels[-1]}" * (len(levels) > 1))
    return words


def _name(psf: dict[str, Any], has_grid: bool) -> str:
    name = psf["model"] if psf.get("matrix", psf["psf"]).startswith("matrix") else psf["psf"]
    if len({tuple(cell) for row in psf.get("cells", ()) for cell in row}) > 1:
        return f"{psf['model']}, grid {psf['grid']}"
    return f"{name}{' (the same all over the frame)' * has_grid}"
