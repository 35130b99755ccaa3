"""Decoding a file's bytes by its byte-order mark, as UTF-8, or in a given or guessed code page."""

import codecs
import re

from aftershock.core.advice import advice
from aftershock.core.errors import DataError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(content: bytes, origin: str, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Return a file's text with plain line ends, and a note if its code page had to be guessed."""
    if content.startswith(b"\x89HDF"):
        raise DataError(
            f"{origin}: found netCDF; expected deaths and exposures. A saved fit opens with `aftershock.load`."
        )
    notes: tuple[str, ...] = ()
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if marked is None and 4 * head.count(0) > len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = content.decode(marked or "utf-8")
        except UnicodeDecodeError:
            if marked:
                raise
            page = encoding or _guess_code_page(content)
            text = content.decode(page)
            if encoding is None and (word := re.search(r"[^\W\d]{0,20}[^\W\x00-\x7f][^\W\d]{0,20}", text)):
                notes = (
                    f"{origin} is not Unicode and was read as {page}. If {word[0]!r} is wrong, give {advice('encoding')}.",
                )
    except UnicodeError as error:
        raise DataError(
            f"{origin}: not text, or damaged ({error}). Save it as UTF-8, or give {advice('encoding')}."
        ) from None
    if "\0" in text:
        raise DataError(f"{origin}: neither text nor a workbook; expected a CSV, text, JSON or Excel file.")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if not text or text.isspace():
        raise DataError(f"{origin}: the file is empty.")
    if re.search(r"<XTbML[\s>]", text[:2000]):
        raise DataError(
            f"{origin}: this is an XTbML table of rates, which has no counts to fit. Value on it with --table, or `read_table`."
        )
    if re.search(r"<!doctype html|<html[\s>]|<head>|<body[\s>]|<table[\s>]", text[:2000], re.IGNORECASE):
        raise DataError(
            f"{origin}: this is a web page saved as data, as happens when a download needs a login or its link has "
            "moved. Download the file again in a browser."
        )
    return (re.sub("\r\r\n|\r\n|\r", "\n", text) if "\r" in text else text), notes


def _guess_code_page(content: bytes) -> str:
    """Return cp1252, unless the words with non-ASCII letters point to another European code page."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", content[:1_000_000])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))[:5000]
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{4}|[A-Za-z][\xa3\xa5\xb3\xb9\xbf]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    latin = not re.search(rb"[\xc0-\xff]{4}", sample)
    best = from_bytes(
        sample, cp_isolation=["cp1252", "cp1250", "cp1254", "cp1257"] if latin else ["cp1251", "cp1253"]
    ).best()
    return "cp1252" if best is None else best.encoding
