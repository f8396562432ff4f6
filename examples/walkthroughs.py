"""Make the pictures of the manual's walk-throughs, by running the commands on their pages.

    python examples/walkthroughs.py FOLDER

The inputs are simulated. The rocket is SpaceX's photograph of the DSCOVR launch, which comes with
scikit-image. The portrait is the US Navy's of Grace Hopper, which comes with Matplotlib. Both are
in the public domain, as is NASA's portrait of Eileen Collins. That comes with scikit-image, as do
the cat (Stefan van der Walt) and the gravel (CC0Textures), which are CC0. All are among the
pictures that the learned prior was trained on. The network of --psf local has seen none of them.
"""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import mapctl
from mapctl.bench.pictures import shake

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"
LOCAL_PAGE = PAGE.parent / "guides" / "missed-focus.md"
SIDE = 420
SKY = 300  # photons a pixel
VOXEL = (0.26, 0.13, 0.13)  # micrometres


def shaken_photograph(side: int) -> np.ndarray:
    """An 8-bit sRGB picture, blurred by a hand's drift."""
    sharp = data.rocket()[-side:, 320 - side // 2 :][:, :side]
    return mapctl.degrade(sharp, shake(21, seed=4), response="srgb", noise="0.7%")


def film_scan(side: int) -> np.ndarray:
    """A linear 16-bit scan of a grainy negative, with a black film holder down its left edge."""
    portrait = Image.open(Path(matplotlib.get_data_path(), "sample_data", "grace_hopper.jpg"))
    grey = np.asarray(portrait.convert("L").crop((26, 20, 486, 480)).resize((side, side))) / 255
    exposure = np.float32(0.02 + grey**2.2)
    density = mapctl.degrade(
        exposure, "disk:radius=3.5", response="film", scene="intensity", noise="grain:k=0.012"
    )
    transmittance = 10.0**-density
    transmittance[:, : side // 20] = 0.0005
    return np.rint(65535 * transmittance).astype(np.uint16)


def star_field(side: int) -> np.ndarray:
    """Photon counts of a cluster and the stars round it, through the atmosphere."""
    rng, count = np.random.default_rng(1), side**2 // 900
    field, cluster = rng.uniform(0, side, (2, count)), rng.normal(side / 2, side / 12, (2, count))
    rows, columns = np.hstack([field, cluster]).clip(0, side - 1).astype(int)
    scene = np.full((side, side), SKY, np.float32)
    np.add.at(scene, (rows, columns), 3000 * rng.uniform(0.004, 1, 2 * count) ** -0.9)
    return mapctl.degrade(scene, "moffat:fwhm=4.5,beta=3", noise="poisson:gain=1,read=5")


def cell_stack(side: int) -> np.ndarray:
    """Camera counts of vesicles and filaments, under a widefield microscope."""
    rng, shape = np.random.default_rng(3), (side // 15, side // 3, side // 3)
    places = np.moveaxis(np.indices(shape), 0, -1) * VOXEL
    size, scene = np.multiply(shape, VOXEL), np.zeros(shape, np.float32)
    for index in range(side // 45):
        centre = size * (0.5, *rng.uniform(0.1, 0.9, 2)) if index else size / 2
        distance = np.linalg.norm(places - centre, axis=-1) - rng.uniform(0.7, 1.5)
        scene += np.exp(-((distance / 0.16) ** 2))
    for _ in range(side // 15):
        heading = rng.normal(size=3) * (0.1, 1, 1)
        distance = np.cross(
            places - size * rng.uniform(0.25, 0.75, 3), heading / np.linalg.norm(heading)
        )
        scene += 1.2 * np.exp(-np.square(distance / 0.16).sum(-1))
    optics = "widefield:na=1.2,wavelength=520,immersion=water"
    camera = "poisson:gain=2,read=3,offset=100"
    counts = mapctl.degrade(110 + 4000 * scene, optics, voxel=VOXEL, noise=camera)
    return np.rint(counts).astype(np.uint16)


def in_front(subject: np.ndarray, ground: np.ndarray, mask: np.ndarray, psf: str) -> np.ndarray:
    """A blurred subject before a sharp ground, mixed as light."""
    subject, ground = ((picture / 255) ** 2.2 for picture in (subject, ground))
    cover = np.dstack([mask] * 3).astype(float)
    light, cover = (mapctl.degrade(layer, psf) for layer in (cover * subject, cover))
    values = 255 * (light + (1 - cover) * ground).clip(0) ** (1 / 2.2)
    return np.random.default_rng(0).normal(values, 1).round().clip(0, 255).astype(np.uint8)


def make_soft_subjects(folder: Path, side: int = SIDE) -> None:
    """A face that is out of focus, and a cat that moves, with a mask of it."""

    def sized(pixels: np.ndarray) -> np.ndarray:
        return np.asarray(
            Image.fromarray(pixels).convert("RGB").resize((side, side), Image.LANCZOS)
        )

    down, across = np.mgrid[:side, :side] / side
    portrait = sized(data.astronaut()[:420, 20:440])
    face = np.hypot((down - 0.27) / 0.25, (across - 0.49) / 0.19) < 1
    soft = in_front(portrait, portrait, face, "disk:radius=3")
    Image.fromarray(soft).save(folder / "portrait.jpg", quality=95)
    cat = np.hypot((down - 0.55) / 0.38, (across - 0.5) / 0.42) < 1
    moved = in_front(sized(data.chelsea()[:, 90:390]), sized(data.gravel()), cat, "motion:17,20")
    Image.fromarray(moved).save(folder / "cat.jpg", quality=95)
    Image.fromarray(cat).save(folder / "cat-mask.png")


def make_inputs(folder: Path, side: int = SIDE) -> None:
    Image.fromarray(shaken_photograph(side)).save(folder / "shaken.jpg", quality=95)
    tifffile.imwrite(folder / "negative.tif", film_scan(side))
    fits.writeto(folder / "cluster.fits", star_field(side), overwrite=True)
    tifffile.imwrite(
        folder / "cell.tif",
        cell_stack(side),
        imagej=True,
        resolution=(1 / VOXEL[2], 1 / VOXEL[1]),
        metadata={"axes": "ZYX", "spacing": VOXEL[0], "unit": "um"},
    )


def as_shown(path: Path) -> np.ndarray:
    """A photograph, or a blur map in which white is 2.5 pixels."""
    return 100 * tifffile.imread(path) if path.suffix == ".tif" else np.asarray(Image.open(path))


def as_print(scan: np.ndarray) -> np.ndarray:
    """A negative's density, shown as a positive."""
    density = -np.log10(scan.clip(1) / 65535)
    return 255 * ((density - 0.48) / 1.15).clip(0, 1)


def stretched(counts: np.ndarray) -> np.ndarray:
    """Faint stars are lifted by an asinh curve, and the sky is dark grey so that pits show."""
    return 30 + 225 * np.arcsinh((counts - SKY) / 150) / np.arcsinh(40)


def sliced(stack: np.ndarray) -> np.ndarray:
    """The middle of the middle plane, above the xz slice through its middle row."""
    planes, rows, _ = stack.shape
    side = stack[planes // 7 : -(planes // 7), rows // 2].repeat(2, 0)
    spare = len(side) // 2
    both = np.vstack([stack[planes // 2, spare:-spare], side]) - 100.0
    both[-len(side)] = peak = np.quantile(both, 0.998)
    return (255 * both / peak).repeat(3, 0).repeat(3, 1)


def save_panels(target: Path, panels: dict[str, np.ndarray]) -> None:
    sheet = Image.new("RGB", (len(panels) * (SIDE + 6) - 6, SIDE), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(18)
    for index, (label, pixels) in enumerate(panels.items()):
        left = index * (SIDE + 6)
        sheet.paste(Image.fromarray(pixels.clip(0, 255).astype(np.uint8)), (left, 0))
        draw.text((left + 10, 8), label, "white", font, stroke_width=2, stroke_fill="black")
    sheet.save(target, quality=88, subsampling=0)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    make_inputs(folder)
    make_soft_subjects(folder)
    if not (folder / "configs").exists():
        (folder / "configs").symlink_to(PAGE.parents[1].resolve() / "configs")
    text = PAGE.read_text("utf-8") + LOCAL_PAGE.read_text("utf-8")
    commands = re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S)
    subprocess.run(["sh", "-exc", "".join(commands)], cwd=folder, check=True)
    pictures = {
        "shaken": (as_shown, "shaken.jpg", "steady.png"),
        "focus": (as_shown, "portrait.jpg", "focused.png", "blur.tif"),
        "moving": (as_shown, "cat.jpg", "still.png"),
        "film": (lambda path: as_print(tifffile.imread(path)), "negative.tif", "sharper.tif"),
        "stars": (lambda path: stretched(fits.getdata(path)), "cluster.fits", "resolved.fits"),
        "stack": (lambda path: sliced(tifffile.imread(path)), "cell.tif", "clear.tif"),
    }
    for name, (shown, *files) in pictures.items():
        save_panels(folder / f"walkthrough-{name}.jpg", {f: shown(folder / f) for f in files})


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "demo"))
