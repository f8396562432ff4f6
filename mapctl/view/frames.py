"""The frames that `--combine` made one picture of, as the rows of a table."""

from collections.abc import Sequence

from mapctl.model.psf import analytic_psf, stacked
from mapctl.view.encoding import Allowance, png_url
from mapctl.view.misfit import psf_picture
from mapctl.view.runs import Json

_ROW_BYTES, _MOST_ROWS = 20_000, 200  # of an allowance for each row, which takes a twentieth of it
_PSF_SIDE = 40


def frame_table(frames: Sequence[Json], allowance: Allowance) -> Json:
    """If there are too many to list, up to half of the rows go to frames that were left out, and
    the rest to those of most weight."""
    room = min(max(allowance.size // _ROW_BYTES, 2), _MOST_ROWS)
    unused = [number for number, frame in enumerate(frames) if not frame["used"]]
    by_weight = sorted(range(len(frames)), key=lambda number: -frames[number]["weight"])
    listed = sorted(list(dict.fromkeys([*unused[: room // 2], *by_weight]))[:room])
    rows = [{"number": number + 1} | _row(frames[number]) for number in listed]
    return {"count": len(frames), "used": len(frames) - len(unused), "rows": rows}


def _row(frame: Json) -> Json:
    row = {"name": str(frame["name"])}
    if not frame["used"]:
        return row | {"reason": str(frame["reason"])}
    psf = frame.get("psf") or {}
    kernel = stacked([analytic_psf(psf["psf"])]) if "psf" in psf else None
    return row | {
        "psf": None if kernel is None else png_url(psf_picture(kernel, _PSF_SIDE)),
        "cells": [
            "" if psf.get("fwhm") is None else f"{psf['fwhm']:.1f}",
            f"{frame['x']:z.2f}, {frame['y']:z.2f}",
            f"{frame['turn']:z.2f}°",
            f"{frame['weight']:.1%}",
            f"{frame['rejected']:.1%}",
        ],
    }
