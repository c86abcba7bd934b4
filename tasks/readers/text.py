"""Bytes to text, however the file was saved. Portfolios use this too, so it imports nothing slow."""

import codecs
import unicodedata
from pathlib import Path

from ...models.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


# Bytes that are not UTF-8 are taken as Windows wrote them, which also reads a file edited on two systems.
codecs.register_error(
    "bidflow-cp1252",
    lambda error: (error.object[error.start : error.end].decode("cp1252", "replace"), error.end),  # pyright: ignore[reportAttributeAccessIssue]
)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The file's content. Never reads more than the limit."""
    try:
        too_large = path.stat().st_size > limit_bytes
        with path.open("rb") as file:
            content = b"" if too_large else file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        cause = "it is a folder, not a file" if path.is_dir() else f"it cannot be read ({error.strerror})"
        raise InputError(f"{path}: {cause}") from None
    if too_large or len(content) > limit_bytes:
        raise InputError(f"{path}: it is larger than the limit of {limit_bytes // 10**6} MB")
    return content


def decode(content: bytes) -> str:
    """Text with plain line ends. Raises ValueError if the bytes are not text."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 3:  # UTF-16 without its mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\x00" in content.rstrip(b"\x00"):
            raise ValueError("it is not a text file, or it is cut short") from None
        text = content.decode("utf-8", errors="bidflow-cp1252")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ValueError("it is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)
