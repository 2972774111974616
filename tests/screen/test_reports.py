"""What a screen shows: its summary, table, plots, warning and command."""

import io
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pqlwcr
from pqlwcr._cli import main
from pqlwcr._model import resolve_family

FORMULA = "log1p(.) ~ week * arm + site | id"


@pytest.fixture
def found(samples, counts):
    yield pqlwcr.screen(FORMULA, samples, counts.assign(absent=0))
    plt.close("all")


def test_the_summary_the_table_and_the_discoveries_agree(found):
    table = found.tidy()
    terms = ["week", "arm[T.b]", "site", "site[T.y]", "site[T.z]", "week:arm[T.b]"]
    assert list(table["term"].unique()) == terms
    assert sorted(found.discoveries("arm : week", fdr=0.01)) == ["taxon0", "taxon1", "taxon2"]
    counted = (table["q_value"] <= 0.1).groupby(table["term"], sort=False).sum()
    assert list(found.summary().table["found"]) == list(map(str, counted))
    assert "30 fitted; 1 × constant" in repr(pickle.loads(pickle.dumps(found)))
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'week'"):
        found.discoveries("weak")


def test_the_volcano_marks_and_names_the_discoveries(found):
    ax = found.plot("week:arm", fdr=0.01)
    table = found.tidy("week:arm").set_index("response").loc[found.discoveries("week:arm", 0.01)]
    assert [text.get_text() for text in ax.texts] == list(table.index)
    expected = np.c_[table["estimate"], -np.log10(table["p_value"])]
    np.testing.assert_allclose(ax.collections[1].get_offsets(), expected)
    assert len(found.plot("site").collections[0].get_offsets()) == 30


def test_a_response_s_lines_have_the_fitted_slopes(found):
    ax = found.plot("week:arm", response="taxon1")
    slopes = [np.polyfit(*line.get_data(), 1)[0] for line in ax.get_lines()[-2:]]
    estimates = found.tidy().query("response == 'taxon1'").set_index("term")["estimate"]
    np.testing.assert_allclose(slopes, estimates[["week", "week:arm[T.b]"]].cumsum())
    means = found.plot("site", response="taxon1").get_lines()[-1].get_ydata()
    np.testing.assert_allclose(means[1:] - means[0], estimates[["site[T.y]", "site[T.z]"]])
    assert found.plot("week", response="absent").get_title("left") == "week: constant"
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'taxon1'"):
        found.plot("week", response="Taxon1")


def test_dropout_is_warned_of_once_and_the_remedy_works():
    visits = pqlwcr.datasets.load_pbc()
    tests = ["bili", "albumin", "protime"]
    with pytest.warns(pqlwcr.PqlwcrWarning, match=r"3 of the 3 .* within\(day\)") as caught:
        bent = pqlwcr.screen("log(.) ~ day | id", visits, tests, corstr="independence")
    assert len(caught) == 1
    assert "Dropout" in repr(bent)
    mended = pqlwcr.screen("log(.) ~ within(day) | id", visits, tests, corstr="independence")
    assert bent.tidy()["estimate"][0] < 0 < mended.tidy()["conf_low"][0]
    noise = np.random.default_rng(0).standard_normal((len(visits), 200))
    assert "Dropout" not in repr(pqlwcr.screen(". ~ day | id", visits, noise))


def test_the_command_prints_or_writes_the_table(samples, counts, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    samples.to_csv("samples.csv", index_label="sample")
    counts.T.iloc[:, ::-1].to_csv("taxa.tsv", sep="\t", index_label="taxon")
    expected = pqlwcr.screen(FORMULA, samples, counts, estimand="row").tidy()
    command = ["screen", "samples.csv", FORMULA, "--responses", "taxa.tsv", "--estimand", "row"]
    assert main(command) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(printed["response"]) == list(expected["response"])
    np.testing.assert_allclose(printed["q_value"], expected["q_value"])
    assert main([*command, "--csv", "tests.csv"]) == 0
    assert "Screen of 30 responses" in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv("tests.csv"), printed)
    assert main([*command, "--csv", "taxa.tsv"]) == 1


def test_the_methods_text_says_what_this_fit_did(samples, counts):
    samples.loc["s0", "week"] = np.nan
    text = pqlwcr.screen("logcounts(.) ~ week + arm | id", samples, counts.assign(no=0))
    text = text.methods_text(fdr=0.05)
    said = [
        "logcounts(.) ~ week + arm | id",
        f"31 responses, using {len(samples) - 1} samples in 12 clusters",
        "exchangeable",
        "weighted equally",
        "library sizes",
        "variances of week were moderated",
        "variances of arm[T.b] were moderated by empirical Bayes toward a trend",
        "left out 1 sample with",
        "did not test 1 response (constant)",
        "controlled at 0.05",
        f"pqlwcr {pqlwcr.__version__}.",
    ]
    assert [words for words in said if words not in text] == []
    assert "\n" not in text

    few = counts.iloc[:, :3].astype(float)
    few.iloc[5] = np.nan
    options = {"estimand": "row", "corstr": "independence"}
    other = pqlwcr.screen(". ~ site | id", samples, few, "poisson", **options).methods_text()
    for words in ("Poisson family, log link", "independence", "score test", "For 3 responses"):
        assert words in other
    for words in ("moderated", "weighted equally", "rarefaction", "left out", "did not test"):
        assert words not in other


def test_a_lineage_is_shown_by_its_last_rank(samples, counts):
    lineages = counts.add_prefix("d__Bacteria;f__Lachnospiraceae;g__").add_suffix(";s__")
    found = pqlwcr.screen(FORMULA, samples, lineages)
    assert found.summary().table.loc["week:arm[T.b]", "strongest"].startswith("g__taxon")
    assert found.plot("week:arm").texts[0].get_text().startswith("g__taxon")
    plt.close("all")


def test_a_family_whose_theta_is_yet_to_be_estimated_can_be_pickled():
    family = resolve_family("negative_binomial", may_estimate=True)
    assert pickle.loads(pickle.dumps(family)) == family
