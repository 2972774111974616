"""The saved model: a zip file of JSON, NumPy arrays and a Parquet index. Reading runs no code."""

import io
import json
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._aggregation import Aggregate
from .._errors import ArgumentError, DataError, PqlwcrError, listing
from .._families import Family, is_builtin, resolve_family
from .._files import replacing
from .._input import Design
from .._input.recipe import spec_from_json, spec_to_json
from .._solver.problem import Fits
from .._tuning import Criterion
from .._version import __version__
from .result import Result, Settings

FORMAT = 1
"""Raise this with any change of the layout, and keep `load` reading every earlier one."""

_KIND = "pqlwcr model"
_ROW_FIELDS = ("x_rows", "y", "offset", "clusters", "positions")


def save(result: Result, path: str | PathLike[str]) -> None:
    design, family = result._design, result.family
    stored = np.unique(result._fits.columns)  # no rule can select any other column
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "written_by": __version__,
        "family": {"name": family.name, "link": family.link.name, "builtin": is_builtin(family)},
        "context": sorted(design.spec.context),
        "spec": spec_to_json(design.spec),
        "dropped": [design.rows_dropped, design.clusters_dropped],
        "settings": result._settings._asdict(),
        "rule": result.aggregate,
        "intercept": result._intercept,
    }
    arrays = {
        "x": design.x[:, stored],
        "stored": stored,
        "column_means": design.column_means,
        **{name: getattr(design, name) for name in _ROW_FIELDS},
        "unpenalized": result._unpenalized,
        "resamples": result._resamples,
        "coef": result._coef,
        "thresholds": result._thresholds,
        **{f"fits/{name}": array for name, array in result._fits._asdict().items()},
    }
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("index.parquet", _index_bytes(design.index))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)


def load(
    path: str | PathLike[str],
    *,
    family: Family | None = None,
    context: Mapping[str, Any] | None = None,
) -> Result:
    """Read a result that `Result.save` wrote.

    Parameters
    ----------
    path : path
    family : Family, optional
        Needed if the fit used your own family or link, since a file holds no code.
    context : mapping, optional
        Likewise, your own functions and constants that the formula uses.
    """
    if not isinstance(path, str | PathLike):
        raise ArgumentError(f"path must be the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {str(file)!r}. Check the path.")
    try:
        with zipfile.ZipFile(file) as archive:
            return _read(archive, family, context or {})
    except PqlwcrError as error:
        raise type(error)(f"{file.name}: {error}") from None
    except Exception as error:  # damage can surface in any of the readers
        raise DataError(
            f"{file.name} is not a pqlwcr model, or it is truncated or damaged ({error}). "
            "Copy it again from its source, or fit the model and save() it again."
        ) from error


def _read(archive: zipfile.ZipFile, own: Family | None, context: Mapping[str, Any]) -> Result:
    header = json.loads(archive.read("model.json"))
    if header["kind"] != _KIND:
        raise ValueError("it is another kind of file")
    if header["format"] > FORMAT:
        raise DataError(
            f"It has format {header['format']}, from a newer pqlwcr than this one, which reads up "
            f"to format {FORMAT}. Upgrade pqlwcr."
        )
    if absent := [name for name in header["context"] if name not in context]:
        raise ArgumentError(
            f"Its formula uses your own {listing(absent)}, and a file holds no code. "
            f"Give it again, as in load(path, context={{{absent[0]!r}: ...}})."
        )
    spec = spec_from_json(header["spec"], {name: context[name] for name in header["context"]})

    def array(name: str) -> Any:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    stored = array("x")
    x = np.full((len(stored), len(spec.columns)), np.nan)
    x[:, array("stored")] = stored
    index = pd.read_parquet(io.BytesIO(archive.read("index.parquet"))).index
    x_rows, y, offset, clusters, positions = map(array, _ROW_FIELDS)
    design = Design(spec, x, x_rows, y, offset, clusters, positions, index, *header["dropped"])
    vars(design)["column_means"] = array("column_means")  # not all columns are there to average
    settings = Settings(**header["settings"])
    return Result(
        design,
        _family(header["family"], own),
        array("unpenalized"),
        array("resamples"),
        Fits._make(array(f"fits/{name}") for name in Fits._fields),
        settings._replace(criterion=settings.criterion and Criterion(*settings.criterion)),
        Aggregate(header["rule"], array("thresholds"), header["intercept"], array("coef")),
    )


def _family(saved: dict[str, Any], own: Family | None) -> Family:
    if saved["builtin"] and own is None:
        return resolve_family(saved["name"], saved["link"])
    if not isinstance(own, Family) or (own.name, own.link.name) != (saved["name"], saved["link"]):
        raise ArgumentError(
            f"It was fitted with the family {saved['name']!r} and the link {saved['link']!r}, and "
            "a file holds no code. Give that Family, with that link, as in load(path, "
            "family=...)."
        )
    return own


def _index_bytes(index: pd.Index) -> bytes:
    try:
        return pd.DataFrame({"row": False}, index).to_parquet()
    except (ValueError, TypeError, NotImplementedError):  # labels of mixed types
        return pd.DataFrame({"row": False}, pd.Index(list(map(str, index)))).to_parquet()
