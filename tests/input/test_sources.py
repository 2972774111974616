"""What a source knew arrives: missing codes, labels, integer width, precision and level order."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from helpers import FIXTURES
from pyarrow import parquet
from tables import assert_same_design, column, cycle, design, encode

from pqlwcr import DataError, PqlwcrWarning, read_table
from pqlwcr._input.table.table import Table

ALL = "y ~ . | g"


def listed(series):
    return [None if pd.isna(value) else value for value in series]


def saved(write, file):
    write(file)
    return file


class TestR:
    """fixtures/as_users_save.R wrote the files."""

    @pytest.mark.parametrize("name", ["study.rds", "study_ascii.rds", "workspace.RData"])
    def test_a_grouped_tibble_with_columns_of_every_class(self, name):
        frame = read_table(FIXTURES / name)
        expected = {
            "age": [40, None, 51, 62],
            "income": [None, 0, None, None],
            "town": ["Ulm", None, None, "Köln"],
            "region": [1, 2, 3, None],
            "smoker": ["no", "NA", "yes", "no"],
            "down": [4, 3, 2, 1],
            "digits": ["1", None, "30", "4"],
            "latin": ["é", "a", "b", "c"],
            "day": [pd.Timestamp("2024-02-28"), pd.Timestamp("2024-02-29"), None, None],
            "inner.b": ["a", "b", "c", "d"],
            "m.v": [0.5, None, 1.5, 2],
            "seen": [pd.Timestamp("2024-01-31 08:30"), None, pd.Timestamp("2024-03-01"), None],
        }
        assert {name: listed(frame[name]) for name in expected} == expected
        grade = Table(frame).column("grade")
        assert (grade.levels, grade.ordered) == (("mild", "moderate", "severe"), True)

    def test_integer64(self):
        assert listed(read_table(FIXTURES / "study.rds")["id"]) == [2**53 + 1, 2**53, None, -10]

    def test_only_a_column_in_use_must_suit_a_fit(self):
        assert list(design("down ~ m.u | latin", FIXTURES / "study.rds").y) == [4, 3, 2, 1]
        with pytest.raises(DataError, match="'notes' holds lists"):
            design("down ~ notes | latin", FIXTURES / "study.rds")

    def test_labelled_numbers_stay_numbers_as_in_r(self):
        frame = read_table(FIXTURES / "study.rds")[:3]
        with pytest.warns(PqlwcrWarning, match=r"'1 = North'.*factor\(region\)"):
            assert list(design("down ~ region | latin", frame).x[:, 0]) == [1, 2, 3]
        assert len(design("down ~ factor(region) | latin", frame).spec.columns) == 2

    def test_repeated_names(self):
        with pytest.raises(DataError, match="more than one column 'x'"):
            design(ALL, FIXTURES / "twice.rds")

    def test_a_file_that_is_cut_short(self, tmp_path):
        (file := tmp_path / "a.rds").write_bytes((FIXTURES / "study.rds").read_bytes()[:600])
        with pytest.raises(DataError, match="complete"):
            read_table(file)


WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}


class TestSasStataSpss:
    @pytest.mark.parametrize("kind", WRITERS)
    def test_a_plain_table(self, data, tmp_path, kind):
        data.loc[3, "x"] = np.nan
        data.loc[5, "f"] = None
        data.loc[7, "z"] = 0
        data["t"] = data.t.astype("Int32").mask(data.index == 9)
        WRITERS[kind](data, file := tmp_path / f"a.{kind}")
        assert_same_design(design(ALL, file), design(ALL, data))

    @pytest.mark.parametrize("kind", ["sav", "dta"])
    def test_full_labels_are_levels_in_the_order_of_their_codes(self, data, tmp_path, kind):
        labels = {"v": {1: "placebo", 2: "low", 3: "other", 4: "other", 5: "unused"}}
        data["v"] = cycle([4, 2, 3, 1], data)
        WRITERS[kind](data, file := tmp_path / f"a.{kind}", variable_value_labels=labels)
        made = design("y ~ v | g", file)
        assert made.spec.columns == ("v[T.low]", "v[T.other (3)]", "v[T.other (4)]")
        assert list(column(made, "v[T.low]")) == list(data.v == 2)

    def test_missing_values_of_spss(self, tmp_path):
        pyreadstat.write_sav(
            pd.DataFrame({"age": [40, 999, -3], "pain": [2, 9, 1], "town": ["a", "ZZ", ""]}),
            file := tmp_path / "a.sav",
            missing_ranges={"age": [999, {"lo": -9, "hi": -1}], "pain": [9], "town": ["ZZ"]},
            variable_value_labels={"pain": {1: "some", 2: "much", 9: "Refused"}},
            variable_measure={"pain": "ordinal"},
        )
        frame = read_table(file)
        assert [listed(frame[name]) for name in frame] == [
            [40, None, None],
            ["much", None, "some"],
            ["a", None, None],
        ]
        assert Table(frame).column("pain").ordered

    def test_missing_values_of_stata(self, tmp_path):
        pyreadstat.write_dta(
            pd.DataFrame({"age": [40, "a", 51]}),
            file := tmp_path / "a.dta",
            missing_user_values={"age": ["a"]},
            variable_value_labels={"age": {"a": "Refused"}},
        )
        assert listed(read_table(file)["age"]) == [40, None, 51]

    @pytest.fixture
    def refused(self, data, tmp_path):
        data["age"] = cycle([*range(30, 80), 99], data)
        data.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"age": {99: "Refused"}})
        return tmp_path / "a.dta"

    def test_partly_labelled_numbers_in_a_file(self, refused):
        for term in ("age", "log(age)"):
            with pytest.warns(PqlwcrWarning, match="'age'.*99 = Refused"):
                design(f"y ~ {term} | g", refused)
        design("y ~ x + I(age == 99) | g", refused)
        frame = read_table(refused)
        assert column(design(ALL, frame.replace({"age": {99: np.nan}})), "age").max() == 79
        frame.attrs.clear()
        assert column(design(ALL, frame), "age").max() == 99

    def test_partly_labelled_numbers_from_pandas(self, refused):
        frame = pd.read_stata(refused)
        with pytest.raises(DataError, match=r"'age' looks numeric.*'Refused' in row 51"):
            design(ALL, frame)
        with pytest.warns(PqlwcrWarning, match="'Refused'"):
            design(ALL, frame.assign(age=frame.age.astype(str).astype("category")))
        mended = frame.assign(age=pd.to_numeric(frame.age, errors="coerce"))
        assert column(design(ALL, mended), "age").max() == 79

    def test_sas_through_pandas(self, data, tmp_path):
        data = data.assign(
            f=data.f.replace({"a": "", "b": "é"}), t=data.t % 2, g="p" + data.g.astype(str)
        )
        data.loc[4, "g"] = ""
        pyreadstat.write_xport(data, file := tmp_path / "a.xpt", file_format_version=5)
        frame = pd.read_sas(file, encoding=None).rename(columns=str.lower)
        assert isinstance(frame.f[0], bytes)
        for formula, family in (
            ("y ~ I(f == 'é') + I(t > 0) | g", "gaussian"),
            ("t ~ f | g", "binomial"),
        ):
            with pytest.warns(PqlwcrWarning, match="'f' alone"):
                assert_same_design(design(formula, frame, family), design(formula, data, family))


def containers(table, folder):
    """The same Arrow table, as everything that can hold it."""
    parquet.write_table(table, folder / "arrow.parquet")
    pl.from_arrow(table).write_parquet(folder / "polars.parquet")
    return [
        table,
        table.combine_chunks().to_batches()[0],
        table.to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_arrow(table),
        pl.from_arrow(table).lazy(),
        folder / "arrow.parquet",
        folder / "polars.parquet",
    ]


def arrow(data, **columns):
    return pa.table(data.to_dict("list") | columns)


@pytest.mark.parametrize(
    ("kind", "start"), [("int64", 2**53), ("int64", -(2**62)), ("uint64", 2**63)]
)
def test_long_ids_with_a_gap(data, tmp_path, kind, start):
    ids = [None, *(start + g for g in data.g[1:])]
    table = arrow(data, g=pa.array(ids, kind))
    longer = pl.from_arrow(table).cast({"g": pl.Int128})
    for holder in (*containers(table, tmp_path), table.to_pydict(), longer):
        assert_same_design(design(ALL, holder), design(ALL, data[1:]))


@pytest.mark.parametrize(("kind", "start"), [("float64", 2**53), ("float32", 2**24)])
def test_ids_that_have_lost_digits(data, kind, start):
    with pytest.warns(PqlwcrWarning, match="'g' are floats too large"):
        design(ALL, data.assign(g=(data.g + start).astype(kind)))


def test_long_integers_as_levels(data):
    data["v"] = cycle([2**60 + 1, 2**60, 5], data)
    made = design("y ~ factor(v) | g", data)
    assert made.spec.variables[0].levels == ("5", str(2**60), str(2**60 + 1))
    assert encode(made, {"v": [2**60 + 1]}).tolist() == [[0, 1]]


@pytest.mark.parametrize("first", ["ill", "healthy"])
def test_the_first_row_does_not_decide_the_event(data, tmp_path, first):
    y = cycle([first, "ill", "healthy"], data)
    for holder in containers(arrow(data, y=pa.array(y).dictionary_encode()), tmp_path):
        made = design("y ~ x | g", holder, "binomial")
        assert (made.spec.event, list(made.y)) == ("ill", [value == "ill" for value in y])


def test_a_chosen_order_of_levels_is_kept(data, tmp_path):
    order = ("c", "a", "b")
    enum = pl.from_pandas(data).cast({"f": pl.Enum(order)})
    for holder in (
        enum,
        *containers(enum.to_arrow(), tmp_path)[:3],
        saved(enum.write_parquet, tmp_path / "e.pq"),
    ):
        factor = Table(holder).column("f")
        assert (factor.levels, factor.ordered) == (order, True)
    for ordered in (False, True):
        frame = data.assign(f=pd.Categorical(data.f, order, ordered))
        for holder in (frame, pa.table(frame), saved(frame.to_parquet, tmp_path / "f.pq")):
            factor = Table(holder).column("f")
            assert (factor.levels, factor.ordered) == (order, ordered)


SINGLE = {
    "numpy": lambda d, _: d.astype({"v": "float32"}),
    "half": lambda d, _: d.astype({"v": "float16"}),
    "nullable": lambda d, _: d.astype({"v": "Float32"}),
    "arrow": lambda d, _: d.astype({"v": "float32[pyarrow]"}),
    "objects": lambda d, _: d.assign(v=pd.Series(list(d.v.to_numpy("f4")), dtype=object)),
    "polars": lambda d, _: pl.from_pandas(d).cast({"v": pl.Float32}),
    "stata": lambda d, folder: saved(d.astype({"v": "float32"}).to_stata, folder / "a.dta"),
}


@pytest.mark.parametrize("form", SINGLE)
def test_single_precision_is_the_decimal_that_was_typed(data, tmp_path, form):
    data["v"] = cycle([0.1, 0.3, 0.7, 2.5, 12.3], data)
    single = SINGLE[form](data, tmp_path)
    for terms in ("factor(v)", "v + I(v == 0.1) + I(v <= 0.3)", "cut(v, c(0, 0.1, 0.3, 20))"):
        made = design(f"y ~ {terms} | g", single)
        assert_same_design(made, design(f"y ~ {terms} | g", data))
        np.testing.assert_array_equal(encode(made, single), made.x)
    made = design("y ~ v + x | g", single)
    np.testing.assert_array_equal(encode(made, single), made.x)


@pytest.mark.parametrize("dtype", ["Float32", "float32[pyarrow]", pd.SparseDtype(float)])
def test_floats_of_several_kinds_are_read_together(data, dtype):
    data["v"] = cycle([0.5, 1.5, *range(30), np.nan], data)
    other = data.astype({"v": dtype}).assign(b=data.t > 3)
    assert_same_design(design(ALL, other), design(ALL, data.assign(b=data.t > 3)))


def test_categories_of_single_precision(data):
    data["v"] = pd.Categorical(np.array(cycle([0.1, 0.3], data), "f4"))
    assert design("y ~ v | g", data).spec.columns == ("v[T.0.3]",)


def test_a_repeated_level_of_the_index(data):
    grouped = data.set_index("g").groupby("g").apply(lambda rows: rows)
    assert grouped.index.names == ["g", "g"]
    assert_same_design(design(ALL, grouped), design(ALL, data))
    with pytest.raises(DataError, match="different levels called 'g'"):
        design(ALL, data.set_index(["g", "t"]).rename_axis(["g", "g"]))
