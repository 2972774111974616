"""Delimited text and workbooks: grids of cells, whose layout and types must be found."""
