"""Blur a photograph as a shaken camera would, restore it, and put the two side by side.

    python examples/demo.py FOLDER

The photograph is the US Navy's portrait of Grace Hopper, which is in the public domain and comes
with Matplotlib. It is among the pictures that the learned prior was trained on.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mapctl.bench.pictures import shake

MODEL = "--psf psf.txt --response srgb"
DEGRADE = f"degrade sharp.png -o blurred.png {MODEL} --noise 1%"


def mapctl(command: str, folder: Path) -> None:
    print(f"$ mapctl {command}", flush=True)
    subprocess.run(["mapctl", *shlex.split(command)], cwd=folder, check=True)


def side_by_side(panels: dict[str, Path], target: Path) -> None:
    pictures = [Image.open(path) for path in panels.values()]
    width, height = pictures[0].size
    sheet = Image.new("RGB", (len(pictures) * (width + 6) - 6, height), "white")
    for index, (label, picture) in enumerate(zip(panels, pictures, strict=True)):
        left = index * (width + 6)
        sheet.paste(picture, (left, 0))
        font = ImageFont.load_default(20)
        ImageDraw.Draw(sheet).text(
            (left + 10, height - 32), label, "white", font, stroke_width=2, stroke_fill="black"
        )
    sheet.save(target, quality=92, subsampling=0)


def write_scene(folder: Path) -> None:
    """The sharp photograph, and the shake that will blur it."""
    portrait = Path(matplotlib.get_data_path(), "sample_data", "grace_hopper.jpg")
    Image.open(portrait).crop((16, 20, 496, 500)).save(folder / "sharp.png")
    np.savetxt(folder / "psf.txt", shake(27, seed=4), "%.6f")


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    write_scene(folder)
    mapctl(DEGRADE, folder)
    extras = "--reference sharp.png --html report.html"
    mapctl(f"restore blurred.png -o restored.png {MODEL} {extras}", folder)
    panels = {"Shaken, with 1% noise": folder / "blurred.png", "Restored": folder / "restored.png"}
    side_by_side(panels, folder / "before-after.jpg")
    [plane] = json.loads((folder / "restored.png.json").read_text())["planes"]
    after, gain = plane["quality"]["psnr"], plane["quality"]["isnr"]
    print(f"\nPSNR went from {after - gain:.1f} dB to {after:.1f} dB.")
    print(f"Look at {folder / 'before-after.jpg'}, or open {folder / 'report.html'} for a slider.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "demo"))
