"""AnnData objects and their ``.h5ad`` files, whose table of samples is `obs`."""

from os import PathLike
from pathlib import Path

import pandas as pd

from ..._common import DataError


def is_annotated(data: object) -> bool:
    """Whether it is an AnnData, or is laid out like one."""
    return all(hasattr(data, name) for name in ("obs", "obs_names", "var_names"))


def is_h5ad(data: object) -> bool:
    """Whether it is the path of an AnnData's file."""
    return isinstance(data, str | PathLike) and Path(data).suffix.lower() == ".h5ad"


def read_obs(file: Path) -> pd.DataFrame:
    """Return a file's table of samples. The measurements, which may be huge, are not read."""
    try:
        import h5py
        from anndata.io import read_elem
    except ImportError:
        raise DataError(
            "It is an AnnData file, which is read by the package anndata. Install that, with "
            "pip install 'anndata>=0.11'."
        ) from None
    with h5py.File(file, "r") as store:
        return pd.DataFrame(read_elem(store["obs"]))
