"""R's packages, called with pqlwcr's formulas and frames, to check one against the other.

Importing this starts no R. `status` says what is installed, and `compare` runs every check.
"""

from ._compare import Comparison, compare
from ._export import save_rds, to_r
from ._session import RError, RUnavailable, RWarning, status
from ._wrappers import CVResult, GEEResult, cv_glmnet, cvfit, geeglm, glmnet, ncvreg, pgee, rbin

__all__ = [
    "CVResult",
    "Comparison",
    "GEEResult",
    "RError",
    "RUnavailable",
    "RWarning",
    "compare",
    "cv_glmnet",
    "cvfit",
    "geeglm",
    "glmnet",
    "ncvreg",
    "pgee",
    "rbin",
    "save_rds",
    "status",
    "to_r",
]
