"""The one way in: a formula and a table, checked and turned into a `Design`."""

from .design.build import build_design
from .design.columns.spec import Spec
from .design.record import Design
from .files import read_table
from .formula.parse import implies_cox
from .table.table import TableLike

__all__ = ["Design", "Spec", "TableLike", "build_design", "implies_cox", "read_table"]
