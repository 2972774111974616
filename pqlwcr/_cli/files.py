"""The files that a command reads and writes."""

import argparse
import re
import sys
from numbers import Number
from pathlib import Path

import pandas as pd

from .. import datasets
from .._common import ArgumentError, replacing
from .._common.language import speaking_flags
from .._input.files import Options, read_file
from .options import READ_OPTIONS

_DATASETS = {"pbc": datasets.load_pbc, "yeast": datasets.load_yeast}
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")  # East Asian Excel takes the wide signs


def read_data(arguments: argparse.Namespace, dialect: int | None = None) -> pd.DataFrame:
    """`dialect` is that of the model for which the table is read, if there is one."""
    if arguments.table in _DATASETS and not Path(arguments.table).is_file():
        return _DATASETS[arguments.table]()
    options = Options(**{name: getattr(arguments, name) for name in READ_OPTIONS})
    with speaking_flags(""):
        return read_file(
            arguments.table, options if dialect is None else options.for_model(dialect)
        )


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, to write over an input or into a folder that is not there."""
    given = vars(arguments).get
    taken = [Path(name).resolve() for name in map(given, ("table", "model", "responses")) if name]
    for name in filter(None, map(given, ("csv", "save", "infer_csv", "alternatives_csv"))):
        target = Path(name).expanduser().resolve()
        if target in taken:
            raise ArgumentError(f"{name!r} is already an input or an output. Choose another name.")
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise ArgumentError(f"{name!r} cannot be written. Name a file in a folder that exists.")
        taken.append(target)


def write_csv(table: pd.DataFrame, path: str | None) -> None:
    """Write a table to a file, or print it. All text stays text in a spreadsheet program."""
    table = table.rename(columns=_inert)
    for place, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            table.isetitem(place, table.iloc[:, place].astype(object).map(_inert).array)
    if path is None:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        table.to_csv(draft, index=False)


def _inert(cell: object) -> object:
    """Put a quote before text that a spreadsheet program would run as a formula."""
    if isinstance(cell, Number) or pd.isna(cell) is True:  # type: ignore[call-overload]
        return cell
    # pandas quotes a cell with a line feed, but would let a carriage return begin a new row.
    text = re.sub(r"\r\n?", "\n", str(cell))
    return f"'{text}" if _FORMULA.match(text) else text
