"""What a sidecar says of one plane, in words and as a curve."""

import math
from collections.abc import Iterator

from mapctl.view.runs import Json
from mapctl.view.tones import rounded
from mapctl.view.verdicts import found_blur

_MOST_POINTS = 60  # of a convergence curve. More make a smoother line and a larger page.
_STOPS = {"iterations": "the limit", "rounds": "as planned"}
_UNITS = {"micrometres": "µm", "arcseconds": "arcsec", "pixels": "pixels"}
_CURVES = {"residual": "Residual (RMS)", "cost": "Cost"}


def figures_of(plane: Json, *, has_grid: bool) -> Iterator[tuple[str, str]]:
    estimated, check = plane["estimated"], plane.get("check")
    if check and 0.005 <= check["kept"] < 0.995:
        yield "Sharpening", f"{check['kept']:.0%} of it was kept, since the rest did harm"
    for name, value in check["better"].items() if check else ():
        yield "Fits better", f"--{name} {value}" if len(value) < 80 else "a free-form PSF"
    if found := found_blur([plane], has_grid=has_grid):
        yield "Blur", ", ".join(found)
    for way, text, limit in resolutions_of(plane):
        yield "Resolution", f"from {text}{way}; the input's noise allows {limit}"
    if "response" in estimated:
        yield "Response", str(estimated["response"])
    if noise := estimated.get("noise"):
        text = f"σ = {rounded(noise['sigma'])}"
        text += f", {noise['noise']}" if noise.get("parameters") else ""
        if (noise.get("effective") or 0) > 1.1 * noise["sigma"]:
            text += f"; {rounded(noise['effective'])} with the model's error"
        yield "Noise", text
    if residual := plane["residual"]:
        if residual["ratio"] is not None:
            yield "Residual / noise", f"{rounded(residual['ratio'])}: {_meaning(residual['ratio'])}"
        if residual["whiteness"] is not None:
            yield "Whiteness", f"{residual['whiteness']:.2f} (1 is pure noise)"
    if plane["history"]:
        stop = _STOPS.get(plane["stop"], plane["stop"])
        yield "Iterations", f"{len(plane['history']):,} ({stop})"
    if quality := plane["quality"]:
        # Unless the result is perfect, the gain can be infinite only if the input was.
        infinite = "∞" if quality["psnr"] is None else "−∞"
        for label, key in (("PSNR", "psnr"), ("Gain (ISNR)", "isnr")):
            yield label, infinite if quality[key] is None else f"{quality[key]:.2f} dB"
        if quality["ssim"] is not None:
            yield "SSIM", f"{quality['ssim']:.3f}"
    if plane["clipped"]:
        yield "Clipped", f"{rounded(100 * plane['clipped'])}% of the samples"


def resolutions_of(plane: Json) -> list[tuple[str, str, str]]:
    """For each direction: words for it, the change, and the limit. The unit is the most telling."""
    found, results = plane.get("resolution") or {}, []
    for key, way in (("lateral", " laterally" * ("axial" in found)), ("axial", " axially")):
        if unit := next((unit for unit in _UNITS if unit in found.get(key, ())), None):
            name = "planes" if (key, unit) == ("axial", "pixels") else _UNITS[unit]
            before, after, limit = (found[key][unit][at] for at in ("before", "after", "limit"))
            results.append((way, f"{before:.3g} to {after:.3g} {name}", f"{limit:.3g}"))
    return results


def _meaning(ratio: float) -> str:
    """The check judges the result. A sound one may still leave much more than noise."""
    if ratio > 2:
        return "it holds more than noise, such as fine texture or an error of the PSF"
    return "some noise stays in the output" if ratio < 0.5 else "about what noise alone leaves"


def curve_of(plane: Json) -> Json | None:
    """The residual by iteration, or whatever else the method recorded. Long ones are thinned."""
    history = plane["history"]
    recorded = [key for step in history[-1:] for key in (*_CURVES, *step) if key in step]
    key = next((key for key in recorded if key != "iteration"), None)
    if key is None:
        return None
    points = [
        (int(s["iteration"]), float(f"{s[key]:.4g}")) for s in history if s.get(key) is not None
    ]
    if len(points) > _MOST_POINTS:
        # Most happens early, so the first iterations are all kept.
        step = math.ceil(len(points) / _MOST_POINTS * 1.5)
        points = [*points[:19], *points[19:-1:step], points[-1]]
    noise = noise_of(plane) if key == "residual" else None
    return {"label": _CURVES.get(key, key.capitalize()), "points": points, "noise": noise}


def noise_of(plane: Json) -> float | None:
    """The noise's deviation, in the file's units."""
    return float(plane["estimated"].get("noise", {}).get("sigma") or 0) or None
