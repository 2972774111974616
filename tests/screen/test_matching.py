"""The samples of two tables are paired rightly, or a message says what is ambiguous."""

import numpy as np
import pandas as pd
import pytest

import pqlwcr
from pqlwcr import ArgumentError, DataError, PqlwcrWarning
from pqlwcr._cli import main
from pqlwcr._input.responses.containers import matched_responses
from pqlwcr._input.table.table import Table

N = 48
FORMULA = ". ~ x | id"
RANDOM = np.random.default_rng(0)
SHEET = pd.DataFrame({"id": np.arange(N) // 4, "t": np.arange(N) % 4, "x": RANDOM.normal(size=N)})
GENES = pd.DataFrame(RANDOM.normal(size=(N, 5)) + 2 * SHEET[["x"]].to_numpy()).add_prefix("g")
NUMBERS = np.arange(1, N + 1)
WORDS = [f"s-{number}" for number in NUMBERS]
QIIME = [f"10317.{number:06}" for number in NUMBERS]


def shuffled(frame, seed=0):
    return frame.sample(frac=1, random_state=seed)


def renumbered(frame, seed=0):
    return shuffled(frame, seed).reset_index(drop=True)


def inserted(frame, place, name, values):
    frame = frame.copy()
    frame.insert(place, name, values)
    return frame


def assert_right(found, sheet=SHEET):
    """x tells which samples the sheet holds."""
    used = SHEET["x"].isin(sheet["x"])
    expected = pqlwcr.screen(FORMULA, SHEET[used], GENES[used].to_numpy()).tidy()
    assert list(found.tidy()["response"]) == list(GENES)
    np.testing.assert_allclose(found.tidy()["estimate"], expected["estimate"])


NUMBERED = SHEET.assign(sample=NUMBERS)
AS_IN_R = NUMBERED.set_axis(NUMBERS.astype(str))
CLEAR = {
    "sorted and renumbered": (renumbered(NUMBERED), GENES.set_axis(NUMBERS)),
    "the same, across": (renumbered(NUMBERED), GENES.set_axis(NUMBERS.astype(str)).T),
    "the same, in R": (shuffled(AS_IN_R).set_axis(AS_IN_R.index), GENES.set_axis(AS_IN_R.index)),
    "filtered and renumbered": (NUMBERED[8:].reset_index(drop=True), GENES.set_axis(NUMBERS)),
    "second column": (SHEET.assign(name=WORDS), renumbered(inserted(GENES, 1, "tube", WORDS))),
    "last column": (SHEET.assign(name=WORDS), renumbered(GENES.assign(tube=WORDS))),
    "two columns": (SHEET, renumbered(SHEET[["id", "t"]].join(GENES))),
    "two levels": (SHEET, shuffled(SHEET[["id", "t"]].join(GENES)).set_index(["id", "t"])),
    "words beside counters": (
        inserted(renumbered(SHEET.assign(name=WORDS), 1), 0, "row", NUMBERS),
        inserted(renumbered(GENES.assign(name=WORDS)), 0, "row", NUMBERS),
    ),
    "lost zeros": (SHEET.assign(name=np.array(QIIME, float)), shuffled(GENES.set_axis(QIIME)).T),
}


@pytest.mark.parametrize("case", CLEAR)
def test_names_are_found_wherever_they_stand(case):
    sheet, responses = CLEAR[case]
    assert_right(pqlwcr.screen(FORMULA, sheet, responses), sheet)


AMBIGUOUS = {
    "filtered": (NUMBERED[8:], GENES.set_axis(NUMBERS)),
    "a row counter": (inserted(renumbered(NUMBERED), 0, "row", NUMBERS), GENES.set_axis(NUMBERS)),
    "names that look like a default index": (renumbered(SHEET.assign(sample=range(N))), GENES),
    "numbers in the last column": (NUMBERED, renumbered(GENES.assign(tube=NUMBERS))),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_two_ways_that_disagree_are_named_and_sample_settles_it(case):
    sheet, responses = AMBIGUOUS[case]
    with pytest.warns(PqlwcrWarning, match="sample='sample'") as caught:
        found = pqlwcr.screen(FORMULA, sheet, responses)
    assert [warning.message._diagnostic.code for warning in caught] == ["ambiguous_samples"]
    assert "two ways" in repr(found)
    assert_right(pqlwcr.screen(FORMULA, sheet, responses, sample="sample"), sheet)


def test_old_row_numbers_and_position_may_disagree():
    sheet = SHEET.assign(name=WORDS).sort_values("x")
    responses = GENES.assign(name=WORDS).loc[sheet.index].reset_index(drop=True)
    with pytest.warns(PqlwcrWarning, match="row numbers.* or by position.* same heading"):
        pqlwcr.screen(FORMULA, sheet, responses.drop(columns="name"))
    assert_right(pqlwcr.screen(FORMULA, sheet, responses, sample="name"))


def test_a_shared_column_shows_that_the_orders_differ():
    with pytest.warns(PqlwcrWarning, match="column 'id', which both tables have, then differs"):
        pqlwcr.screen(FORMULA, SHEET, renumbered(GENES.assign(id=SHEET["id"])))


def test_files_with_ids_that_look_like_fractions(tmp_path):
    shuffled(SHEET.set_axis(QIIME), 1).to_csv(tmp_path / "sheet.csv", index_label="#SampleID")
    shuffled(GENES.set_axis(QIIME)).to_csv(tmp_path / "genes.csv", index_label="tube")
    assert_right(pqlwcr.screen(FORMULA, tmp_path / "sheet.csv", tmp_path / "genes.csv"))


def test_r_s_file_of_samples_that_are_numbers_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shuffled(SHEET.assign(tube=100 + NUMBERS)).to_csv("sheet.csv", index=False)
    GENES.set_axis(100 + NUMBERS).T.to_csv("genes.csv")
    assert_right(pqlwcr.screen(FORMULA, "sheet.csv", "genes.csv"))
    assert main(["screen", "sheet.csv", FORMULA, "--responses=genes.csv", "--sample=tube"]) == 0
    assert "by the data's column 'tube' and the responses' headings" in capsys.readouterr().err


@pytest.mark.parametrize(
    "change", [lambda name: "X" + name.replace("-", "."), str.upper, "{}_sorted.bam".format]
)
def test_changed_headings_are_shown_beside_the_data_s_names(change):
    responses = shuffled(GENES.set_axis(map(change, WORDS))).T.rename_axis("gene").reset_index()
    with pytest.raises(DataError) as caught:
        pqlwcr.screen(FORMULA, SHEET.assign(name=WORDS), responses)
    assert f"They have {change('s-1')!r}, {change('s-2')!r}" in str(caught.value)
    assert "column 'name' and the responses' headings" in str(caught.value)


def test_a_repeated_sample_is_named():
    sheet = SHEET.assign(name=[*WORDS[:-1], "s-1"])
    with pytest.raises(DataError, match="data has more than one sample called 's-1'"):
        pqlwcr.screen(FORMULA, sheet, GENES.set_axis(WORDS).T)


def test_sample_needs_a_column_and_names_to_match():
    with pytest.raises(ArgumentError, match="Did you mean 'sample'"):
        pqlwcr.screen(FORMULA, NUMBERED, GENES, sample="Sample")
    for responses in (GENES, GENES.to_numpy()):
        with pytest.raises(DataError, match="no sample names"):
            pqlwcr.screen(FORMULA, SHEET.assign(name=WORDS), responses, sample="name")


@pytest.mark.parametrize("names", [[101.5, 203.25, 305.1, 407.9, 512.3], [7157, 7157, 672, 1, 9]])
def test_responses_in_rows_keep_names_that_are_numbers(names):
    responses = inserted(GENES.set_axis(WORDS).T.reset_index(drop=True), 0, "feature", names)
    found = pqlwcr.screen(FORMULA, SHEET.assign(name=WORDS), responses)
    assert list(found.tidy()["response"]) == names


def test_a_sample_that_the_data_lacks_does_not_name_the_responses():
    responses = GENES.set_axis(WORDS).T.reset_index(drop=True)
    found = pqlwcr.screen(FORMULA, SHEET.assign(name=WORDS)[4:], responses)
    assert list(found.tidy()["response"]) == [0, 1, 2, 3, 4]


def disguised(frame, names, heading, random):
    """Give a table the samples' names, then shuffle, renumber and add to it as people do."""
    if in_index := random.random() < 0.4:
        frame = frame.set_axis(pd.Index(names, name=random.choice([None, heading])))
    else:
        frame = inserted(frame, random.choice([0, 1, frame.shape[1]]), heading, names)
    if random.random() < 0.7:
        frame = shuffled(frame, random)
    if not in_index and random.random() < 0.5:
        frame = frame.reset_index(drop=True)
    return frame


@pytest.mark.slow
def test_no_shuffle_filter_or_renaming_gives_another_answer_in_silence():
    """The responses' column `truth` holds the x of their sample."""
    outcomes = []
    for seed in range(400):
        random = np.random.default_rng(seed)
        kinds = [NUMBERS, NUMBERS - 1, 100 + NUMBERS, WORDS, QIIME, np.array(QIIME, float)]
        names = np.array(kinds[random.integers(6)])[random.permutation(N) if seed % 2 else ...]
        sheet = disguised(SHEET, names, "sample", random)
        if random.random() < 0.4:
            sheet = sheet[random.random(N) < 0.8]
        if random.random() < 0.3:
            sheet = inserted(sheet, 0, "row", np.arange(len(sheet)) + random.integers(2))
        responses = GENES.assign(truth=SHEET["x"])
        if random.random() < 0.3:
            responses = shuffled(responses.set_axis(names.astype(str)), random).T
        else:
            responses = disguised(responses, names, random.choice(["sample", "tube"]), random)
        sample = "sample" if "sample" in Table(sheet) and random.random() < 0.3 else None
        try:
            matrix = matched_responses(responses, Table(sheet), sample, None, ())
        except DataError:
            outcomes.append("refused")
            continue
        paired = matrix.block(slice(None))[:, matrix.names.get_loc("truth")]
        is_right = np.array_equal(paired, sheet["x"]) and list(matrix.names) == [*GENES, "truth"]
        assert is_right or matrix.doubt, seed
        outcomes.append("warned" if matrix.doubt else "right")
    assert outcomes.count("right") > 300
    assert outcomes.count("refused") < 8


def test_a_sample_without_a_name_is_the_cause():
    sheet = SHEET.assign(sample=pd.Series(WORDS).mask(SHEET.index == 5))
    with pytest.raises(DataError, match="1 of the data's 48 samples lack a name"):
        pqlwcr.screen(FORMULA, sheet, GENES.set_axis(WORDS))
    found = pqlwcr.screen(FORMULA, sheet.dropna(), GENES.set_axis(WORDS))
    expected = pqlwcr.screen(FORMULA, SHEET.drop(5), GENES.drop(5))
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


def test_the_two_files_of_qiime_are_paired(tmp_path):
    sheet, table = tmp_path / "metadata.tsv", tmp_path / "features.tsv"
    lines = inserted(SHEET, 0, "sample-id", QIIME).to_csv(sep="\t", index=False).splitlines()
    lines[1:1] = ["#q2:types\tcategorical\tcategorical\tnumeric", "# A comment"]
    sheet.write_text("\n".join(lines))
    features = shuffled(GENES.set_axis(QIIME)).T.rename_axis("#OTU ID")
    table.write_text("# Constructed from biom file\n" + features.to_csv(sep="\t"))
    found = pqlwcr.screen(". ~ x + t | id", sheet, table)
    expected = pqlwcr.screen(". ~ x + t | id", SHEET.astype({"t": "category"}), GENES)
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
