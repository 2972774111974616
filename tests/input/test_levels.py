"""Which values are one level or one cluster, and which level is the event."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, quick
from tables import assert_same_design, cycle, design, encode

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning, read_table

ALL = "y ~ . | g"


@pytest.fixture(params=["frame", "file"])
def hold(request, tmp_path):
    def write(frame):
        frame.assign(one=1.5).to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return write if request.param == "file" else lambda frame: frame


def levels(made):
    return made.spec.variables[0].levels


PAIRS = [("250.1", "250.10"), ("100", "1E2"), ("250", "250.00"), ("+1", "1"), ("1e999", "2e999")]


@pytest.mark.parametrize("pair", PAIRS)
def test_codes_that_numbers_would_merge(data, hold, pair):
    data["v"] = cycle([*pair, "0.50"], data)
    made = design("y ~ factor(v) | g", hold(data))
    assert levels(made) == ("0.50", *pair)
    for place, code in enumerate(pair):
        assert list(made.x[:, place]) == list(data.v == code)
        alone = hold(pd.DataFrame({"v": [code]}))
        assert encode(made, alone).tolist() == [[place == 0, place == 1]]
    compared = design(f"y ~ I(v == '{pair[1]}') | g", hold(data))
    assert list(compared.x[:, 0]) == list(data.v == pair[1])


@pytest.mark.parametrize("pair", PAIRS)
def test_ids_that_numbers_would_merge(data, hold, pair):
    ids = [pair[g] if g < 2 else str(1000 + g) for g in data.g]
    assert list(design("y ~ x | g", hold(data.assign(g=ids))).clusters) == list(data.g)


def test_a_whole_number_with_and_without_its_point_is_in_doubt(data, hold):
    table = hold(data.assign(v=cycle(["250", "250.0", "401"], data)))
    for formula in ("y ~ factor(v) | g", "y ~ x | v"):
        with pytest.warns(PqlwcrWarning, match="'250' and '250.0', which count as different"):
            design(formula, table)
    assert set(design("y ~ v | g", table).x[:, 0]) == {250, 401}


def test_digits_of_full_width(data, hold):
    made = design("y ~ v | g", hold(data.assign(v=cycle(["７１．５", "3"], data))))
    assert set(made.x[:, 0]) == {71.5, 3}


def test_a_float_cannot_choose_between_two_codes(data):
    made = design("y ~ factor(v) | g", data.assign(v=cycle(["1.1", "1.10", "2.50"], data)))
    assert encode(made, {"v": [2.5]}).tolist() == [[0, 1]]
    with pytest.warns(PqlwcrWarning, match="'1.1' or '1.10'.*as text"):
        encode(made, {"v": [1.1]})


def test_measurements_in_two_spellings_are_still_numbers(data, hold):
    typed = data.assign(v=cycle(["1.5", "1.50", "2", "3.0"], data))
    formula = "y ~ v + I(v == 1.5) + I((v - mean(v))^2) | g"
    assert_same_design(design(formula, hold(typed)), design(formula, typed.astype({"v": float})))
    made = design("y ~ relevel(factor(v), '2') | g", typed.astype({"v": float}))
    np.testing.assert_array_equal(encode(made, hold(typed)), made.x)


def test_a_saved_model_keeps_its_codes_apart(data, tmp_path):
    data["v"] = cycle(["1.5", "1.50", "2", "3.0", "7"], data)
    data["u"] = cycle(["1.1", "1.10"], data)
    result = quick("y ~ scale(v) + I(v > median(v)) + factor(u) | g", data, lam=0, aggregate="mean")
    result.save(tmp_path / "model")
    np.testing.assert_allclose(
        pqlwcr.load(tmp_path / "model").predict(data[1:2]), result.fittedvalues[1:2]
    )


def test_rounding_leaves_a_file_s_numbers_numbers(tmp_path):
    (file := tmp_path / "a.csv").write_text("a,b\n-0.00,5\n0.00,5.0\n0.00,6.1\n1.25,7\n")
    assert read_table(file).to_dict("list") == {"a": [0, 0, 0, 1.25], "b": [5, 5, 6.1, 7]}


@pytest.mark.parametrize("mark", ["NA", " NA", "nan", ".", "#N/A", "", b"NA", None, np.nan, pd.NA])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_marks_for_a_missing_id(data, mark, dtype):
    ids = pd.Series([mark] * 5 + [f"p{g}" for g in data.g[5:]], dtype=object).astype(dtype)
    assert_same_design(design(ALL, data.assign(g=ids)), design(ALL, data[5:]))


def test_na_is_a_level_outside_the_ids(data):
    assert levels(design("y ~ v | g", data.assign(v=cycle(["EU", "NA"], data)))) == ("EU", "NA")


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ("Checked", "Unchecked"),
        ("Case", "Control"),
        ("Event", "No event"),
        ("Dead", "Survived"),
        ("1 = Yes", "2 = No"),
        ("Abnormal", "Normal"),
        ("Diabetic", "Non-diabetic"),
        ("Correct", "Incorrect"),
        ("Crohn's", "Healthy"),
    ],
)
def test_an_event_that_is_hardly_meant(data, first, later):
    data["my y"] = np.where(data.x > 0, first, later)
    with pytest.warns(PqlwcrWarning, match=re.escape(f'I(`my y` == "{first}")')) as caught:
        assert design("`my y` ~ z | g", data, "binomial").spec.event == later
    turned, kept = re.findall(r'I\(.*?"\)', str(caught[0].message))
    assert list(design(f"{turned} ~ z | g", data, "binomial").y) == list(data.x > 0)
    assert list(design(f"{kept} ~ z | g", data, "binomial").y) == list(data.x <= 0)


@pytest.mark.parametrize(
    "pair", [("F", "M"), ("Non-responder", "Responder"), ("Absent", "Present"), ("East", "North")]
)
def test_an_event_that_needs_no_warning(data, pair):
    assert design("v ~ x | g", data.assign(v=cycle(pair, data)), "binomial").spec.event == pair[1]


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("café", "cafe\u0301"),
        ("AB1", "ＡＢ１"),
        ("a b", "a\xa0b"),
        ("ab", "a\u200bb"),
        ("μg", "µg"),
    ],
)
def test_unicode_forms_are_one_level(data, hold, usual, other):
    clean = data.assign(v=cycle([usual, usual, "x"], data), g=usual + data.g.astype(str))
    mixed = clean.assign(v=cycle([usual, other, "x"], data))
    mixed.loc[::2, "g"] = mixed.g.str.replace(usual, other)
    made = design("y ~ v | g", clean)
    assert_same_design(design("y ~ v | g", hold(mixed)), made)
    np.testing.assert_array_equal(encode(made, hold(mixed[1:2])), made.x[1:2])


@pytest.mark.parametrize(
    "pair",
    [
        ("male", "Male"),
        ("no", "no."),
        ("non smoker", "non-smoker"),
        ("a  b", "a b"),
        ("cafe", "café"),
    ],
)
def test_one_level_typed_two_ways(data, pair):
    data["v"] = cycle([*pair, "other"], data)
    for formula in ("y ~ v | g", "y ~ factor(v) | g", "y ~ x | v"):
        with pytest.warns(PqlwcrWarning, match="{!r} and {!r}".format(*pair)):
            design(formula, data)
    assert len(levels(design("y ~ v | g", data.replace({"v": dict([pair])})))) == 2


@pytest.mark.parametrize(
    "values",
    [
        ["0", "1", "2", "3+"],
        ["01", "23", "46", "7p"],
        ["1", "2", "3", ">3"],
        ["1", "1,2", "2", "2,3"],
        ["1:10", "1:20", "1:40"],
        ["A", "A+", "A-"],
        ["x2", "x²"],
    ],
)
def test_levels_that_need_no_remark(data, hold, values):
    assert list(levels(design("y ~ v | g", hold(data.assign(v=cycle(values, data)))))) == values


@pytest.mark.parametrize(
    ("values", "named"),
    [(["1", "2", "3", "n.d."], "'n.d.' in row 4"), (["08:00", "16:30"], "clock")],
)
def test_levels_that_may_be_numbers(data, values, named):
    data["v"] = cycle(values, data)
    with pytest.warns(PqlwcrWarning, match=rf"{named}.*factor\(v\)"):
        assert list(levels(design("y ~ v | g", data))) == values
    assert list(levels(design("y ~ factor(v) | g", data))) == values


@pytest.mark.parametrize("values", [["0,5", "1", "1,5"], ["1", "2", "#DIV/0!"], ["1", "2", "<1"]])
def test_spoilt_numbers_are_no_levels_even_if_they_recur(data, values):
    with pytest.raises(DataError, match="'v' looks numeric"):
        design("y ~ v | g", data.assign(v=cycle(values, data)))


class TestSeveralAnswers:
    def test_beside_numbers_with_points_they_are_text(self, tmp_path):
        (file := tmp_path / "a.csv").write_text('x,v\n0.5,"1,2"\n1.234,3\n')
        assert read_table(file).to_dict("list") == {"x": [0.5, 1.234], "v": ["1,2", "3"]}

    def test_beside_whole_numbers_they_are_in_doubt(self, tmp_path):
        (file := tmp_path / "a.csv").write_text('x,v\n5,"1,2"\n1,3\n')
        with pytest.warns(PqlwcrWarning, match="'1,2'.*decimal='.'"):
            read_table(file)
        assert read_table(file, decimal=".").v[0] == "1,2"
        assert read_table(file, decimal=",").v[0] == 1.2

    def test_a_code_with_a_point_leaves_decimal_commas_alone(self, tmp_path):
        (file := tmp_path / "a.csv").write_text("code;x;v\n250.1;0,25;1,2\n401.9;71,03;3\n")
        assert list(read_table(file).v) == [1.2, 3]


def test_a_model_of_format_1_reads_new_data_as_it_did(tmp_path):
    """record_format1_tables.py wrote the model and its predictions, with version 0.1.0."""
    record = json.loads((FIXTURES / "format1_tables.json").read_text("utf-8"))
    new = pd.DataFrame(record["new"]).astype({"dose": "float32"})
    new["sas"] = [text.encode() for text in new.sas]
    model = pqlwcr.load(FIXTURES / "format1_tables.pqlwcr")
    np.testing.assert_allclose(model.predict(new), record["from a frame"], rtol=1e-12)
    model = pqlwcr.load(FIXTURES / "format1_files.pqlwcr")
    (file := tmp_path / "new.csv").write_text(record["text"])
    np.testing.assert_allclose(model.predict(file), record["from text"], rtol=1e-12)
    np.testing.assert_allclose(
        model.predict(FIXTURES / "declared.rds"), record["from R"], rtol=1e-12
    )


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(v %in% c(1, 2))", [1, 0]),
        ("I(v %in% c('1', '2'))", [1, 0]),
        ("I(v == '3.5')", [0, 1]),
        ("I(u == 'cafe\u0301')", [1, 0]),
        ("I(u %in% c('Ａ'))", [0, 1]),
        ("factor(v, levels=c(1, 2, 3.5), labels=c('a', 'b', 'c'))", [0, 1]),
        ("C(v, contr.sum)", [0, -1]),
        ("relevel(factor(v), '3.5')", [0, 0]),
        ("ifelse(v > 2, v, 0)", [0, 3.5]),
    ],
)
def test_a_formula_s_constants_match_values_that_a_new_file_spells_otherwise(
    data, tmp_path, term, expected
):
    data = data.assign(v=cycle([1, 2, 3.5], data), u=cycle(["cafe\u0301", "x", "Ａ", "A"], data))
    (file := tmp_path / "new.csv").write_text("v,u\n1.0,café\n3.50,Ａ\n", "utf-8")
    assert encode(design(f"y ~ {term} | g", data), file)[:, -1].tolist() == expected
