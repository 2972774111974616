"""What the weighted method returns."""

from dataclasses import dataclass
from typing import NamedTuple

from ..._common import Diagnostic
from ..record import Selection
from .tuning import Curve


class Settings(NamedTuple):
    """How the model was chosen: by score tests if `fdr` is set, and then `lam` is their start's."""

    penalty: str
    fdr: float | None
    lam: float
    max_terms: int | None
    diagnostics: list[Diagnostic]


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighted(Selection):
    """One fit to all rows, with any cross-validation behind it."""

    method: str = "weighted"
    settings: Settings
    curve: Curve | None

    @property
    def by_fdr(self) -> bool:
        return self.settings.fdr is not None
