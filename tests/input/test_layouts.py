"""Sheets as people lay them out: headers, merged cells, errors, notes and summaries."""

import csv
import datetime

import openpyxl
import pandas as pd
import pytest
from tables import assert_same_design, cycle, design

from pqlwcr import DataError, PqlwcrWarning, read_table

ALL = "y ~ . | g"
ROWS = [["a", 1, 10.5], ["a", 2, 20.5], ["b", 4, 35.5], ["b", 8, 41.5]]
NAMES = ["id", "y", "x"]


@pytest.fixture
def book(tmp_path):
    def write(rows, merged=(), **other_sheets):
        workbook = openpyxl.Workbook()
        for name, cells in {**other_sheets, "data": rows}.items():
            sheet = workbook.create_sheet(name)
            for row in cells:
                sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture(params=["text", "workbook"])
def sheet(request, book, tmp_path):
    def write(rows):
        with (tmp_path / "a.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return tmp_path / "a.csv"

    return write if request.param == "text" else book


def test_ids_merged_down_as_pandas_writes_them(data, tmp_path):
    data.set_index(["g", "t"]).to_excel(file := tmp_path / "a.xlsx", startrow=1, startcol=2)
    assert_same_design(design("y ~ x + t | g", file), design("y ~ x + t | g", data))


def test_an_empty_cell_that_is_not_merged_stays_missing(book):
    rows = [NAMES, ["a", 1, 2], [None, 2, 3], [None, 3, 4]]
    assert list(read_table(book(rows, ["A2:A3"])).id.isna()) == [False, False, True]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ([[None, "Outcome", "Covariate"], NAMES], NAMES),
        ([["id", "Pressure", None], [None, "y", "x"]], NAMES),
        ([["id", "Before", "After"], [None, "bp", "bp"]], None),
        ([["Patient", "Before", "After"], ["id", "bp", "bp"]], None),
        ([[None, "Before", "After"], ["id", "bp", "bp"]], ["id", "Before_bp", "After_bp"]),
        ([["id", "y", "x"], [None, "kg", "10^9/L"]], None),
        ([NAMES, ["Who are you?", "How many?", "How long?"], ["{a}", "{b}", "{c}"]], None),
    ],
)
def test_headers_of_several_lines(sheet, header, names):
    if names is None:
        names = header[0]
        with pytest.warns(PqlwcrWarning, match="Line [23] holds words.*units"):
            frame = read_table(sheet([*header, *ROWS]))
    else:
        frame = read_table(sheet([*header, *ROWS]))
    assert (list(frame), frame.to_numpy().tolist()) == (names, ROWS)


def test_headings_merged_over_their_columns(book):
    header = [["id", "Before", None, "After", None], [None, "sbp", "dbp", "sbp", "dbp"]]
    frame = read_table(
        book([*header, *(row + row[1:] for row in ROWS)], ["A1:A2", "B1:C1", "D1:E1"])
    )
    assert list(frame) == ["id", "Before_sbp", "Before_dbp", "After_sbp", "After_dbp"]
    assert len(frame) == len(ROWS)


def test_two_levels_of_names_as_pandas_writes_them(data, tmp_path):
    frame = data.set_index("g")[["y", "x", "z"]]
    frame.columns = pd.MultiIndex.from_arrays([["outcome", "lab", "lab"], frame.columns])
    frame.to_excel(file := tmp_path / "a.xlsx")
    assert_same_design(design(ALL, file), design("y ~ x + z | g", data))


def test_a_first_row_of_stray_cells_is_not_taken_for_units(sheet):
    for first in (["a", "n.d.", "n.d."], ["c", "3+", None]):
        assert len(read_table(sheet([NAMES, first, *ROWS]))) == 1 + len(ROWS)
    assert len(read_table(sheet([["id", "v"], ["a", "control"], ["b", 1]]))) == 2


def test_notes_beside_one_table(book):
    notes = {"Read me": [["Version", 2]], "Variables": [["name", "meaning"], *[["y", "size"]] * 9]}
    file = book([NAMES, *ROWS], **notes)
    assert read_table(file).to_numpy().tolist() == ROWS
    assert list(read_table(file, sheet="Variables")) == ["name", "meaning"]


@pytest.mark.parametrize(
    ("cell", "named"), [("#DIV/0!", "C6: #DIV/0!"), ("=B6/2", "C6: a formula")]
)
def test_cells_without_a_value_are_named(book, cell, named):
    with pytest.warns(PqlwcrWarning, match=named):
        assert (
            read_table(book([NAMES, *ROWS, ["c", 3, cell]], Notes=[["Text"]])).x.isna().sum() == 1
        )
    assert read_table(book([NAMES, *ROWS, ["c", 3, "#N/A"]])).x.isna().sum() == 1


@pytest.mark.parametrize(
    "times",
    [[datetime.time(8, 30), datetime.time(14)], [datetime.timedelta(hours=h) for h in (2, 30)]],
)
def test_times_are_refused_as_dates_are(data, book, times):
    file = book([["g", "y", "v"], *zip(data.g, data.y, cycle(times, data), strict=True)])
    with pytest.raises(DataError, match="'v' holds dates or times"):
        design(ALL, file)
    assert len(design("y ~ factor(v) | g", file).spec.columns) == 1


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([*ROWS, ["Total", 15, 108], ["Source: our own survey"]], 6),
        ([*ROWS, ["All", 15, 108]], 6),
        ([*ROWS, ["Overall", 3.75, 27]], 6),
        ([*ROWS, ["Total (n = 4)", 15, 108]], 6),
        ([*ROWS, ["Mean", 3.8, 27], ["SD", 3.1, 14.1]], 6),
        ([*ROWS, ["a Total", 15, 108], *ROWS], 6),
        ([*ROWS, ["Subtotal", 15, 108], *ROWS, ["Subtotal", 15, 108]], 6),
        ([["Total", 9, 9], *([1, *row[1:]] for row in ROWS)], 2),
        ([*([1, *row[1:]] for row in ROWS), ["All", 9, 9]], 6),
    ],
)
def test_summary_rows(sheet, rows, line):
    with pytest.raises(DataError, match=f"Line {line}, .* summary"):
        read_table(sheet([NAMES, *rows]))


def test_a_row_that_only_has_the_name_of_a_summary(sheet, data):
    with pytest.warns(PqlwcrWarning, match="Line 6, 'Max'"):
        assert len(read_table(sheet([NAMES, *ROWS, ["Max", 3, 3]]))) == 5
    assert len(read_table(sheet([NAMES, ["SD", 3, 3], ["ALL", 1, 1], *ROWS]))) == 6
    assert len(read_table(sheet([NAMES, ["Total", 3, 3], *ROWS, ["Total", 2, 2]]))) == 6
    with pytest.warns(PqlwcrWarning, match=f"'All' in row {len(data)}"):
        design(ALL, data.assign(g=[*data.g[:-1], "All"]))
