"""JPEG XL. An output is lossless."""

import ctypes
from collections.abc import Iterator
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images.embedded import icc, xmp
from mapctl.files.images.formats.photos import libjxl
from mapctl.files.images.formats.photos.libjxl import BasicInfo, PixelFormat, call, do
from mapctl.files.images.formats.photos.parts import boxes, described
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.rasters import whole
from mapctl.files.images.source import Source, damaged, truncated, unsupported
from mapctl.model.samples import Samples

_EFFORT = 3  # of 10. More gives somewhat smaller files, and takes far longer.
_LARGEST_BOX = 1 << 24


def read(source: Source) -> Document:
    info = BasicInfo()
    events = _events(source, libjxl.BASIC_INFO | libjxl.COLOUR)
    do("DecoderGetBasicInfo", next(events)[1], info)
    source.check_pixels(info.xsize * info.ysize)
    if info.have_animation:
        raise unsupported("animated JPEG XL", "a TIFF stack or single frames")
    profile = _profile(next(events)[1], libjxl.AS_DECODED)
    if profile[16:20] == b"CMYK":
        raise unsupported("CMYK")
    bits, alpha = (
        info.bits_per_sample,
        ("Aa"[bool(info.alpha_premultiplied)] if info.alpha_bits else ""),
    )
    is_float = info.exponent_bits_per_sample or bits > 16
    samples = Samples.of("f4") if is_float else Samples.of_depth(bits)
    roles = ("Y" if info.num_color_channels == 1 else "RGB") + alpha
    page = Page(
        height=info.ysize,
        width=info.xsize,
        roles=roles,
        samples=samples,
        load=lambda _: _decode(
            source, np.empty((info.ysize, info.xsize, len(roles)), samples.dtype)
        ),
        overhead=4,
    )
    held = _boxes(source)
    block = held.get(b"Exif", b"")
    metadata = Metadata(profile, block[4 + int.from_bytes(block[:4]) :], held.get(b"xml "))
    document = Document(pages=[described(page, metadata, icc.codes(profile))])
    if info.num_extra_channels > len(alpha):
        document.warnings.append("its depth, spot colour or other extra channels are dropped")
    return document


def write(stream: BinaryIO, document: Document) -> None:
    (page,) = document.pages
    values, metadata = np.ascontiguousarray(whole(page.load(None))), page.metadata
    is_colour, has_alpha = "R" in page.roles, "A" in page.roles.upper()
    info = BasicInfo()
    call("EncoderInitBasicInfo", info, returns=None)
    info.xsize, info.ysize, info.uses_original_profile = page.width, page.height, True
    info.bits_per_sample, info.num_color_channels = page.bits, 3 if is_colour else 1
    info.exponent_bits_per_sample = 0 if page.samples.is_integer else 8
    if has_alpha:
        info.num_extra_channels, info.alpha_premultiplied = 1, "a" in page.roles
        info.alpha_bits, info.alpha_exponent_bits = page.bits, info.exponent_bits_per_sample
    # The format has no way to leave the colour unsaid.
    usual = "srgb" if page.samples.high == 255 else "linear"
    profile = icc.declaring(page.response or usual, is_colour, metadata.icc) or b""
    held = {
        b"Exif": metadata.exif and bytes(4) + metadata.exif,
        b"xml ": xmp.without_pointers(metadata.xmp or b""),
    }
    with libjxl.coder("Encoder") as encoder:
        do("EncoderUseBoxes", encoder)
        do("EncoderSetBasicInfo", encoder, info)
        do("EncoderSetICCProfile", encoder, profile, len(profile))
        for name, data in held.items():
            if data:
                do("EncoderAddBox", encoder, name, data, len(data), False)
        frame = libjxl.pointer("EncoderFrameSettingsCreate", encoder, None)
        do("EncoderSetFrameLossless", frame, True)
        do("EncoderFrameSettingsSetOption", frame, 0, _EFFORT)
        if page.samples.is_integer:
            do("EncoderSetFrameBitDepth", frame, libjxl.OWN_DEPTH)
        do("EncoderAddImageFrame", frame, _layout(values), values, values.nbytes)
        call("EncoderCloseInput", encoder, returns=None)
        stream.writelines(_output(encoder))


def _events(source: Source, wanted: int) -> Iterator[tuple[int, Any]]:
    """Each event of decoding, with the decoder."""
    data = source.read(0, source.size)
    with libjxl.coder("Decoder") as decoder:
        do("DecoderSubscribeEvents", decoder, wanted)
        do("DecoderSetInput", decoder, data, len(data))
        while (event := call("DecoderProcessInput", decoder)) != libjxl.SUCCESS:
            if event in (libjxl.ERROR, libjxl.NEED_INPUT):
                raise damaged("libjxl cannot decode it") if event == libjxl.ERROR else truncated()
            if event == libjxl.COLOUR:
                _avoid_linear_output(decoder)
            yield event, decoder


def _avoid_linear_output(decoder: Any) -> None:
    """A lossy file that has an ICC profile would come out as linear sRGB, which bands in 8 bits
    and clips a wide gamut. It is decoded to its own profile instead."""
    original = _profile(decoder, libjxl.ORIGINAL)
    if _profile(decoder, libjxl.AS_DECODED) != original:
        functions = (ctypes.c_void_p * 8).from_address(libjxl.pointer("GetDefaultCms").value or 0)
        do("DecoderSetCms", decoder, libjxl.ColourManager(functions))
        do("DecoderSetOutputColorProfile", decoder, None, original, len(original))


def _profile(decoder: Any, which: int) -> bytes:
    size = (ctypes.c_size_t * 1)()
    do("DecoderGetICCProfileSize", decoder, which, size)
    profile = ctypes.create_string_buffer(size[0])
    do("DecoderGetColorAsICCProfile", decoder, which, profile, size[0])
    return profile.raw


def _decode(source: Source, values: Array) -> Array:
    for event, decoder in _events(source, libjxl.COLOUR | libjxl.FULL_IMAGE):
        if event == libjxl.NEED_PIXELS:
            do("DecoderSetImageOutBuffer", decoder, _layout(values), values, values.nbytes)
            if values.dtype.kind == "u":
                do("DecoderSetImageOutBitDepth", decoder, libjxl.OWN_DEPTH)
    return values


def _layout(values: Array) -> PixelFormat:
    return PixelFormat(values.shape[2], libjxl.SAMPLE_TYPES[values.dtype.name])


def _boxes(source: Source) -> dict[bytes, bytes]:
    """EXIF and XMP, which may be compressed. A bare codestream has none."""
    found = {}
    for name, start, length in boxes(source) if source.head(1) == b"\0" else ():
        if name in (b"Exif", b"xml "):
            found[name] = source.read(start, length)
        elif name == b"brob" and (inner := source.read(start, 4)) in (b"Exif", b"xml "):
            packed = source.read(start + 4, length - 4)
            found[inner] = bytes(imagecodecs.brotli_decode(packed, out=_LARGEST_BOX))
    return found


def _output(encoder: Any) -> Iterator[bytes]:
    buffer, status = ctypes.create_string_buffer(1 << 20), libjxl.MORE_OUTPUT
    while status == libjxl.MORE_OUTPUT:
        place = (ctypes.c_void_p * 1)(ctypes.addressof(buffer))
        room = (ctypes.c_size_t * 1)(len(buffer))
        status = call("EncoderProcessOutput", encoder, place, room)
        yield buffer.raw[: len(buffer) - room[0]]
    if status != libjxl.SUCCESS:
        raise ValueError("libjxl failed")
