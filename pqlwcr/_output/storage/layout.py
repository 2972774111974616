"""Where a file holds each field of the records.

A record is an object in the JSON header, with an entry for each field. But a field that holds an
array is a member of the zip file, such as ``periods/stop``. The fields of the design, the
candidates and the selection stand at the top.
"""

import sys
from dataclasses import is_dataclass
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from ..._common.magnitudes import LARGEST
from ..._input.design.columns.variables import Variable
from ..._input.formula.expression import Expression, parse_expression
from ..._solver.problem import End


class Array(NamedTuple):
    """`shape` names its lengths, and a name means the same length throughout a file.

    Its values lie from `low` to `high`, apart from any `gaps` of NaN. Where `high` names a length,
    they are positions below it.
    """

    kind: type
    shape: str
    low: float = -LARGEST
    high: float | str = LARGEST
    gaps: bool = False


_ANY = (-np.inf, np.inf, True)
_TINY, _HUGE = 1e-300, 1e300

ARRAYS = {
    "x": Array(float, "distinct_rows columns", gaps=True),
    "column_means": Array(float, "columns"),
    **dict.fromkeys(("y", "offset", "times"), Array(float, "rows")),
    **dict.fromkeys(("x_rows", "clusters", "imputations"), Array(int, "rows", 0, "rows")),
    "positions": Array(int, "rows", 0),
    "weighting/given": Array(float, "rows", _TINY, _HUGE),
    "weighting/trials": Array(float, "rows", _TINY),
    "weighting/units": Array(int, "rows inner_levels", 0, "rows"),
    **dict.fromkeys(("periods/start", "periods/stop"), Array(float, "rows", 0)),
    "periods/strata": Array(int, "rows", 0),
    **dict.fromkeys(("imputer/centre", "imputer/low", "imputer/high"), Array(float, "parts")),
    "imputer/scale": Array(float, "parts", _TINY),
    "imputer/constant": Array(bool, "parts"),
    "imputer/neighbours": Array(int, "parts neighbours", -1, "parts"),
    "imputer/means": Array(float, "parts features"),
    "imputer/covariances": Array(float, "parts features features"),
    "factors": Array(float, "candidates", 0, np.inf),
    "mixing/data": Array(float, "entries", -_HUGE, _HUGE),
    "mixing/indices": Array(int, "entries", 0, "columns"),
    "mixing/indptr": Array(int, "column_ends", 0),
    "chosen": Array(bool, "candidates"),
    "coef": Array(float, "columns", -sys.float_info.max, sys.float_info.max),
    "curve/lam": Array(float, "steps", 0, np.inf),
    "curve/n_terms": Array(int, "steps", 0),
    **dict.fromkeys(("curve/deviance", "curve/std_error"), Array(float, "steps", *_ANY)),
    "resamples": Array(int, "fits clusters", 0, "rows"),
    "thresholds": Array(float, "candidates", *_ANY),
    **dict.fromkeys(("fits/lam", "fits/intercept", "fits/deviance"), Array(float, "fits", *_ANY)),
    "fits/peak": Array(int, "fits", -1),
    "fits/ends": Array(int, "fits", 0, max(End)),
    "fits/sizes": Array(int, "fits", 0),
    "fits/columns": Array(int, "nonzeros", 0, "columns"),
    "fits/values": Array(float, "nonzeros", -_HUGE, _HUGE),
}

_LINKS = ("design", "candidates", "source")
_SAVED_APART = ("family", "index", "sources", "mixing", "spec/context", "spec/imputer")


def is_record(kind: Any) -> bool:
    return is_dataclass(kind) or hasattr(kind, "_fields")


def pack(record: Any, arrays: dict[str, Any], folder: str = "") -> dict[str, Any]:
    """Return a record's entries in the header, and add its arrays to `arrays`."""
    entries = {}
    for name in get_type_hints(type(record)):
        path, value = folder + name, getattr(record, name)
        if path in ARRAYS and value is not None:
            arrays[path] = value
        elif path not in (*_LINKS, *_SAVED_APART):
            entries[name] = pack(value, arrays, f"{name}/") if is_record(value) else value
    return entries


def to_json(item: Variable | np.generic) -> Any:
    """Return what `json` cannot write by itself."""
    if isinstance(item, np.generic):
        return item.item()
    return {
        "text": item.expression.text,
        "is_column": item.expression.tree is None,
        "state": _tagged(item.state),
        "levels": item.levels,
        "labels": item.labels,
        "contrasts": _tagged(item.contrasts),
    }


def variable_fields(saved: dict[str, Any]) -> dict[str, Any]:
    """Return those fields of a `Variable` that `to_json` changed."""
    read = Expression if saved["is_column"] else parse_expression
    learnt = {name: _untagged(saved[name]) for name in ("state", "contrasts")}
    return learnt | {"expression": read(saved["text"])}


def _tagged(value: Any) -> Any:
    """Keep what JSON would lose: arrays, and keys that are numbers."""
    if isinstance(value, dict):
        return {"items": [[key, _tagged(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    return list(map(_tagged, value)) if isinstance(value, list | tuple) else value


def _untagged(value: Any) -> Any:
    if isinstance(value, dict) and "array" in value:
        return np.array(value["array"], float)
    if isinstance(value, dict):
        return {key: _untagged(item) for key, item in value["items"]}
    return list(map(_untagged, value)) if isinstance(value, list) else value
