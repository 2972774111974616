"""The kernels keep to their arrays, and a fit outlives Numba's faults."""

import os
import signal
import subprocess
import sys

import numba
import pytest
from helpers import ROOT

from pqlwcr._solver.compiled import jit, linear

pytestmark = pytest.mark.slow

FIT = """
import numpy as np, pqlwcr
x = np.array([[-1.0], [0.0], [1.0], [2.0]])
assert abs(pqlwcr.path(x, 1 + 2 * x[:, 0], lam=0.1).coef[0, 0] - 2) < 1e-9
case = pqlwcr.simulate.example(1, p=8, n=60)
assert "x1" in pqlwcr.fit(case.formula, case.data, n_resamples=5).selected
"""


def python(*arguments, check=True, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    command = [sys.executable, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert not (check and done.returncode), done.stderr
    return done


@pytest.mark.skipif(os.name != "posix", reason="needs mprotect")
def test_no_kernel_strays_from_its_arrays():
    assert int(python(ROOT / "tests" / "guarded.py").stdout) > 80
    cramped = python(ROOT / "tests" / "guarded.py", "cramped", check=False)
    assert -cramped.returncode in (signal.SIGSEGV, signal.SIGBUS)


@pytest.mark.parametrize(
    ("fault", "environment", "cause"),
    [
        ("", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT is set"),
        ("import sys; sys.modules['numba'] = None", {}, "ModuleNotFoundError"),
        ("import numba; del numba.types.ExternalFunctionPointer", {}, "ExternalFunctionPointer"),
    ],
)
def test_numpy_stands_in_where_numba_cannot_compile(fault, environment, cause):
    said = python("-c", fault + FIT, **environment).stderr
    assert said.count("PqlwcrWarning: Numba cannot compile") == 2
    assert cause in said


def entry(count):
    return linear.in_fours(count)


@pytest.fixture
def build(tmp_path, monkeypatch, capsys):
    """Build a small entry point with a cache of its own, try it, and return what was said."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        jit._say.cache_clear()
        assert jit.entry_point(entry, numba.int64(numba.int64), "a test").ctypes(5) == 8
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_truncated_cache_is_written_anew(build, tmp_path, pattern, share):
    build()
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    assert "Later runs load it" in build()
    assert not build()


def test_a_change_in_any_kernel_s_file_leaves_the_cache_unused(build, monkeypatch):
    build()
    assert not build()
    monkeypatch.setattr(jit, "_source_digest", lambda: "changed")
    assert "compiling" in build()


def test_the_plain_compiler_stands_in_for_a_name_that_is_gone(build, monkeypatch):
    monkeypatch.delitem(sys.modules, "pqlwcr._solver.compiled.lean", raising=False)
    monkeypatch.delattr("numba.core.codegen.JITCodeLibrary")
    assert "needs longer" in build()


def test_the_plain_compiler_takes_over_midway_and_compiles_the_solver(tmp_path):
    fault = """
from pqlwcr._solver.compiled import lean
lean._Unoptimized._optimize_functions = lambda self, module: self.codegen._renamed
"""
    said = python("-c", fault + FIT, NUMBA_CACHE_DIR=str(tmp_path)).stderr
    assert "needs longer" in said
    assert "PqlwcrWarning" not in said
