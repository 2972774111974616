"""Edited files: `load`, `predict` and `summary` work, or raise an error of the package's own.

For a longer run: python tests/output/test_damage.py FIRST_SEED COUNT
"""

import io
import json
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import pqlwcr

ODD = [
    None,
    True,
    -1,
    0,
    1,
    7,
    0.5,
    10**9,
    10**30,
    1e300,
    np.nan,
    np.inf,
    "",
    "x",
    "cox",
    [],
    {},
    [[]],
]


def edit_json(value, random):
    """Change or remove one entry, at any depth."""
    if not (isinstance(value, dict | list) and value) or random.random() < 0.03:
        return ODD[random.integers(len(ODD))]
    keys = list(value) if isinstance(value, dict) else range(len(value))
    key = "spec" if "spec" in keys and random.random() < 0.5 else keys[random.integers(len(keys))]
    if random.random() < 0.05:
        del value[key]
    else:
        value[key] = edit_json(value[key], random)
    return value


def edit(name, content, random):
    if name == "model.json":
        return json.dumps(edit_json(json.loads(content), random))
    if name.endswith("parquet") or random.random() < 0.15:
        place = random.integers(len(content) if name.endswith("parquet") else 128)
        return content[:place] + random.bytes(1) + content[place + 1 :]
    array, stream = np.load(io.BytesIO(content)), io.BytesIO()
    spoilt = array.copy()
    value = random.choice([-1, 0, 1, 9, 10**6, 2**31 - 1, np.nan, np.inf, 1e99])
    spoilt.flat[random.integers(array.size or 1, size=min(array.size, 1))] = np.array(value).astype(
        array.dtype
    )
    others = [array[1:], array[:0], array[::-1], array[None], 0 * array, 1.0 * array, array != 0]
    np.save(stream, spoilt if random.random() < 0.6 else others[random.integers(len(others))])
    return stream.getvalue()


def fuzz(seeds, folder):
    """Return how many of the edited files were refused."""
    from helpers import FIXTURES, table, weighted

    new, refused = table(seed=1)[:9].assign(x=lambda d: d["x"][1:]), 0
    gappy = table().assign(z=lambda d: d["z"][9:])
    weighted("y ~ within(x) + z * f | g/t", gappy, missing="impute").save(folder / "imputed")
    files = [
        folder / "imputed",
        FIXTURES / "format1.pqlwcr",
        *sorted(FIXTURES.glob("format[23]_*.pqlwcr")),
    ]
    for seed in seeds:
        print(seed, flush=True)
        random = np.random.default_rng(seed)
        with (
            zipfile.ZipFile(files[seed % len(files)]) as old,
            zipfile.ZipFile(folder / "edited", "w") as file,
        ):
            target = "model.json" if random.random() < 0.4 else random.choice(old.namelist())
            for name in old.namelist():
                file.writestr(
                    name, edit(name, old.read(name), random) if name == target else old.read(name)
                )
        try:
            result = pqlwcr.load(folder / "edited")
            result.predict(), str(result), result.predict(new)
        except pqlwcr.PqlwcrError:
            refused += 1
    return refused


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on time and memory are Linux's")
@pytest.mark.slow
def test_an_edited_file_never_crashes():
    run = subprocess.run([sys.executable, __file__, "0", "200"], capture_output=True, text=True)
    assert run.returncode == 0, f"seed {run.stdout.split()[-1:]}: {run.stderr}"
    assert 100 < int(run.stdout.split()[-1]) < 200


if __name__ == "__main__":
    import resource

    first, count = map(int, sys.argv[1:])
    resource.setrlimit(resource.RLIMIT_CPU, (120 + count // 10,) * 2)
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9,) * 2)
    sys.path.insert(0, str(Path(__file__).parents[1]))
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        refused = fuzz(range(first, first + count), Path(folder))
    # The peak in kB. That of getrusage would count the parent's too.
    assert int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) < 10**6
    print(refused)
