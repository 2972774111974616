"""The R package's installer, with mocks in the place of Python and uv."""

import os
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.r("R", "reticulate", "generics", "png")
INSTALLER = Path(__file__).parents[2] / "r_bridge" / "install.R"


def install(home, python):
    """Each mock writes down its arguments, and fails if it is to run pip."""
    for name in ("python", "uv"):
        (home / name).write_text(f'#!/bin/sh\necho "$@" >> "{home}/{name}.log"\n[ "$2" != pip ]\n')
        (home / name).chmod(0o755)
    settings = {"HOME": home, "R_LIBS": home, "RETICULATE_UV": home / "uv"}
    env = os.environ | {name: str(path) for name, path in settings.items()}
    return subprocess.run(
        ["Rscript", INSTALLER],
        env=env | {"RETICULATE_PYTHON": python},
        capture_output=True,
        text=True,
    )


def test_a_tilde_is_the_home_folder(tmp_path):
    done = install(tmp_path, "~/python")
    assert "-m pip install" in (tmp_path / "python.log").read_text()
    assert "pip could not install" in done.stderr


def test_reticulate_s_managed_python_is_no_path(tmp_path):
    done = install(tmp_path, "managed")
    assert "reticulate::py_require(" in done.stderr
    assert (tmp_path / "pqlwcr" / "DESCRIPTION").exists()
    assert not (tmp_path / "uv.log").exists()
