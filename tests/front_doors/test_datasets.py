"""The real data sets, and their download."""

import functools
import hashlib
import http.server
import threading

import numpy as np
import pooch
import pytest

import pqlwcr
from pqlwcr import datasets
from pqlwcr.datasets import load_pbc, load_yeast


def test_sicker_pbc_patients_have_fewer_visits():
    patients = load_pbc().groupby("id")["bili"].agg(["size", "first"])
    assert (len(patients), patients["size"].min(), patients["size"].max()) == (312, 1, 16)
    assert patients.corr("spearman").iloc[0, 1] < -0.3


def test_the_yeast_table(yeast):
    assert yeast.shape == (5049, 99)
    assert list(yeast["gene"].unique()[:2]) == ["YJL159W", "YKL163W"]
    assert yeast["gene"].nunique() == 283
    assert yeast.groupby("gene")["y"].mean().abs().max() < 0.003
    g1, source = load_yeast("G1"), pqlwcr.read_table(datasets._fetch("yeastG1.rda"))
    np.testing.assert_allclose(
        g1.drop(columns=["gene", "time"]), source.drop(columns=["id", "time"]).astype(float)
    )
    assert set(g1["time"]) == {14, 21, 77, 84}


def test_both_yeast_models_run(yeast):
    assert len(pqlwcr.fit("y ~ . | gene", load_yeast(stage="G1")).selected) > 0
    result = pqlwcr.fit("y ~ (. - time)^2 | gene", yeast)
    assert (len(result.frequency), result.n_resamples) == (4656, 500)
    assert "centred within clusters" in str(result)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local server stands at the files' addresses, and the cache is an empty folder."""
    (served := tmp_path / "served").mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=served)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        for name in datasets.SOURCES:
            (served / name).write_text(name)
            address = f"http://127.0.0.1:{running.server_port}/{name}"
            monkeypatch.setitem(
                datasets.SOURCES, name, (address, hashlib.sha256(name.encode()).hexdigest())
            )
        monkeypatch.delenv("PQLWCR_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        running.folder = served
        yield running
        running.shutdown()


def test_a_file_is_downloaded_once(server):
    assert datasets._fetch("combined.txt").read_text() == "combined.txt"
    (server.folder / "combined.txt").unlink()
    assert datasets._fetch("combined.txt").read_text() == "combined.txt"


def test_a_download_with_the_wrong_checksum_is_not_kept(server, tmp_path):
    (server.folder / "yeastG1.rda").write_text("something else")
    with pytest.raises(pqlwcr.DataError, match="wrong checksum"):
        load_yeast()
    assert not list((tmp_path / "cache").iterdir())


def test_offline_the_error_says_which_files_to_put_where(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(
        pqlwcr.DataError, match=r"yeastG1.rda \(from http.*combined.txt.*cache.*PQLWCR_DATA"
    ):
        load_yeast()


def test_a_named_folder_must_hold_the_right_files(tmp_path, monkeypatch):
    monkeypatch.setenv("PQLWCR_DATA", str(tmp_path))
    with pytest.raises(pqlwcr.DataError, match=r"yeastG1\.rda is missing"):
        load_yeast()
    (tmp_path / "yeastG1.rda").write_text("something else")
    with pytest.raises(pqlwcr.DataError, match="wrong checksum"):
        load_yeast()
