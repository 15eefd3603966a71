"""Opens a file that may be compressed, and holds it to the size limit."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import IO, cast

from agent.errors import InputError

# Ten years of one-minute rows are 5.3 million, or 500 MB at a hundred bytes each.
MAX_BYTES = 1_500_000_000
MAX_ROWS = 10_000_000
CHUNK_BYTES = 1 << 20

ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (EOFError, OSError, zlib.error, zipfile.BadZipFile, lzma.LZMAError)


class TooLargeError(InputError):
    """The input passes a limit on size."""


def too_large(path: Path | str) -> InputError:
    return TooLargeError(
        f"{path} is too large: the limit is {MAX_ROWS:,} rows or {MAX_BYTES / 1e9:g} GB unpacked. "
        "Split it by year, or export fewer columns or a longer interval."
    )


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked whatever its name says. The stream can be rewound."""
    with ExitStack() as stack:
        try:
            yield stack.enter_context(_unpacked(path, stack.enter_context(_open(path))))
        except _DAMAGE as error:
            raise InputError(
                f"{path} is damaged or cut short ({error}). Copy or export it again."
            ) from None


def is_workbook(stream: IO[bytes]) -> bool:
    """Any zip archive that `open_bytes` leaves packed is a workbook."""
    return first_bytes(stream, 4) in (ZIP_MARK, _OLD_EXCEL_MARK)


def first_bytes(stream: IO[bytes], count: int) -> bytes:
    stream.seek(0)
    head = stream.read(count)
    stream.seek(0)
    return head


def chunks(path: Path, stream: IO[bytes]) -> Iterator[bytes]:
    """The whole stream, refused as soon as it passes the limit."""
    size = rows = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        rows += count_lines(chunk)
        if size > MAX_BYTES or rows > MAX_ROWS:
            raise too_large(path)
        yield chunk


def count_lines(chunk: bytes) -> int:
    return chunk.count(b"\n") or chunk.count(b"\r")


def workbook_bytes(stream: IO[bytes]) -> int:
    """The unpacked size of a zipped workbook; 0 for any other stream."""
    if first_bytes(stream, 4) != ZIP_MARK:
        return 0
    return sum(member.file_size for member in zipfile.ZipFile(stream).infolist())


def archive_members(path: Path) -> dict[str, int] | None:
    """The unpacked size of each file in a ZIP archive. None for a workbook or any other file."""
    try:
        members = _archive(path).infolist() if path.is_file() else None
    except _DAMAGE:
        return None
    if members is None or _WORKBOOK_PARTS & {member.filename for member in members}:
        return None
    return {m.filename.lstrip("/"): m.file_size for m in members if not m.is_dir()}


def _archive(path: Path) -> zipfile.ZipFile:
    status = path.stat()
    return _archive_as_of(path.resolve(), status.st_mtime_ns, status.st_size)


# Reading the directory again for each of thousands of members would take minutes.
@lru_cache(maxsize=1)
def _archive_as_of(path: Path, *_version: int) -> zipfile.ZipFile:
    return zipfile.ZipFile(path)


def _open_member(path: Path) -> IO[bytes] | None:
    """`path` is `archive.zip/member`. None if no archive holds it."""
    holder = next((parent for parent in path.parents if parent.exists()), path)
    if not holder.is_file() or not zipfile.is_zipfile(holder):
        return None
    archive, name = _archive(holder), path.relative_to(holder).as_posix()
    for spelling in (name, f"./{name}", f"/{name}"):
        if spelling in archive.NameToInfo:
            return _unzipped(holder, archive, spelling)
    return None


def _open(path: Path) -> IO[bytes]:
    if not path.exists() and (member := _open_member(path)):
        return member
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        stream = path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if stream.seekable():
        return stream
    with stream:
        return BytesIO(b"".join(chunks(path, stream)))


def _unpacked(path: Path, stream: IO[bytes]) -> IO[bytes]:
    head = first_bytes(stream, 10)
    if head.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=stream))
    if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
        return bz2.BZ2File(stream)
    if head.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(stream)
    return _zip_member(path, stream) if head.startswith(ZIP_MARK) else stream


def _zip_member(path: Path, stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise too_large(path)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return stream
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} files. Unpack it and name one of them.")
    return _unzipped(path, archive, names[0])


def _unzipped(path: Path, archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    try:
        return archive.open(name)
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path} has a password or an unusual packing. Unpack it first.") from None
