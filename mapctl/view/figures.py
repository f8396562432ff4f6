"""What a sidecar says of one plane, in words and as a curve."""

import math
from collections.abc import Iterator

from mapctl.view.runs import Json
from mapctl.view.tones import rounded

_MOST_POINTS = 60  # of a convergence curve. More make a smoother line and a larger page.
_STOPS = {"iterations": "the limit", "rounds": "as planned"}
_CURVES = {"residual": "Residual (RMS)", "cost": "Cost"}


def figures_of(plane: Json) -> Iterator[tuple[str, str]]:
    estimated = plane["estimated"]
    if check := plane.get("check"):
        yield "Check", _verdict(check)
    if "psf" in (psf := estimated.get("psf", {})):
        found = psf_in_words(psf)
        if "confidence" in psf:
            yield "Estimated PSF", f"{found}, confidence {psf['confidence']:.0%}"
        else:
            yield "Refined PSF", found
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
            yield "Residual / noise", f"{rounded(residual['ratio'])} (about 1 is right)"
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


def psf_in_words(psf: Json) -> str:
    """One that was estimated or refined."""
    return f"{psf['model']}, on a grid of {psf['grid']}" if "cells" in psf else _short(psf["psf"])


def _verdict(check: Json) -> str:
    parts = ["Passed" if check["passed"] else "Failed"]
    if check["kept"] < 0.995:
        parts.append(f"the output keeps {check['kept']:.0%} of the change")
    parts += [f"--{name} {_short(value)} fits better" for name, value in check["better"].items()]
    return "; ".join(parts)


def _short(value: str) -> str:
    return value if len(value) < 80 else "free-form"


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
