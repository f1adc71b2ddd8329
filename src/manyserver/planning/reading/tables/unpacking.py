"""Gives access to the bytes of a file, and unpacks it if it is compressed or a zip archive."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from manyserver.model.errors import InputError
from manyserver.planning.reading.tables.rows import quoted

MAX_BYTES = 2 * 1024**3
"""The limit on the size of a file after unpacking."""
BLOCK = 8 * 1024**2
_MAX_LINE = 1024**2

ZIP_MARK = b"PK\x03\x04"
# The modules are loaded by name, as Python can be built without bz2 and lzma.
_COMPRESSED = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ": "lzma"}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
# zipfile raises RuntimeError if a file has a password or an unsupported compression method.
_ERRORS: list[type[Exception]] = [OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError]
with suppress(ImportError):
    _ERRORS.append(import_module("lzma").LZMAError)


class Contents(NamedTuple):
    """The unpacked contents of a file, which can be read any number of times."""

    path: Path
    open: Callable[[], Any]
    """Opens a new binary stream."""
    packed: bool = False
    member: str | None = None
    """The file that was chosen in a zip archive."""

    def blocks(self) -> Iterator[bytes]:
        """Yield all the bytes, in blocks."""
        with self.open() as stream:
            while block := stream.read(BLOCK):
                yield block

    def lines(self, stream: io.TextIOWrapper) -> Iterator[str]:
        """Yield the lines of a stream. A very long line is an error, as it could fill memory."""
        while line := stream.readline(_MAX_LINE):
            if len(line) == _MAX_LINE:
                raise InputError(f"{self.path} is not a table: it has a line of more than 1 MiB")
            yield line.removeprefix("\ufeff")

    def has_more_lines(self, limit: int) -> bool:
        """Whether there are more than ``limit`` lines. Counting is far quicker than parsing."""
        counts = (block.count(b"\n") for block in self.blocks())
        return any(total > limit for total in itertools.accumulate(counts))


def check_size(path: Path, size: int) -> None:
    """Raise an error if the unpacked size of a file exceeds the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} is too large: the limit is {MAX_BYTES / 1024**3:g} GiB, unpacked. Split it, "
            "or leave out the unused columns"
        )


def contents_of(path: Path, start: bytes, member: str | None) -> Contents:
    """Detect compression from the first bytes, and check the unpacked size and the checksum."""
    check_size(path, path.stat().st_size)
    module = next((name for mark, name in _COMPRESSED.items() if re.match(mark, start)), None)
    is_zip = start.startswith(ZIP_MARK) or zipfile.is_zipfile(path)  # checks the file's end
    try:
        if module:
            contents = Contents(path, lambda: import_module(module).open(path), packed=True)
        elif is_zip and (name := _member(path, member)):
            contents = Contents(path, lambda: _open_member(path, name), True, name)
        else:
            return Contents(path, lambda: path.open("rb"))
        size = 0
        for block in contents.blocks():
            size += len(block)
            check_size(path, size)
    except ImportError:
        raise InputError(
            f"{path} needs {module}, which this Python lacks: unpack it first"
        ) from None
    except tuple(_ERRORS):
        raise InputError(
            f"{path} cannot be unpacked: it is truncated or damaged, or has a password. Download "
            "it again, or unpack it first"
        ) from None
    return contents


def _open_member(path: Path, name: str) -> Any:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)  # the stream keeps the file open after the archive is closed


def _member(path: Path, wanted: str | None) -> str | None:
    """Choose the file to read in a zip archive. None for a workbook, which is a zip archive too."""
    with zipfile.ZipFile(path) as archive:
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if _WORKBOOK_PARTS.intersection(names):
        return None
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    found = [name for name in names if wanted in (None, name, PurePosixPath(name).name)]
    if len(found) != 1:
        raise InputError(f"{path} holds {quoted(names) or 'no files'}: choose one with --sheet")
    return found[0]
