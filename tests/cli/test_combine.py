import contextlib
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

from mapctl.files.images.formats import video
from tests.cli.harness import FAST, assert_refused, listing, statuses, validated
from tests.frames import drifting
from tests.scenes import as_bytes, rms

FRAMES, TRUTH = drifting(3, side=48)
COUNTS = np.array([100 * one for one in FRAMES]).astype(np.uint16)
COMBINE = (*FAST, "--combine")


def night(folder, count=3):
    Path(folder).mkdir(parents=True)
    for number in range(count):
        tifffile.imwrite(f"{folder}/{number}.tif", COUNTS[number])


def sidecar(output):
    return validated("sidecar", Path(f"{output}.json").read_text())


def write_ser(name, frames, colour=0, order="<"):
    count, height, width = frames.shape[:3]
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colour, 0, width, height, 16, count)
    Path(name).write_bytes(header.ljust(178, b"\0") + frames.astype(f"{order}u2").tobytes())


def test_files_and_stacks_of_every_kind_give_the_same_picture(mapctl):
    night("in")
    assert mapctl("restore", "in", "-o", "files.tif", *COMBINE).status == 0
    expected = tifffile.imread("files.tif")
    assert rms(expected / 100, TRUTH) < 0.9 * rms(FRAMES[0], TRUTH)
    tifffile.imwrite("plain.tif", COUNTS, photometric="minisblack")
    tifffile.imwrite("imagej.tif", COUNTS, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("t.ome.tif", COUNTS, metadata={"axes": "TYX"})
    fits.writeto("cube.fits", COUNTS)
    write_ser("video.ser", COUNTS, order=">")
    stacks = ["plain.tif", "imagej.tif", "t.ome.tif", "cube.fits", "video.ser"]
    assert set(statuses(mapctl, *stacks, "-o", "out/", *COMBINE).values()) == {"done"}
    for name in ("plain.tif", "imagej.tif", "t.ome.tif", "video.tif"):
        np.testing.assert_array_equal(tifffile.imread(f"out/{name}"), expected)
    np.testing.assert_array_equal(fits.getdata("out/cube.fits"), expected)
    names = [one["name"] for one in sidecar("out/video.tif")["planes"][0]["estimated"]["frames"]]
    assert names == [f"video.ser, frame {n}" for n in (1, 2, 3)]


def test_a_rerun_redoes_only_the_nights_that_gained_or_lost_a_frame(mapctl):
    for name in "abc":
        night(f"nights/{name}", 2 + (name == "c"))
    run = ("nights", "-r", "-o", "out/", *COMBINE)
    assert list(statuses(mapctl, *run).values()) == ["done"] * 3
    assert listing("out") == [f"{name}.tif{end}" for name in "abc" for end in ("", ".json")]
    tifffile.imwrite("nights/b/9.tif", COUNTS[2])
    Path("nights/c/2.tif").unlink()
    assert list(statuses(mapctl, *run).values()) == ["skipped", "done", "done"]
    assert list(statuses(mapctl, *run).values()) == ["skipped"] * 3
    before = Path("out/b.tif").read_bytes()
    Path("out/b.tif").unlink()
    assert mapctl("restore", "-c", "out/b.tif.json").status == 0
    assert Path("out/b.tif").read_bytes() == before


def test_a_damaged_frame_is_named_and_left_out_but_a_missing_one_fails(mapctl):
    night("in")
    Path("in/2.tif").write_bytes(Path("in/2.tif").read_bytes()[:900])
    ran = mapctl("restore", "in", "-o", "out.tif", *COMBINE)
    assert ran.status == 0
    assert "in/2.tif was left out: the file is truncated" in ran.err
    listed = sidecar("out.tif")["planes"][0]["estimated"]["frames"]
    assert [one["used"] for one in listed] == [True, True, False]
    ran = mapctl("restore", "in/0.tif", "in/1.tif", "in/7.tif", "-o", "some.tif", *COMBINE)
    assert_refused(ran, "in/7.tif", "no such file", status=1)
    assert not Path("some.tif").exists()


def test_a_wcs_places_a_mirrored_frame_and_is_true_of_the_finer_output(mapctl):
    for number, pixels in enumerate([COUNTS[0], COUNTS[1][:, ::-1]]):
        cards = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRVAL1": 30, "CRVAL2": 10}
        cards |= {"CRPIX1": 24.5, "CRPIX2": 20, "CD1_1": [-1e-3, 1e-3][number], "CD2_2": 1e-3}
        cards |= {"A_ORDER": 2, "B_ORDER": 2, "A_2_0": 1e-4, "B_1_1": 2e-4, "XPIXSZ": 9.0}
        errors = fits.ImageHDU(np.full(pixels.shape, 200, np.float32), name="ERR")
        first = fits.PrimaryHDU(pixels, fits.Header(cards))
        fits.HDUList([first, errors]).writeto(f"{number}.fits")
    ran = mapctl("restore", "0.fits", "1.fits", "-o", "out.fits", *COMBINE, "--upsample", 2)
    assert ran.status == 0 and "left out" not in ran.err, ran.err
    with fits.open("out.fits") as output:
        assert [unit.shape for unit in output] == [(96, 96)]
        new = output[0].header
    points = np.array([[0, 0], [47, 10], [20, 47]])
    expected = WCS(fits.getheader("0.fits")).all_pix2world(points, 0)
    np.testing.assert_allclose(WCS(new).all_pix2world(2 * points + 0.5, 0), expected, atol=1e-9)
    assert new["XPIXSZ"] == 4.5


def test_upsampling_halves_the_pixel_size_of_tiff_and_jpeg(mapctl):
    sizes = {"axes": "TYX", "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2}
    tifffile.imwrite("t.ome.tif", COUNTS[:2], metadata=sizes)
    ground = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (4, 6, 0, 500, 900, 0))]
    tifffile.imwrite("geo.tif", COUNTS[:2], resolution=(300, 300), extratags=ground)
    Path("burst").mkdir()
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0xA002] = 48
    for number in (0, 1):
        photo = Image.fromarray(as_bytes(FRAMES[number]))
        photo.save(f"burst/{number}.jpg", dpi=(300, 300), exif=exif, quality=95)
    ran = mapctl(
        "restore", "t.ome.tif", "geo.tif", "burst", "-o", "out/", *COMBINE, "--upsample", 2
    )
    assert ran.status == 0, ran.err
    with tifffile.TiffFile("out/t.ome.tif") as ome, tifffile.TiffFile("out/geo.tif") as geo:
        assert ome.asarray().shape == geo.asarray().shape == (96, 96)
        assert 'PhysicalSizeX="0.1"' in ome.ome_metadata
        tags = geo.pages[0].tags
        assert (tags[33550].value, tags[33922].value[:2]) == ((15, 15, 0), (8, 12))
        assert geo.pages[0].resolution == (600, 600)
    with Image.open("out/burst.jpg") as photo:
        assert (photo.size, photo.info["dpi"]) == ((96, 96), (600, 600))
        assert photo.getexif().get_ifd(0x8769)[0xA002] == 96


def test_a_mosaic_is_combined_colour_by_colour_and_stays_one(mapctl):
    frames, truth = drifting(2, side=80)
    colours = np.tile([[1, 0.6], [0.6, 0.3]], (40, 40))
    Path("in").mkdir()
    for number, one in enumerate(frames):
        fits.writeto(f"in/{number}.fits", one * colours, fits.Header({"BAYERPAT": "RGGB"}))
    assert mapctl("restore", "in", "-o", "out.fits", *COMBINE).status == 0
    assert fits.getheader("out.fits")["BAYERPAT"] == "RGGB"
    assert rms(fits.getdata("out.fits") / colours, truth) < rms(frames[0], truth)


def test_a_video_is_read_through_imageio_or_refused_with_what_to_install(mapctl, monkeypatch):
    class Clip(contextlib.nullcontext):
        def __enter__(self):
            return self

        def iter(self):
            yield from (np.dstack([as_bytes(one)] * 3) for one in FRAMES[:2])

    Path("clips").mkdir()
    Path("clips/moon.avi").write_bytes(b"RIFF")
    assert statuses(mapctl, "clips", "-o", "out/", *FAST) == {}
    monkeypatch.setattr(video, "find_spec", lambda _: None)
    assert_refused(mapctl("restore", "clips", "-o", "a.png", *COMBINE), "imageio[pyav]", status=1)
    monkeypatch.setattr(video, "find_spec", lambda _: True)
    monkeypatch.setattr(video.imageio.v3, "imopen", lambda *_, **__: Clip())
    assert statuses(mapctl, "clips", "-o", "out/", *COMBINE) == {"clips/moon.avi": "done"}
    assert rms(tifffile.imread("out/moon.tif")[..., 1], TRUTH) < rms(FRAMES[0], TRUTH)


@pytest.mark.parametrize(
    ("flags", "words", "status"),
    [
        (("in", *FAST, "--upsample", 2), "Add --combine", 2),
        (("in", *COMBINE, "--boundary", "periodic"), "--boundary periodic", 2),
        (("in", *COMBINE, "--preview", "p.png"), "--preview", 2),
        (("in", "--combine", "--psf", "widefield:na=1.4,wavelength=520"), "2-D", 2),
        (("in/0.tif", *COMBINE), "in/0.tif: --combine needs several frames", 1),
        (("empty", *COMBINE), "empty: no image", 2),
    ],
)
def test_what_makes_no_sense_is_refused_in_one_line(mapctl, flags, words, status):
    night("in", 2)
    Path("empty").mkdir()
    assert_refused(mapctl("restore", *flags, "-o", "out.tif"), words, status=status)
