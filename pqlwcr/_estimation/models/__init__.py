"""Unpenalized fits: one file for each kind of model, behind `interface.Estimate`."""
