"""Imputation: regression calibration on arrays, and the data sets that others have imputed."""
