"""Delimited text and workbooks: grids of cells, whose layout and types must be found."""

from pathlib import Path

import pandas as pd

from ..options import Options
from .delimited import decode, split_cells
from .grid import grid_to_frame
from .workbook import choose_sheet, sheet_cells


def read_text(file: Path, options: Options) -> pd.DataFrame:
    text = decode(file.read_bytes(), options.encoding)
    return grid_to_frame(*split_cells(text, options.sep), options)


def read_workbook(file: Path, options: Options) -> pd.DataFrame:
    sheet = choose_sheet(file, options)
    return grid_to_frame(sheet_cells(sheet, sheet.merged_cell_ranges or ()), ",", options)
