"""The saved model: a zip file of JSON, NumPy arrays and Parquet tables. Reading runs no code."""

import io
import json
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common.errors import ArgumentError, DataError, PqlwcrError, listing
from ..._common.files import replacing
from ..._common.version import __version__
from ..._input import Design
from ..._input.design.columns.spec_json import spec_from_json, spec_to_json
from ..._input.design.weights import Weighting
from ..._model.families import Family, is_builtin, resolve_family
from ..._selection.candidates import Candidates
from ..._selection.record import Selection
from ..._selection.resampling.record import Resampled, Settings
from ..._selection.resampling.tuning import Criterion
from ..._selection.weighted.record import Choice, Weighted
from ..._selection.weighted.tuning import Curve
from ..._solver.problem import Fits

FORMAT = 2
"""Raise this with any change of the layout, and keep `read` reading every earlier one."""

_KIND = "pqlwcr model"
_ROW_FIELDS = ("x_rows", "y", "offset", "clusters", "positions")
_WEIGHTING_FIELDS, _WEIGHTING_ARRAYS = ("estimand", "column", "rows_left_out"), ("given", "trials")
_SPARSE_FIELDS = ("data", "indices", "indptr")
_COMPRESSED_BYTES = 50_000_000  # beyond this, compressing takes long and gains little


def write(record: Selection, path: str | PathLike[str]) -> None:
    design, family, candidates = record.design, record.family, record.candidates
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
        "estimates_theta": record.estimates_theta,
        "context": sorted(design.spec.context),
        "spec": spec_to_json(design.spec),
        "dropped": [design.rows_dropped, design.clusters_dropped],
        "weighting": {name: getattr(design.weighting, name) for name in _WEIGHTING_FIELDS},
        "select": candidates.select,
        "hierarchy": candidates.hierarchy,
        "intercept": record.intercept,
    }
    arrays = {
        **{name: getattr(design, name) for name in ("x", "column_means", *_ROW_FIELDS)},
        **{f"weighting/{name}": getattr(design.weighting, name) for name in _WEIGHTING_ARRAYS},
        **{f"mixing/{name}": getattr(candidates.mixing, name, None) for name in _SPARSE_FIELDS},
        "factors": candidates.factors,
        "chosen": record.chosen,
        "coef": record.coef,
    }
    if isinstance(record, Resampled):
        header |= {
            "method": "resampling",
            "settings": record.settings._asdict(),
            "rule": record.rule,
        }
        arrays |= {"resamples": record.resamples, "thresholds": record.thresholds}
        arrays |= {f"fits/{name}": array for name, array in record.fits._asdict().items()}
    elif isinstance(record, Weighted):
        header |= {"method": "weighted", "settings": record.settings._asdict()}
        arrays |= {
            f"curve/{name}": array
            for name, array in zip(Curve._fields, record.curve or (), strict=False)
        }

    compression = (
        zipfile.ZIP_DEFLATED if design.x.nbytes < _COMPRESSED_BYTES else zipfile.ZIP_STORED
    )
    with (
        replacing(path) as draft,
        zipfile.ZipFile(draft, "w", compression, compresslevel=1) as archive,
    ):
        archive.writestr("model.json", json.dumps(header))
        archive.writestr("index.parquet", _index_bytes(design.index))
        archive.writestr("sources.parquet", design.sources.to_parquet())
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                    np.save(stream, array, allow_pickle=False)


def read(path: str | PathLike[str], family: Family | None, context: Mapping[str, Any]) -> Selection:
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


def _read(archive: zipfile.ZipFile, own: Family | None, context: Mapping[str, Any]) -> Selection:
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

    arrays: dict[str, Any] = {}
    frames = {}
    for member in archive.namelist():
        name, _, kind = member.rpartition(".")
        if kind == "npy":
            with archive.open(member) as stream:
                arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
        elif kind == "parquet":
            frames[name] = pd.read_parquet(io.BytesIO(archive.read(member)))
    if header["format"] == 1:
        header, arrays = _from_format_1(header, arrays)

    given: dict[str, Any] = {name: arrays.get(f"weighting/{name}") for name in _WEIGHTING_ARRAYS}
    rows_dropped, clusters_dropped = header["dropped"]
    design = Design(
        spec=spec,
        index=frames["index"].index,
        rows_dropped=rows_dropped,
        clusters_dropped=clusters_dropped,
        weighting=Weighting(**header["weighting"], **given),
        sources=frames.get("sources", pd.DataFrame()),
        **{name: arrays[name] for name in ("x", *_ROW_FIELDS)},
    )
    vars(design)["column_means"] = arrays["column_means"]  # format 1 lacks some of the columns
    mixing = tuple(arrays[key] for name in _SPARSE_FIELDS if (key := f"mixing/{name}") in arrays)
    candidates = Candidates(
        source=design,
        select=header["select"],
        hierarchy=header["hierarchy"],
        factors=arrays["factors"],
        mixing=sparse.csc_array(mixing, (len(spec.columns),) * 2) if mixing else None,
    )
    shared = {
        "design": design,
        "family": _family(header["family"], own),
        "candidates": candidates,
        **{name: header[name] for name in ("estimates_theta", "intercept")},
        **{name: arrays[name] for name in ("chosen", "coef")},
    }
    if header["method"] == "weighted":
        has_curve = "curve/lam" in arrays
        curve = (
            Curve._make(arrays[f"curve/{name}"] for name in Curve._fields) if has_curve else None
        )
        return Weighted(**shared, settings=Choice(**header["settings"]), curve=curve)
    settings = Settings(**header["settings"])
    return Resampled(
        **shared,
        resamples=arrays["resamples"],
        fits=Fits._make(arrays[f"fits/{name}"] for name in Fits._fields),
        settings=settings._replace(criterion=settings.criterion and Criterion(*settings.criterion)),
        rule=header["rule"],
        thresholds=arrays["thresholds"],
    )


def _from_format_1(
    header: dict[str, Any], arrays: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Format 1 knew the paper's method alone, and kept only the columns that a resample chose."""
    x = np.full((len(arrays["x"]), len(arrays["coef"])), np.nan)
    x[:, arrays["stored"]] = arrays["x"]
    usual = {"method": "resampling", "select": "columns", "hierarchy": False, "weighting": {}}
    return (
        header | usual | {"estimates_theta": False},
        arrays | {"x": x, "factors": 1.0 * ~arrays["unpenalized"], "chosen": arrays["coef"] != 0},
    )


def _family(saved: dict[str, Any], own: Family | None) -> Family:
    if saved["builtin"] and own is None:
        return resolve_family(saved["name"], saved["link"], saved.get("theta"))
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
