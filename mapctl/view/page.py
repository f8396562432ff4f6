"""The page of a run: one HTML file, which holds its pictures and needs no network.

Whatever came from a user travels as JSON, and the script sets it as text. Each image's details
are a block of their own, written as soon as they are made and parsed when they are looked at.
"""

import base64
import hashlib
import shlex
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from string import Template

from mapctl.batch.records.results import RESULTS, result_of
from mapctl.batch.records.strict_json import to_json
from mapctl.files.atomic import atomic_write
from mapctl.settings.spec import MICROSCOPES, PSF_SHAPES
from mapctl.settings.table import OPTIONS, default_config
from mapctl.view.details import Details
from mapctl.view.encoding import MOST_PICTURED, Allowance
from mapctl.view.runs import Json, Run
from mapctl.view.verdicts import VERDICTS

_WITH_OUTPUT = ("done", "skipped")
_ALWAYS_LISTED = ("psf", "method")
_OTHER_VALUES = ("local", "white", "poisson", "grain", "linear", "srgb", "film", "gradient")


def write_page(report: Json, target: Path) -> None:
    with atomic_write(target) as stream:
        for text in _page(Run(report)):
            stream.write(text.encode())


def _page(run: Run) -> Iterator[str]:
    html, style, script = (
        resources.files("mapctl.view").joinpath(f"static/page.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    head, tail = map(Template, html.split("$data\n"))
    yield head.substitute(style=style, style_hash=_hash(style), script_hash=_hash(script))
    images = [image | {"verdict": _verdict(run, image)} for image in run.report["images"]]
    order = list(VERDICTS)
    images.sort(key=lambda image: (order.index(image["verdict"]), not image["warnings"]))
    pictured = [n for n, image in enumerate(images) if image["status"] in _WITH_OUTPUT]
    allowance, rows = Allowance.among(len(pictured)), list(map(_row, images))
    for index in pictured[:MOST_PICTURED]:
        yield _block(f"image-{index}", Details(run, images[index], allowance).as_json())
    about = {
        key: run.report[key] for key in ("mapctl", "directory", "started", "seconds", "stopped")
    }
    about |= {"settings": _flags(run.report["settings"]), "most": MOST_PICTURED, "images": rows}
    about |= {"verdicts": VERDICTS, "values": _value_words()}
    warnings = run.report.get("warnings")  # release 1.0.0 wrote none
    about["warnings"] = warnings if isinstance(warnings, list) else []
    yield _block("run", about)
    yield tail.substitute(script=script)


def _verdict(run: Run, image: Json) -> str:
    """Reports from before release 1.2.0 hold no result, so it comes from the sidecar."""
    if image["status"] not in _WITH_OUTPUT:
        return str(image["status"])
    result = image["result"] if "result" in image else result_of(run.sidecar(image) or {})
    result = result if result in RESULTS else "done"
    return "warning" if result in ("restored", "done") and image["warnings"] else str(result)


def _value_words() -> list[str]:
    """The plain words that belong to a flag before them in a message."""
    choices = (word for option in OPTIONS.values() for word in option.kind.choices)
    return sorted({*choices, *PSF_SHAPES, *MICROSCOPES, *_OTHER_VALUES})


def _row(image: Json) -> Json:
    error = (image["error"] or "").removeprefix(f"{image['input']}: ")
    gain = (image["quality"] or {}).get("isnr")
    return {key: image[key] for key in ("input", "output", "status", "verdict", "seconds")} | {
        "messages": [error] * bool(error) + list(map(str, image["warnings"])),
        "gain": gain if isinstance(gain, int | float) else None,
    }


def _flags(config: Json) -> list[str]:
    """The settings that are not at their defaults, as they would be typed."""
    defaults = default_config() | {"boundary": "unknown", "solver": "newton", "prior": "learned"}
    flags = []
    for key, value in config.items():
        if value in (None, [], ()) or (value == defaults.get(key) and key not in _ALWAYS_LISTED):
            continue
        if isinstance(value, bool):
            flags.append(f"--{key}" if value else f"--no-{key}")
            continue
        items = value if isinstance(value, list | tuple) else [value]
        for item in [",".join(map(str, items))] if key in ("region", "voxel", "range") else items:
            text = f"{item:g}" if isinstance(item, float) else str(item)
            flags.append(f"--{key} {shlex.quote(text) if len(text) <= 200 else text[:60] + '…'}")
    return flags


def _block(name: str, content: Json) -> str:
    """With no < in it, no text can end the element early."""
    text = to_json(content).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>\n'


def _hash(text: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
