"""Value labels and times, in every reader, and as saved models read them."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from helpers import FIXTURES
from pyarrow import parquet
from record_format2_tables import write_sav
from tables import assert_same_design, cycle, design, encode

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning, read_table
from pqlwcr._cli import main
from pqlwcr._input.table.table import Table

WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}
AGES = range(18, 89)


@pytest.fixture
def saved(tmp_path):
    def save(kind, values, **about):
        table = pd.DataFrame({"v": np.array(values, float), "x": 1.0})
        file = tmp_path / f"a.{kind}"
        WRITERS[kind](table, str(file), **{f"variable_{k}": {"v": v} for k, v in about.items()})
        return file

    return save


@pytest.mark.parametrize("kind", ["sav", "dta"])
@pytest.mark.parametrize(
    ("labels", "codes", "expected"),
    [
        ({age: str(age) for age in AGES}, [34, 35], [34, 35]),
        ({age - 17: str(age) for age in AGES}, [1, 18], [18, 35]),
        ({age: f"{age} years" for age in AGES} | {89: "older"}, [89, 35], [89, 35]),
        ({1: "0,5", 2: "2,5", 9: "Refused"}, [2, 1], [2.5, 0.5]),
        ({1: "10", 2: "20", 3: "NA"}, [2, 1], [20, 10]),
        ({98: "Don't know", 99: "Refused"}, [99, 40], [99, 40]),
        ({-2: "Skipped", -1: "Refused", 0: "None"}, [0, 3], [0, 3]),
        ({1: "never", 5: "always"}, [5, 3], [5, 3]),
        ({1: "never", 2: "2", 3: "3", 4: "always"}, [4, 2], [4, 2]),
        ({18: "18 or younger", 89: "89 or older"}, [18, 40], [18, 40]),
        ({0: "no", 1: "yes", 9: "unknown"}, [9, 0], ["unknown", "no"]),
        ({1: "yes", 5: "no"}, [5, 1], ["no", "yes"]),
        ({1: "1. Yes", 5: "5. No", 8: "8. Don't know"}, [8, 1], ["8. Don't know", "1. Yes"]),
        ({-1: "Control", 1: "Drug"}, [1, -1], ["Drug", "Control"]),
        ({1: "male", 3: "female"}, [3, 1], ["female", "male"]),
        ({0: "no pain", 10: "worst pain"}, [0, 10], [0, 10]),
        ({0: "placebo", 99: "unknown"}, [0, 50], [0, 50]),
        ({250: "France", 276: "Germany"}, [276, 250], ["Germany", "France"]),
        ({1: "007", 2: "7"}, [1, 2], ["007", "7"]),
        ({1: "0", 2: "1", 3: "2+"}, [1, 3], ["0", "2+"]),
        ({n: f"Site {n}" for n in range(1, 20)}, [3, 4], ["Site 3", "Site 4"]),
    ],
)
def test_the_labels_decide_the_type_whatever_the_rows(saved, kind, labels, codes, expected):
    whole = read_table(file := saved(kind, codes, value_labels=labels)).v
    assert list(whole) == expected
    assert list(read_table(file, labels=False).v) == codes
    for rows in (codes[:1], [np.nan]):
        assert read_table(saved(kind, rows, value_labels=labels)).v.dtype == whole.dtype


def test_spss_can_call_two_far_codes_categories(saved):
    file = saved("sav", [5, 1], value_labels={1: "town", 5: "farm"}, measure="nominal")
    assert list(read_table(file).v) == ["farm", "town"]


@pytest.mark.parametrize(
    "labels", [{1: "low", 3: "middle", 5: "high"}, {1: "1", 3: "3", 5: "5"}, {5: "always"}]
)
def test_labelled_numbers_are_fitted_with_a_warning(data, tmp_path, labels):
    data["v"] = cycle([1, 3, 5], data)
    file = str(tmp_path / "a.dta")
    pyreadstat.write_dta(data, file, variable_value_labels={"v": labels})
    with pytest.warns(PqlwcrWarning, match=rf"'v' is fitted as numbers.*5 = {labels[5]}"):
        assert design("y ~ v | g", file).spec.columns == ("v",)
    assert len(design("y ~ factor(v) | g", file).spec.columns) == 2


@pytest.mark.parametrize(
    ("labels", "expected"), [({1: "a", 2: "b"}, ["a", "4"]), ({1: "10", 2: "20"}, [10, 4])]
)
def test_a_code_without_a_label_is_pointed_out(saved, labels, expected):
    with pytest.warns(PqlwcrWarning, match="'v'.*'4'.*labels=False"):
        assert list(read_table(saved("sav", [1, 4], value_labels=labels)).v) == expected


def test_the_codes_on_the_command_line(data, tmp_path, capsys):
    data["v"] = cycle([1, 2, 3], data)
    file = str(tmp_path / "a.sav")
    pyreadstat.write_sav(data, file, variable_value_labels={"v": {1: "a", 2: "b", 3: "c"}})
    command = ["fit", file, "y ~ v | g", "--lam", "0", "--n-resamples", "2", "--engine", "numpy"]
    for flags in ([], ["--no-labels"]):
        assert main([*command, "--aggregate", "mean", *flags]) == 0
        assert ("v[T.b]" in capsys.readouterr().out) == (not flags)


@pytest.mark.parametrize(
    ("kind", "shown", "hour"),
    [
        ("sav", "TIME8", 3600),
        ("sav", "DTIME11", 3600),
        ("xpt", "TIME10.", 3600),
        ("xpt", "HHMM5.", 3600),
        ("dta", "%tcHH:MM", 3_600_000),
    ],
)
def test_durations_keep_their_days_and_sign(saved, kind, shown, hour):
    frame = read_table(saved(kind, hour * np.array([6, 30, -2, np.nan]), format=shown))
    np.testing.assert_array_equal(frame.v / pd.Timedelta(hours=1), [6, 30, -2, np.nan])


@pytest.mark.parametrize(
    ("kind", "shown", "start", "unit"),
    [
        ("dta", "%td", date(1960, 1, 1), 86_400),
        ("dta", "%tdCCYY-NN-DD", date(1960, 1, 1), 86_400),
        ("dta", "%tc", datetime(1960, 1, 1), 0.001),
        ("xpt", "DATE9.", date(1960, 1, 1), 86_400),
        ("xpt", "DATETIME20.", datetime(1960, 1, 1), 1),
        ("xpt", "DTDATE9.", datetime(1960, 1, 1), 1),
        ("sav", "ADATE10", date(1582, 10, 14), 1),
        ("sav", "DATETIME20", datetime(1582, 10, 14), 1),
    ],
)
def test_far_dates_are_kept_and_impossible_ones_block_nothing(saved, kind, shown, start, unit):
    days = [type(start)(*day) for day in ((2024, 2, 29), (9999, 12, 31), (1600, 1, 1))]
    counts = [(day - start).total_seconds() / unit for day in days]
    with pytest.warns(PqlwcrWarning, match="'v' holds times beyond.*row 4"):
        frame = read_table(saved(kind, [*counts, 99_999_999 * 86_400 / unit], format=shown))
    assert (list(frame.v.dropna()), list(frame.x)) == (days, [1] * 4)


@pytest.mark.parametrize(
    ("kind", "formats"),
    [
        ("dta", "%tdDD/NN/CCYY %tdnn/dd/YY %-td %tcDDmonCCYY_HH:MM %tm"),
        ("xpt", "MONYY7. YYQ6. WORDDATE18. JULIAN7. YYMMDDC10. DTMONYY7. E8601DN10. NLDATE20."),
        ("sav", "QYR8 MOYR8 WKYR10"),
    ],
)
def test_a_date_in_a_rare_format_is_fitted_as_its_number(data, tmp_path, kind, formats):
    data["v"] = cycle([20_000.0, 20_031.0, 20_059.0, 20_400.0], data)
    for shown in formats.split():
        WRITERS[kind](data, str(file := tmp_path / f"a.{kind}"), variable_format={"v": shown})
        assert_same_design(design("y ~ v + x | g", file), design("y ~ v + x | g", data))


@pytest.mark.parametrize("shown", ["DTHCAUS.", "DATEGRP.", "TIMEPT.", "BEST12."])
def test_a_format_of_the_user_s_own_makes_no_time(saved, shown):
    assert list(read_table(saved("xpt", [1, 2], format=shown)).v) == [1, 2]


def test_times_in_a_workbook(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["x", "stay", "clock", "day"])
    for hours in (6, 30, 54):
        sheet.append([1, timedelta(hours=hours), hours / 24, date(9999, 12, 31)])
        sheet.cell(sheet.max_row, 3).number_format = "h:mm"
    book.save(file := tmp_path / "a.xlsx")
    frame = read_table(file)
    assert (frame.stay.nunique(), frame.clock.nunique(), frame.day[0]) == (3, 3, "9999-12-31")


TIMES = {
    "zone": (
        pa.array([1_719_804_600, 1_719_891_000], pa.timestamp("s", "America/New_York")),
        ("2024-06-30 23:30", "2024-07-01 23:30"),
    ),
    "far": (
        pa.array([datetime(1500, 1, 1), datetime(9999, 12, 31)], pa.timestamp("ms")),
        ("1500-01-01 00:00", "9999-12-31 00:00"),
    ),
    "long": (
        pa.array([timedelta(hours=6), timedelta(hours=30)]),
        ("0 days 06:00:00", "1 days 06:00:00"),
    ),
}


def holders(table, folder):
    parquet.write_table(table, file := folder / "a.parquet")
    return table, pl.from_arrow(table), file


@pytest.mark.parametrize("name", TIMES)
def test_times_in_frames(tmp_path, name):
    values, expected = TIMES[name]
    table = pa.table({"v": values})
    for holder in (*holders(table, tmp_path), table.to_pandas(types_mapper=pd.ArrowDtype)):
        factor = Table(holder).column("v")
        assert tuple(level[:16] for level in factor.levels) == expected
        assert "dates or times" in factor.doubt


def test_the_far_dates_of_spark(tmp_path):
    table = pa.table({"v": TIMES["far"][0]})
    file = tmp_path / "a.parquet"
    parquet.write_table(table, file, use_deprecated_int96_timestamps=True, store_schema=False)
    assert list(read_table(file).v) == table["v"].to_pylist()


def test_columns_that_pandas_refuses_block_no_other(tmp_path):
    days = pa.array([0, 99_999_999], pa.date32())
    table = pa.table({"x": [1, 2], "day": days, "clock": pa.array([1, 2], pa.time64("ns"))})
    for holder in holders(table, tmp_path)[::2]:
        with pytest.warns(PqlwcrWarning, match="'day' holds times beyond"):
            frame = Table(holder).frame
        assert (list(frame.day), frame.clock.nunique()) == ([date(1970, 1, 1), None], 2)
    assert list(Table(pl.from_arrow(table)[["x", "clock"]]).frame.x) == [1, 2]
    with pytest.warns(PqlwcrWarning, match="'v' cannot be read"):
        frame = Table(pa.table({"x": [1], "v": pa.array([1], pa.timestamp("s", "Mars"))})).frame
    assert list(frame.x) == [1]


@pytest.mark.parametrize(
    "texts", [[f"{hours}:30" for hours in range(6, 31)], ["-02:00:00", "-1 days +22:00:00"]]
)
def test_long_and_negative_durations_as_text_are_no_levels(data, texts):
    data["v"] = cycle(texts, data)
    with pytest.raises(DataError, match=r"'v' holds (clock|dates or) times"):
        design("y ~ v | g", data)


def test_a_model_of_version_0_2_0_reads_files_as_it_did(tmp_path):
    recorded = json.loads((FIXTURES / "format2_tables.json").read_text())
    file = write_sav(tmp_path / "a.sav")
    predicted = pqlwcr.load(FIXTURES / "format2_spss.pqlwcr").predict(file)
    np.testing.assert_allclose(predicted[:15], recorded["from SPSS"])
    predicted = pqlwcr.load(FIXTURES / "format2_r.pqlwcr").predict(FIXTURES / "times.rds")
    np.testing.assert_allclose(predicted, recorded["from R"])
    with pytest.warns(PqlwcrWarning, match="'dose' is fitted as numbers"):
        made = design("y ~ dose + factor(stay) | g", file)
    assert (made.spec.columns[0], len(made.spec.columns)) == ("dose", 4)
    np.testing.assert_array_equal(encode(made, file), made.x[made.x_rows])
