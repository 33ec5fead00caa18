"""A user's text file as lines, however it was saved. Every reader starts here."""

import codecs
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from os import fspath

from ground.errors import FilePath, InputError, LookoutWarning, quoted

MAX_FILE_BYTES = 128 * 2**20
MAX_LINES = 2_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it starts
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{,80}encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)
_SIGNATURES = (
    (b"PK\x03\x04", "a workbook or a zip archive; save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "a workbook; save it as CSV"),
    (b"\x1f\x8b", "compressed; unpack it first"),
)
# What editors, web pages and DOS leave in text, and what was meant.
_REPLACEMENTS = {
    "\r\n": "\n",
    "\r": "\n",
    "\u2212": "-",
    **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
}


@dataclass(frozen=True)
class Text:
    """Line N of the file is `lines[N - 1]`. A final line end leaves an empty last line."""

    path: str
    lines: list[str]


def read_text(path: FilePath) -> Text:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {MAX_FILE_BYTES // 2**20} MiB", path)
    for signature, kind in _SIGNATURES:
        if data.startswith(signature):
            raise InputError(f"is {kind}", path)
    content, guessed_from = _decode(data)
    if sum(c < "\t" or "\r" < c < " " for c in content[:4096]) > min(len(content), 4096) / 20:
        raise InputError("is not a text file", path)
    if guessed_from:
        problem = (
            "this is not UTF-8, so Windows-1252 is assumed; if names look wrong, save as UTF-8"
        )
        warnings.warn(str(InputError(problem, path, guessed_from)), LookoutWarning, stacklevel=2)
    for found, meant in _REPLACEMENTS.items():
        content = content.replace(found, meant)
    if not content.strip():
        raise InputError("is empty", path)
    if content.count("\n") > MAX_LINES:
        raise InputError(f"is over the limit of {MAX_LINES:,} lines", path)
    return Text(fspath(path), content.split("\n"))


def parse_number(text: str) -> float:
    """A finite number with a decimal point. Fortran's D exponent is accepted."""
    try:
        if "_" in text:
            raise ValueError
        value = float(text.lower().replace("d", "e") if "D" in text or "d" in text else text)
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number") from None
    if not isfinite(value):
        raise InputError(f"{quoted(text)} is not a finite number")
    return value


def _decode(data: bytes) -> tuple[str, int | None]:
    """The text and, if its encoding is a guess, the first line that depends on it."""
    if encoding := _marked_encoding(data):
        return data.decode(encoding, errors="replace"), None
    try:
        return data.decode(), None
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
    if declared := _XML_ENCODING.match(data):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode()), None
    # Code pages agree on ASCII, so a wrong guess can misspell a label but not a number.
    return data.decode("cp1252", errors="replace"), line


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > len(head) / 3:
            return encoding
    return None
