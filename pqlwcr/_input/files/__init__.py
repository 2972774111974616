"""Tables in files."""

import gzip
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._common.arguments import one_of
from ..._common.errors import ArgumentError, DataError, PqlwcrError, listing, suggest
from .delimited import decode, split_cells
from .grid import grid_to_frame

Item = TypeVar("Item")

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_UNREAD = {".sas7bdat": "read_sas", ".xpt": "read_sas", ".dta": "read_stata", ".sav": "read_spss"}


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_empty_rows: bool = False,
) -> pd.DataFrame:
    """Read a table from delimited text, a workbook, Parquet, or R's ``.rds`` and ``.rda``.

    The layout is found from the file. The options are for files that are ambiguous, and the
    error then names the one to give.

    Parameters
    ----------
    path : path
        Its ending decides the kind. Any ending but those of the other kinds means text, which
        may be gzipped.
    sheet : str, optional
        The workbook's sheet, or the data frame in an ``.rda`` file, where there are several.
    sep : str, optional
        The character between cells; a space stands for any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only for text that is not Unicode or Windows-1252.
    keep_empty_rows : bool
        Whether a row of empty cells inside the table stays, as missing values. Predictions need
        that to line up with the file.

    Returns
    -------
    DataFrame
        Row names become the index.
    """
    if not isinstance(path, str | PathLike):
        raise ArgumentError(f"path must be the path of a file, not a {type(path).__name__}.")
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    sep = "\t" if sep == r"\t" else sep  # as a shell passes it
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise ArgumentError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
    file = Path(path).expanduser()
    if not file.is_file():
        near = suggest(file.name, [f.name for f in file.parent.glob("*") if f != file])
        raise DataError(f"There is no file {str(file)!r}.{near or ' Check the path.'}")
    try:
        return _read(file, sheet, sep, decimal, encoding, keep_empty_rows)
    except PqlwcrError as error:
        raise type(error)(f"{file.name}: {error}") from None
    except Exception as error:  # each reader has its own errors for a damaged file
        raise DataError(
            f"{file.name} cannot be read as a {file.suffix or 'text'} file ({error}). "
            "Check that it is complete and that its ending is right, or export it again as CSV."
        ) from error


def _read(
    file: Path,
    sheet: str | None,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    keep: bool,
) -> pd.DataFrame:
    suffix = file.suffix.lower()
    if suffix in _UNREAD:
        raise DataError(f"Read it with pandas.{_UNREAD[suffix]}, or export it as CSV.")
    if suffix in _WORKBOOKS:
        return grid_to_frame(_workbook_cells(file, sheet), ",", decimal, keep)
    if suffix in (".parquet", ".pq"):
        return pd.read_parquet(file)
    if suffix in (".rds", ".rda", ".rdata"):
        return _r_frame(file, sheet)
    content = gzip.decompress(file.read_bytes()) if suffix == ".gz" else file.read_bytes()
    return grid_to_frame(*split_cells(decode(content, encoding), sep), decimal, keep)


def _choose(tables: Mapping[str, Item], name: str | None) -> Item:
    if name is not None:
        return tables[one_of("sheet", name, tables)]
    if not tables:
        raise DataError("It holds no table. Save a data frame, or fill a sheet.")
    if len(tables) > 1:
        raise DataError(
            f"It holds several tables: {listing(list(tables))}. "
            f"Name one, as in read_table(path, sheet={next(iter(tables))!r})."
        )
    return next(iter(tables.values()))


def _workbook_cells(file: Path, sheet: str | None) -> dict[int, list[str]]:
    from python_calamine import CalamineWorkbook

    with file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    chosen = _choose({name: cells for name, cells in sheets.items() if cells.height}, sheet)
    return {
        line: [
            str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in row
        ]
        for line, row in enumerate(chosen.to_python(skip_empty_area=False), 1)
    }


def _r_frame(file: Path, name: str | None) -> pd.DataFrame:
    import rdata

    def time(unit: Any) -> Any:  # left as plain numbers, dates would pass for covariates
        return lambda values, _: pd.to_datetime(pd.array(values, "Float64"), unit=unit).to_numpy()

    def data_frame(columns: dict[str, Any], attributes: Any) -> Any:
        # scale() leaves a matrix of one column.
        flat = {k: np.ravel(v) if np.shape(v)[1:] == (1,) else v for k, v in columns.items()}
        if nested := [str(name) for name, values in flat.items() if np.ndim(values) != 1]:
            raise DataError(f"Column {listing(nested)} holds a matrix or a list. Split it up in R.")
        return rdata.conversion.dataframe_constructor(flat, attributes)

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": data_frame,
        "Date": time("D"),
        "POSIXct": time("s"),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about classes such as tibble's, which change nothing
        content = rdata.read_rds(file, constructor_dict=classes, default_encoding="utf8")
    objects = content if isinstance(content, dict) else {file.stem: content}
    frames = {str(key): item for key, item in objects.items() if isinstance(item, pd.DataFrame)}
    frame = _choose(frames, name).rename(columns=str)
    numbered = frame.index.equals(pd.RangeIndex(1, len(frame) + 1))
    return frame.reset_index(drop=True) if numbered else frame
