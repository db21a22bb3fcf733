"""A table's encoding and compression."""

import bz2
import gzip
import subprocess
import sys

import pytest

from hydrogrid import InputError
from hydrogrid.formats.tables import text_files
from hydrogrid.formats.tables.table_reader import read_table


@pytest.mark.parametrize(
    ("name", "encoding", "is_guessed"),
    [
        ("福井", "euc_jp", True), ("福井", "cp932", True), ("Москва", "cp1251", True), ("Łódź", "cp1250", True),
        ("서울 강수량", "cp949", True), ("北京 降水量", "gbk", True), ("北京", "gbk", False),
        ("Казань", "koi8_r", False), ("Přerov", "cp1250", False),
    ],
)  # fmt: skip
def test_a_name_is_never_garbled_in_silence(save, caplog, name, encoding, is_guessed):
    path = save(f"site,year\n{name},2006\n".encode(encoding))
    assert (
        (read_table(path).text("site")[0] == name) if is_guessed else read_table(path) and "--encoding" in caplog.text
    )
    assert read_table(path, encoding=encoding).text("site")[0] == name


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "line 2 is not in"), ("zlib", "takes a name"), ("x", "takes")]
)
def test_a_wrong_encoding(save, encoding, message):
    with pytest.raises(InputError, match=message):
        read_table(save("site,year\nGörlitz,2006\n".encode("cp1252")), encoding=encoding)


def test_bzip2_of_any_level(save):
    assert len(read_table(save(bz2.compress(b"year,rain\n2006,1\n", 1)))) == 1


def test_a_bomb_is_refused_by_its_start(save, monkeypatch):
    sizes, check = [], text_files._check_size
    monkeypatch.setattr(text_files, "_check_size", lambda size, *rest: (sizes.append(size), check(size, *rest)))
    with pytest.raises(InputError, match="past the limit"):
        read_table(save(gzip.compress(b"a" * 2**23) * 200))
    assert max(sizes) <= 2**26


def test_a_bomb_of_any_name_is_refused_without_heavy_libraries(save):
    path = save(gzip.compress(bytes(2**23)) * 30, "rain.nc.gz")
    code = f"""import sys, hydrogrid
try: hydrogrid.inspect({str(path)!r})
except hydrogrid.InputError as error: print(error, 'xarray' in sys.modules)"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "past the limit" in said
    assert said.split()[-1] == "False"
