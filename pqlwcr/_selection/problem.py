"""From a design to the problem that the solver sees."""

from collections.abc import Iterable

from .._common.errors import ArgumentError
from .._common.types import Bools, Floats
from .._input import Design
from .._model.families import Family
from .._model.penalties import Penalty
from .._solver.problem import Problem


def locate_unpenalized(design: Design, names: str | Iterable[str], n_rows: int) -> Bools:
    """Mark the unpenalized columns, of which a fit to `n_rows` rows can carry only so many."""
    marked = design.spec.locate("unpenalized", names)
    if marked.sum() + design.spec.intercept >= n_rows:
        raise ArgumentError(
            f"unpenalized names {marked.sum():,} columns, too many for a fit to {n_rows:,} "
            "independent rows. Name fewer."
        )
    return marked


def design_problem(
    design: Design,
    family: Family,
    penalty: Penalty,
    unpenalized: Bools,
    standardize: bool,
    lam: Floats | None,
    max_terms: int,
) -> Problem:
    """Strip a design to the arrays that the solver sees."""
    return Problem(
        x=design.x,
        x_rows=design.x_rows,
        y=design.y,
        offset=design.offset,
        intercept=design.spec.intercept,
        unpenalized=unpenalized,
        standardize=standardize,
        family=family,
        penalty=penalty,
        lam=lam,
        max_terms=max_terms,
    )
