"""Unpenalized fits on arrays: estimating equations, sandwiches and tests."""

# ruff: noqa: F401 (the door: what the layers above use most)
from .correlations import INDEPENDENCE, STRUCTURES, Correlation, Independence
from .effects.estimable import Span, find_span, held_out_predictor
from .effects.margins import Averages
from .models.correlated import estimate_correlation
from .models.fitting import fewest_rows, fit_columns, fit_level
from .models.interface import Estimate
from .models.pooling import apart
from .models.predictions import expected, observed, survival
from .models.records import INTERCEPT, Model, Robust, Unpenalized, coefficients
from .testing.comparisons import Comparison
from .testing.regression import Regression
from .testing.residuals import Overlap, Residuals
from .testing.wald import TermTest, coefficient_tests, term_tests, wald_tests
from .validation import RANKINGS, Fold, Validation, scoring_family
from .variances import SANDWICH, VARIANCES, Rule, Variance
from .variances.tails import Wald
