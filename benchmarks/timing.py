"""Measuring time and memory, in this process, in a new one, or in a peer's."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def in_turn(functions, repeats):
    """Median seconds of each, after a warm-up. Taking turns evens out the machine's drift."""
    times = {name: [] for name in functions}
    for _ in range(repeats + 1):
        for name, function in functions.items():
            started = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - started)
    return {name: np.median(values[1:]) for name, values in times.items()}


def seconds(function, repeats=7):
    return in_turn({"only": function}, repeats)["only"]


def peer_seconds(program, script, arrays, *arguments):
    """Hand arrays to a peer's script, which prints its time on one thread."""
    if not program or not shutil.which(program):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.asarray(array, float).tofile(Path(folder) / name)
        command = [program, Path(__file__).with_name(script), folder, *map(str, arguments)]
        single = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return float(subprocess.check_output(command, env=single))


def in_new_process(code, **environment):
    """Return the wall time of a new Python that runs `code`, and what it printed."""
    started = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, stderr=subprocess.DEVNULL
    )
    return time.perf_counter() - started, printed


def peak_megabytes(code):
    report = (
        "\nprint(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
    )
    return int(in_new_process(code + report)[1].split()[-1]) * 1024 / 1e6
