"""The files of SAS, Stata and SPSS, whose values may carry labels."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import DataError
from ..cells.text import label

READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}

LABELS = "value_labels"
"""The key in a frame's `attrs` for the labels of columns that stay numbers, by column and value."""


def read_labelled(file: Path, encoding: str | None) -> pd.DataFrame:
    """Return the table, with declared missing values missing, and labelled columns as factors."""
    import pyreadstat

    read = getattr(pyreadstat, READERS[file.suffix.lower()])
    try:
        frame, about = read(str(file), encoding=encoding)
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if isinstance(error, UnicodeDecodeError) or "encoding" in str(error):
            raise DataError(
                "Its text is not in the encoding that was expected. Give the right one, as in "
                "read_table(path, encoding='cp1252')."
            ) from None
        raise
    columns, left = {}, {}
    for name, column in frame.items():
        stored = about.readstat_variable_types[name]
        labels = about.variable_value_labels.get(name, {})
        if stored == "string":
            column = column.mask(column == "")
        elif column.dtype == object and pd.api.types.infer_dtype(column) in ("integer", "empty"):
            column = column.astype(float)  # whole numbers with gaps
        present = set(column.dropna().unique()) if labels else set()
        if present and all(labels.get(value, "").strip() for value in present):
            column = _as_levels(column, labels, about.variable_measure.get(name) == "ordinal")
        elif stored != "string":
            left[name] = labels
        is_single = stored == "float" and column.dtype == float
        columns[name] = column.astype(np.float32) if is_single else column
    frame = pd.DataFrame(columns)
    remember_labels(frame, left)
    return frame


def remember_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> None:
    """Keep the labels with the frame, so that a fit which takes them for numbers can say so."""
    spelt = {
        name: {label(value): text for value, text in own.items() if not isinstance(value, str)}
        for name, own in labels.items()
        if own
    }
    if spelt:
        frame.attrs[LABELS] = spelt


def _as_levels(column: pd.Series, labels: Mapping[Any, str], ordered: bool) -> pd.Series:
    """Order the levels by their codes. Codes that share a label stay apart."""
    codes = sorted(column.dropna().unique())
    uses = Counter(text.strip() for text in labels.values())
    texts = [labels[code].strip() for code in codes]
    levels = [
        text if uses[text] == 1 else f"{text} ({label(code)})"
        for code, text in zip(codes, texts, strict=True)
    ]
    places = pd.Index(codes).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(levels), ordered))
