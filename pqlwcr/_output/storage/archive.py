"""The saved model: a zip file of JSON, NumPy arrays and Parquet tables. Reading runs no code."""

import json
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._common import ArgumentError, DataError, PqlwcrError, listing, replacing
from ..._common.version import __version__
from ..._estimation import Model, Robust, Unpenalized
from ..._model.families import FAMILIES, Family, is_builtin, resolve_family
from ..._selection import Selection
from .legacy import upgrade
from .members import Members, pack, to_json
from .records import read_model

FORMAT = 5
"""Raise this with any change of the layout, and let `upgrade` make up for it."""

_KIND = "pqlwcr model"
_COMPRESSED_BYTES = 50_000_000  # beyond this, compressing takes long and gains little


def write(record: Model, path: str | PathLike[str]) -> None:
    design = record.design
    family = record.family
    header = {
        "kind": _KIND,
        "format": FORMAT,
        "written_by": __version__,
        "family": {
            "name": family.name,
            "link": family.link.name,
            "builtin": is_builtin(family),
            "theta": family.theta,
        },
        "context": sorted(design.spec.context),
    }
    arrays = {"column_means": design.column_means}
    header |= pack(design, arrays)
    if isinstance(record, Selection):
        header |= _selection_entries(record, arrays)
    else:  # its covariance is computed again when it is read
        assert isinstance(record, Robust)
        header |= pack(record, arrays, kind=Unpenalized) | {"correction": record.rule}
    fitted = pack(record.correlation, arrays, "correlation/")
    header["correlation"] = {"structure": record.correlation.structure, **fitted}
    if design.spec.imputer:
        pack(design.spec.imputer.imputer, arrays, "imputer/")

    how = zipfile.ZIP_DEFLATED if design.x.nbytes < _COMPRESSED_BYTES else zipfile.ZIP_STORED
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", how, compresslevel=1) as archive:
        archive.writestr("model.json", json.dumps(header, default=to_json))
        archive.writestr("index.parquet", _index_bytes(design.index))
        archive.writestr("sources.parquet", design.sources.to_parquet())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, array, allow_pickle=False)


def _selection_entries(record: Selection, arrays: dict[str, Any]) -> dict[str, Any]:
    if (mixing := record.candidates.mixing) is not None:
        arrays |= {f"mixing/{n}": getattr(mixing, n) for n in ("data", "indices", "indptr")}
    return (
        pack(record.candidates, arrays) | pack(record, arrays) | {"variance": record.variance.name}
    )


def read(
    path: str | PathLike[str], family: Family | None, context: Mapping[str, Any]
) -> Selection | Robust:
    if not isinstance(path, str | PathLike):
        raise ArgumentError(f"path must be the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    if not file.is_file():
        raise DataError(f"There is no file {str(file)!r}. Check the path.")
    try:
        with zipfile.ZipFile(file) as archive:
            return _read(Members(archive), family, context)
    except PqlwcrError as error:
        raise type(error)(f"{file.name}: {error}") from None
    except Exception as error:  # damage can surface in any of the readers
        raise DataError(
            f"{file.name} is not a pqlwcr model, or it is truncated or damaged ({error}). "
            "Copy it again from its source, or fit the model and save() it again."
        ) from error


def _read(saved: Members, own: Family | None, context: Mapping[str, Any]) -> Selection | Robust:
    header = saved.header
    if header["kind"] != _KIND:
        raise ValueError("it is another kind of file")
    if saved.typed(int, header["format"], "format") > FORMAT:
        raise DataError(
            f"It has format {header['format']}, from a newer pqlwcr than this one, which reads up "
            f"to format {FORMAT}. Upgrade pqlwcr."
        )
    upgrade(saved)
    names = saved.typed(list[str], header["context"], "context")
    if absent := [name for name in names if name not in context]:
        entries = ", ".join(f"{name!r}: ..." for name in names)
        raise ArgumentError(
            f"Its formula uses your own {listing(absent)}, and a file holds no code. "
            f"Give it again, as in load(path, context={{{entries}}})."
        )
    family = _family(header["family"], own)
    return read_model(saved, family, {name: context[name] for name in names})


def _family(saved: dict[str, Any], own: Family | None) -> Family:
    if saved["builtin"] and own is None:
        link = None if saved["link"] == FAMILIES[saved["name"]].link.name else saved["link"]
        return resolve_family(saved["name"], link, saved.get("theta"))
    if isinstance(own, Family) and (own.name, own.link.name) == (saved["name"], saved["link"]):
        return own
    fitted = f"It was fitted with the family {saved['name']!r} and the link {saved['link']!r}"
    if saved["builtin"]:
        raise ArgumentError(f"{fitted}, which are built in. Leave out family=.")
    raise ArgumentError(
        f"{fitted}, and a file holds no code. Give that Family, with that link, as in "
        "load(path, family=...)."
    )


def _index_bytes(index: pd.Index) -> bytes:
    try:
        return pd.DataFrame({"row": False}, index).to_parquet()
    except (ValueError, TypeError, NotImplementedError):  # labels of mixed types
        return pd.DataFrame({"row": False}, pd.Index(list(map(str, index)))).to_parquet()
