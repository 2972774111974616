"""Many responses on one set of covariates: their table, its samples, and the left side."""
