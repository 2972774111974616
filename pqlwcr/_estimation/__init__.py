"""Unpenalized fits on arrays: estimating equations, sandwiches and tests."""

# ruff: noqa: F401 (the door: what the floors above use most)
from .effects.estimable import Span, find_span, held_out_predictor
from .effects.margins import Averages
from .models.correlated import Pairs, with_correlation
from .models.fitting import fit_columns, fit_level
from .models.interface import Estimate
from .models.pooling import apart, missing_information
from .models.predictions import expected, observed, survival
from .models.records import INTERCEPT, Model, Robust, coefficients
from .testing.comparisons import Comparison, compare_correlations, varies_within
from .testing.regression import Regression
from .testing.residuals import Overlap, Residuals
from .testing.wald import TermTest, Uncertainty, influence, sandwich, term_tests, uncertainty
from .validation import RANKINGS, Fold, Validation, scoring_family
