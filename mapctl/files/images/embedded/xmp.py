"""Take out of an XMP packet what points at parts of the input that an output lacks."""

import re
from typing import Any

# Motion photos, the directory of appended media, gain maps, and the link to a C2PA signature.
_MEDIA = re.compile(
    r"http://ns\.google\.com/photos/1\.0/(camera/(MicroVideo|MotionPhoto).*|container/Directory)"
    r"|http://ns\.adobe\.com/hdr-gain-map/.*"
)
_SIGNATURE = re.compile(r"http://purl\.org/dc/terms/provenance")
_HINT = re.compile(rb"MicroVideo|MotionPhoto|1\.0/container/|hdr-gain-map|provenance")


def without_pointers(packet: bytes, *, keep_media: bool = False) -> bytes:
    """A packet that has pointers and is not XML is dropped whole."""
    if not _HINT.search(packet):
        return packet
    from xml.dom import minidom
    from xml.parsers.expat import ExpatError

    def is_stale(node: Any) -> bool:
        name = f"{node.namespaceURI}{node.localName}"
        return bool(_SIGNATURE.fullmatch(name) or (_MEDIA.fullmatch(name) and not keep_media))

    try:
        document: Any = minidom.parseString(packet.strip(b"\0 \r\n"))
    except ExpatError:
        return b""
    for element in document.getElementsByTagName("*"):
        if is_stale(element):
            element.parentNode.removeChild(element)
        for attribute in filter(is_stale, list(element.attributes.values())):
            element.removeAttributeNode(attribute)
    return "".join(node.toxml() for node in document.childNodes).encode()
