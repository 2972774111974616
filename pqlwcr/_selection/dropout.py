"""What a selection says of dropout, by either method."""

from .._common import remembered
from .._common.language import plot_call
from .._estimation.testing.dropout import bent_columns, dropout_warning, time_column
from .record import Selection


@remembered
def dropout_caution(selection: Selection) -> str | None:
    """Name the columns whose slopes dropout may bend, and the call that mends it."""
    design = selection.design
    if not len(columns := bent_columns(selection)):
        return None
    name = time_column(design, columns)
    if design.spec.absorbs_level or design.weighting.levels:
        column = name or design.spec.factors_of(columns[0])[0]
        remedy = (
            f"Write within({column}) in place of {column}, which compares each cluster with itself"
        )
    else:
        time = f"time={name!r}" if name else "the visits' times as time="
        remedy = f"Fit with method='weighted', estimand='planned' and {time}"
        if selection.correlation.structure != "independence":
            remedy += ", and leave out corstr"
    return dropout_warning(design, columns, f"{remedy}. {plot_call('dropout')} shows what happened")
