"""The working correlations: one file for each, behind `interface.Correlation`."""

from ..._common import ArgumentError, warn
from ..._input import Covariates
from .ar1 import AR1
from .exchangeable import Exchangeable
from .growth import Growth
from .interface import INDEPENDENCE, Correlation, Independence
from .unstructured import Unstructured

STRUCTURES: dict[str, type[Correlation]] = {
    kind.structure: kind for kind in (Independence, Exchangeable, AR1, Unstructured, Growth)
}


def choose_structure(name: str, design: Covariates) -> type[Correlation]:
    """Return what ``corstr=`` stands for on these rows, if they can have it."""
    is_planned = design.weighting.estimand == "planned"
    if name != "auto":
        structure = STRUCTURES[name]
    elif is_planned:
        structure = Unstructured if Unstructured.suits(design) else Growth
    else:
        structure = Independence
    if is_planned and structure is Independence:
        raise ArgumentError(
            "estimand='planned' allows for dropout through the covariance of the visits, so it "
            "cannot have corstr='independence'. Leave out corstr."
        )
    structure.check(design)
    if is_planned and not structure.allows_for_dropout:
        warn(
            "dropout_correlation",
            f"corstr={name!r} allows for dropout only as far as it is the true correlation.",
            "Leave out corstr for a covariance that fits, unless a cluster has hundreds of rows.",
        )
    return structure


__all__ = [
    "INDEPENDENCE",
    "STRUCTURES",
    "Correlation",
    "Exchangeable",
    "Independence",
    "choose_structure",
]
