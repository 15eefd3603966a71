"""The files that a user means by some paths: files, folders and ZIP archives."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from agent.errors import InputError
from agent.files.table import source

# Twenty-seven years of one file a day.
MAX_FILES = 10_000
_NOT_A_TABLE = re.compile(
    r"^(\.|~\$|__MACOSX|readme|licen[cs]e|thumbs\.db|desktop\.ini)"
    r"|\.(md|pdf|docx?|png|jpe?g|gif|svg|html?|css|py|ipynb|toml|ya?ml|exe|db|sqlite3?)$",
    re.IGNORECASE,
)


def list_files(paths: Sequence[Path]) -> list[Path]:
    """Each file once. A member of an archive is `archive.zip/member`, which `open_bytes` opens.

    Raises InputError, before any file is parsed, if together they pass the limits.
    """
    files = list(islice(chain.from_iterable(map(_files_in, paths)), MAX_FILES + 1))
    if len(files) > MAX_FILES:
        raise InputError(
            f"That is more than {MAX_FILES:,} files, which is the limit. "
            "Give a few years at a time, or export longer periods."
        )
    files = list(dict.fromkeys(files))
    if len(files) > 1:
        _check_size(files)
    return files


def _files_in(path: Path) -> Iterator[Path]:
    found = False
    for file in _walk(path) if path.is_dir() else [path]:
        members = source.archive_members(file)
        for each in [file] if members is None else _wanted_members(file, members):
            found = True
            yield each
    if not found:
        raise InputError(f"{path} holds no tables. Give the exported CSV files or workbooks.")


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _NOT_A_TABLE.search(name))
        files = (Path(parent, name) for name in sorted(names) if not _NOT_A_TABLE.search(name))
        yield from filter(Path.is_file, files)


def _wanted_members(archive: Path, members: dict[str, int]) -> Iterator[Path]:
    if sum(members.values()) > source.MAX_BYTES:
        raise source.too_large(archive)
    for name in sorted(members):
        if not any(map(_NOT_A_TABLE.search, name.split("/"))):
            yield archive / name


def _check_size(files: Sequence[Path]) -> None:
    too_large = source.too_large(f"The set of {len(files):,} files")
    if sum(file.stat().st_size for file in files if file.is_file()) > source.MAX_BYTES:
        raise too_large
    size = rows = 0
    # A pipe can be read only once, and is measured then.
    for file in (file for file in files if file.is_file() or not file.exists()):
        try:
            with source.open_bytes(file) as stream:
                packed = source.workbook_bytes(stream)
                size += packed
                for chunk in () if packed else source.chunks(file, stream):
                    size, rows = size + len(chunk), rows + source.count_lines(chunk)
                    if size > source.MAX_BYTES or rows > source.MAX_ROWS:
                        break
        except source.TooLargeError:
            raise
        except InputError:
            continue  # Reading it will say what is wrong.
        if size > source.MAX_BYTES or rows > source.MAX_ROWS:
            raise too_large
