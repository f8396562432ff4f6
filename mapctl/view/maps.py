"""Maps of one quantity, in false colour with a legend: the uncertainty, and the blur."""

import numpy as np

from mapctl.arrays import Array
from mapctl.view.encoding import PSF, Allowance, png_url
from mapctl.view.runs import Json
from mapctl.view.tones import rounded

# Ever lighter, so that the order also shows in grey, and to eyes that confuse red and green.
_RAMP = np.array([(10, 10, 40), (80, 30, 130), (190, 60, 110), (245, 140, 70), (255, 245, 190)])


def coloured(values: Array, top: float) -> Array:
    """8-bit RGB, for values from zero to `top`. Missing ones look like zero."""
    shares, stops = np.nan_to_num(values / top), np.linspace(0, 1, len(_RAMP))
    return np.dstack([np.interp(shares, stops, colour) + 0.5 for colour in _RAMP.T]).astype("u1")


def legend(top: float, unit: str = "") -> Json:
    return {
        "ramp": png_url(coloured(np.linspace(0, 1, 17)[None], 1)),
        "top": f"{rounded(top)} {unit}".strip(),
    }


def blur_map(found: Json, allowance: Allowance) -> Json:
    """From the coarse copy that a sidecar holds for `--psf local`."""
    sigma = np.array(found["sigma"], float)
    top = max(float(np.ceil(np.nanmax(sigma))), 2)  # so that a sharp picture looks dark
    [picture] = allowance.encoded(PSF, coloured(sigma, top))
    cover = [length * found["cell"] for length in sigma.shape[::-1]]
    return {"picture": picture, "cover": cover, "legend": legend(top, "px")}
