"""The one way in: a formula and a table, checked and turned into a `Design`."""

# ruff: noqa: F401 (the door: what the layers above use most)
from .cells.text import label, same_level
from .design.build import build_design
from .design.columns.spec import CLUSTER, Spec, Term
from .design.columns.variables import Variable
from .design.covariates import Clock, Covariates
from .design.imputation.lists import stacked
from .design.pairs import Pair, named_pairs
from .design.record import Design
from .design.weights import ESTIMANDS, Weighting
from .files import read_table
from .formula.evaluate import Scope, find_function, reads_clusters
from .formula.expression import Expression, called, operands, parse_expression
from .formula.responses import implied_family
from .formula.terms import within_and_between
from .responses.build import build_responses
from .responses.left_side import Responses
from .table.table import TableLike
