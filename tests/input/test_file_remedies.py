"""What the messages on files and tables advise is done, and must give the table that was meant."""

import gzip
import io
import re
import shlex
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from advice import messages, visits

import pqlwcr
from pqlwcr import read_table
from pqlwcr._cli import main

GOOD = b"id,y\n7,1\n8,2\n9,4\n"
TABLE = {"id": [7, 8, 9], "y": [1, 2, 4]}
RUSSIAN = "id,y\nпервая,1\nвторая,2\nтретья,4\n"
IN_RUSSIAN = TABLE | {"id": ["первая", "вторая", "третья"]}


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rows(last):
    return [["id", "y"], [7, 1], [8, 2], [9, last]]


def stata(frame, **options):
    frame.to_stata(stream := io.BytesIO(), write_index=False, **options)
    return stream.getvalue()


TWO_SHEETS = workbook(visits=rows(4), others=rows(5))
LABELLED = stata(pd.DataFrame(TABLE), value_labels={"y": {1: "low", 2: "high"}})
MARKS = b"id;y\n7;1.000\n8;2.000\n9;4.000\n"
ANSWERS = b'id,y\n7,"1,2"\n8,"2,3"\n9,"1,3"\n'
UNITS = b"id,y\nnumber,mg\n7,1\n8,2\n9,4\n"
WIDER = b"id,y,z\n7,1,0\n8,2,3\n9,4,5\n"
TOTAL = GOOD + b"Total,7\n"

# The advice, the file that gets it, the file after the edit, and what changes in TABLE.
EDITS = [
    ("Close its quotation marks", b'id,y\n7,1\n"8,2\n9,4\n', b'id,y\n7,1\n"8",2\n9,4\n', {}),
    (
        "double any that stand inside a cell",
        b'id,y\na,1\n"5" b",2\nc,4\n',
        b'id,y\na,1\n"5"" b",2\nc,4\n',
        {"id": ["a", '5" b', "c"]},
    ),
    ("Save it as UTF-8", RUSSIAN.encode("cp1251"), RUSSIAN.encode(), IN_RUSSIAN),
    ("a line of column names, and rows below it", b"id,y\n", GOOD, {}),
    (
        "Column 2 has no name in line 1. Give it one",
        WIDER.replace(b"y", b""),
        WIDER,
        {"z": [0, 3, 5]},
    ),
    ("Line 1 holds numbers .* Add a header", GOOD[5:], GOOD, {}),
    ("Line 4 .* Complete", GOOD.replace(b"9,4", b"9"), GOOD, {}),
    ("Line 5 .* remove the line", GOOD + b"10\n", GOOD, {}),
    (
        "Line 3 .* quote cells that hold the separator",
        b"id,y\na,1\nb,c,2\nd,4\n",
        b'id,y\na,1\n"b,c",2\nd,4\n',
        {"id": ["a", "b,c", "d"]},
    ),
    ("Line 4 repeats the column names. Remove it", GOOD.replace(b"9", b"id,y\n9"), GOOD, {}),
    ("Line 5, 'Total', .* Remove it", TOTAL, GOOD, {}),
    (
        "rename it if it is data",
        b"id,y\na,1\nb,2\nTotal,4\n",
        b"id,y\na,1\nb,2\nc,4\n",
        {"id": ["a", "b", "c"]},
    ),
    (
        "if it is data, give it numbers or empty cells",
        UNITS,
        UNITS.replace(b"number,mg", b"6,"),
        {"id": [6, 7, 8, 9], "y": [np.nan, 1, 2, 4]},
    ),
    ("Take the table out as CSV", pd.DataFrame(TABLE).to_json().encode(), GOOD, {}),
    ("Unpack it, and name a table", zipped(a=GOOD, b=GOOD), GOOD, {}),
    ("Check that it is complete", gzip.compress(GOOD)[:-9], gzip.compress(GOOD), {}),
    ("Export the table again as CSV", GOOD + b"\0", GOOD, {}),
    ("Fill a sheet", workbook(), workbook(a=rows(4)), {}),
    ("B4: #DIV/0!.* Correct", workbook(a=rows("#DIV/0!")), workbook(a=rows(4)), {}),
    (
        "B4: a formula without its result.* empty them",
        workbook(a=rows("=2+2")),
        workbook(a=rows(None)),
        {"y": [1, 2, np.nan]},
    ),
]

# The advice, the file and the options that get it, the options that it asks for, and the changes.
OPTIONS = [
    (r"sheet='visits'\)", TWO_SHEETS, {}, {"sheet": "visits"}, {}),
    ("Choose from 'visits'", TWO_SHEETS, {"sheet": "Visit"}, {"sheet": "visits"}, {}),
    ("such as ';'", GOOD.replace(b",", b";"), {"sep": "semicolon"}, {"sep": ";"}, {}),
    (r"or '\\t'", GOOD.replace(b",", b"\t"), {"sep": "tabs"}, {"sep": r"\t"}, {}),
    ("such as 'utf-8'", GOOD, {"encoding": "unicode"}, {"encoding": "utf-8"}, {}),
    (
        "Give another encoding=",
        RUSSIAN.encode("cp1251"),
        {"encoding": "utf-8"},
        {"encoding": "cp1251"},
        IN_RUSSIAN,
    ),
    ("count the lines from 1", b"\n" + GOOD, {"header": 1}, {"header": 2}, {}),
    (r"decimal=','\) for a comma", MARKS, {}, {"decimal": ","}, {"y": [1000, 2000, 4000]}),
    (r"decimal='.'\) if it lists", ANSWERS, {}, {"decimal": "."}, {"y": ["1,2", "2,3", "1,3"]}),
    (r"decimal=','\) if it is a number", ANSWERS, {}, {"decimal": ","}, {"y": [1.2, 2.3, 1.3]}),
    (r"labels=False\)", LABELLED, {}, {"labels": False}, {}),
]


def assert_reads(path, changes, **options):
    with warnings.catch_warnings(action="error", category=pqlwcr.PqlwcrWarning):
        np.testing.assert_equal(read_table(path, **options).to_dict("list"), TABLE | changes)


@pytest.mark.parametrize(("advice", "bad", "good", "changes"), EDITS, ids=[e[0] for e in EDITS])
def test_editing_the_file(tmp_path, advice, bad, good, changes):
    (path := tmp_path / "table").write_bytes(bad)
    assert re.search(advice, messages(read_table, path))
    path.write_bytes(good)
    assert_reads(path, changes)


@pytest.mark.parametrize("case", OPTIONS, ids=lambda case: case[0])
def test_giving_an_option(tmp_path, case):
    advice, content, bad, good, changes = case
    (path := tmp_path / "table").write_bytes(content)
    assert re.search(advice, messages(read_table, path, **bad))
    assert_reads(path, changes, **good)


@pytest.mark.parametrize("ending", ["gz", "xlsx", "rds", "parquet", "dta"])
def test_giving_the_file_its_right_ending(tmp_path, ending):
    (path := tmp_path / f"table.{ending}").write_bytes(GOOD)
    assert "its ending is right" in messages(read_table, path)
    assert_reads(path.rename(path.with_suffix(".csv")), {})


def test_taking_the_name_that_is_suggested(tmp_path):
    (tmp_path / "visits.csv").write_bytes(GOOD)
    name = re.search("Did you mean '(.*)'", messages(read_table, tmp_path / "visit.csv"))[1]
    assert_reads(tmp_path / name, {})


DATA = visits(16)[["id", "x", "y"]]
CODED = DATA.assign(f=np.resize([1, 2, 3], len(DATA)))
NAMED = DATA.assign(f=np.resize(["первая", "вторая", "третья"], len(DATA)))
AMBIGUOUS = {
    "sheet": workbook(**{"my $visits": [list(DATA), *DATA.to_numpy().tolist()], "b": rows(4)}),
    "header": b"Patient,Dose,Outcome\n" + DATA.to_csv(index=False).encode(),
    "decimal": DATA.abs().add(1).to_csv(index=False, sep=";", float_format="%.3f").encode(),
    "encoding": NAMED.to_csv(index=False).encode("cp1251"),
    "labels": stata(CODED, value_labels={"f": {1: "low", 2: "high"}}),
}


@pytest.mark.parametrize("option", AMBIGUOUS)
@pytest.mark.parametrize("is_of_responses", [False, True])
def test_the_command_names_its_own_flag(tmp_path, monkeypatch, capsys, option, is_of_responses):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table").write_bytes(AMBIGUOUS[option])
    DATA[["id", "x"]].rename(columns={"id": "who"}).to_csv("samples.csv", index=False)
    command = ["screen", "table", ". ~ x | id", "--columns", "y"]
    if is_of_responses:
        command = ["screen", "samples.csv", ". ~ x | who", "--responses", "table"]
    main(command)
    said = capsys.readouterr().err
    flag = re.search(r"--no-[\w-]+|--[\w-]+ ('.*?'|\w+|\.)", said)[0]
    assert option in flag
    assert "read_table" not in said
    assert main([*command, *shlex.split(flag)]) == 0
    printed = capsys.readouterr()
    assert "--" not in printed.err
    assert "y" in set(pd.read_csv(io.StringIO(printed.out)).response)
