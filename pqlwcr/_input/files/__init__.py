"""Tables in files."""

import gzip
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..._common.arguments import one_of, whole_number
from ..._common.errors import ArgumentError, DataError, PqlwcrError, PqlwcrWarning, listing, suggest
from . import workbook
from .arrow import read_parquet
from .delimited import decode, split_cells
from .grid import grid_to_frame
from .labelled import READERS, read_labelled
from .options import Options
from .r_frames import find_frames, to_frame
from .r_objects import read_objects

Item = TypeVar("Item")


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_empty_rows: bool = False,
) -> pd.DataFrame:
    """Read a table from delimited text, a workbook, Parquet, or a file of R, SAS, Stata or SPSS.

    The layout is found from the file. The options are for files that are ambiguous, and the
    error then names the one to give.

    Parameters
    ----------
    path : path
        Its ending decides the kind. Any ending but those of the other kinds means text, which
        may be gzipped.
    sheet : str, optional
        The workbook's sheet, or the data frame in an ``.rda`` file, where there are several.
    header : int, optional
        The line of the column names in text or a sheet, counted from 1.
    sep : str, optional
        The character between cells; a space stands for any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only for text that is not Unicode or Windows-1252, and for a file of R, SAS, Stata
        or SPSS that does not state its own.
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
    options = Options(
        sheet=sheet,
        header=header,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        keep_empty_rows=keep_empty_rows,
    )
    return read_file(path, options)


def _checked(options: Options) -> Options:
    header, sep = options.header, "\t" if options.sep == r"\t" else options.sep  # as a shell has it
    if options.decimal is not None:
        one_of("decimal", options.decimal, (".", ","))
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise ArgumentError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
    return replace(
        options, sep=sep, header=None if header is None else whole_number("header", header)
    )


def read_file(path: str | PathLike[str], options: Options) -> pd.DataFrame:
    file, options = Path(path).expanduser(), _checked(options)
    if not file.is_file():
        near = suggest(file.name, [f.name for f in file.parent.glob("*") if f != file])
        raise DataError(f"There is no file {str(file)!r}.{near or ' Check the path.'}")
    try:
        return _read(file, options)
    except PqlwcrError as error:
        raise type(error)(f"{file.name}: {error}") from None
    except PqlwcrWarning:  # the caller has made errors of them
        raise
    except PermissionError:
        raise DataError(
            f"{file.name} may not be read. Close it in other programs, or change its permissions."
        ) from None
    except Exception as error:  # each reader has its own errors for a damaged file
        raise DataError(
            f"{file.name} cannot be read as a {file.suffix or 'text'} file ({error}). "
            "Check that it is complete and that its ending is right, or export it again as CSV."
        ) from error


def _read(file: Path, options: Options) -> pd.DataFrame:
    suffix = file.suffix.lower()
    if suffix in READERS:
        return read_labelled(file, options.encoding)
    if suffix in (".parquet", ".pq"):
        return read_parquet(file)
    if suffix in (".rds", ".rda", ".rdata"):
        frames = find_frames(read_objects(file.read_bytes(), options.encoding), file.stem)
        return to_frame(_choose(frames, options.sheet), declared_missing=options.dialect > 1)
    if suffix in workbook.ENDINGS:
        sheets = workbook.open_sheets(file)
        if options.sheet is None and len(sheets) > 1:
            sheets = workbook.without_notes(sheets)
        sheet = _choose(sheets, options.sheet)
        workbook.warn_of_errors(file, sheet.name)
        return grid_to_frame(workbook.sheet_cells(sheet, options.dialect > 1), ",", options)
    content = gzip.decompress(file.read_bytes()) if suffix == ".gz" else file.read_bytes()
    text = decode(content, options.encoding, mixed=options.dialect > 1)
    return grid_to_frame(*split_cells(text, options.sep), options)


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
