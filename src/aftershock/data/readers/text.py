"""Bytes to text."""

import codecs

from aftershock.errors import DataError


def decode(content: bytes, origin: str) -> str:
    """The text of a file, with plain line ends."""
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise DataError(f"{origin}: byte {error.start} is not UTF-8 text; save the file as UTF-8.") from None
    if not text.strip():
        raise DataError(f"{origin}: the file is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
