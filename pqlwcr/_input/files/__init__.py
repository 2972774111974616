"""Tables in files."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ..._common import ArgumentError, DataError, PqlwcrError, PqlwcrWarning, suggest
from .formats import read_by_kind
from .labelled import LABELS
from .options import Options


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    labels: bool = True,
    keep_empty_rows: bool = False,
) -> pd.DataFrame:
    """Read a table from text, a workbook, Parquet, or a file of R, SAS, Stata, SPSS or AnnData.

    The layout is found from the file. The options are for files that are ambiguous, and the
    error then names the one to give.

    Parameters
    ----------
    path : path
        It may be compressed. Its first bytes decide the kind, or else its ending.
    sheet : str, optional
        The workbook's sheet, or the data frame or matrix in a file of R, where there are several.
        One inside a list is named as in R: ``"study$visits"``.
    header : int, optional
        The line of the column names in text or a sheet, counted from 1.
    sep : str, optional
        The character between cells; a space stands for any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
        Needed only for text that is not Unicode or Windows-1252, and for a file of R, SAS, Stata
        or SPSS that does not state its own. Any name that Python knows will do.
    labels : bool
        Whether the value labels of Stata and SPSS are applied. False gives the codes.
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
    return read_file(path, Options(sheet, header, sep, decimal, encoding, labels, keep_empty_rows))


def read_file(path: str | PathLike[str], options: Options) -> pd.DataFrame:
    file = Path(path).expanduser()
    options = options.checked()
    if not file.is_file():
        near = suggest(file.name, [f.name for f in file.parent.glob("*") if f != file])
        raise DataError(f"There is no file {str(file)!r}.{near or ' Check the path.'}")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            frame = read_by_kind(file, options)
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
    if not options.labels:
        frame.attrs.pop(LABELS, None)
    return frame
