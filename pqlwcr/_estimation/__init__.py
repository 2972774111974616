"""Unpenalized fits on arrays: estimating equations, sandwiches and tests."""
