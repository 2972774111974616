"""The files that R saves."""

from pathlib import Path

import pandas as pd

from ..options import Options
from .columns import read_column
from .objects import read_objects
from .tables import ColumnReader, find_tables, to_frame


def read_r(file: Path, options: Options, column: ColumnReader = read_column) -> pd.DataFrame:
    tables, frames = find_tables(read_objects(file, options.encoding), file.stem)
    if options.sheet is None and len(frames) == 1:
        return to_frame(tables[frames[0]], column)
    remedy = "Save a data frame or a matrix, such as as.data.frame() or as.matrix() gives."
    return to_frame(options.choose(tables, remedy), column)
