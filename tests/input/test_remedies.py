"""The advice in the messages about tables, followed to the letter."""

import re

import numpy as np
import pandas as pd
import pytest
from tables import cycle, design

from pqlwcr import DataError, FormulaError, PqlwcrError, PqlwcrWarning, read_table

ALL = "y ~ . | g"


def advice(pattern, call, *arguments):
    with pytest.raises(PqlwcrError) as caught:
        call(*arguments)
    return re.search(pattern, str(caught.value))[1]


NAMES = ["v", "my v", "2nd", "v(kg)", "v.1", "TRUE", "in", "größe"]
COLUMNS = {
    "dates": lambda d: pd.to_datetime(d.t, unit="D"),
    "stray": lambda d: d.t.astype(str).mask(d.index == 6, "n.d."),
    "codes": lambda d: "0" + d.t.astype(str),
    "one for each cluster": lambda d: "p" + d.g.astype(str),
}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", COLUMNS)
def test_leaving_out_a_doubtful_column_or_asking_for_its_levels(data, name, kind):
    data[name] = COLUMNS[kind](data)
    without = advice(r"with '(- .*?)';", design, ALL, data)
    assert len(design(f"y ~ . {without} | g", data).spec.columns) == 6
    term = advice(r"or write (factor.*) if", design, ALL, data)
    assert len(design(f"y ~ {term} | g", data).spec.columns) == data[name].nunique() - 1


@pytest.mark.parametrize("name", NAMES)
def test_advice_spells_a_name_as_a_formula_needs_it(data, name):
    term = advice(r"Write (as.*?\)) if they", design, ALL, data.assign(**{name: COLUMNS["codes"]}))
    made = design(f"y ~ {term} | g", data.assign(**{name: COLUMNS["codes"]}))
    assert list(made.x[:, 0]) == list(data.t)
    for values in (np.nan, [[1]] * len(data)):
        without = advice(r"'\.? ?(- .*)'\.$", design, ALL, odd := data.assign(**{name: values}))
        assert len(design(f"y ~ . {without} | g", odd).y) == len(data)
    data[name] = cycle(["a", "b", 'c"s'], data)
    response = advice(r"rest (I.*)\.$", design, f"`{name}` ~ x | g", data, "binomial")
    assert list(design(f"{response} ~ x | g", data, "binomial").y) == list(data[name] == 'c"s')


@pytest.mark.parametrize(("name", "end"), [("y", "Check that column"), ("g", "such columns")])
def test_a_column_that_cannot_be_left_out_is_not_advised_to_be(data, name, end):
    with pytest.raises(DataError, match=f"rows in '{name}'.*{end}.$"):
        design(ALL, data.assign(**{name: np.nan}))


def test_backticks(data):
    data = data.rename(columns={"x": "x-ray"})
    term = advice("backticks: (.*)\\.$", design, "y ~ x-ray | g", data)
    assert design(f"y ~ {term} | g", data).spec.columns == ("x-ray",)
    with pytest.raises(FormulaError, match="Did you mean 'z'"):
        design("y ~ Z | g", data)


def test_joining_several_levels_of_names(data):
    data = data.groupby(["g", "f"]).agg({"y": ["mean"], "x": ["min", "max"]}).reset_index()
    exec(advice(r"as in (.*)\.$", design, ALL, data), {"data": data})
    assert design("y_mean ~ x_min + x_max | g", data).spec.columns == ("x_min", "x_max")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("имя,б\nпервая,1\nвторая,2\nтретья,3\n".encode("cp1251"), {"имя": "первая", "б": 1}),
        (b"a;b\n1.234;1\n2.500;2\n", {"a": 1.234, "b": 1}),
    ],
)
def test_options_that_a_file_asks_for(tmp_path, content, expected):
    (path := tmp_path / "a.csv").write_bytes(content)
    call = advice(r"(read_table\(.*?\))", read_table, path)
    assert eval(call, {"read_table": read_table, "path": path}).iloc[0].to_dict() == expected


def test_naming_the_header_and_the_separator(tmp_path):
    (path := tmp_path / "a.csv").write_text("Patient,Outcome\nid,y\n7,1\n8,2\n")
    with pytest.warns(PqlwcrWarning, match=r"read_table\(path, header=2\)"):
        read_table(path)
    assert read_table(path, header=2).to_dict("list") == {"id": [7, 8], "y": [1, 2]}
    with pytest.raises(DataError, match="Line 9 is empty"):
        read_table(path, header=9)
    path.write_text("id:y\na b:1\nc:2\nd:3\ne f g:4\n")
    with pytest.raises(DataError, match="sep="):
        read_table(path)
    assert list(read_table(path, sep=":").y) == [1, 2, 3, 4]


def test_the_encoding_of_an_old_stata_file(tmp_path):
    pd.DataFrame({"f": ["abcd", "b"]}).to_stata(path := tmp_path / "a.dta", version=114)
    path.write_bytes(path.read_bytes().replace(b"abcd", "тест".encode("cp1251")))
    assert read_table(path, encoding="cp1251").f[0] == "тест"


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("I(t / 3) ~ x | g", "poisson"),
        ("I(t / 8) ~ x | g", "binomial"),
        ("cbind(t / 3, t) ~ x | g", "binomial"),
    ],
)
def test_the_family_for_fractions(data, formula, family):
    with pytest.warns(PqlwcrWarning) as caught:
        design(formula, data, family)
    better = re.search(r"Consider family='(\w+)'", str(caught[0].message))[1]
    assert len(design(formula, data, better).y) == len(data)
