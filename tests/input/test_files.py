"""Tables in files, as R, Excel and SAS write them."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, assert_same_fit, quick

import pqlwcr
from pqlwcr import DataError, read_table


@pytest.fixture
def data(data):
    data.loc[3, "x"] = np.nan
    return data.rename(columns={"z": "größe"}).replace({"f": {"c": "ç d"}})


def csv(data, **options):
    return data.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def from_r(data, **options):
    numbered = data.set_axis([str(row + 1) for row in data.index])
    return csv(numbered, index=True, quoting=2, na_rep="NA", **options).replace('"NA"', "NA")


TEXTS = {
    "csv": csv,
    "tsv": lambda d: csv(d, sep="\t"),
    "bars": lambda d: csv(d, sep="|"),
    "write.csv": from_r,
    "write.csv2": lambda d: from_r(d, sep=";").replace(".", ","),
    "write.table": lambda d: from_r(d, sep=" ").removeprefix('"" '),
    "write.table with tabs": lambda d: from_r(d, sep="\t").removeprefix('""\t'),
    "unquoted semicolons": lambda d: csv(d, sep=";", decimal=","),
    "quoted decimal commas": lambda d: csv(d, decimal=","),
    "windows lines": lambda d: csv(d, lineterminator="\r\n"),
    "old mac lines": lambda d: csv(d, lineterminator="\r"),
    "empty rows": lambda d: csv(d).replace("\n1,", "\n\n,,,,,,\n1,") + ",,,,,,\n\n",
    "title": lambda d: "Study 7, all visits\n\n" + csv(d),
    "padded title": lambda d: "Study 7,2024,,,,,\n" + csv(d),
    "excel's separator line": lambda d: "sep=;\n" + csv(d, sep=";"),
    "spaces": lambda d: csv(d).replace(",", " , "),
    "empty last column": lambda d: csv(d).replace("\n", ",\n"),
    **{f"missing as {mark}": lambda d, m=mark: csv(d, na_rep=m) for mark in ("NA", ".", "#N/A")},
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_layouts(data, tmp_path, form):
    (file := tmp_path / "table.txt").write_bytes(TEXTS[form](data).encode())
    pd.testing.assert_frame_equal(read_table(file), data, check_dtype=False)
    assert_same_fit(quick("y ~ . | g", file), quick("y ~ . | g", data))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(data, tmp_path, encoding):
    (file := tmp_path / "table.csv").write_bytes(csv(data).encode(encoding))
    pd.testing.assert_frame_equal(read_table(str(file)), data, check_dtype=False)


def test_windows_text_whose_accents_stand_alone(tmp_path):
    (file := tmp_path / "table.csv").write_bytes(("größe,f\n" + "1.5,ç\n" * 40).encode("cp1252"))
    assert read_table(file).iloc[0].to_dict() == {"größe": 1.5, "f": "ç"}


def test_a_stray_byte_of_windows_text_does_not_garble_the_rest(tmp_path):
    (file := tmp_path / "table.csv").write_bytes("größe,f\n1,Köln\n".encode() + b"2,K\xf6ln\n")
    assert read_table(file).to_dict("list") == {"größe": [1, 2], "f": ["Köln", "Köln"]}


def test_another_code_page_is_not_guessed(tmp_path):
    (file := tmp_path / "table.csv").write_bytes(
        "возраст,группа\n1,первая\n2,вторая\n".encode("cp1251")
    )
    with pytest.raises(DataError, match="encoding="):
        read_table(file)
    assert list(read_table(file, encoding="cp1251")) == ["возраст", "группа"]


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", lambda d, f: d.to_excel(f, index=False)),
        ("b.XLSX", lambda d, f: d.to_excel(f, startrow=2, startcol=1, engine="openpyxl")),
        ("a.parquet", lambda d, f: d.to_parquet(f)),
        ("a.csv.gz", lambda d, f: f.write_bytes(gzip.compress(csv(d).encode()))),
    ],
)
def test_binary_files(data, tmp_path, name, write):
    write(data, tmp_path / name)
    assert_same_fit(quick("y ~ . | g", tmp_path / name), quick("y ~ . | g", data))


@pytest.mark.parametrize("name", ["visits.rds", "visits.rda"])
def test_files_written_by_r(name):
    """fixtures/README.md has the R code that wrote them."""
    frame = read_table(FIXTURES / name)
    assert list(frame["id"]) == ["007", "7", "7"]
    assert list(frame["arm"].cat.categories) == ["placebo", "größer"]
    assert list(frame["scaled"]) == [-1, 0, 1]
    assert frame["day"][2] == pd.Timestamp("2024-03-01")
    for column in ("count", "dose", "ill", "note", "arm", "day"):
        assert list(frame[column].isna()) == [False, True, False]


def test_several_sheets_need_a_name(data, tmp_path):
    with pd.ExcelWriter(file := tmp_path / "book.xlsx") as book:
        data[:5].to_excel(book, sheet_name="pilot", index=False)
        data.to_excel(book, sheet_name="main", index=False)
    with pytest.raises(DataError, match=r"'pilot', 'main'.*sheet="):
        read_table(file)
    assert len(read_table(file, sheet="main")) == len(data)


@pytest.mark.parametrize(
    "ids", [("007", "7"), ("1.1", "1.10"), ("9007199254740992123", "9007199254740992124")]
)
def test_ids_that_look_alike_stay_apart(data, tmp_path, ids):
    labelled = data.assign(g=[ids[g] if g < 2 else str(100 + g) for g in data.g])
    (file := tmp_path / "table.csv").write_text(csv(labelled), "utf-8")
    assert_same_fit(quick("y ~ . | g", file), quick("y ~ . | g", data))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"","id","y"\n"a","p1",NA\n"b","p2",1.5\n', {"id": "p2", "y": 1.5}),
        ('"id"\t"y"\n"1"\t"p1"\t\n"2"\t"p2"\t\n', {"id": "p2"}),
        ('"id"\t"y"\n"1"\t"a"\t1\n"2"\t"5\\" nail"\t2\n', {"id": '5" nail', "y": 2}),
        ("Study 7, all visits\nid,y,x\np2,2,3\n", {"id": "p2", "y": 2, "x": 3}),
        ("id,y\np1,1,\np2,2,\n", {"id": "p2", "y": 2}),
    ],
)
def test_corners_of_r_s_layouts(tmp_path, text, expected):
    (file := tmp_path / "table.txt").write_text(text)
    assert read_table(file).iloc[-1].dropna().to_dict() == expected


def test_grouped_digits(tmp_path):
    (file := tmp_path / "table.csv").write_text("a;b\n1.234,5;1.234\n2,5;12\n")
    assert read_table(file).to_dict("list") == {"a": [1234.5, 2.5], "b": [1234, 12]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no table"),
        (b"a,b\n", "no table"),
        (b"1,2\n3,4\n", "Add a header"),
        (b"a,b,c\n1,2,3\n4,5,6\n7,8", "Line 4 has 2 cells"),
        (b"a,b\n1,2\n3,4\n5,6,7\n", "Line 4 has 3 cells"),
        (b'a,b\n1,"x\n3,4\n', "line 2.*quotation marks"),
        (b"a,b\n1,2\na,b\n3,4\n", "Line 3 repeats"),
        (b"a,b\n1,2\n3,4\nTotal,6\n", "'Total'"),
        (b'a,b\n"1,2",1.234\n3,2.345\n', "'1.234'.*decimal="),
        (b"a,,c\n1,2,3\n", "Column 2 has no name"),
        (b"a\tb\n1\t1,234\n2\t2,500\n", "'1,234'.*decimal="),
        (b"PK\x03\x04\x00\x00\x00\x01" * 9, "not a text file"),
    ],
)
def test_ambiguous_or_broken_text(tmp_path, content, message):
    (file := tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(DataError, match=f"table.csv.*{message}"):
        read_table(file)


@pytest.mark.parametrize(
    "suffix", ["xlsx", "parquet", "rds", "rda", "csv.gz", "sas7bdat", "xpt", "dta", "sav"]
)
def test_damaged_and_absent_files(tmp_path, suffix):
    (file := tmp_path / f"table.{suffix}").write_text("a,b\n1,2\n")
    with pytest.raises(DataError, match="as CSV"):
        read_table(file)
    with pytest.raises(DataError, match=f"no file.*Did you mean 'table.{suffix}'"):
        pqlwcr.fit("y ~ . | g", tmp_path / f"tabel.{suffix}")
