"""Starting R, saying what is missing where that fails, and calling the functions of bridge.R."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from functools import cache
from importlib import metadata, resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pqlwcr import PqlwcrWarning
from pqlwcr._common.types import Floats

PACKAGES = ("PGEE", "SimCorMultRes", "glmnet", "ncvreg", "geepack")
REFITTERS = ("geepack", "survival", "ordinal")
"""The packages that refit a model: one with a mean, a Cox model, and an ordinal one."""
ALL_PACKAGES = (*PACKAGES, *REFITTERS[1:])
_IN_DEBIAN = ("glmnet", *REFITTERS)
_HARMLESS = (
    "non-list contrasts argument ignored",  # PGEE 1.5, on every call
    "non-integer #successes",  # weights that are no numbers of trials
    "exceeds pmax",  # the cap that the bridge asked for
)
_LIBRARY_PATH = "LD_LIBRARY_PATH"
_OLD_RPY2 = "3.5.17"
_NEW_R = (4, 5)
_GET_R = (
    "Install R 4.2 or later (on Debian: apt install r-base-dev), and put it on PATH or set R_HOME."
)


class RUnavailable(ImportError):
    """R, rpy2 or an R package is missing. The message says how to get it."""


class RError(RuntimeError):
    """R raised an error."""


class RWarning(PqlwcrWarning):
    """R gave a warning."""


class Reply(NamedTuple):
    values: dict[str, Floats]
    seconds: float


def r_version() -> str | None:
    """Return the version of the R that rpy2 would use, without loading it."""
    home = os.environ.get("R_HOME")
    if program := shutil.which("R", path=os.path.join(home, "bin") if home else None):
        answer = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
        if found := re.search(r"\d+\.\d+\.\d+", answer.stdout + answer.stderr):
            return found[0]
    return None


def rpy2_requirement(version: str | None) -> str:
    """Return the rpy2 that suits a version of R: newer ones need R 4.5's functions."""
    is_old = version is not None and tuple(map(int, version.split("."))) < _NEW_R
    return f"rpy2=={_OLD_RPY2}" if is_old else "rpy2>=3.6"


def print_requirement() -> None:
    """For the Makefile: print the rpy2 to install, or stop because there is no R."""
    if (version := r_version()) is None:
        sys.exit(f"R was not found. {_GET_R}")
    print(rpy2_requirement(version))


def _rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


@cache
def _obstacle() -> tuple[str, str] | None:
    """Return what keeps R from starting, and the fix."""
    if (version := r_version()) is None:
        return "R", f"R was not found. {_GET_R}"
    install = f"pip install '{rpy2_requirement(version)}'"
    if (installed := _rpy2_version()) is None:
        return "rpy2", f"rpy2 is not installed. For R {version}: {install}"
    # In another process, since an rpy2 that does not suit R can take the interpreter down.
    probe = [sys.executable, "-c", "import rpy2.robjects as r; r.r('1')"]
    if (tried := subprocess.run(probe, capture_output=True, text=True, check=False)).returncode:
        why = (tried.stderr.strip().splitlines() or ["it crashed"])[-1]
        if _OLD_RPY2 in install and not installed.startswith("3.5."):
            return "rpy2", f"rpy2 {installed} is too new for R {version}. Upgrade R, or: {install}"
        fix = f"Build it again for this R: {install} --force-reinstall --no-cache-dir"
        return "rpy2", f"rpy2 {installed} does not start R {version} ({why}). {fix}"
    return None


@cache
def interface() -> Any:
    """Return rpy2's `robjects`, with R running."""
    if obstacle := _obstacle():
        raise RUnavailable(obstacle[1])
    before = os.environ.get(_LIBRARY_PATH)
    from rpy2 import robjects

    # rpy2 puts the system's libraries first. That does nothing for this process, but would make
    # its children, such as joblib's workers, load the system's libpython instead of their own.
    if before is None:
        os.environ.pop(_LIBRARY_PATH, None)
    else:
        os.environ[_LIBRARY_PATH] = before
    return robjects


@cache
def _functions() -> Any:
    r = interface().baseenv
    functions = r["new.env"](parent=r["globalenv"]())
    with resources.as_file(resources.files(__package__) / "bridge.R") as file:
        r["sys.source"](str(file), envir=functions)
    return functions


def version_of(package: str) -> str:
    """Return the version of R or of one of its packages, or "" if that is not installed."""
    with interface().default_converter.context():
        return str(_functions()["version_of"](package)[0])


def _how_to_get(package: str) -> str:
    debian = f", or on Debian: apt install r-cran-{package}" if package in _IN_DEBIAN else ""
    return f'In R: install.packages("{package}"){debian}'


def require(package: str) -> None:
    if not version_of(package):
        raise RUnavailable(f"The R package {package} is not installed. {_how_to_get(package)}")


def status() -> pd.DataFrame:
    """Say what is installed, and how to get the rest. This never fails for the lack of R.

    Returns
    -------
    DataFrame
        One row each for R, rpy2 and the R packages: ``version``, ``ready`` and ``fix``.
    """
    rows = {"R": [r_version() or "", True, ""], "rpy2": [_rpy2_version() or "", True, ""]}
    if obstacle := _obstacle():
        rows["rpy2"][1:] = False, "Install R first."
        rows[obstacle[0]][1:] = False, obstacle[1]
    for package in ALL_PACKAGES:
        version = "" if obstacle else version_of(package)
        first = f"Not checked without {obstacle[0]}. " if obstacle else ""
        rows[package] = [version, bool(version), "" if version else first + _how_to_get(package)]
    return _Status.from_dict(rows, orient="index", columns=["version", "ready", "fix"])


class _Status(pd.DataFrame):
    """A frame that shows its advice in full."""

    def __repr__(self) -> str:
        lines = (
            f"{name:14} {version or '-':8} {fix or 'ready'}"
            for name, version, _, fix in self.itertuples()
        )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return self.to_html()


def call(package: str, function: str, **arguments: Any) -> Reply:
    """Call a function of bridge.R that needs `package`. Every value comes back as a matrix."""
    require(package)
    robjects = interface()
    with robjects.default_converter.context():
        converted = robjects.ListVector({name: _to_r(value) for name, value in arguments.items()})
        error, warned, seconds, value = _functions()["run"](function, converted)
        for message in warned:
            if not any(harmless in message for harmless in _HARMLESS):
                warnings.warn(f"{package}: {message.strip()}", RWarning, stacklevel=4)
        if len(error):
            raise RError(f"{package}: {error[0].strip()}")
        values = {
            name: np.fromiter(item, float).reshape(tuple(item.dim), order="F")
            for name, item in zip(value.names, value, strict=True)
        }
        return Reply(values, seconds[0])


def _to_r(value: Any) -> Any:
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, str):
        return rinterface.StrSexpVector([value])
    array = np.asarray(value)
    if array.dtype == bool:
        return rinterface.BoolSexpVector(array.ravel().tolist())
    flat = array.astype(float).ravel(order="F")
    vector = (
        rinterface.FloatSexpVector.from_memoryview(flat.data)
        if flat.size
        else rinterface.FloatSexpVector([])
    )
    if array.ndim == 2:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector
