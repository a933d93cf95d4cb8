"""Text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from bayesrel.errors import InputError, at
from bayesrel.formats.files import read_bytes

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WIDE = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}

# Whole words of high bytes, as in Cyrillic and Chinese; Japanese lead bytes; or UTF-8 with stray bytes in it.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}|[\x81-\x83\x88]|[\xc2\xc3][\x80-\xbf]|\xe2\x80")


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark and with every line ending in a line feed.

    What the file marks wins, then `encoding`, then UTF-8, then Windows-1252 if the text looks Western.
    """
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: str | Path, encoding: str | None = None) -> str:
    """`read_text` for the bytes of `path`, already in hand."""
    with at(path):
        text = _decode(data, marked_encoding(data) or encoding)
        if "\0" in text:
            raise InputError("this is not a text file: it holds zero bytes. Save it as text, in UTF-8.")
    # Old DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of UTF-16 and UTF-32."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _WIDE.get("".join("x" if byte else "0" for byte in data[:4]))


def _decode(data: bytes, encoding: str | None) -> str:
    if encoding is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            encoding = "cp1252"
        if foreign := _NOT_WESTERN.search(data):
            line = data.count(b"\n", 0, foreign.start()) + 1
            raise InputError(
                f"line {line} is neither plain UTF-8 nor Western text in Windows-1252. Save the file as "
                "UTF-8, "
                'or for a table name its code page with the option encoding, such as "cp1251" or "cp932".'
            )
    try:
        text = data.decode(encoding)
        text.encode("utf-8")  # some codecs let lone surrogates through, which cannot be printed
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding} text. Save the file as UTF-8, or name its encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"cannot read text in the encoding {encoding!r}. Use a name such as utf-8, utf-16 or cp1252."
        ) from None
    return text
