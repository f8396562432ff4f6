"""Tell the images in a folder from its other files."""

from pathlib import Path

from mapctl.errors import ImageError
from mapctl.files.images.formats import FORMATS
from mapctl.files.images.inputs import sniff

_EXTENSIONS = tuple(extension for entry in FORMATS.values() for extension in entry.extensions)
# Whatever mapctl cannot read of these is passed over with a warning, and any other file in silence.
_PICTURES = (
    "apng avif avifs bpg gif heic heics heif hif j2c j2k jp2 jpc jpf jph jpx jxl jxr hdp wdp qoi "
    "cin dds dpx exr flif hdr iff kra ora pam pcd pct pcx pfm pict psb psd ras sgi tga xcf xpm "
    "3fr arw cr2 cr3 crw dcr dng erf fff gpr iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl "
    "sr2 srf srw x3f fz ser xisf czi dcm dicom dm3 dm4 dv ics ims lif lof mha mrc mrxs nd2 nii "
    "nrrd oib oif oir r3d spe vsi zvi djvu ecw jb2 ntf sid"
)
_PICTURE_EXTENSIONS = (*_EXTENSIONS, *(f".{word}" for word in _PICTURES.split()))
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".z")


def has_image_extension(path: str) -> bool:
    return path.lower().endswith(_EXTENSIONS)


def is_image(path: str) -> bool:
    """What is named as an image counts, so that a damaged one is reported and not passed over."""
    if has_image_extension(path):
        return True
    try:
        return sniff(Path(path)) is not None
    except ImageError:
        return True


def is_named_as_picture(path: str) -> bool:
    """In any format, whether mapctl reads it or not."""
    name = path.lower()
    if name.endswith(_COMPRESSED):
        name = name.rpartition(".")[0]
    return name.endswith(_PICTURE_EXTENSIONS)
