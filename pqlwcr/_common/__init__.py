"""What every floor may use: errors, checks of arguments, array types and files."""

# ruff: noqa: F401 (the door: what the floors above use most)
from .arguments import flag, generator, is_number, job_count, lambda_grid, one_of, whole_number
from .arrays import LARGEST, blocks, first_rows, magnitudes, too_small
from .errors import ArgumentError, DataError, PqlwcrError, PqlwcrWarning, listing, suggest, warn
from .files import replacing
from .remembering import remembered
from .types import Bools, Floats, Ints, Seed
