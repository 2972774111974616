"""How earlier versions read files. Only the models that they saved need these rules.

Dialect 1 is that of version 0.1.0, and dialect 2 that of 0.2.0.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..cells.times import DAY
from .grids.delimited import decode, split_cells
from .grids.grid import Grid, grid_to_frame
from .grids.workbook import choose_sheet, sheet_cells
from .labelled import KINDS, read_stored
from .labels import as_levels
from .options import Options
from .r import read_r
from .r.columns import read_column
from .r.objects import Vector


def _labelled_2(kind: str, file: Path, options: Options) -> pd.DataFrame:
    """A column was a factor if each of its rows had a label. Durations lost their days."""
    frame, about = read_stored(kind, file, options.encoding)
    for name, labels in about.variable_value_labels.items() if options.labels else ():
        codes = sorted(frame[name].dropna().unique())
        if codes and all(labels.get(code, "").strip() for code in codes):
            ordered = about.variable_measure.get(name) == "ordinal"
            frame[name] = as_levels(frame[name], codes, labels, ordered)
    return frame


def _r_column_2(vector: Vector, name: str) -> Any:
    """Times were those of UTC, and missing if far from 1970. A period was its seconds alone."""
    classes = set(vector.attribute("class"))
    if classes & {"Date", "POSIXct"}:
        seconds = read_column(replace(vector, attributes={}), name).astype(float)
        seconds *= DAY if "Date" in classes else 1
        return pd.to_datetime(seconds.where(abs(seconds) < 9e9), unit="s")
    return read_column(replace(vector, attributes={}) if "Period" in classes else vector, name)


def _r_column_1(vector: Vector, name: str) -> Any:
    """The values that haven declares missing were kept."""
    kept = {key: item for key, item in vector.attributes.items() if not key.startswith("na_")}
    return _r_column_2(replace(vector, attributes=kept), name)


def _grid_1(grid: Grid, separator: str, options: Options) -> pd.DataFrame:
    """A header was one line, 1,3 was a number, and numbers did not keep their spelling."""
    return grid_to_frame(
        grid,
        separator,
        replace(options, verbatim=False),
        read_header=lambda rows, line: (rows[line], line),
        judge_commas=lambda *_: ([], []),
    )


def _text_1(file: Path, options: Options) -> pd.DataFrame:
    text = decode(file.read_bytes(), options.encoding, mixed=False)
    return _grid_1(*split_cells(text, options.sep), options)


def _workbook_1(file: Path, options: Options) -> pd.DataFrame:
    return _grid_1(sheet_cells(choose_sheet(file, options), merged=()), ",", options)


_LABELLED_2 = {kind: partial(_labelled_2, kind) for kind in KINDS}

READERS: dict[int, dict[str, Callable[[Path, Options], pd.DataFrame]]] = {
    1: {
        **_LABELLED_2,
        "r": partial(read_r, column=_r_column_1),
        "text": _text_1,
        "workbook": _workbook_1,
    },
    2: {**_LABELLED_2, "r": partial(read_r, column=_r_column_2)},
}
"""For each dialect, the readers that differ from today's."""
