"""From a user's file to text, and from their values to words for a message."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from wrsn_common.errors import InputError

MEGABYTE = 2**20

_UNITS = {
    *("j", "kj", "mj", "wh", "kwh", "mwh", "ah", "mah", "w", "kw", "mw", "v", "mv", "percent"),
    *("ms", "s", "min", "h", "d", "mm", "cm", "m", "km", "ft", "mps", "kmh", "kph", "mph"),
}

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes / MEGABYTE:g} MB")
    return content


def detect_encoding(content: bytes) -> str | None:
    """The Unicode encoding that the bytes show; None for a legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if zeros.count(0) > len(head) / 4:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(path: Path, content: bytes, encoding: str | None) -> str:
    """Without an encoding, whatever is not UTF-8 is read as Windows-1252, the commonest."""
    try:
        text = content.decode(encoding) if encoding else _decode_mixed(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not {encoding} text: {error.reason}") from None
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: is not {encoding} text: {error}") from None
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: has a NUL byte, so it is damaged or is not text")
    # Copied from a web page with its code fence; the lines keep their numbers.
    if fence := re.match(r"\s*(```\w*)", text):
        text = text.replace(fence[1], "", 1).rstrip().removesuffix("```")
    return text


def _decode_mixed(content: bytes) -> str:
    escaped = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
    return content.decode("utf-8", "surrogateescape").translate(escaped)


def read_text(path: Path, limit_bytes: int) -> str:
    content = read_bytes(path, limit_bytes)
    return decode(path, content, detect_encoding(content))


def quoted(value: object) -> str:
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    known = list(choices)
    longer = [choice for choice in known if choice.startswith(f"{word.lower()}_")]
    close = longer or difflib.get_close_matches(word.lower(), known, n=1)
    if not close:
        return f"choose from {', '.join(known)}"
    unit, known_unit = (each.rpartition("_")[2] for each in (word.lower(), close[0]))
    differs = unit != known_unit and {unit, known_unit} <= _UNITS
    return f"did you mean '{close[0]}'?" + " Its unit differs, so convert the value" * differs
