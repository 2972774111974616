"""Regression calibration on arrays: each gap gets its predicted mean."""
