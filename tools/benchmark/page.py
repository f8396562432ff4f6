"""One web page of the failures and the worst pictures, each at full size."""

import base64
import html
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from tools.benchmark import inputs
from tools.benchmark.cases import Case
from tools.benchmark.pixels import Array, to_bytes, to_srgb
from tools.benchmark.results import Result, Run
from tools.benchmark.table import printable
from tools.benchmark.trial import folder_of

_WORST = 20  # pictures with the least gain
_FALLEN = 10  # more, that fell the furthest from the baseline
_STYLE = """
body { font: 15px system-ui, sans-serif; margin: 1.5em; color: #ddd; background: #222 }
h2 { font-size: 1.1em; margin-top: 2.5em; overflow-wrap: anywhere }
pre, div { overflow-x: auto }
div { display: flex; gap: 8px }
figure { margin: 0 }
strong { color: #fb6 }
"""


def _text(words: str) -> str:
    return html.escape(printable(words))


def _levels(values: Array, truth: Array, case: Case) -> Array:
    """On one scale for input, result and truth. A stack shows its maxima over Z, and over Y."""
    if case.scene.kind == "stack":
        values = np.vstack([values.max(0), values.max(1).repeat(2, 0)])
    if case.scene.is_counted or case.processing == "film":
        low, high = np.percentile(truth, [0.1, 99.8])
        share = (values - low) / max(high - low, 1e-6)
        return 255 * share if case.processing == "film" else to_srgb(0.01 + share)
    return (
        to_srgb(values / 65535) if (case.processing, case.noise) == ("plain", "photon") else values
    )


def _figures(case: Case, folder: Path) -> Iterator[str]:
    for role in ("input", "result", "truth"):
        paths = [path for path in folder.glob(f"{role}.*") if path.suffix != ".json"]
        try:
            levels = _levels(inputs.read(paths[0]), inputs.read(folder / "truth.tif"), case)
            picture, png = Image.fromarray(to_bytes(np.nan_to_num(levels))), io.BytesIO()
        except (IndexError, OSError, ValueError, TypeError):  # what a failed case left
            yield f"<figure>No {role}</figure>"
            continue
        picture.save(png, "PNG")
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        yield f'<figure><img alt="{role}" src="{source}"><figcaption>{role}</figcaption></figure>'


def _section(case: Case, result: Result, twin: Result | None, folder: Path) -> str:
    verdict = f"Gain {result.gain:+.2f} dB, from {result.before:.2f}"
    if result.error is not None:
        verdict = f"Failed: {result.error}"
    was = f" The baseline gained {twin.gain:+.2f}." if twin else ""
    said = "".join(f"<li>{_text(warning)}</li>" for warning in result.warnings)
    return (
        f"<h2>{_text(case.name)} ({case.scene.half})</h2>"
        f"<p><strong>{_text(verdict)}</strong>{was}</p>"
        f"<ul>{said or '<li>No warning.</li>'}</ul>"
        f"<pre>cd {_text(str(folder))}\n{_text(result.command)}</pre>"
        f"<div>{''.join(_figures(case, folder))}</div>"
    )


def _chosen(run: Run, baseline: Run) -> list[Result]:
    results = sorted(run.results.values(), key=lambda result: (result.gain, result.name))
    failed = [result for result in results if result.error is not None]
    done = [result for result in results if result.error is None]
    falls = {one: twin.gain - one.gain for one in done[_WORST:] if (twin := baseline.twin(one))}
    fallen = sorted((one for one in falls if falls[one] > 0.5), key=lambda one: -falls[one])
    return failed + done[:_WORST] + fallen[:_FALLEN]


def page(cases: Sequence[Case], run: Run, baseline: Run, summary: str, output: Path) -> str:
    named = {case.name: case for case in cases}
    sections = (
        _section(named[one.name], one, baseline.twin(one), folder_of(named[one.name], output))
        for one in _chosen(run, baseline)
    )
    title = f"The worst pictures of mapctl {_text(run.version)}"
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f"<style>{_STYLE}</style><h1>{title}</h1>"
        f"<details><summary>The tables</summary><pre>{html.escape(summary)}</pre></details>"
        f"{''.join(sections)}</html>\n"
    )
