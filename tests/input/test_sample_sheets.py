"""QIIME 2's metadata files, comments in any table, and counts whose samples have numbers."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tables import design

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning, read_table

SAMPLES = pd.DataFrame(
    {
        "subject": np.repeat(list("abcdef"), 3),
        "site": np.tile([1, 2, 10], 6),
        "y": np.random.default_rng(0).normal(size=18).round(3),
    },
    index=[f"s{n}" for n in range(18)],
)
TYPES = "#q2:types\tcategorical\tCategorical\tnumeric"


@pytest.fixture
def sheet(tmp_path):
    def write(heading, *below, above=(), sep="\t"):
        header, *rows = SAMPLES.to_csv(sep=sep, index_label=heading).splitlines()
        file = tmp_path / "metadata.tsv"
        file.write_text("\n".join([*above, header, *below, *rows]) + "\n")
        return file

    return write


@pytest.mark.parametrize("heading", ["sample-id", "#SampleID", "id"])
def test_codes_that_are_declared_categorical_are_a_factor(sheet, heading):
    file = sheet(heading, TYPES, "# a remark", above=["# made\tby\tKeemei\ttoday"])
    model = pqlwcr.gee("y ~ site | subject", file)
    means = SAMPLES.groupby("site")["y"].mean()
    assert list(model.params.index) == ["Intercept", "site[T.2]", "site[T.10]"]
    assert_allclose(model.params, [means[1], means[2] - means[1], means[10] - means[1]])
    assert_allclose(model.predict(file), means[SAMPLES["site"]])
    assert list(read_table(file)[heading]) == list(SAMPLES.index)


@pytest.mark.parametrize("sep", ["\t", ",", ";"])
@pytest.mark.parametrize("comment", ["# a remark", "#remark{0}{0}{0}", "# one{0} two", "#"])
@pytest.mark.parametrize("count", [1, 30])
def test_comments_below_the_header_are_left_out(sheet, sep, comment, count):
    table = read_table(sheet("sample", *[comment.format(sep)] * count, sep=sep))
    assert table.to_dict("list") == SAMPLES.reset_index(names="sample").to_dict("list")


def test_a_sample_that_is_commented_out(sheet):
    assert len(read_table(sheet("#SampleID", "#s99\tz\t1\t5"))) == 18
    with pytest.warns(PqlwcrWarning, match="Line 2 begins with '#'"):
        assert len(read_table(sheet("sample", "#s99\tz\t1\t5"))) == 19


@pytest.mark.parametrize("ids", [["#1", "#2", "#3"], ["#N/A", "b", "c"], ["# 1", "# 2", "# 3"]])
def test_ids_may_begin_with_the_mark(ids, tmp_path):
    pd.DataFrame({"id": ids, "y": [1, 2, 3]}).to_csv(file := tmp_path / "ids.csv", index=False)
    assert list(read_table(file)["y"]) == [1, 2, 3]


def test_ids_short_rows_and_declared_missing_values(tmp_path):
    (file := tmp_path / "metadata.tsv").write_text(
        "sample_name\tage\tnote\n#q2:missing\tINSDC:missing\n"
        "10317.000040\tnot provided\tmissing\n10317.000041\t35\n"
    )
    table = read_table(file)
    assert list(table["sample_name"]) == ["10317.000040", "10317.000041"]
    assert_allclose(table["age"], [np.nan, 35])
    assert list(table["note"].fillna("")) == ["missing", ""]


def test_the_ids_need_not_be_the_first_column(sheet):
    table = pd.read_csv(file := sheet("sample-id", TYPES), sep="\t", dtype=str)
    table.iloc[:, ::-1].to_csv(file, index=False)
    assert list(read_table(file)["site"].cat.categories) == ["1", "2", "10"]


def test_a_footnote_is_no_sample(sheet):
    with pytest.raises(DataError, match="Line 3 has 1 cells"):
        read_table(sheet("sample-id", TYPES, "Checked in May"))


def test_an_unknown_type_is_named(sheet):
    with pytest.raises(DataError, match="column 'site' the type 'factor'"):
        read_table(sheet("id", "#q2:types\t\tfactor"))


def test_an_earlier_model_still_predicts_a_row_that_is_commented_out(sheet):
    spec = design("y ~ site | subject", SAMPLES).spec
    file = sheet("#SampleID", "#s99\tz\t7\t5")
    assert list(spec.encode(file, np.arange(1))[0][:2, 0]) == [1, 2]
    assert list(replace(spec, dialect=3).encode(file, np.arange(1))[0][:2, 0]) == [7, 1]


@pytest.mark.parametrize("corner", ['"",', ""])
@pytest.mark.parametrize("genes", [["ACTB", "CD4"], [60, 920]])
def test_samples_that_have_numbers_for_names(corner, genes, tmp_path):
    (file := tmp_path / "counts.csv").write_text(
        f'{corner}"101","102","103"\n"{genes[0]}",5,0,7\n"{genes[1]}",1,2,3\n'
    )
    expected = pd.DataFrame([[5, 0, 7], [1, 2, 3]], genes, ["101", "102", "103"])
    assert read_table(file).to_dict() == expected.to_dict()


def test_the_remedy_for_a_header_of_numbers_alone(tmp_path):
    (file := tmp_path / "counts.csv").write_text("101,102\n5,0\n1,2\n")
    with pytest.raises(DataError, match=r"read_table\(path, header=1\)"):
        read_table(file)
    assert read_table(file, header=1).to_dict("list") == {"101": [5, 1], "102": [0, 2]}


def test_an_h5ad_file_without_anndata_names_the_package(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata.io", None)
    (file := tmp_path / "cells.h5ad").write_bytes(b"\x89HDF\r\n\x1a\n")
    with pytest.raises(DataError, match="pip install 'anndata"):
        read_table(file)
