import functools
import os
import shutil
import subprocess

import helpers
import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pqlwcr
import r_bridge

r_status = functools.cache(r_bridge.status)
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    return helpers.table()


@pytest.fixture(scope="session")
def pbc_fit():
    return pqlwcr.fit(
        "log(bili) ~ . - futime - status - day - chol | id", pqlwcr.datasets.load_pbc()
    )


@pytest.fixture(scope="session")
def yeast():
    if not os.environ.get("PQLWCR_DATA"):
        pytest.skip("set PQLWCR_DATA to the folder with the yeast files (docs/datasets.md)")
    return pqlwcr.datasets.load_yeast()


@functools.cache
def r_has(package):
    """Return whether R can load a package, and what to do if not."""
    if package in r_status().index:
        return tuple(r_status().loc[package, ["ready", "fix"]])
    command = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode
    return bool(found), f"Install it in R, or as Debian's r-cran-{package}."


def pytest_runtest_setup(item):
    """Skip a live test without its R package, unless PQLWCR_REQUIRE_R lists that package."""
    for marker in item.iter_markers("r"):
        for package in marker.args:
            ready, fix = r_has(package)
            if not ready:
                required = package in os.environ.get("PQLWCR_REQUIRE_R", "").split(",")
                (pytest.fail if required else pytest.skip)(f"{package} is not available. {fix}")
