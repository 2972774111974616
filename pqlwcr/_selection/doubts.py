"""What makes a whole fit doubtful, by either method. `fit` warns of it, and summaries repeat it."""

from collections.abc import Iterator

from .._estimation import Independence, Model
from .._estimation.correlations.ar1 import AR1
from .._estimation.models.rounding import in_response
from .._estimation.testing.ruling import in_words, named
from .constant import constant_response, is_constant_in_clusters
from .dropout import dropout_caution
from .record import Selection


def cautions(selection: Selection) -> list[str]:
    """Where a working correlation would ruin the fit, nothing is said that advises one."""
    design = selection.design
    if is_constant_in_clusters(design):
        is_correlated = not isinstance(selection.correlation, Independence)
        return [constant_response(design)] if is_correlated and not design.x_is_per_cluster else []
    return [*filter(None, [dropout_caution(selection)]), *_of_near_ties(selection)]


def fits_exactly(model: Model) -> bool:
    """Whether every residual is rounding error."""
    design = model.design
    if design.spec.absorbs_level:
        return False
    return bool(abs(design.y - model.family.link.inverse(model.eta)).max() <= in_response(design))


def _of_near_ties(selection: Selection) -> Iterator[str]:
    design = selection.design
    correlation = selection.correlation
    if isinstance(correlation, AR1) and len(rows := correlation.near_ties(design)):
        yield (
            f"In {in_words(named(design, rows))} a cluster has almost the same time twice. "
            "corstr='ar1' takes the difference of such rows to be nearly free of noise, so they "
            "rule the slopes. Keep one row of each such pair, or use corstr='growth', which allows "
            "for noise."
        )
