"""The files of statistical programs, as dialects 1 and 2 read them. See `dialects.py`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..cells.precision import DAY
from .labelled import as_levels, read_stored
from .options import Options
from .r_objects import Vector
from .r_tables import read_column, read_r


def read_as_earlier(kind: str, file: Path, options: Options) -> pd.DataFrame:
    """Read a file of R, SAS, Stata or SPSS."""
    if kind == "r":
        return read_r(file, options, partial(_r_column, dialect=options.dialect))
    frame, about = read_stored(kind, file, options.encoding)
    for name, labels in about.variable_value_labels.items() if options.labels else ():
        codes = sorted(frame[name].dropna().unique())
        if codes and all(labels.get(code, "").strip() for code in codes):
            ordered = about.variable_measure.get(name) == "ordinal"
            frame[name] = as_levels(frame[name], codes, labels, ordered)
    return frame


def _r_column(vector: Vector, name: str, dialect: int) -> Any:
    if vector.classes & {"Date", "POSIXct"}:
        numbers = read_column(replace(vector, attributes={}), name).astype(float)
        seconds = numbers * DAY if "Date" in vector.classes else numbers
        return pd.to_datetime(seconds.where(abs(seconds) < 9e9), unit="s")
    unknown = {"na_values", "na_range"} if dialect == 1 else set()
    if "Period" in vector.classes:
        unknown |= {"class", ".S3Class"}
    attributes = {key: value for key, value in vector.attributes.items() if key not in unknown}
    return read_column(replace(vector, attributes=attributes), name)
