"""A file's kind, compression and encoding, and the spellings of options."""

import bz2
import gzip
import io
import lzma
import pickle
import random
import sqlite3
import tarfile
import zipfile

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from helpers import FIXTURES

from pqlwcr import ArgumentError, DataError, PqlwcrWarning, read_table

TABLE = pd.DataFrame({"x": [1.5, 2.5], "f": ["abcd", "b"]})
WRITERS = {
    "csv": lambda d, f: d.to_csv(f, index=False),
    "xlsx": lambda d, f: d.to_excel(f, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "dta": lambda d, f: d.to_stata(f, write_index=False, version=118),
    "old.dta": lambda d, f: d.to_stata(f, write_index=False, version=114),
    "sav": lambda d, f: pyreadstat.write_sav(d, str(f)),
    "xpt": lambda d, f: pyreadstat.write_xport(d, str(f)),
}


def zipped(*contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("__MACOSX/._table0", "")
        for number, content in enumerate(contents):
            archive.writestr(f"table{number}", content)
    return stream.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped,
    "txt": bytes,
}


@pytest.mark.parametrize("kind", [*WRITERS, "rds"])
def test_a_file_is_known_under_any_compression_and_ending(tmp_path, kind):
    file = tmp_path / f"a.{kind}"
    expected = TABLE.to_dict("list")
    if kind == "rds":
        file = FIXTURES / "declared.rds"
        expected = {"x": [1, 2]}
    else:
        WRITERS[kind](TABLE, file)
    for ending, pack in PACKERS.items():
        (packed := tmp_path / f"b.{kind}.{ending}").write_bytes(pack(file.read_bytes()))
        assert read_table(packed)[list(expected)].to_dict("list") == expected


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return stream.getvalue()


def database():
    (connection := sqlite3.connect(":memory:")).execute("create table visits (x)")
    return connection.serialize()


OTHERS = {
    "zip archive of 'table0', 'table1'": lambda: zipped("a,b\n1,2", "a,b\n1,2"),
    "tar": tarred,
    "database": database,
    "pickle": lambda: pickle.dumps(TABLE),
    "JSON": lambda: TABLE.to_json(orient="records").encode(),
    "HTML": lambda: TABLE.to_html().encode(),
    "PDF": lambda: b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n",
    "not a text file": lambda: random.Random(0).randbytes(3000),
    "not a text file, or": lambda: bytes(600) + random.Random(0).randbytes(301),
}


@pytest.mark.parametrize("what", OTHERS)
def test_other_formats_are_not_blamed_on_the_encoding(tmp_path, what):
    (file := tmp_path / "a.dat").write_bytes(OTHERS[what]())
    for encoding in (None, "utf-8"):
        with pytest.raises(DataError, match=what) as caught:
            read_table(file, encoding=encoding)
        assert "encoding" not in str(caught.value)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "возраст группа первая вторая"),
        ("koi8_r", "возраст группа первая вторая"),
        ("cp1253", "ηλικία φύλο άνδρας γυναίκα"),
        ("cp1255", "קבוצה גיל ראשונה שנייה"),
        ("cp874", "อายุ เพศ ชาย หญิง"),
        ("gb18030", "年龄 性别 男 女"),
        ("cp932", "年齢 性別 男性 女性"),
        ("cp1250", "żółć płeć tak nie"),
    ],
)
def test_no_code_page_is_advised_that_garbles(tmp_path, encoding, words):
    cells = words.split()
    (file := tmp_path / "a.csv").write_bytes("{},{}\n1,{}\n2,{}\n".format(*cells).encode(encoding))
    with pytest.raises(DataError, match=f"'({'|'.join(cells)})' in {encoding}") as caught:
        read_table(file)
    assert str(caught.value).endswith((f"encoding={encoding!r}).", "encoding=...)."))


def with_text(folder, kind, content):
    WRITERS[kind](TABLE, file := folder / f"a.{kind}")
    file.write_bytes(file.read_bytes().replace(b"abcd", content))
    return file


@pytest.mark.parametrize("kind", ["csv", "xpt", "sav", "dta", "old.dta"])
def test_any_name_of_an_encoding(tmp_path, kind):
    for encoding in ("latin-1", "L1", "iso8859_15", "mac_roman", "Windows 1252", "utf_8", "U8"):
        text = "éà" if "8" in encoding[-1] else "déjà"
        file = with_text(tmp_path, kind, text.encode(encoding))
        assert read_table(file, encoding=encoding).f[0] == text
    assert read_table(file, encoding="UTF-8-BOM").f[0] == text
    with pytest.raises((DataError, PqlwcrWarning), match="encoding="):
        read_table(file, encoding="ascii")


@pytest.mark.parametrize("encoding", ["latin-99", "hex", 1252.5])
def test_an_unknown_encoding(encoding):
    with pytest.raises(ArgumentError, match="is not known"):
        read_table(FIXTURES / "declared.rds", encoding=encoding)


def test_names_and_labels_are_decoded_too(tmp_path):
    table = pd.DataFrame({"wxyz": [1, 2]})
    file = tmp_path / "a.dta"
    labels = {"wxyz": {1: "abcd", 2: "b"}}
    table.to_stata(file, write_index=False, value_labels=labels, version=114)
    word = "тест".encode("koi8_r")
    file.write_bytes(file.read_bytes().replace(b"abcd", word).replace(b"wxyz", word, 1))
    assert read_table(file, encoding="koi8_r").to_dict("list") == {"тест": ["тест", "b"]}


@pytest.mark.parametrize("kind", ["xpt", "sav", "dta"])
def test_one_column_of_stray_bytes_does_not_block_the_rest(tmp_path, kind):
    with pytest.warns(PqlwcrWarning, match="text in 'f'.*encoding="):
        frame = read_table(with_text(tmp_path, kind, b"K\xf6ln"))
    assert frame.to_dict("list") == {"x": [1.5, 2.5], "f": ["Köln", "b"]}


@pytest.mark.parametrize(("sep", "sign"), [("tab", "\t"), (r"\t", "\t"), (r"\s+", "  "), ("", " ")])
def test_spellings_of_a_separator(tmp_path, sep, sign):
    (file := tmp_path / "a.txt").write_text(f"a,b{sign}c\nu,v{sign}1\n")
    assert read_table(file, sep=sep).to_dict("list") == {"a,b": ["u,v"], "c": [1]}
