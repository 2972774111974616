"""A design's columns, and how to make them again from new data."""
