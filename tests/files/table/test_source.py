import bz2
import gzip
import io
import lzma
import os
import zipfile
from pathlib import Path

import pytest

from agent.errors import InputError
from agent.files.table import source
from agent.files.table.reader import read_table
from tests.support.tables import table_of

CONTENT = b"a,b\n" + b"1,2\n" * 300


def zipped(content, names=("log.csv",)):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name in names:
            writer.writestr(name, content)
    return archive.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_packing_is_known_by_content(tmp_path, pack):
    assert table_of(tmp_path, pack(CONTENT)).numbers("b").sum() == 600


@pytest.mark.parametrize("pack", PACKERS)
def test_a_damaged_archive_is_named(tmp_path, pack):
    packed = pack(CONTENT)
    for damaged in (packed[:-25], packed[:-16] + bytes(16) if pack is not zipped else packed[:40]):
        with pytest.raises(InputError, match="damaged or cut short"):
            table_of(tmp_path, damaged)


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
@pytest.mark.parametrize(("limit", "size"), [("MAX_BYTES", 1000), ("MAX_ROWS", 200)])
def test_the_limit_holds_for_the_unpacked_content(tmp_path, monkeypatch, pack, limit, size):
    monkeypatch.setattr(source, limit, size)
    with pytest.raises(InputError, match="too large: the limit is"):
        table_of(tmp_path, pack(CONTENT))


def test_a_pipe_is_read():
    read_end, write_end = os.pipe()
    os.write(write_end, CONTENT)
    os.close(write_end)
    assert len(read_table(Path(f"/dev/fd/{read_end}"))) == 300
    os.close(read_end)


def test_what_is_not_one_file_is_named(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="There is no file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="holds 2 files"):
        table_of(tmp_path, zipped(CONTENT, ("a.csv", "b.csv")))
