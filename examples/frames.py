"""Make the inputs and the picture of docs/guides/several-frames.md, by running its commands.

    python examples/frames.py FOLDER

The frames are simulated. The photograph is Stefan van der Walt's cat, which is CC0 and comes with
scikit-image. The learned prior was trained on it, among others.
"""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from astropy.io import fits
from PIL import Image
from scipy import ndimage
from skimage import data
from walkthroughs import PAGE, SIDE, SKY, save_panels, stretched

import mapctl
from mapctl.bench.pictures import shake

GUIDE = PAGE.parent / "guides" / "several-frames.md"
MARGIN = 12


def make_night(folder: Path, count: int, seed: int) -> None:
    """Drifting exposures of a cluster, with cosmic rays. A satellite crosses the first."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, wide = np.random.default_rng(seed), SIDE + 2 * MARGIN
    places = np.hstack([rng.uniform(0, wide, (2, 250)), rng.normal(wide / 2, wide / 12, (2, 250))])
    points = np.zeros((wide, wide), np.float32)
    np.add.at(points, tuple(places.astype(int)), 300 * rng.uniform(0.002, 1, 500) ** -0.9)
    rows, columns = np.indices(points.shape)
    for number in range(count):
        light = mapctl.degrade(points, f"moffat:fwhm={rng.uniform(3, 6):.2f},beta=3")
        light = ndimage.rotate(light, rng.normal(0, 0.4), reshape=False)
        light = rng.uniform(0.7, 1) * ndimage.shift(light, rng.uniform(-6, 6, 2)).clip(0)
        light += 400 * np.exp(-((rows - 0.3 * columns - 40) ** 2) / 3) * (number == 0)
        counts = rng.poisson(light + SKY * (rng.uniform(1, 1.4) if number else 1))
        counts[tuple(rng.integers(0, wide, (2, 60)))] += 3000
        frame = counts[MARGIN:-MARGIN, MARGIN:-MARGIN].astype(np.uint16)
        fits.writeto(folder / f"{number + 1:02}.fits", frame, overwrite=True)


def make_burst(folder: Path) -> None:
    """Five photographs, each with its own shake."""
    folder.mkdir(exist_ok=True)
    rng, cat = np.random.default_rng(0), Image.fromarray(data.chelsea()[:, 90:390])
    sharp = np.asarray(cat.resize((SIDE + 2 * MARGIN,) * 2, Image.LANCZOS))
    for number in range(5):
        psf = shake(25, seed=number + 1)
        frame = mapctl.degrade(sharp, psf, response="srgb", noise="1.5%", seed=number)
        top, left = rng.integers(0, 2 * MARGIN, 2)
        photograph = Image.fromarray(frame[top : top + SIDE, left : left + SIDE])
        photograph.save(folder / f"{number + 1}.jpg", quality=95)


def main(folder: Path) -> None:
    make_night(folder / "nights" / "03-01", 10, seed=1)
    make_night(folder / "nights" / "03-02", 6, seed=2)
    make_burst(folder / "burst")
    if not (folder / "configs").exists():
        (folder / "configs").symlink_to(PAGE.parents[1].resolve() / "configs")
    walk_through = GUIDE.read_text("utf-8").partition("## What counts as a frame")[0]
    commands = re.findall(r"^\$ (mapctl .*)", walk_through, re.M)
    subprocess.run(["sh", "-exc", "\n".join(commands)], cwd=folder, check=True)
    stars = {
        name: stretched(fits.getdata(folder / name).astype(float))
        for name in ("nights/03-01/01.fits", "stacked/03-01.fits")
    }
    save_panels(folder / "walkthrough-night.jpg", stars)
    photographs = {
        name: np.asarray(Image.open(folder / name)) for name in ("burst/1.jpg", "steady.jpg")
    }
    save_panels(folder / "walkthrough-burst.jpg", photographs)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "demo"))
