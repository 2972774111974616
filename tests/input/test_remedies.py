"""The advice in the messages about tables, followed to the letter."""

import re

import numpy as np
import pandas as pd
import pytest
from advice import Case, follow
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


def column(**values):
    return {"data": lambda d: d.assign(**values)}


def gaps(name, share=3):
    return column(**{name: lambda d: d[name].mask(d.index % share == 1)})


def stack(d):
    return pd.concat([d.assign(**{".imp": k}) for k in (1, 2)])


AS_IS = {"data": None}
USUAL = {"formula": "y ~ x + z | id"}
COX = {"formula": "Surv(days, event) ~ x + z | id"}
PLANNED = {"estimand": "planned", "time": "t"}
WORDS = column(g=lambda d: np.array(["low", "mid", "high"])[d.grade])
ORDERED = "factor(f, levels = c('a', 'b', 'c'), ordered = TRUE)"
CASES = [
    Case(
        "Missing values in 'y'",
        gaps("y"),
        {"method='weighted' with estimand='planned' and time=": PLANNED},
    ),
    Case(
        "Missing values in 'z'",
        gaps("z"),
        {"missing='impute'": {"missing": "impute"}, "'. - z'": {"formula": "y ~ x + z - z | id"}},
    ),
    Case(
        "Values are missing", gaps("z", 50) | {"missing": "raise"}, {"'drop'": {"missing": "drop"}}
    ),
    Case(
        "two ways to impute",
        {"data": stack, "imputations": ".imp", "missing": "impute"},
        {"Leave out missing=": {"missing": None}},
    ),
    Case("numbers imputed data", {"data": stack}, {"imputations='.imp'": {"imputations": ".imp"}}),
    Case("is a survival time", COX | {"family": "gaussian"}, {"family='cox'": {"family": "cox"}}),
    Case("needs a time and an event", {"family": "cox"}, {"Surv(time, event)": COX}),
    Case(
        "one period at risk",
        {"formula": "Surv(t, t + 90, event) ~ x + z | id", "estimand": "cluster"},
        {"estimand='row'": {"estimand": "row"}},
    ),
    Case(
        "is not supported",
        {"formula": "Surv(days, event) ~ x + tt(x) | id"},
        {"x:period": {"formula": "Surv(t, t + 90, event) ~ x + x:t | id", "estimand": "row"}},
    ),
    Case(
        "gives baseline hazards",
        {"formula": "y ~ x + strata(site) | id"},
        {"factor()": {"formula": "y ~ x + factor(site) | id", "unpenalized": "factor(site)"}},
    ),
    Case(
        "An event is coded",
        column(event=lambda d: np.where(d.event, "Died", "Lived")) | COX,
        {"event == 'Died'": {"formula": "Surv(days, event == 'Died') ~ x + z | id"}},
    ),
    Case(
        "holds successes and failures",
        {"formula": "cbind(grade, 2 - grade) ~ x + z | id"},
        {"family='binomial'": {"family": "binomial"}},
    ),
    Case(
        "looks like its number of trials",
        column(n=lambda d: 2 + 2 * (d.index % 3), p=lambda d: d.grade / 2)
        | {"formula": "p ~ x + z | id", "family": "binomial", "weights": "n"},
        {
            "cbind(": {"formula": "cbind(p * n, n - p * n) ~ x + z | id", "weights": None},
            "family='quasibinomial'": {"family": "quasibinomial"},
        },
    ),
    Case(
        "is coded by whole numbers",
        {"formula": "I(grade / 2) ~ x + z | id", "family": "ordinal"},
        {
            "ordered(": {"formula": "ordered(I(grade / 2)) ~ x + z | id"},
            "family='gaussian'": {"family": "gaussian"},
        },
    ),
    Case(
        "no declared order",
        WORDS | {"formula": "g ~ x + z | id", "family": "ordinal"},
        {"levels = c(": {"formula": "ordered(g, levels = c('low', 'mid', 'high')) ~ x + z | id"}},
    ),
    Case(
        "about 1 / cluster size already",
        {
            "data": lambda d: d[d.t <= 90 * d.site].assign(w=lambda d: 1 / (1 + d.site)),
            "weights": "w",
        },
        {"estimand='row'": {"estimand": "row"}},
    ),
    Case(
        "is infinite",
        {"formula": "y ~ x + log(site) | id"},
        {"log1p(x)": {"formula": "y ~ x + log1p(site) | id"}},
    ),
    Case(
        "duplicates, up to their units",
        column(z=lambda d: 2 * d.x),
        {"Leave the other out": {"formula": "y ~ x | id"}},
    ),
    Case(
        "too small to compute",
        column(z=lambda d: 1e-120 * d.z),
        {"Rescale it": {"formula": "y ~ x + I(z * 1e120) | id"}},
    ),
    Case(
        "belong to one cluster, and both have",
        column(t=lambda d: d.t.clip(90)) | {"corstr": "ar1", "time": "t"},
        {"leave out time= and use corstr='exchangeable'": {"time": None, "corstr": "exchangeable"}},
    ),
    Case(
        "which has no order",
        column(t=lambda d: np.array(list("wxyz"))[d.index % 4]) | {"corstr": "ar1", "time": "t"},
        {"Give numbers": AS_IS},
    ),
    Case(
        "The time 't' is missing",
        gaps("t", 50) | {"corstr": "ar1", "time": "t"},
        {"dropna(subset='t')": {"data": lambda d: gaps("t", 50)["data"](d).dropna(subset="t")}},
    ),
    Case("names no cluster", {"formula": "y ~ x + z"}, {"'y ~ x + z | id'": USUAL}),
    Case("no random effects", {"formula": "y ~ x + z + (1 | id)"}, {"| id'": USUAL}),
    Case("The cluster is not a term", {"formula": "y ~ x + z + cluster(id)"}, {"'| id'": USUAL}),
    Case(
        "crosses z with itself",
        {"formula": "y ~ x + z^2 | id"},
        {"I(z^2)": {"formula": "y ~ x + I(z^2) | id"}},
    ),
    Case(
        "cannot be subtracted",
        {"formula": "y ~ x - offset(z / 9) | id"},
        {"+ offset(-x)": {"formula": "y ~ x + offset(-z / 9) | id"}},
    ),
    Case(
        "outside the breaks",
        {"formula": "y ~ x + cut(z, c(-1, 0, 1)) | id"},
        {"c(-Inf, 0, Inf)": {"formula": "y ~ x + cut(z, c(-Inf, 0, Inf)) | id"}},
    ),
    Case(
        "have no order",
        {"formula": "y ~ x + I(f > 'a') | id"},
        {
            "%in%": {"formula": "y ~ x + I(f %in% c('b', 'c')) | id"},
            "ordered = TRUE": {"formula": f"y ~ x + I({ORDERED} > 'a') | id"},
        },
    ),
    Case(
        "leaves no terms",
        {"formula": "y ~ x - x | id"},
        {"Add covariates": USUAL},
    ),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.says)
def test_each_remedy_works(case):
    follow(case)
