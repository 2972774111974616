"""What only a process of its own shows: imports, interrupts, the progress bar and the cache."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import quick

import pqlwcr

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    )


def test_importing_needs_no_r_and_no_extra():
    heavy = {"rpy2", "sklearn", "dask", "matplotlib", "numba", "formulaic", "scipy.optimize"}
    code = f"import sys, pqlwcr, r_bridge; print({heavy} & set(sys.modules))"
    assert python(code).stdout.strip() == "set()"


def test_the_progress_bar_is_shown_when_asked_for(data, capsys):
    quick("y ~ x | g", data)
    assert "resamples" not in capsys.readouterr().err
    quick("y ~ x | g", data, progress=True)
    assert "20/20" in capsys.readouterr().err


@posix
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_long_fit_shows_a_bar_in_a_terminal_and_ctrl_c_stops_its_threads(n_jobs):
    import pty

    code = f"""
import time, pqlwcr
case = pqlwcr.simulate.example(1, p=1500, n=1500)
try:
    pqlwcr.fit(case.formula, case.data, lam=0.04, n_resamples=20_000, n_jobs={n_jobs})
except KeyboardInterrupt:
    time.sleep(1)
    used = time.process_time()
    time.sleep(0.5)
    print("idle" if time.process_time() - used < 0.1 else "busy")
"""
    reader, terminal = pty.openpty()
    environment = os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        try:
            shown = b""
            while b"/20000" not in shown:
                shown += os.read(reader, 1000)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0].strip() == b"idle"
        finally:
            child.kill()
            os.close(reader)


@posix
def test_an_install_without_a_writable_cache_compiles_and_says_so(tmp_path):
    copy = shutil.copytree(
        Path(pqlwcr.__file__).parent,
        tmp_path / "pqlwcr",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # Files stand where the folders would go, which stops root as well.
    for blocked in (copy / "_solver/compiled/__pycache__", tmp_path / "home"):
        blocked.touch()
    folders = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home" / "cache")
    )
    code = (
        "import pqlwcr; print(pqlwcr.fit('y ~ . | id', pqlwcr.simulate.example(1).data).selected)"
    )
    done = python(code, cwd=tmp_path, env=os.environ | folders)
    assert done.stdout.strip() == "['x1', 'x2', 'x3', 'x4']"
    assert "compiling the solver" in done.stderr
    assert "NUMBA_CACHE_DIR" in done.stderr


def test_a_second_process_loads_the_cached_solver(data):
    quick("y ~ x | g", data)
    assert (
        "compiling" not in python("import pqlwcr; pqlwcr.path([[1], [2], [4]], [1, 2, 3])").stderr
    )
