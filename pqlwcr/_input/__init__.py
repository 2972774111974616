"""The one way in: a formula and a table, checked and turned into a `Design`."""

from .build import build_design
from .design import Design
from .files import read_table
from .spec import Spec
from .table import TableLike

__all__ = ["Design", "Spec", "TableLike", "build_design", "read_table"]
