"""The unpenalized terms: each is in the model, or is named in an error."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._common import Bools, DataError, Ints, listing
from .._estimation.models.fitting import Collinear
from .._estimation.models.newton import NoSolution, Separation
from .._estimation.models.separation import separating_names
from .._model import Family
from .._solver.problem import End, Fits
from .candidates import Candidates
from .strata import is_held_by_strata

_TAKE_OUT = "take the term out of unpenalized"


class ForcedTermLost(DataError):
    """An unpenalized `term` of the formula has no column that can be estimated."""

    term: str
    is_collinear: bool  # with other columns


def require_forced(
    candidates: Candidates, family: Family, included: Bools, causes: Mapping[int, DataError]
) -> None:
    """Refuse a model that lacks an unpenalized candidate. `causes` says why a fit with it failed.

    Only a redundant column may be missing, and only if its term has others in the model.
    """
    fitted = set(candidates.support(included).tolist())
    for lost in np.flatnonzero(candidates.free & ~included):
        cause = causes.get(int(lost))
        term = candidates.term_of(int(lost))
        if isinstance(cause, NoSolution):
            rows = [np.arange(len(candidates.source.y))] if isinstance(cause, Separation) else []
            names = _separating(candidates, family, rows) or [candidates.names[lost]]
            raise DataError(
                f"The unpenalized {listing(names)} {cause.cause}, and so cannot be estimated. "
                f"{cause.remedy}, or {_TAKE_OUT}."
            )
        if fitted.isdisjoint(term.columns):
            error = ForcedTermLost(_absence(candidates, int(lost), cause))
            error.term = term.name
            error.is_collinear = isinstance(cause, Collinear) and len(cause.involved) > 1
            raise error


def _absence(candidates: Candidates, lost: int, cause: DataError | None) -> str:
    name = candidates.names[lost]
    others = [n for n in cause.involved if n != name] if isinstance(cause, Collinear) else []
    if is_held_by_strata(candidates, lost):
        why = "is constant within each stratum. The strata allow for it already, so"
    elif others:
        why = (
            f"is collinear with {listing(others)}, or too nearly so to compute with. Write powers "
            "as poly(x, 3), centre a column that lies far from zero, or"
        )
    elif isinstance(cause, Collinear) or not candidates.ranks[lost]:
        why = (
            "is constant in the rows used, or adds nothing to its main effects. Check the "
            "column, or"
        )
    elif cause:
        why = "makes too many columns for the clusters. Merge levels, or"
    else:
        why = "varies in no resample that has a fit. Use method='weighted', or"
    return f"The unpenalized {name!r} cannot be estimated: it {why} {_TAKE_OUT}."


def check_resamples(
    candidates: Candidates, family: Family, fits: Fits, resamples: Ints
) -> str | None:
    """Name the unpenalized columns that leave resamples without a fit, with the remedy.

    It is an error if most have none.
    """
    failed = np.flatnonzero(~fits.succeeded & (fits.ends != End.ONE_OUTCOME))
    if not (names := _separating(candidates, family, list(resamples[failed[:20]]))):
        return None
    advice = (
        f"The unpenalized {listing(names)} separates the outcomes, and so cannot be estimated. "
        f"Merge that level with another, or {_TAKE_OUT}, or try method='weighted', which uses "
        "every row."
    )
    if len(failed) > len(resamples) / 2:
        raise DataError(f"There is no fit in {len(failed)} of {len(resamples)} resamples. {advice}")
    return advice


def _separating(candidates: Candidates, family: Family, samples: Sequence[Ints]) -> list[str]:
    design = candidates.source
    columns = candidates.columns(np.flatnonzero(candidates.free))
    names = (name for rows in samples for name in separating_names(design, family, columns, rows))
    return list(dict.fromkeys(names))
