"""Opening a text file, however it was packed and encoded."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from krevision.errors import ArgumentTypeError, DataError, OptionError

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ARCHIVE_ERRORS = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_OTHER_FORMATS = {
    "JSON": re.compile(r'\s*(\{\s*["}]|\[\s*[\[{"\]]|\[[-+\d\s.,eE]+\]\s*$)'),
    "HTML or XML": re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE),
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def name_of(source: object) -> str:
    """What messages call a path or an open file."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return f"'{os.fspath(name)}'" if isinstance(name, str | os.PathLike) else "the file"


def shown(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: list[str], most: int = 8) -> str:
    """The first few of `items`, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def as_western(text: str) -> str:
    """Read as Windows-1252 the bytes that `open_text` could not decode."""
    return text if text.isascii() else text.translate(_WESTERN)


def other_format(start: str) -> str | None:
    """The name of the format that a text begins in, if it is one that no reader here takes."""
    return next((name for name, pattern in _OTHER_FORMATS.items() if pattern.match(start)), None)


class Workbook(NamedTuple):
    """An .xlsx file, which is a zip and holds no one text."""

    file: IO[bytes]


@contextmanager
def open_text(source: Source, encoding: str | None = None) -> Iterator[IO[str]]:
    """`open_file`, for a format that is always text."""
    with open_file(source, encoding) as file:
        if isinstance(file, Workbook):
            raise DataError(f"{name_of(source)} is a workbook. Give a text file.")
        yield file


@contextmanager
def open_file(source: Source, encoding: str | None = None) -> Iterator[IO[str] | Workbook]:
    """Open a plain or packed file, and report damage found while it is read as a DataError.

    With no `encoding` and no byte-order mark, bytes that are not UTF-8 come through as lone surrogates, so
    that the caller has to guess only where the text matters.
    """
    _check_encoding(encoding)
    name = name_of(source)
    try:
        with ExitStack() as stack:
            if isinstance(source, str | os.PathLike):
                raw: Any = stack.enter_context(Path(source).open("rb"))
            elif hasattr(source, "read"):
                content = source.read()
                if isinstance(content, str):
                    yield io.StringIO(content.removeprefix("\ufeff"), newline="")
                    return
                raw = io.BufferedReader(io.BytesIO(content))
            else:
                raise ArgumentTypeError(f"cannot read a {type(source).__name__}. Give the path of a file.")
            raw = _unpacked(raw, name)
            if isinstance(raw, Workbook):
                yield raw
                return
            stack.enter_context(raw)
            codec = _codec(raw.peek(512)[:512], encoding, name)
            errors = "surrogateescape" if encoding is None and codec.startswith("utf-8") else "strict"
            yield stack.enter_context(io.TextIOWrapper(raw, codec, errors, newline=""))
    except UnicodeError as error:
        raise DataError(
            f"{name} cannot be decoded ({error}). Save it as UTF-8, or name its encoding with encoding=."
        ) from None
    except ARCHIVE_ERRORS as error:
        raise _damaged(name, error) from None
    except OSError as error:
        if str(error) != "Invalid data stream":  # bz2 has no error class of its own
            raise
        raise _damaged(name, error) from None


def _check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise OptionError(f"encoding is {encoding!r}. Give a codec's name, such as 'cp1252'.") from None


def _damaged(name: str, error: Exception) -> DataError:
    return DataError(
        f"{name} is a damaged or incomplete archive ({error}). Copy it again, or unpack it first."
    )


def _unpacked(raw: Any, name: str) -> Any:
    start = raw.peek(8)[:8]
    for mark, unpack in _STREAMS.items():
        if re.match(mark, start):
            return io.BufferedReader(unpack(raw))
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return raw
    try:
        archive = zipfile.ZipFile(raw)
        if "xl/workbook.xml" in archive.namelist():
            return Workbook(raw)
        member: Any = archive.open(_only_member(archive.namelist(), name))
        member = io.BufferedReader(member)
        member.peek(1)
    except DataError:
        raise
    except (OSError, RuntimeError, ValueError, OverflowError) as error:  # zipfile's answers to bad headers
        raise _damaged(name, error) from None
    return member


def _only_member(members: list[str], name: str) -> str:
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise DataError(f"{name} is a document, or a workbook that is not .xlsx. Save it as .xlsx or CSV.")
    files = [member for member in members if not member.endswith("/") and "__MACOSX" not in member]
    # BTS adds a readme, or a table that documents the columns.
    data = [file for file in files if not any(word in file.lower() for word in ("readme", "documentation"))]
    data = [file for file in data if file.lower().endswith(".csv")] or data
    if len(data) != 1:
        raise DataError(f"{name} holds {listed(files) or 'no file'}. Unzip it and give the one file to read.")
    return data[0]


def _codec(start: bytes, encoding: str | None, name: str) -> str:
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return codec
    if encoding is not None:
        return encoding
    if start.startswith((b"\xd0\xcf\x11\xe0", b"PAR1", b"%PDF")):
        raise DataError(
            f"{name} is an .xls or locked workbook, or another binary file. Save it as .xlsx or CSV."
        )
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
