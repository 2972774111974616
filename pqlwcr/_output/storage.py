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

from .._common.errors import ArgumentError, DataError, PqlwcrError, listing
from .._common.files import replacing
from .._common.version import __version__
from .._input import Design
from .._input.recipe import spec_from_json, spec_to_json
from .._model.families import Family, is_builtin, resolve_family
from .._selection.resampling.record import Resampled, Settings
from .._selection.resampling.tuning import Criterion
from .._solver.problem import Fits

FORMAT = 1
"""Raise this with any change of the layout, and keep `read` reading every earlier one."""

_KIND = "pqlwcr model"
_ROW_FIELDS = ("x_rows", "y", "offset", "clusters", "positions")


def write(record: Resampled, path: str | PathLike[str]) -> None:
    design, family = record.design, record.family
    stored = np.unique(record.fits.columns)  # no rule can select any other column
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "written_by": __version__,
        "family": {"name": family.name, "link": family.link.name, "builtin": is_builtin(family)},
        "context": sorted(design.spec.context),
        "spec": spec_to_json(design.spec),
        "dropped": [design.rows_dropped, design.clusters_dropped],
        "settings": record.settings._asdict(),
        "rule": record.rule,
        "intercept": record.intercept,
    }
    arrays = {
        "x": design.x[:, stored],
        "stored": stored,
        "column_means": design.column_means,
        **{name: getattr(design, name) for name in _ROW_FIELDS},
        "unpenalized": record.unpenalized,
        "resamples": record.resamples,
        "coef": record.coef,
        "thresholds": record.thresholds,
        **{f"fits/{name}": array for name, array in record.fits._asdict().items()},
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


def read(path: str | PathLike[str], family: Family | None, context: Mapping[str, Any]) -> Resampled:
    if not isinstance(path, str | PathLike):
        raise ArgumentError(f"path must be the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {str(file)!r}. Check the path.")
    try:
        with zipfile.ZipFile(file) as archive:
            return _read(archive, family, context)
    except PqlwcrError as error:
        raise type(error)(f"{file.name}: {error}") from None
    except Exception as error:  # damage can surface in any of the readers
        raise DataError(
            f"{file.name} is not a pqlwcr model, or it is truncated or damaged ({error}). "
            "Copy it again from its source, or fit the model and save() it again."
        ) from error


def _read(archive: zipfile.ZipFile, own: Family | None, context: Mapping[str, Any]) -> Resampled:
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
    rows_dropped, clusters_dropped = header["dropped"]
    design = Design(
        spec=spec,
        x=x,
        index=index,
        rows_dropped=rows_dropped,
        clusters_dropped=clusters_dropped,
        **{name: array(name) for name in _ROW_FIELDS},
    )
    vars(design)["column_means"] = array("column_means")  # not all columns are there to average
    settings = Settings(**header["settings"])
    return Resampled(
        design=design,
        family=_family(header["family"], own),
        intercept=header["intercept"],
        coef=array("coef"),
        unpenalized=array("unpenalized"),
        resamples=array("resamples"),
        fits=Fits._make(array(f"fits/{name}") for name in Fits._fields),
        settings=settings._replace(criterion=settings.criterion and Criterion(*settings.criterion)),
        rule=header["rule"],
        thresholds=array("thresholds"),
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
