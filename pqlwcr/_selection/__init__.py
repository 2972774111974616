"""The ways to select. Each returns a frozen record."""

# ruff: noqa: F401 (the door: what the layers above use most)
from .candidates import Candidates, make_candidates
from .clusters import Clusters
from .inference.algorithm import Inferred, infer
from .inference.alternatives import USUAL_LEVEL, alternatives, correlations
from .record import Selection
from .resampling.aggregation import Aggregation, check_rule, shrink
from .resampling.record import Resampled
from .review import Review, review
from .weighted.record import Weighted
from .weighted.tuning import N_FOLDS, with_pilot_theta
