"""R's files: tables within other objects, times, and damage. wide_and_timed.R wrote them."""

import gzip
import lzma
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import FIXTURES

from pqlwcr import ArgumentError, DataError, PqlwcrWarning, read_table

WIDE = FIXTURES / "wide.RData"


def listed(frame):
    return {name: [None if pd.isna(v) else v for v in column] for name, column in frame.items()}


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("X", {"rs1": [1, None, 3], "rs2": [4, 5, 6]}),
        ("study$counts", {"V1": [1, 2, 3], "V2": [4, 5, None]}),
        ("study$calls", {"V1": ["AA", "AG"], "V2": [None, "GG"]}),
        ("study$flags", {"rs1": [False, None, False], "rs2": [True] * 3}),
        ("study$waves$2", {"id": ["a", "b"], "arm": ["u", None], "n": [1, 2], "y": [1.5, None]}),
    ],
)
def test_matrices_and_tables_in_lists(sheet, expected):
    assert listed(read_table(WIDE, sheet=sheet)) == expected


def test_a_file_s_one_table_needs_no_name():
    assert list(read_table(FIXTURES / "matrix.rds").index) == ["a", "b", "c"]
    assert listed(read_table(WIDE)) == listed(read_table(WIDE, sheet="study$waves$first"))


def test_every_choice_that_is_offered_can_be_read():
    with pytest.raises(ArgumentError) as caught:
        read_table(WIDE, sheet="study$cube")
    choices = eval(str(caught.value).split("Choose from ")[1].rstrip("."))
    assert [len(read_table(WIDE, sheet=name)) for name in choices] == [3, 3, 3, 3, 2, 2, 3]


@pytest.mark.parametrize(
    ("name", "sheet", "shape", "corner"),
    [
        ("Romero.RData", "Romero$OTU", (900, 143), 1050),
        ("mice.RData", "mice.X", (1814, 10346), 1),
    ],
)
def test_real_wide_tables(name, sheet, shape, corner):
    if not (file := Path(os.environ.get("PQLWCR_DATA", ""), name)).is_file():
        pytest.skip(f"set PQLWCR_DATA to a folder with {name}")
    frame = read_table(file, sheet=sheet)
    assert (frame.shape, frame.iloc[0, 0]) == (shape, corner)


def test_times_are_those_that_r_prints():
    frame = read_table(FIXTURES / "times.rds")
    for name in ("east", "utc", "fields"):
        clocks = [str(moment)[:16] for moment in frame[name]]
        assert clocks == ["2024-06-30 23:30", "NaT", "9999-12-30 12:00"]
    assert frame.east[0] == pd.Timestamp("2024-07-01 03:30Z")
    assert [str(day)[:10] for day in frame.day] == ["9999-12-31", "NaT", "1582-10-15"]
    assert listed(frame)["stay"] == [6, None, 30]
    assert list(frame.period / pd.Timedelta(hours=1)) == [6, 0, 30]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set")
def test_a_time_without_a_zone_has_that_of_the_computer(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        frame = read_table(FIXTURES / "times.rds")
    time.tzset()
    assert frame.here[0] == pd.Timestamp("1970-01-01 09:00")


def test_an_unknown_zone(tmp_path):
    content = gzip.decompress((FIXTURES / "times.rds").read_bytes())
    (file := tmp_path / "a.rds").write_bytes(content.replace(b"New_York", b"Old_York"))
    with pytest.warns(PqlwcrWarning, match="'east'.*Old_York.*UTC"):
        assert read_table(file).east[0] == pd.Timestamp("2024-07-01 03:30")


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("byte", [0x00, 0x7F, 0x80, 0xFE])
def test_a_changed_count_of_rows(tmp_path, place, byte):
    content = bytearray((FIXTURES / "plain.rds").read_bytes())
    count = content.index(b"\x80\0\0\0\xff\xff\xff\xfd") + 4  # R's short form of 3 row names
    content[count + place] = byte
    (file := tmp_path / "a.rds").write_bytes(content)
    with pytest.raises(DataError, match=r"3 values for .* rows"):
        read_table(file)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
@pytest.mark.slow
def test_changed_bytes_give_a_table_or_an_error_within_the_caps(tmp_path):
    (tmp_path / "a.rda").write_bytes(lzma.decompress((FIXTURES / "workspace.RData").read_bytes()))
    files = [FIXTURES / "plain.rds", tmp_path / "a.rda"]
    command = [sys.executable, FIXTURES.parent / "fuzz_r_files.py", "150", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout.split()[0]) > 50
