"""The command line."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, quick

import pqlwcr
from pqlwcr._cli import main


@pytest.fixture(autouse=True)
def folder(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.rename(columns={"x": "=1+1"}).to_csv("table.csv", sep=";", decimal=",", index=False)


def run(*arguments):
    try:
        return main(arguments)
    except SystemExit as stopped:
        return stopped.code


def test_fit_then_predict(data, capsys):
    options = [
        "--n-resamples",
        "20",
        "--unpenalized",
        "w",
        "--aggregate",
        "0.1",
        "--no-standardize",
    ]
    assert (
        run("fit", "table.csv", "y ~ . | g", *options, "--csv", "terms.csv", "--save", "model") == 0
    )
    expected = quick("y ~ . | g", data, unpenalized="w", aggregate=0.1, standardize=False)
    assert "60 clusters" in capsys.readouterr().out
    terms = pd.read_csv("terms.csv")
    np.testing.assert_allclose(terms["estimate"], expected.tidy()["estimate"])
    assert terms["term"][1] == "'=1+1"
    assert run("predict", "model", "table.csv") == 0
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(capsys.readouterr().out))["predicted"], expected.fittedvalues
    )


def test_a_model_of_format_1_reads_a_file_as_it_did(capsys):
    record = json.loads((FIXTURES / "format1_tables.json").read_text("utf-8"))
    Path("new.csv").write_text(record["text"])
    assert run("predict", str(FIXTURES / "format1_files.pqlwcr"), "new.csv", "--header", "1") == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(printed["predicted"], record["from text"], rtol=1e-12)


def test_a_warning_is_one_line(capsys):
    assert run("fit", "pbc", "log(bili) ~ chol + age | id") == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pqlwcr: warning: Missing values in 'chol'")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv", "y ~ . | g"], "no file"),
        (["fit", "table.csv", "y ~ tt | g"], "Did you mean 't'"),
        (["fit", "table.csv", "y ~ . | g", "--family", "normal"], "not known"),
        (["fit", "table.csv", "y ~ . | g", "--n-resamples", "many"], "invalid int"),
        (["fit", "table.csv", "y ~ . | g", "--csv", "table.csv"], "already an input"),
        (["fit", "table.csv", "y ~ . | g", "--save", "absent/model"], "cannot be written"),
        (["predict", "table.csv", "table.csv"], "not a pqlwcr model"),
        ([], "required"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert run(*arguments) != 0
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert line.startswith("pqlwcr: error: ")
    assert message in line
    assert not printed.out


def test_help_and_version(capsys):
    assert run("--version") == run("fit", "--help") == 0
    printed = capsys.readouterr().out
    assert pqlwcr.__version__ in printed
    assert "--family" in printed


@pytest.mark.slow
def test_the_weighted_method_with_inference_and_ratios(capsys):
    formula = "log(bili) ~ albumin + bs(age, df=4) + sex | id"
    flags = "--method weighted --fdr 0.2 --estimand row --select terms --hierarchy --weights ast"
    flags += " --infer --infer-csv all.csv --exponentiate"
    assert run("fit", "pbc", formula, *flags.split(), "--penalty-factor", "bs(age, df=4)=0") == 0
    options = {"fdr": 0.2, "estimand": "row", "select": "terms", "weights": "ast"}
    options |= {"method": "weighted", "hierarchy": True, "unpenalized": "bs(age, df=4)"}
    inference = pqlwcr.fit(formula, pqlwcr.datasets.load_pbc(), **options).infer()
    assert inference.summary(exponentiate=True).as_text() in capsys.readouterr().out
    expected = inference.tidy(exponentiate=True)["estimate"]
    np.testing.assert_allclose(pd.read_csv("all.csv")["estimate"], expected)
    assert run("fit", "pbc", formula, "--penalty-factor", "sex") == 2
    assert "TERM=NUMBER" in capsys.readouterr().err
