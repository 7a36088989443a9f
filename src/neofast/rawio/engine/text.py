"""Text in headers, as people's computers really save it."""

import codecs
import re
from typing import Any
from xml.etree import ElementTree

from neofast._support.errors import NeoReadWriteError
from neofast.rawio.engine.files import File, as_file, read_bytes

MAX_HEADER_BYTES = 64 << 20
MAX_XML_DEPTH = 200


def decode_text(data: bytes) -> str:
    """Decode UTF-16 by its mark, else UTF-8, else cp1252. All line ends become a line feed."""
    if data.isascii():
        text = data.decode()
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_field(data: bytes) -> str:
    """Decode a fixed-width text field, which ends at its first zero byte."""
    return decode_text(bytes(data).partition(b"\0")[0]).strip()


def read_text(file: File, limit: int | None = MAX_HEADER_BYTES) -> str:
    """Return the text of a whole file."""
    file = as_file(file)
    if limit is not None and file.size > limit:
        raise NeoReadWriteError(f"cannot read {file.path}: {file.size} bytes is too long for a header (limit {limit})")
    return decode_text(read_bytes(file, 0, file.size))


def parse_xml(text: str) -> ElementTree.Element:
    """Return the root element. Raises ValueError for entity definitions and absurd nesting, and on bad XML."""
    if "<!ENTITY" in text:
        raise ValueError("its XML defines entities, which are not expanded")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML is broken: {error}") from error
    level = [root]
    for _ in range(MAX_XML_DEPTH):
        if not (level := [child for element in level for child in element]):
            return root
    raise ValueError(f"its XML is nested more than {MAX_XML_DEPTH} deep")


def natural_key(name: str) -> list[Any]:
    """Order names so that "recording2" comes before "recording10"."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))]
