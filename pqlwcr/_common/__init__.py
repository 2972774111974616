"""What every layer may use: errors, checks of arguments, array types and files."""

# ruff: noqa: F401 (the door: what the layers above use most)
from .arguments import flag, generator, is_number, job_count, lambda_grid, one_of, whole_number
from .arrays import LARGEST, blocks, first_rows, magnitudes, too_small
from .cache import cached
from .diagnostics import Diagnostic, issue, warn
from .errors import ArgumentError, DataError, PqlwcrError, PqlwcrWarning, listing, suggest
from .files import replacing
from .types import Bools, Floats, Ints, Seed
