"""An AnnData as the data, or as the responses."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pqlwcr
from pqlwcr._cli import main

anndata = pytest.importorskip("anndata")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:anndata")

FORMULA = "log1p(.) ~ week * arm | id"


@pytest.fixture
def expected(samples, counts):
    return pqlwcr.screen(FORMULA, samples, counts).tidy()


def annotated(samples, counts, **layers):
    x = None if layers else sparse.csr_matrix(counts.to_numpy())
    return anndata.AnnData(x, samples, pd.DataFrame(index=counts.columns), layers=layers)


def test_a_layer_is_named_unless_it_is_the_only_one(samples, counts, expected):
    one = annotated(samples, counts, raw=counts.to_numpy())
    pd.testing.assert_frame_equal(pqlwcr.screen(FORMULA, one).tidy(), expected)
    two = annotated(samples, counts, raw=counts.to_numpy(), scaled=counts.to_numpy() / 7)
    with pytest.raises(pqlwcr.ArgumentError, match="layer='raw'"):
        pqlwcr.screen(FORMULA, two)
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'raw'"):
        pqlwcr.screen(FORMULA, two, layer="Raw")
    pd.testing.assert_frame_equal(pqlwcr.screen(FORMULA, two, layer="raw").tidy(), expected)
    pd.testing.assert_frame_equal(
        pqlwcr.screen(FORMULA, samples, two, layer="raw").tidy(), expected
    )


def test_its_own_responses_need_no_names(samples, counts, expected):
    repeated = annotated(samples.set_axis(samples["id"].astype(str).to_numpy()), counts)
    pd.testing.assert_frame_equal(pqlwcr.screen(FORMULA, repeated).tidy(), expected)


def test_default_obs_names_are_no_names(samples, counts, expected):
    order = np.random.default_rng(0).permutation(len(samples))
    sheet = samples.reset_index(names="tube")
    obs = sheet[["tube"]].iloc[order].set_axis(sheet.index.astype(str))
    found = pqlwcr.screen(FORMULA, sheet, annotated(obs, counts.iloc[order]))
    pd.testing.assert_frame_equal(found.tidy(), expected)
    assert "the responses' column 'tube'" in repr(found)


def test_a_file_is_the_data_or_the_responses(samples, counts, expected, tmp_path, capsys):
    study = annotated(samples, counts)
    study.layers["doubled"] = 2 * study.X
    study.write_h5ad(file := tmp_path / "study.h5ad")
    pd.testing.assert_frame_equal(pqlwcr.screen(FORMULA, file).tidy(), expected)
    pd.testing.assert_frame_equal(pqlwcr.screen(FORMULA, samples[::-1], file).tidy(), expected)
    assert main(["screen", str(file), "log1p(. / 2) ~ week * arm | id", "--layer", "doubled"]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(printed["p_value"], expected["p_value"])
