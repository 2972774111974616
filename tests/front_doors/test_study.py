"""The simulation study: resuming it, its recorded results, and its tables."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import pqlwcr
from pqlwcr import study
from pqlwcr.study._runner import Task, run_task

DATA = ROOT / "data"
SMALL = {"replicates": 2, "groups": ["pqlwcr", "lasso"], "n_resamples": 50, "n_jobs": 1}


@pytest.fixture(scope="module")
def recorded():
    return pd.read_csv(DATA / "simulation.csv")


@pytest.mark.slow
def test_a_killed_study_resumes_to_the_same_file(tmp_path, monkeypatch):
    out, journal = tmp_path / "killed.csv", tmp_path / "killed.csv.journal"
    flags = [
        "--replicates",
        "2",
        "--groups",
        "pqlwcr",
        "lasso",
        "--n-resamples",
        "50",
        "--n-jobs",
        "1",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "pqlwcr.study", "--out", out, *flags], stderr=subprocess.DEVNULL
    ) as child:
        while child.poll() is None and not (
            journal.exists() and journal.read_text().count("]") >= 10
        ):
            time.sleep(0.01)
        child.kill()
    finished = journal.read_text().count("]")
    with journal.open("a") as stream:
        stream.write('\n[{"example": 1, "p"')  # a line that the kill cut short

    study.run(tmp_path / "whole.csv", **SMALL)
    ran = []
    monkeypatch.setattr(study._runner, "run_task", lambda task: ran.append(task) or run_task(task))
    study.run(out, **SMALL)
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert len(ran) == 64 - finished
    assert not journal.exists()


def test_another_setting_or_another_file_is_not_overwritten(tmp_path):
    study.run(out := tmp_path / "study.csv", replicates=1, groups=["lasso"], n_jobs=1)
    with pytest.raises(pqlwcr.ArgumentError, match="n_resamples=500"):
        study.run(out, **SMALL)
    out.write_text("precious")
    with pytest.raises(pqlwcr.DataError, match="something other"):
        study.run(out, **SMALL)
    assert out.read_text() == "precious"


@pytest.mark.parametrize(
    ("example", "p", "group"),
    [(1, 500, "pqlwcr"), (2, 500, "pqlwcr"), (4, 50, "pqlwcr"), (2, 50, "pgee"), (3, 500, "lasso")],
)
@pytest.mark.slow
def test_the_recorded_results_are_what_the_code_gives(recorded, example, p, group):
    fresh = pd.DataFrame(run_task(Task(example, p, 0.8, 77, group, 500)))
    both = fresh.merge(
        recorded, on=["example", "p", "rho", "replicate", "method"], suffixes=("", "_")
    )
    assert len(both) == len(fresh)
    np.testing.assert_allclose(both[["tp", "fp", "mse"]], both[["tp_", "fp_", "mse_"]], rtol=1e-4)


def test_a_target_allows_two_standard_errors_of_the_difference():
    head = {"example": 1, "p": 50, "rho": 0.5, "method": "PQL-WCR"}
    ours = pd.DataFrame(head | {"tp": 4, "covered": 1, "fp": [0, 2] * 50, "mse": [1.0, 3.0] * 50})
    stated = {
        "tp": 4,
        "tp_sd": 0,
        "covered": 1,
        "covered_sd": 0,
        "fp": 0.75,
        "fp_sd": 1,
        "mse": 1.7,
        "mse_sd": 1,
    }
    table = study.targets(
        pd.concat([ours, ours.assign(method="PQL-WCR refit", mse=1)]), pd.DataFrame([head | stated])
    )
    assert list(table["target"][~table["met"]]) == ["aggregated MSE"]


def test_the_paper_s_tables_are_laid_beside_ours(recorded):
    table = study.beside_paper(recorded, pd.read_csv(DATA / "paper_simulation.csv"), 1)
    ours = recorded.query("example == 1 and p == 50 and rho == 0.5 and method == 'PQL-WCR'")["mse"]
    assert list(table.loc[(50, 0.5, "PQL-WCR"), "MSE"]) == [
        f"{ours.mean():.3f} ({ours.std():.3f})",
        "0.033 (0.022)",
    ]


def test_table_5_and_chance():
    paper = pd.read_csv(DATA / "paper_yeast.csv", index_col=0)
    table = study.yeast.table5({"two": study.yeast.factors(["ABF1:PHD1", "ABF1"])}, paper)
    assert list(table.loc["known factors"]) == [17, 11, 11, 15, 12, 1]
    chance = study.yeast.against_chance(table).loc["ours", "two"]
    assert list(chance) == pytest.approx([2, 1, 2 * 21 / 96, 1 - 75 / 96 * 74 / 95])
