"""Tests and errors. They know a fitted model by its interface alone."""
