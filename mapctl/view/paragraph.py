"""How one plane or volume was restored, in a paragraph for a paper's methods section."""

from collections.abc import Iterator
from pathlib import PurePath

from mapctl.batch.records.results import result_of
from mapctl.settings.spec import MICROSCOPES, PSF_SHAPES, name_of
from mapctl.view.figures import resolutions_of
from mapctl.view.runs import Json
from mapctl.view.tones import rounded

_METHODS = {
    "rl": "Richardson-Lucy deconvolution",
    "wiener": "Wiener filtering",
    "fastwiener": "Wiener filtering",
    "pinv": "pseudo-inverse filtering",
    "cls": "constrained least-squares filtering",
    "pse": "power spectrum equalisation",
    "geomean": "geometric mean filtering",
    "inverse": "inverse filtering",
    "hunt": "maximum a posteriori estimation with a Gaussian prior (Hunt's iteration)",
    "trussell": "maximum a posteriori estimation with a Gaussian prior (Trussell's iteration)",
    "picard": "maximum a posteriori estimation with a Gaussian prior (Picard iteration)",
    "gaussian": "maximum a posteriori estimation with a Gaussian prior (Gauss-Newton steps)",
}
_PRIORS = {
    "learned": "a trained neural denoiser",
    "dct": "a DCT denoiser",
    "tv": "total variation",
}
_OPTICS = {
    "na": "NA {:g}",
    "wavelength": "emission at {:g} nm",
    "excitation": "excitation at {:g} nm",
    "immersion": "immersion index {:g}",
    "sample": "sample index {:g}",
    "pinhole": "pinhole {:.2g} Airy units",
}
_NOISES = {"poisson": "photon and read noise", "grain": "film grain"}
_LONGEST = 80  # characters of a PSF's value that are quoted


def paragraph_of(record: Json, plane: Json) -> str:
    """It says only what the sidecar does."""
    settings, program = record["settings"], f"mapctl {record['mapctl']}"
    result = result_of(record | {"planes": [plane]})
    if result == "unchanged" or plane["stop"] in ("no blur", "constant"):
        if "frames" in plane["estimated"]:
            return f"The frames were registered and combined with {program}, and not sharpened."
        return f"The image was examined with {program}, which left it as it was."
    return " ".join(_sentences(settings, plane, program, result))


def _sentences(settings: Json, plane: Json, program: str, result: str | None) -> Iterator[str]:
    estimated = plane["estimated"]
    psf, subject = estimated.get("psf", {}), "The image was"
    if frames := estimated.get("frames"):
        used = sum(frame["used"] for frame in frames)
        finer = f" on a grid {n} times finer" if (n := settings.get("upsample") or 1) > 1 else ""
        subject = f"Of {len(frames)} frames, {used} were registered, combined{finer} and"
    elif "depth" in psf:
        subject = "The stack was"
    where = " in part" if settings.get("region") or settings.get("only") else ""
    yield f"{subject} restored{where} with {program}, by {_method(settings, plane)}."
    yield f"The point spread function {_psf(settings, psf)}."
    if noise := estimated.get("noise"):
        kind = _NOISES.get(noise.get("kind"), "Gaussian noise")
        curve = "" if estimated["response"] == "linear" else f", and {_curve(estimated)}"
        yield f"The model had {kind} (RMS {rounded(noise['sigma'])}){curve}."
    if (kept := (plane.get("check") or {}).get("kept", 1)) < 0.995:
        yield f"After a check against the input, {kept:.0%} of the change was kept."
    if result in ("partial", "doubtful"):
        yield "The result failed the check of the model's fit."
    if found := resolutions_of(plane):
        changes = " and ".join(f"from {text}{way}" for way, text, _ in found)
        yield (
            "By decorrelation analysis (Descloux et al., 2019), with the input's share of noise "
            f"taken out of each frequency, the resolution went {changes}."
        )


def _method(settings: Json, plane: Json) -> str:
    """The most particular of the prior, the solver and the method."""
    stated = (settings.get(key) for key in ("method", "solver", "prior"))
    name = next(name for name in stated if name in _METHODS or name in _PRIORS)
    words = _METHODS.get(name, "")
    if name in _PRIORS and "depth" in plane["estimated"].get("psf", {}):
        words = f"Richardson-Lucy deconvolution, regularised by {_PRIORS[name]}"
    elif name in _PRIORS:
        words = f"plug-and-play deconvolution, with {_PRIORS[name]} as the prior"
    if plane["estimated"].get("psf", {}).get("model") == "local":
        words = "a trained neural network"
    count, scale = len(plane["history"]), plane["estimated"].get("working_scale", 1)
    notes = [f"{count} iteration{'s' * (count > 1)}"] * bool(count)
    notes += [f"strength {settings['strength']:g}"] * (settings["strength"] != 1)
    notes += [f"at 1/{scale} of the size"] * (scale > 1)
    return f"{words} ({', '.join(notes)})" if notes else words


def _psf(settings: Json, psf: Json) -> str:
    stated = list(settings["psf"])
    kind = name_of(stated[0]) if stated else "auto"
    grid = f", on a grid of {psf['grid']} across the frame" if "grid" in psf else ""
    if kind == "local":
        return "was estimated at each place in the image"
    shape = str(psf.get("matrix", psf.get("psf", "matrix")))
    found = "" if shape.startswith("matrix") else f" ({shape})"
    if kind == "auto":
        return f"was estimated from the data{found}{grid}"
    if kind == "none":
        return "was a point, so that only noise was removed"
    if optics := psf.get("optics"):
        terms = ", ".join(form.format(optics[k]) for k, form in _OPTICS.items() if optics.get(k))
        fitted = "fitted to the stack" if settings.get("refine") else "computed"
        scope = f"{kind} microscope" if kind in MICROSCOPES else "microscope"
        return f"was that of a {scope}, {fitted} ({terms})"
    names = [value if name_of(value) in PSF_SHAPES else PurePath(value).name for value in stated]
    is_brief = len(given := ", ".join(dict.fromkeys(names))) < _LONGEST
    refined = f", and then fitted to the image{found}" * bool(settings.get("refine"))
    return f"was given{f' ({given})' * is_brief}{grid}{refined}"


def _curve(estimated: Json) -> str:
    name = estimated["response"]
    known = {"srgb": "the sRGB curve", "icc": "the curve of the file's ICC profile"}
    return known.get(name, f"the response {PurePath(name).name}")
