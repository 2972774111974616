"""The advice on where files go is followed: for the command, the study and the data sets."""

import csv
import hashlib
import io
import re
from pathlib import Path

import pandas as pd
import pooch
import pytest
from advice import messages, visits

import pqlwcr
from pqlwcr import datasets, study
from pqlwcr._cli import main


@pytest.mark.parametrize(
    ("flags", "words", "mended"),
    [
        ("--csv visits.csv", "Choose another name", "--csv terms.csv"),
        ("--csv terms.csv --save terms.csv", "Choose another name", "--csv terms.csv --save model"),
        ("--csv absent/terms.csv", "a folder that exists", "--csv ./terms.csv"),
        ("--penalty-factor x=1 x=2", "Give it one", "--penalty-factor x=2 --csv terms.csv"),
        ("--penalty-factor x", "such as age=0.5", "--penalty-factor x=0.5 --csv terms.csv"),
    ],
)
def test_the_command(tmp_path, monkeypatch, capsys, flags, words, mended):
    def status(flags):
        try:
            return main(
                ["fit", "visits.csv", "y ~ x + z | id", "--method", "weighted", *flags.split()]
            )
        except SystemExit as stop:
            return stop.code

    monkeypatch.chdir(tmp_path)
    visits().to_csv("visits.csv", index=False)
    assert status(flags) != 0
    assert words in capsys.readouterr().err
    assert status(mended) == 0
    assert pd.read_csv("terms.csv", index_col="term").estimate["x"] == pytest.approx(0.7, abs=0.15)


@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
def test_a_name_stays_text_in_every_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = visits()
    data = data.assign(**{"@x": data.x + data.z / 20}).rename(columns={"x": "=1+1"})
    data.to_csv("visits.csv", index=False)
    table = ["visits.csv", "y ~ `=1+1` + `@x` + b | id"]
    outputs = ["--csv", "a.out", "--alternatives-csv", "b.out", "--infer-csv", "c.out"]
    assert main(["fit", *table, "--method", "weighted", *outputs]) == 0
    assert main(["gee", *table, "--csv", "d.out"]) == 0
    for name in "abcd":
        cells = pd.read_csv(f"{name}.out").select_dtypes(exclude="number").stack().astype(str)
        assert cells.str.match("'[=@]").any()
        assert not cells.str.match("[=@]").any()


@pytest.mark.parametrize(
    ("name", "written"),
    [("a\r=1+1", "a\n=1+1"), ("\uff1d1+1", "'\uff1d1+1"), (" -a", "' -a"), ("a, b", "a, b")],
)
def test_the_name_of_a_predicted_row_stays_one_cell_of_text(tmp_path, capsys, name, written):
    model = pqlwcr.gee("y ~ x | id", visits())
    model.save(tmp_path / "model")
    pd.DataFrame({"x": [-9.0]}, index=[name]).to_parquet(tmp_path / "new.parquet")
    assert main(["predict", str(tmp_path / "model"), str(tmp_path / "new.parquet")]) == 0
    _, (row, predicted) = csv.reader(io.StringIO(capsys.readouterr().out, newline=""))
    assert row == written
    assert float(predicted) == pytest.approx(model.params @ [1, -9])


@pytest.mark.parametrize("is_of_a_study", [False, True])
def test_another_file_for_the_study(tmp_path, monkeypatch, is_of_a_study):
    monkeypatch.setattr("pqlwcr.study._runner.CELLS", [(1, 50, 0.5)])
    options = {"replicates": 1, "groups": ["lasso"], "n_jobs": 1}
    taken = tmp_path / "taken.csv"
    if is_of_a_study:
        study.run(taken, n_resamples=5, **options)
    else:
        taken.write_text("a,b\n1,2\n")
    before = taken.read_bytes()
    assert "Choose another file" in messages(study.run, taken, **options)
    assert study.run(tmp_path / "other.csv", **options).n_resamples.tolist() == [500]
    assert taken.read_bytes() == before


@pytest.fixture
def offline(tmp_path, monkeypatch):
    """One source, whose download fails without a connection being made."""

    def fail(*_):
        raise OSError

    source = ("https://example.invalid/a.txt", hashlib.sha256(b"right").hexdigest())
    monkeypatch.setattr(datasets, "SOURCES", {"a.txt": source})
    monkeypatch.setattr(pooch.core, "choose_downloader", lambda *_, **__: fail)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("PQLWCR_DATA", raising=False)


def test_putting_a_source_into_the_cache(offline):
    folder = re.search(r"into (.*), or into", messages(datasets._fetch, "a.txt"))[1]
    Path(folder, "a.txt").write_text("right")
    assert datasets._fetch("a.txt").read_text() == "right"


def test_naming_a_folder_filling_it_and_unsetting_the_variable(offline, tmp_path, monkeypatch):
    variable = re.search(r"variable (\w+)", messages(datasets._fetch, "a.txt"))[1]
    monkeypatch.setenv(variable, str(tmp_path))
    said = messages(datasets._fetch, "a.txt")
    Path(re.search(r"into (.*), the folder", said)[1], "a.txt").write_text("right")
    assert datasets._fetch("a.txt").read_text() == "right"
    assert "unset that variable" in said
    monkeypatch.delenv(variable)
    assert "The download of a.txt" in messages(datasets._fetch, "a.txt")
