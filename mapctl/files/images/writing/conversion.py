"""Decide, before any work, what an output's pages will be and what they will lose."""

from dataclasses import replace
from typing import NamedTuple

from mapctl.files.images.embedded import cicp, exif, icc, xmp
from mapctl.files.images.formats import Format
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.source import FormatError
from mapctl.files.images.writing.cropping import Crop, cropped_in_depth, cropped_page
from mapctl.model.samples import Samples

_DECLARING_HDR = ("png", "avif", "jxl")
_METADATA_TITLES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP"}

__all__ = ["Crop", "Request", "plan"]


class Request(NamedTuple):
    """How an output is to differ from its input. See `outputs.create_image`."""

    dtype: str
    span: tuple[float, float] | None
    crop: Crop
    crop_depth: tuple[int, int]
    linear: bool
    is_residual: bool
    renews_errors: bool


def plan(image: ImageFile, target: Format, request: Request) -> tuple[Document, list[Page]]:
    """The output without its pixels, and the input's page that each of its pages comes from."""
    target.codec()
    read = image.document
    same = image.format == target.name.removeprefix("ome-") and not read.is_rebuilt
    warnings = list(read.warnings)
    pages, sources = [], []
    kept, series = cropped_in_depth(read, *request.crop_depth)
    for source in kept:
        page = cropped_page(source, request.crop)
        if max(page.height, page.width) > target.max_side:
            raise FormatError(f"{target.title} holds {target.max_side:,} pixels a side. Use TIFF.")
        page = replace(page, samples=_samples(source, target, request, same, warnings))
        page = _with_scaling(page, source, request, warnings)
        if request.linear and (
            page.response is not None
            or page.metadata.icc
            or target.name in ("jpeg", "webp", "avif", "jxl")
        ):
            page = _linear(page)
        elif not (same or request.is_residual or request.span):
            page = _for_viewing(page, target, warnings)
        if same:
            converted = [_in_own_format(page, source, warnings)]
        else:
            converted = _in_other_format(page, target, warnings)
        is_unscaled = page.samples == source.samples and not (request.span or request.is_residual)
        if image.format == "dicom" and target.name.endswith("tiff") and is_unscaled:
            converted = [replace(converted[0], nodata=source.nodata)]
        pages += converted
        sources += [source] * len(converted)
    if len(pages) > 1 and not target.stacks:
        raise FormatError(f"{target.title} holds one plane, and it has {len(pages)}. Use TIFF.")
    if target.name == "npy" and len({(page.shape, page.samples) for page in pages}) > 1:
        raise FormatError("its pages differ in size or type, so they are not one array. Use TIFF.")
    if read.private and not same:
        warnings.append(f"{target.title} cannot hold the input's {read.private}")
    if same and not request.renews_errors and any(page.has_errors for page in kept):
        warnings.append("its plane of errors is copied, and still describes the input")
    stack = read.stack
    if stack and len(kept) < len(read.pages):
        stack = tuple(length for length in series[0].shape if length > 1)
    if stack and kept[0].parts and not same:
        stack = stack[:-1]
    document = Document(
        pages=pages,
        stack=stack if len(pages) == len(kept) else None,
        series=series,
        native=read.native if same else None,
        retyped=request.dtype != "same",
        crop_depth=request.crop_depth,
        voxel=image.voxel,
        relabelled=image.axes is not None,
        warnings=list(dict.fromkeys(warnings)),
    )
    return document, sources


def _samples(
    page: Page, target: Format, request: Request, same: bool, warnings: list[str]
) -> Samples:
    source, dtype = page.samples, request.dtype
    if not page.plane_samples or (same and dtype == "same"):
        return source
    samples = source.converted(dtype)
    if target.dtypes is not None and samples.dtype.name not in target.dtypes:
        if dtype != "same":
            raise FormatError(f"{target.title} cannot hold {dtype}. Use TIFF, or another --dtype.")
        if source.dtype.kind != "u" and not request.span:
            raise FormatError(
                f"{target.title} cannot hold its {source.dtype.name} samples. "
                f"Use TIFF, --range to scale them, or --dtype {target.dtypes[-1]} to round them."
            )
        samples = Samples.of(target.dtypes[-1])
    elif target.name == "fits" and samples.dtype.name == "float16":
        samples = Samples.of("float32")
    elif not _keeps_depth(page, target):
        samples = Samples.of(samples.dtype)
    if samples.is_integer and samples.high >= 2**target.max_bits:
        samples = Samples.of(samples.dtype, 2**target.max_bits - 1)

    if request.span:
        return samples
    if not source.is_integer and samples.is_integer:
        warnings.append(
            f"{source.dtype.name} values are rounded to whole numbers and clipped to "
            f"0..{samples.high:.0f}, not stretched. --range scales them"
        )
    elif samples.is_integer and source.low < samples.low:
        warnings.append(f"negative values are clipped to 0 in {samples.dtype.name}")
    elif page.bits > (bits := min(8 * samples.dtype.itemsize, target.max_bits)):
        warnings.append(f"{page.bits}-bit samples are cut to {bits} bits")
    return samples


def _with_scaling(page: Page, source: Page, request: Request, warnings: list[str]) -> Page:
    """A calibration that an output cannot declare is applied to its samples, if they are floats."""
    samples = page.samples.converted("same", request.span) if page.plane_samples else page.samples
    page = replace(page, scaling=samples.scaling_from(source.samples))
    if request.is_residual:
        return replace(page, calibration=None, mask=None)
    if page.calibration and not samples.is_integer:
        warnings.append("the floats hold ImageJ's calibrated values, and not the stored integers")
    elif page.calibration == () and (samples != source.samples):
        warnings.append("ImageJ's calibration function is dropped. Keep the sample type to keep it")
    return page


def _keeps_depth(page: Page, target: Format) -> bool:
    """Whether samples that do not fill their type stay so in another format, or are scaled up."""
    if target.name in ("pnm", "npy", "fits"):
        return True
    highs = {"png": (1, 3, 15), "tiff": (1, 3, 15), "bmp": (1,)}.get(target.name, ())
    return page.roles == "Y" and page.key is None and page.samples.high in highs


def _linear(page: Page) -> Page:
    primaries = page.metadata.icc or page.primaries
    profile = icc.build("linear", "R" in page.roles, primaries) if primaries else None
    return replace(page, response="linear", metadata=replace(page.metadata, icc=profile))


def _for_viewing(page: Page, target: Format, warnings: list[str]) -> Page:
    """Raw light in 8 bits, and HDR that the output cannot declare, would be shown far too dark."""
    is_hdr = cicp.hdr_code(page.response) and target.name not in _DECLARING_HDR
    is_shallow = page.samples.high == 255
    if is_hdr and not is_shallow and "icc" in target.metadata:
        warnings.append(
            f"{target.title} cannot declare HDR but in its ICC profile, by which most viewers "
            "clip what is brighter than white. PNG and AVIF can"
        )
    elif is_hdr and not is_shallow and target.dtypes is None:
        warnings.append(f"{target.title} cannot declare HDR, so it looks dull. PNG and AVIF can")
    elif is_hdr or (page.has_photon_noise and is_shallow):
        if is_hdr:
            warnings.append("its HDR becomes sRGB, which clips highlights. PNG and AVIF keep them")
        # Without a profile, the camera's EXIF might have it shown as Adobe RGB.
        profile = icc.build("srgb", "R" in page.roles) if "icc" in target.metadata else None
        metadata = replace(page.metadata, icc=profile)
        return replace(page, response="srgb", primaries=None, metadata=metadata, is_rendered=True)
    return page


def _in_own_format(page: Page, source: Page, warnings: list[str]) -> Page:
    page = replace(page, origin=source, roles=page.roles.removesuffix("M"))
    if page.samples == source.samples:
        return page
    if source.key is not None:
        page = replace(page, key=None, roles=page.roles + "A")
    if source.nodata is not None and page.samples.is_integer:
        nodata = 0.0 if source.nodata <= 0 else float(page.samples.high)
        if nodata != source.nodata:
            warnings.append(f"the no-data value {source.nodata:g} becomes {nodata:g}")
        page = replace(page, nodata=nodata)
    elif source.nodata is not None and abs(source.nodata) > 3.4e38:
        page = replace(page, nodata=float("nan"))
    # Floats have no white to count down from, so what was turned to brightness stays so.
    stays_inverted = page.samples.is_integer or not source.samples.is_integer
    return replace(page, inverted=page.inverted and stays_inverted)


def _in_other_format(page: Page, target: Format, warnings: list[str]) -> list[Page]:
    """One upright page for each plane."""
    roles = "RGB" if "R" in page.roles else "Y"
    count = 1 if roles == "RGB" else len(page.plane_samples)
    if "A" in page.roles.upper() or page.key is not None:
        if roles + "A" in target.alpha and count == 1:
            roles += "A"
        else:
            warnings.append(f"transparency is dropped: {target.title} cannot hold it")
    if "X" in page.roles or count < len(page.plane_samples):
        warnings.append(f"extra channels or masks are dropped: {target.title} cannot hold them")
    transposed = page.orientation >= 5
    upright = replace(
        page,
        height=page.width if transposed else page.height,
        width=page.height if transposed else page.width,
        roles=roles,
        orientation=1,
        inverted=False,
        key=None,
        nodata=None,
        native=None,
        metadata=_portable(page, target, warnings),
    )
    if count == 1:
        return [upright]
    return [
        replace(upright, place=replace(page.place, channel=band))
        for band in page.plane_samples
        if isinstance(band, int)
    ]


def _portable(page: Page, target: Format, warnings: list[str]) -> Metadata:
    metadata = page.metadata
    for key, title in _METADATA_TITLES.items():
        if getattr(metadata, key) and key not in target.metadata:
            warnings.append(f"{target.title} cannot hold the input's {title}")
    metadata = replace(metadata, xmp=metadata.xmp and xmp.without_pointers(metadata.xmp))
    if cicp.hdr_code(page.response) and not icc.codes(metadata.icc):
        metadata = replace(metadata, icc=None)  # it only stood in for the codes
    if page.primaries and "R" in page.roles and metadata.icc is None:
        metadata = replace(metadata, icc=icc.build(page.response or "srgb", True, page.primaries))
        if "icc" not in target.metadata:
            warnings.append(f"{target.title} cannot hold the input's colour primaries")
    if page.orientation == 1:
        return metadata
    return replace(
        metadata,
        exif=metadata.exif and exif.upright(metadata.exif),
        xmp=metadata.xmp and exif.upright_xmp(metadata.xmp),
        dpi=metadata.dpi[::-1] if metadata.dpi and page.orientation >= 5 else metadata.dpi,
    )
